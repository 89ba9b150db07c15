"""Write a table as CSV, in which a spreadsheet takes no name for a formula."""

import csv
import re
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

from bci_online.errors import BciError

#: Where a formula would begin. A spreadsheet may split a line at semicolons and tabs too, and may
#: take a full-width sign for the plain one. A sign with nothing after it is only text.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20].)""", re.S)
_NUMBER = re.compile(r"[-+][0-9]+(\.[0-9]+)?")


def as_text(name: str) -> str:
    """The name with an apostrophe before any formula. A name such as -1 is a number, and stays."""
    return name if _NUMBER.fullmatch(name) else _FORMULA.sub("'", name)


def write_csv(
    path: Path, what: str, header: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    """Write the header and the rows. `what` names the table if that fails."""
    try:
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(
                [as_text(cell) if isinstance(cell, str) else cell for cell in row]
                for row in chain([header], rows)
            )
    except OSError as error:
        raise BciError(f"Cannot write the {what} to {path}: {error.strerror}.") from None
