"""BrainFlow's text files, which name neither their board nor any column.

The layouts are those that BrainFlow 5.24 gives through `BoardShim.get_board_descr`.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_online.frontend.columns import eeg_columns, identify, inferred, retyped
from bci_online.frontend.recording import Layout, Recording
from bci_online.frontend.signatures import is_unix_time
from bci_online.io.readers.common import ReadOptions, TextRecording
from bci_online.io.readers.delimited import Sheet
from bci_online.io.readers.openbci import packet_slots
from bci_online.io.readers.repeats import once, original_rows, repeat_warnings
from bci_online.io.readers.timing import rate_and_stamps

_BRAINALIVE_COLUMNS = 17
#: By the number of columns of an ANT Neuro amplifier: its EEG channels and its bipolar ones.
_ANT_NEURO = {
    14: (8, 0), 22: (16, 0), 34: (24, 4), 38: (32, 0), 62: (32, 24), 70: (64, 0), 94: (64, 24),
}  # fmt: skip
#: By the number of columns: those that look like EEG, and hold something else on some board of that
#: width, such as a Muse's spare input or a Synchroni's ECG.
_DOUBTFUL = {6: [3], 8: [5], 11: [5, 6, 7, 8], 27: [24]}
#: From one sample to the next, EEG moves by some 1e-6 in volts, and by far more than this in
#: microvolts.
_MOST_STEP_VOLTS = 1e-2


def is_brainflow(sheet: Sheet) -> bool:
    """Every board's rows end in a Unix time in seconds and a marker."""
    return sheet.is_bare and _time_and_marker(sheet) is not None


def _time_and_marker(sheet: Sheet) -> tuple[int, int] | None:
    """Where those two columns are. Only BrainAlive has the marker first."""
    last = len(sheet.columns) - 1
    orders = [(last - 1, last)]
    if len(sheet.columns) == _BRAINALIVE_COLUMNS:
        codes = sheet.columns[last - 1].values
        if (codes == 0).mean() > 0.5:  # Or else these are 16 electrodes and their times.
            orders.append((last, last - 1))
    for time, marker in orders:
        times, codes = sheet.columns[time].values, sheet.columns[marker].values
        if is_unix_time(times) and times[0] < min(times[-1], 1e10) and (codes > 0).mean() < 0.5:
            return time, marker
    return None


def read_brainflow(path: Path, sheet: Sheet, options: ReadOptions) -> TextRecording:
    """All the columns, with the EEG in microvolts or, from ANT Neuro's amplifiers, in volts."""
    found = _time_and_marker(sheet)
    assert found is not None
    time, marker = found
    columns = [column.values for column in sheet.columns]
    # A row that came twice may have been stamped twice, so its counter stands for its time.
    originals = original_rows(np.column_stack(columns[1:-2]), columns[0])
    columns = [once(values, originals, i == marker) for i, values in enumerate(columns)]
    samples = np.column_stack(columns)
    time_column = replace(sheet.columns[time], values=columns[time])
    timing = rate_and_stamps(path, time_column, options.rate_hz, packet_slots(columns[0]))

    blank = ("",) * len(columns)
    layout = Layout(timing.rate_hz, blank, blank, blank)
    steps = np.abs(np.diff(np.nan_to_num(samples[:, 1:-2][:, :8]), axis=0))
    in_volts = 0 < steps.mean(axis=0).max() < _MOST_STEP_VOLTS
    if time > marker:
        layout = _laid_out(layout, "BrainAlive", [("Counter", 1), ("EEG", 8), ("Motion", 6)])
    elif in_volts and len(columns) in _ANT_NEURO:
        eeg, bipolar = _ANT_NEURO[len(columns)]
        runs = [("Counter", 1), ("EEG", eeg), ("EMG", bipolar), ("Quality", 2), ("Trigger", 1)]
        layout = _laid_out(layout, "ANT Neuro", runs)
    layout = identify(layout, samples, options.channels)
    place = "last" if marker > time else "before its times"
    layout = retyped(layout, marker, "Trigger", f"BrainFlow puts its markers {place}")
    eeg_at = eeg_columns(layout)
    if not options.channels:
        for i in set(_DOUBTFUL.get(len(columns), ())) & set(eeg_at):
            layout = retyped(layout, i, "", "some of BrainFlow's boards have another input here")
    unit = "V" if in_volts else "microvolts"
    layout = replace(layout, units=tuple(unit if i in eeg_at else "" for i in range(len(columns))))
    warnings = tuple(repeat_warnings(path, originals))
    return TextRecording(
        Recording(path.name, layout, samples, timing.stamps, (), warnings), timing.times
    )


def _laid_out(layout: Layout, board: str, runs: list[tuple[str, int]]) -> Layout:
    """With the types of its first columns. Each of the `runs` is a type and a count."""
    kinds = [kind for kind, count in runs for _ in range(count)]
    for i, kind in enumerate(kinds):
        if kind != "EEG":
            reason = f"the columns are laid out as those of BrainFlow's {board}"
            layout = retyped(layout, i, inferred(kind), reason)
    return layout
