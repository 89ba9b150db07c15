"""Text files that name no column: BrainFlow's, and Neuroelectrics' .easy."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_online.errors import BciError
from bci_online.frontend.columns import eeg_columns, identify, retyped
from bci_online.frontend.recording import Layout, Recording
from bci_online.frontend.signatures import is_unix_time
from bci_online.io.readers.common import ReadOptions
from bci_online.io.readers.delimited import Sheet
from bci_online.io.readers.openbci import packet_slots
from bci_online.io.readers.timing import rate_and_stamps
from bci_online.io.text import read_text

_ENOBIO_SIZES = (8, 20, 32)
_INFO_BYTES = 1 << 20


def is_brainflow(sheet: Sheet) -> bool:
    """Every board's rows end in a Unix time in seconds, and a marker."""
    if not _is_bare(sheet):
        return False
    times, codes = (column.values for column in sheet.columns[-2:])
    return is_unix_time(times) and times[0] < min(times[-1], 1e10) and (codes > 0).mean() < 0.5


def read_brainflow(path: Path, sheet: Sheet, options: ReadOptions) -> Recording:
    samples = np.column_stack([column.values for column in sheet.columns])
    slots = packet_slots(samples[:, 0])
    rate_hz, stamps = rate_and_stamps(path, sheet.columns[-2], options.rate_hz, slots)
    blank = ("",) * samples.shape[1]
    layout = identify(Layout(rate_hz, blank, blank, blank), samples, options.channels)
    layout = retyped(layout, len(blank) - 1, "Trigger", "BrainFlow puts its markers last")
    eeg = eeg_columns(layout)
    units = tuple("microvolts" if i in eeg else "" for i in range(len(blank)))
    return Recording(path.name, replace(layout, units=units), samples, stamps, ())


def is_enobio(path: Path, sheet: Sheet) -> bool:
    return path.suffix.lower() == ".easy" and _is_bare(sheet)


def read_enobio(path: Path, sheet: Sheet, options: ReadOptions) -> Recording:
    """Electrodes in nV, any accelerometer and extra input, a trigger, and Unix time in ms."""
    *columns, time = sheet.columns
    info_path = path.with_suffix(".info")
    info = read_text(info_path, _INFO_BYTES) if info_path.is_file() else ""
    labels = re.findall(r"^\s*Channel \d+: *(\S+)", info, re.M)
    count = len(labels) or max((n for n in _ENOBIO_SIZES if n < len(columns)), default=0)
    if not count or not 0 <= (extra := len(columns) - 1 - count) <= 4:
        raise BciError(
            f"{path} has {len(sheet.columns)} columns, which fit no Enobio's electrodes. Keep the "
            f"{info_path.name} that was recorded with it in the same folder."
        )
    described = [(label, "EEG", "nV") for label in labels or (f"Ch{i + 1}" for i in range(count))]
    described += [(f"Acc{axis}", "Accelerometer", "mm/s^2") for axis in "XYZ" if extra >= 3]
    described += [("EXT", "Misc", "")] * (extra % 3) + [("Trigger", "Trigger", "")]
    stated = re.search(r"EEG sampling rate: *(\d{1,6}(\.\d+)?)", info)
    rate_hz = float(stated[1]) if stated else options.rate_hz
    rate_hz, stamps = rate_and_stamps(path, time, rate_hz, np.arange(len(time.values)))
    samples = np.column_stack([column.values for column in columns])
    return Recording(path.name, Layout(rate_hz, *zip(*described, strict=True)), samples, stamps, ())


def _is_bare(sheet: Sheet) -> bool:
    """Numbers only, under no header but the one that pandas counts out."""
    return len(sheet.columns) > 3 and not any(
        column.is_text or column.name.strip("0123456789") for column in sheet.columns
    )
