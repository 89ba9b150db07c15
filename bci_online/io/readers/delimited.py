"""Parse delimited text, as recorders and spreadsheets save it, into columns."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bci_online.errors import BciError
from bci_online.io.readers.common import MAX_TEXT_BYTES, brief, check_size
from bci_online.io.readers.dialect import (
    LABEL_NAMES,
    MISSING,
    Dialect,
    detect_dialect,
    split,
)
from bci_online.io.text import read_text

# The names of columns that may hold words as well as numbers.
MARKER_NAME = re.compile(
    r"(markers?|events?|triggers?|stim(ulus)?|annotations?)[ _]?(\d*|channel|name|code|value)"
    r"|elements|trial[ _]?type|cues?"
)
_EVENT_LISTS = {"event id", "event date", "event duration"}
_MUSE_LSL_HEADER = re.compile(r"timestamps,TP9,AF7,AF8,TP10(,Right AUX)?(,Marker\d*)?")
_LINES_TO_DETECT = 200
_CELLS_PER_BLOCK = 2**17
_MAX_LINE_CHARS = 2**20


@dataclass(frozen=True)
class Column:
    """`values` is (rows,): floats, with NaN for a blank cell, or else objects that are strings."""

    name: str
    unit: str
    values: np.ndarray

    @property
    def key(self) -> str:
        return " ".join(self.name.lower().split())

    @property
    def is_text(self) -> bool:
        return self.values.dtype == object


@dataclass(frozen=True)
class Sheet:
    preamble: str  # all that stands above the data
    columns: list[Column]

    @property
    def is_bare(self) -> bool:
        """Whether it has numbers only, under no header but the one that pandas counts out."""
        return len(self.columns) > 3 and not any(
            column.is_text or column.name.strip("0123456789") for column in self.columns
        )


def read_sheet(path: Path, markers: str | None = None) -> Sheet:
    """The columns that have a name or a value. The one called `markers` may hold words."""
    lines = read_text(path, MAX_TEXT_BYTES).split("\n")
    if max(map(len, lines)) > _MAX_LINE_CHARS:
        raise BciError(f"{path} has a line of over 1 MiB. Put each sample on a line of its own.")
    _fill_muse_markers(lines)
    try:
        dialect = detect_dialect(path, list(itertools.islice(_filled(lines, 0), _LINES_TO_DETECT)))
        columns = _columns(path, lines, dialect, " ".join((markers or "").lower().split()))
    except csv.Error as error:
        raise BciError(f"{path} is not valid CSV ({brief(error)}). Check its quotes.") from None
    return Sheet("\n".join(lines[: dialect.first_row]), columns)


def _fill_muse_markers(lines: list[str]) -> None:
    """Give muse-lsl's marker column a name and its first cells, in place, if it lacks them.

    That recorder saves as it goes, and adds the column only once the first marker has come.
    """
    header = _MUSE_LSL_HEADER.fullmatch(lines[0])
    if not header:
        return
    commas = lines[0].count(",") - bool(header[2])
    first = next((i for i in range(1, len(lines)) if lines[i].count(",") != commas), None)
    if first is None or lines[first].count(",") != commas + 1:
        return
    if all(line.count(",") == commas + 1 for line in lines[first:-1] if line):
        lines[0] += "" if header[2] else ",Marker0"
        lines[1:first] = [f"{line},0" for line in lines[1:first]]


def _filled(lines: list[str], start: int) -> Iterator[tuple[int, str]]:
    """Lines with their indexes, except blank ones, which a spreadsheet saves as ";;;"."""
    for index in range(start, len(lines)):
        if lines[index].strip(' \t\xa0,;|"'):
            yield index, lines[index]


def _columns(path: Path, lines: list[str], dialect: Dialect, markers: str) -> list[Column]:
    numbers = _NumberParser(path)
    keys = [" ".join(name.lower().split()) for name in dialect.names]
    wordy = LABEL_NAMES | _EVENT_LISTS | {markers} - {""}
    as_text = [
        not numeric or key in wordy or bool(MARKER_NAME.fullmatch(key))
        for key, numeric in zip(keys, dialect.is_numeric, strict=True)
    ]
    parts: list[list[np.ndarray]] = [[] for _ in keys]
    rows, row_count = _rows(path, lines, dialect), 0
    while block := list(itertools.islice(rows, _CELLS_PER_BLOCK // len(keys))):
        row_count += len(block)
        check_size(path, row_count, len(keys))
        indexes, cell_rows = zip(*block, strict=True)
        for column, cells in enumerate(zip(*cell_rows, strict=True)):
            if as_text[column]:
                parts[column].append(np.array([cell.strip() for cell in cells], dtype=object))
            else:
                parts[column].append(numbers.parse(cells, indexes, column))
    check_size(path, row_count, len(keys))

    columns = []
    for name, unit, part in zip(dialect.names, dialect.units, parts, strict=True):
        values = np.concatenate(part)
        if name or values.dtype != object or any(values):
            columns.append(Column(name, unit, _numbers_if_possible(values)))
        part.clear()
    return columns


def _rows(path: Path, lines: list[str], dialect: Dialect) -> Iterator[tuple[int, list[str]]]:
    """Each row of data, with one cell for each column, and the index of its line."""
    width = len(dialect.names)
    for index, line in _filled(lines, dialect.first_row):
        if dialect.skips(line):
            continue
        [row] = split([line], dialect.delimiter)
        if len(row) < dialect.fewest_cells and index == len(lines) - 1:
            return  # the recorder was stopped in the middle of its last line
        if len(row) != width:
            if len(row) < dialect.fewest_cells or any(cell.strip() for cell in row[width:]):
                raise BciError(
                    f"{path}: line {index + 1} has {len(row)} cells where the others have "
                    f"{width}. Mend or remove that line."
                )
            row = (row + [""] * (width - len(row)))[:width]
        yield index, row


class _NumberParser:
    """Takes decimal points or decimal commas, but not both: one of them would group thousands."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._examples: dict[str, str] = {}

    def parse(self, cells: Sequence[str], line_indexes: Sequence[int], column: int) -> np.ndarray:
        def located(row: int) -> str:
            cell = cells[row].strip()[:40]
            return f"{cell!r} (line {line_indexes[row] + 1}, column {column + 1})"

        try:
            values = np.array(cells, dtype=float)
        except ValueError:
            values = np.empty(len(cells))
            for row, cell in enumerate(cells):
                try:
                    values[row] = _number(cell)
                except ValueError:
                    raise BciError(
                        f"{self._path}: {located(row)} is not a number. Write plain numbers, "
                        "without units or thousands separators, and leave missing ones blank."
                    ) from None
        joined = "".join(cells)
        for mark in ".,":
            if mark not in self._examples and mark in joined:
                self._examples[mark] = located(next(i for i, c in enumerate(cells) if mark in c))
        if len(self._examples) == 2:
            raise BciError(
                f"{self._path} has both {self._examples['.']} and {self._examples[',']}. "
                "Use one decimal mark throughout, and no thousands separators."
            )
        return values


def _number(cell: str) -> float:
    if cell.strip().lower() in MISSING:
        return np.nan
    return float(cell.replace(",", ".").replace("−", "-"))


def _numbers_if_possible(values: np.ndarray) -> np.ndarray:
    if values.dtype != object:
        return values
    try:
        known = {cell: _number(cell) for cell in set(values)}
    except ValueError:
        return values
    return np.array([known[cell] for cell in values])
