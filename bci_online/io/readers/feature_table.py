"""Tables of ready-made features: one row for each frame, with or without labels."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bci_online.core.timeline import END_MARKER
from bci_online.errors import BciError
from bci_online.frontend.markers import marker_key
from bci_online.frontend.names import find_column
from bci_online.frontend.recording import Layout, Marker, Recording
from bci_online.io.readers.common import MAX_TEXT_BYTES, TABLE_RATE_HZ, ReadOptions, check_size
from bci_online.io.readers.delimited import Column, Sheet
from bci_online.io.readers.dialect import LABEL_NAMES, is_comment
from bci_online.io.readers.timing import TIME_NAME
from bci_online.io.text import read_text

_MOST_LABEL_VALUES = 32
_SEVERAL_CELLS = re.compile(r"[\t;]|,(?!0+(e[-+]?\d+)?$)", re.I)  # but 7,0 is one number
_COUNTER_NAME = re.compile(r"index|row|counter|unnamed: 0|sample([ _]?(index|number))?")


def read_feature_table(path: Path, sheet: Sheet, options: ReadOptions) -> Recording:
    """The features as samples, and a marker at each row whose label differs from the last."""
    rate_hz = options.rate_hz or TABLE_RATE_HZ
    stamps = np.arange(len(sheet.columns[0].values)) / rate_hz
    columns = [
        column
        for column in sheet.columns
        if not TIME_NAME.fullmatch(column.key) and not is_row_number(column, sheet.columns)
    ]
    check_size(path, len(stamps), len(columns))
    label = next((column for column in columns if column.key in LABEL_NAMES), None)
    chosen = find_column([c.name for c in columns], options.trigger) if options.trigger else None
    if chosen is not None:
        label = columns[chosen]
        columns = [column for column in columns if column.key not in LABEL_NAMES]
    if options.labels:
        markers = label_markers(_read_labels(Path(options.labels), path, len(stamps)), stamps)
        # Labels left among the features would give the answer away.
        if label is None and label_markers(columns[-1].values, stamps) == markers:
            label = columns[-1]
    else:
        label = label or _unnamed_label(path, columns)
        markers = label_markers(label.values, stamps) if label else []

    features = [column for column in columns if column is not label and not column.is_text]
    check_size(path, len(stamps), len(features))
    names, count = tuple(column.name for column in features), len(features)
    layout = Layout(rate_hz, names, ("Feature",) * count, ("",) * count)
    samples = np.column_stack([column.values for column in features])
    return Recording(path.name, layout, samples, stamps, tuple(markers))


def label_markers(labels: np.ndarray, stamps: np.ndarray) -> list[Marker]:
    """A marker wherever `labels`, (n,), changes. Where labels turn blank, it ends the trial."""
    spelled = {label: _spelled(label) for label in set(labels[labels == labels].tolist())}
    texts = [spelled.get(label, "") for label in labels.tolist()]
    return [
        Marker(float(stamp), text or END_MARKER)
        for stamp, text, previous in zip(stamps, texts, ["", *texts], strict=False)
        if text != previous and marker_key(text) != marker_key(previous)
    ]


def is_row_number(column: Column, columns: Sequence[Column]) -> bool:
    """A counter by its name, or a first column that has no name and counts up by one."""
    if column.name or column.is_text or column is not columns[0]:
        return bool(_COUNTER_NAME.fullmatch(column.key))
    has_header = any(other.name for other in columns)
    return (has_header or len(column.values) > 9) and bool((np.diff(column.values) == 1).all())


def _spelled(label: str | float) -> str:
    """Words as they are, and 7.0000000e+000 as 7."""
    try:
        number = float(str(label).replace(",", "."))
    except ValueError:
        return str(label)
    return "" if math.isnan(number) else marker_key(number)


def _unnamed_label(path: Path, columns: Sequence[Column]) -> Column | None:
    """The last column, if it holds words or a few whole numbers and the features do not."""
    *others, last = columns
    if last.is_text:
        return last
    codes = _codes(last)
    if not others or not codes:
        return None
    if len(codes) == 1 and np.array_equal(last.values, others[-1].values):
        return None  # a dead electrode gives a run of constant features
    if any(len(_codes(column)) > 1 for column in others):
        raise BciError(
            f"{path}: the last column holds a few whole numbers, but so do others, so it may be "
            "a feature or the label. Head the label column 'label' (blank, if there are none)."
        )
    return last


def _codes(column: Column) -> list[float]:
    """The distinct values of a column that could hold class codes, and none for any other."""
    if column.is_text:
        return []
    values = np.unique(column.values[np.isfinite(column.values)])
    is_codes = len(values) <= _MOST_LABEL_VALUES and (values == np.round(values)).all()
    return values.tolist() if is_codes else []


def _read_labels(path: Path, table: Path, row_count: int) -> np.ndarray:
    lines = (line.strip(' \t\xa0,;"') for line in read_text(path, MAX_TEXT_BYTES).split("\n"))
    labels = [line for line in lines if line]
    if sum(not is_comment(line) for line in labels) >= row_count:
        labels = [line for line in labels if not is_comment(line)]
    else:  # Too few without them, so a word such as #1 is a label.
        labels = [line for line in labels if not is_comment(line) or re.fullmatch(r".\w+", line)]
    headers = [i for i, label in enumerate(labels[:10]) if label.lower() in LABEL_NAMES]
    labels = labels[headers[0] + 1 :] if headers else labels
    if len(labels) != row_count:
        raise BciError(
            f"{path} has {len(labels)} labels, but {table} has {row_count} rows. Give one label "
            "on a line for each row, under no header but 'label'."
        )
    if wide := next(filter(_SEVERAL_CELLS.search, labels), None):
        raise BciError(f"{path} has several columns, as in {wide[:40]!r}. Keep only the labels.")
    return np.array(labels, dtype=object)
