"""Work out how a delimited text file is written, from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from bci_online.errors import BciError
from bci_online.frontend.names import OTHER_UNIT
from bci_online.io.readers.common import MAX_COLUMNS, check_size

LABEL_NAMES = {"label", "labels", "class", "classes"}
MISSING = {"", "na", "n/a", "#n/a", "null"}

_DELIMITERS = ("\t", ";", "|", ",", " ")
_NUMBER = re.compile(r"[-+−]?((\d+([.,]\d*)?|[.,]\d+)(e[-+−]?\d+)?|nan|inf(inity)?)", re.I)
# Also 1,234.5 and 12 µV: they are refused later, so that their column is not dropped as text.
_MEANT_AS_NUMBER = re.compile(r"[-+−(]?\d[\d.,'’\s]*(\)|-|%|[muµμ]?V)?")
_UNIT = re.compile(rf"[(\[]?(|-|[muµμn]?v|(micro|milli)?volts?|{OTHER_UNIT.pattern})[)\]]?", re.I)
# Some recorders write these last cells of a row only when they have something to say.
_OMISSIBLE = re.compile(r"event|element|marker|trigger|label|class|rate|note|comment|type", re.I)
_MOST_OMITTED = 8
_COMMENT = re.compile(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]))")  # but #DIV/0! is a spreadsheet's cell
_HASHED_ROW = re.compile(r'\s*"?[#%]\w[^,;|\t]*[,;|\t ](.*[,;|\t ])?"?[-+.]?\d')


@dataclass(frozen=True)
class Dialect:
    """`names` and `units` are empty strings where the file gives none."""

    delimiter: str
    first_row: int  # index of the first line of data
    fewest_cells: int  # a row may leave out the blank cells at its end, but no others
    names: tuple[str, ...]
    units: tuple[str, ...]
    is_numeric: tuple[bool, ...]
    has_hashed_rows: bool  # the first column holds words, and one such as #1 starts no comment

    def skips(self, line: str) -> bool:
        if not is_comment(line):
            return False
        is_row = self.has_hashed_rows and _HASHED_ROW.match(line)
        return not (is_row and len(next(split([line], self.delimiter))) >= self.fewest_cells)


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """One row of cells for each line. A stray quote does not swallow the lines after it."""
    for line in lines:
        if '"' in line:
            text = line.strip() if delimiter == " " else line
            yield next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        else:
            yield line.split(None if delimiter == " " else delimiter)


def detect_dialect(path: Path, lines: list[tuple[int, str]]) -> Dialect:
    """`lines` are the first lines that are not blank, each with its index in the file."""
    hashed = _has_hashed_rows([line for _, line in lines])
    if hashed:  # Any other letter makes them rows like the rest.
        lines = [
            (i, re.sub("[#%]", "x", t, count=1) if _HASHED_ROW.match(t) else t) for i, t in lines
        ]
    plain = [line for _, line in lines if not is_comment(line)]
    # Titles and headers come first, so the later half shows what data looks like.
    later = plain[len(plain) // 2 :]
    delimiter = max(_DELIMITERS, key=lambda mark: _fitness(split(later[:9], mark)))
    body = [row for row in _cells(later, delimiter) if any(map(_is_number, row))]
    if not body:
        raise BciError(
            f"{path} has no rows of numbers. Give an EDF, BDF, GDF, FIF, BrainVision, EEGLAB or "
            "XDF recording, or a CSV table with one row for each sample."
        )
    width = _usual(map(len, body))
    check_size(path, len(body), width)
    is_numeric = [_holds_numbers(row[i] for row in body if i < len(row)) for i in range(width)]
    filled = _usual(len(_trimmed(row)) for row in body)

    rows = _cells((line for _, line in lines), delimiter)
    first = next((i for i in range(len(rows)) if _is_data(rows[i:], is_numeric)), len(rows))
    check_size(path, len(rows) - first, width)
    first = _with_event_rows(rows, first, is_numeric)
    _refuse_late_column(path, lines, rows, first, filled)
    names, units = _header(path, rows[:first], filled)
    if len(names) - width > _MOST_OMITTED or not all(map(_OMISSIBLE.search, names[width:])):
        raise _misfit(path, len(names), width)
    needed = min(filled, max((i + 1 for i, flag in enumerate(is_numeric) if flag), default=1))
    width = max(width, len(names))
    return Dialect(
        delimiter,
        lines[first][0],
        max(needed, width - _MOST_OMITTED),
        (*names, *[""] * (width - len(names))),
        (*units, *[""] * width)[:width],
        (*is_numeric, *[False] * (width - len(is_numeric))),
        hashed,
    )


def _refuse_late_column(
    path: Path, lines: list[tuple[int, str]], rows: list[list[str]], first: int, filled: int
) -> None:
    """Name the line at which the rows, which fitted the header until then, become wider."""
    width = len(rows[first])
    if not first or len(rows[first - 1]) != width or width >= filled:
        return
    wider = next((i for i in range(first, len(rows)) if len(rows[i]) >= filled), first)
    raise BciError(
        f"{path}: from line {lines[wider][0] + 1} on, the rows have {filled} cells, where the "
        f"header and the rows before have {width}. Name the new column in the header, as "
        "'marker' if it holds the markers, and give the earlier rows a 0 in it."
    )


def _has_hashed_rows(lines: list[str]) -> bool:
    """Among rows that start with a number or a date, one that starts with # was commented out."""
    plain = [line.strip(' "') for line in lines if not is_comment(line)]
    if any(re.split(r"[\s,;|\"]", line)[0].lower() in LABEL_NAMES for line in plain):
        return True
    rows = [line for line in plain[len(plain) // 2 :] if re.search(r"\d", line)]
    return not any(re.match(r"[-+−.]?\d|[,;|\t]", line) for line in rows)


def _with_event_rows(rows: list[list[str]], first: int, is_numeric: list[bool]) -> int:
    """The first row of data, counting any under the header that hold an event and no sample."""

    def words(row: list[str]) -> int:
        cells = (cell for cell, flag in zip(row, is_numeric, strict=False) if flag)
        return sum(cell.lower() not in MISSING and not _is_number(cell) for cell in cells)

    def is_event(row: list[str]) -> bool:
        cells = [cell for cell, flag in zip(row, is_numeric, strict=False) if flag]
        # One bad cell beside a number is refused later, with its line.
        is_sparse = words(row) <= 1 and words(row) < len(cells) and not _counts_up(cells)
        is_note = is_comment(row[0]) or all(map(_UNIT.fullmatch, row))
        return len(row) >= len(is_numeric) and is_sparse and not is_note

    start = first
    while start and is_event(rows[start - 1]):
        start -= 1
    return start if start and 2 * words(rows[start - 1]) > sum(is_numeric) else first


def _cells(lines: Iterable[str], delimiter: str) -> list[list[str]]:
    return [[cell.strip() for cell in row[: MAX_COLUMNS + 1]] for row in split(lines, delimiter)]


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _fitness(rows: Iterable[list[str]]) -> tuple[float, int]:
    """The right delimiter leaves the largest share of cells as numbers, then the most cells."""
    cells = [cell.strip() for row in rows for cell in row[: MAX_COLUMNS + 1]]
    filled = [cell for cell in cells if cell]
    return sum(map(_is_number, filled)) / max(len(filled), 1), len(cells)


def _usual(counts: Iterable[int]) -> int:
    return Counter(counts).most_common(1)[0][0]


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((i + 1 for i, cell in enumerate(row) if cell), default=0)]


def _holds_numbers(cells: Iterable[str]) -> bool:
    given = [cell for cell in cells if cell.lower() not in MISSING]
    numbers = sum(bool(_is_number(cell) or _MEANT_AS_NUMBER.fullmatch(cell)) for cell in given)
    return 2 * numbers > len(given)


def _is_data(rows: list[list[str]], is_numeric: list[bool]) -> bool:
    """Whether the first of `rows` is data. One bad cell does not make it a header."""
    row = rows[0]
    if not row or is_comment(row[0]) or LABEL_NAMES & {c.lower() for c in row}:
        return False
    expected = [cell for cell, flag in zip(row, is_numeric, strict=False) if flag]
    numbers = [cell for cell in expected if _is_number(cell) or _MEANT_AS_NUMBER.fullmatch(cell)]
    if 2 * len(numbers) <= sum(is_numeric):
        return False
    counts = _counts_up(numbers)
    fractions_follow = any(re.search(r"\d[.,]\d", cell) for below in rows[1:2] for cell in below)
    return not (counts and len(numbers) > 2 and (fractions_follow or numbers != expected))


def _counts_up(cells: list[str]) -> bool:
    """pandas and MATLAB head unnamed columns 0, 1, 2... or 1, 2, 3..."""
    return any(cells == [str(i + start) for i in range(len(cells))] for start in (0, 1))


def _header(path: Path, above: list[list[str]], filled: int) -> tuple[list[str], list[str]]:
    """The names and units among the rows above the data. Other rows there are titles."""
    rows = [row for row in map(_trimmed, above) if row]
    units: list[str] = []
    if len(rows) > 1 and all(_UNIT.fullmatch(cell) for cell in rows[-1]):
        units = [cell.strip("()[]") for cell in rows.pop()]
    if not rows:
        return [], units
    names = rows[-1]
    if is_comment(names[0]):  # numpy.savetxt writes its header as a comment
        names = [names[0].lstrip("#% "), *names[1:]]
        names = names[1:] if not names[0] and len(names) > filled else names
        return (names if len(names) == filled else []), units
    if len(names) >= filled:
        return names, units
    if len(names) > max(1, filled / 2):
        raise _misfit(path, len(names), filled)
    return [], units


def _misfit(path: Path, name_count: int, cell_count: int) -> BciError:
    return BciError(
        f"{path}: the header names {name_count} columns, but the rows have {cell_count}. Give "
        "each column one name; if numbers have decimal commas, separate columns with semicolons."
    )
