"""Small tables of words that lie beside a recording: its events, or its channels."""

import csv
from dataclasses import dataclass
from pathlib import Path

from bci_online.errors import BciError
from bci_online.io.readers.common import MAX_TEXT_BYTES
from bci_online.io.text import read_text


@dataclass(frozen=True)
class Table:
    """`columns` has the cells under each name, in lower case. A missing value is blank."""

    path: Path
    columns: dict[str, list[str]]

    def cells(self, name: str) -> list[str]:
        """That column's cells, which are all blank if there is no such column."""
        rows = max(map(len, self.columns.values()), default=0)
        return self.columns.get(name, [""] * rows)


def read_table(path: Path, delimiters: str = "\t") -> Table:
    """A table under one row of names, set off by the one of `delimiters` that this row has most."""
    lines = [line for line in read_text(path, MAX_TEXT_BYTES).split("\n") if line.strip()]
    if not lines:
        return Table(path, {})
    delimiter = max(delimiters, key=lines[0].count)
    names = _cells(path, lines[0], delimiter, lines[0].count(delimiter) + 1)
    rows = [_cells(path, line, delimiter, len(names)) for line in lines[1:]]
    columns = {
        name.lower(): [row[i] if i < len(row) else "" for row in rows]
        for i, name in enumerate(names)
        if name
    }
    return Table(path, columns)


def _cells(path: Path, line: str, delimiter: str, width: int) -> list[str]:
    """A quotation mark is ordinary text, unless a pair of them encloses a whole cell."""
    cells = line.split(delimiter)
    if len(cells) > width and '"' in line:  # A cell in quotes holds the delimiter.
        try:
            cells = next(csv.reader([line], delimiter=delimiter))
        except csv.Error:
            raise BciError(f"{path} has a cell that is too long. Check its quotes.") from None
    else:
        cells = [_unquoted(cell.strip()) for cell in cells]
    return ["" if cell.strip().lower() == "n/a" else cell.strip() for cell in cells]


def _unquoted(cell: str) -> str:
    inner = cell[1:-1]
    if len(cell) > 1 and cell[0] == cell[-1] == '"' and '"' not in inner.replace('""', ""):
        return inner.replace('""', '"')
    return cell
