"""Neuroelectrics' .easy files, whose columns are named only in the .info file beside them."""

import re
from pathlib import Path

import numpy as np

from bci_online.errors import BciError
from bci_online.frontend.recording import Layout, Recording
from bci_online.io.readers.common import ReadOptions, TextRecording
from bci_online.io.readers.delimited import Sheet
from bci_online.io.readers.timing import rate_and_stamps
from bci_online.io.text import read_text

_ENOBIO_SIZES = (8, 20, 32)
_INFO_BYTES = 1 << 20


def is_enobio(path: Path, sheet: Sheet) -> bool:
    return path.suffix.lower() == ".easy" and sheet.is_bare


def read_enobio(path: Path, sheet: Sheet, options: ReadOptions) -> TextRecording:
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
    timing = rate_and_stamps(path, time, rate_hz, np.arange(len(time.values)))
    samples = np.column_stack([column.values for column in columns])
    layout = Layout(timing.rate_hz, *zip(*described, strict=True))
    return TextRecording(Recording(path.name, layout, samples, timing.stamps, ()), timing.times)
