"""The text files of the OpenBCI GUI, which name their columns only since version 5."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_online.errors import BciError
from bci_online.frontend.recording import Layout, Recording
from bci_online.io.readers.common import ReadOptions, TextRecording, check_size
from bci_online.io.readers.delimited import Column, Sheet
from bci_online.io.readers.repeats import once, original_rows, repeat_warnings
from bci_online.io.readers.signal_csv import stated_rate
from bci_online.io.readers.timing import rate_and_stamps, time_column

_CHANNEL_COUNT = re.compile(r"number of channels = (\d{1,4})", re.I)
_MARKERS = "marker channel"
_COUNTER_PERIOD = 256
_GANGLION_COUNTER_TOP = 200


def is_openbci(sheet: Sheet) -> bool:
    return "%openbci raw" in sheet.preamble[:200].lower()


def read_openbci(path: Path, sheet: Sheet, options: ReadOptions) -> TextRecording:
    """A sample index, the electrodes in microvolts, other inputs, and arrival times."""
    columns = [column for column in sheet.columns if not column.is_text]
    check_size(path, len(sheet.columns[0].values), len(columns))
    # The GUI may start with rows of zeros, from before the board's first packet.
    first = int(np.any([column.values != 0 for column in columns], axis=0).argmax())
    columns = [replace(column, values=column.values[first:]) for column in columns]
    count = _electrode_count(path, sheet.preamble, columns)
    if not any(column.name for column in columns):
        columns = _named(columns, count)

    eeg = np.column_stack([column.values for column in columns[1 : 1 + count]])
    # A row that came twice may have been stamped twice, so its counter stands for its time.
    originals = original_rows(eeg, columns[0].values)
    columns = [replace(c, values=once(c.values, originals, c.key == _MARKERS)) for c in columns]
    time = time_column(columns)
    rate_hz = stated_rate(sheet.preamble) or options.rate_hz
    timing = rate_and_stamps(path, time, rate_hz, packet_slots(columns[0].values))
    columns = [column for column in columns if column is not time]
    others = ["Trigger" if c.key == _MARKERS else "Misc" for c in columns[1 + count :]]
    types = ("Counter", *["EEG"] * count, *others)[: len(columns)]
    units = tuple("microvolts" if kind == "EEG" else "" for kind in types)
    layout = Layout(timing.rate_hz, tuple(column.name for column in columns), types, units)
    samples = np.column_stack([column.values for column in columns])
    warnings = tuple(repeat_warnings(path, originals))
    recording = Recording(path.name, layout, samples, timing.stamps, (), warnings)
    return TextRecording(recording, timing.times)


def _electrode_count(path: Path, preamble: str, columns: list[Column]) -> int:
    stated = _CHANNEL_COUNT.search(preamble)
    named = sum(column.key.startswith("exg channel") for column in columns)
    # The oldest files state no count, but the boards come in three sizes.
    fitting = max((size for size in (4, 8, 16) if size < len(columns)), default=0)
    count = named or (int(stated[1]) if stated else fitting)
    if not 0 < count < len(columns):
        raise BciError(
            f"{path} has {len(columns)} columns of numbers, too few for a sample index and its "
            "electrodes. Use the file as the OpenBCI GUI wrote it."
        )
    return count


def _named(columns: list[Column], count: int) -> list[Column]:
    """The names that later versions write, so that one model serves files of every version."""
    names = ["Sample Index", *(f"EXG Channel {i}" for i in range(count))]
    for i, column in enumerate(columns[1 + count :]):
        is_unix_time = column.values[0] > 1e9
        names.append("Timestamp" if is_unix_time else f"Accel Channel {i}" if i < 3 else "Other")
    return [replace(column, name=name) for column, name in zip(columns, names, strict=True)]


def packet_slots(counter: np.ndarray) -> np.ndarray:
    """Each row's number, (n,), skipping the packets that a Cyton's counter shows to be lost.

    It counts to 255, in steps of 2 with a Daisy. A Ganglion's counts otherwise, and is not used.
    """
    if counter.min() >= 0 and _GANGLION_COUNTER_TOP < counter.max() < _COUNTER_PERIOD:
        steps = np.diff(counter) % _COUNTER_PERIOD
        for usual in (1, 2):
            if (steps == usual).sum() > 0.8 * len(steps):
                return np.append(0, np.cumsum(np.maximum(steps // usual, 1)))
    return np.arange(len(counter))
