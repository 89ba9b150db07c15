"""A file of EEG, in whichever format, with the markers that are in it or in a table beside it."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_online.errors import BciError
from bci_online.frontend.columns import eeg_columns, identify
from bci_online.frontend.markers import marker_key
from bci_online.frontend.names import find_column, listed
from bci_online.frontend.recording import Recording
from bci_online.frontend.signatures import copy_warnings
from bci_online.frontend.triggers import NoSuchColumn, TriggerReader, with_triggers
from bci_online.io.readers import bids
from bci_online.io.readers.bci2000 import read_bci2000
from bci_online.io.readers.brainflow import is_brainflow, read_brainflow
from bci_online.io.readers.common import ReadOptions, TextRecording, check_labels
from bci_online.io.readers.delimited import read_sheet
from bci_online.io.readers.enobio import is_enobio, read_enobio
from bci_online.io.readers.event_tables import (
    cue_column,
    event_columns,
    marker_file,
    read_marker_file,
    stray_marker_file,
    with_events,
)
from bci_online.io.readers.formats import Format, detect_format
from bci_online.io.readers.joins import is_join, with_gaps
from bci_online.io.readers.mne_files import read_with_mne
from bci_online.io.readers.openbci import is_openbci, read_openbci
from bci_online.io.readers.signal_csv import read_signal_csv
from bci_online.io.readers.tables import Table
from bci_online.io.readers.xdf import read_xdf

#: A judgement: this many samples show whether each comes twice.
_COMPARED_SAMPLES = 1000


def read_signal_file(path: Path, options: ReadOptions) -> Recording:
    """A signal with its own markers, and those of any table of events that belongs to it."""
    kind = detect_format(path)
    table, is_bids, problem = _table_beside(path, kind)
    is_chosen = table is not None and cue_column(table, options.trigger) is not None
    if is_chosen:
        recording, times = _read_signal(path, kind, replace(options, trigger=None))
        # Where the signal and the table both have that name, cues.channel means the signal's.
        own = [*recording.layout.labels, *recording.cue_columns]
        is_chosen = find_column(own, options.trigger or "") is None
    if is_chosen:
        joins = tuple(marker for marker in recording.markers if is_join(marker.text))
        recording = replace(recording, markers=joins)
        recording = understood(path, recording, replace(options, trigger=None), read_codes=False)
    else:
        try:
            recording, times = _read_signal(path, kind, options)
            recording = understood(path, recording, options)
        except NoSuchColumn as error:
            names = listed(event_columns(table)) if table else ""
            more = f" {table.path.name} has the columns {names}." if table and names else ""
            raise BciError(f"{error}{more}") from None
        options = replace(options, trigger=None)

    # Only its name ties any other table to the signal, so it must not spoil one that has cues.
    is_needed = not any(marker_key(text) in options.cues for _, text in recording.markers)
    if table and (is_bids or is_chosen):
        recording = with_events(recording, table, options, times)
    elif table and is_needed:
        try:
            recording = with_events(recording, table, options, times)
        except BciError as error:
            problem = str(error)
    if problem and is_needed:
        recording = _warned(recording, f"No markers are taken from the file beside it. {problem}")
    elif not (table or recording.markers) and (stray := stray_marker_file(path)):
        name = f"{path.stem}_markers{stray.suffix}"
        hint = f"{path.name} has no markers. If {stray.name} holds them, rename it to {name}."
        recording = _warned(recording, hint)
    return recording if kind in (Format.XDF, Format.TEXT) else with_gaps(recording)


def _table_beside(path: Path, kind: Format) -> tuple[Table | None, bool, str | None]:
    """The table of events if there is one, whether it is BIDS's, and why it cannot be read."""
    if kind not in (Format.XDF, Format.TEXT) and (table := bids.events_table(path)):
        return table, True, None
    file = marker_file(path)
    try:
        return read_marker_file(file) if file else None, False, None
    except BciError as error:
        return None, False, str(error)


def _read_signal(
    path: Path, kind: Format, options: ReadOptions
) -> tuple[Recording, np.ndarray | None]:
    """The recording; and for a text file, the times that it gives its samples."""
    if kind is Format.TEXT:
        return _read_text(path, options)
    if kind is Format.XDF:
        return read_xdf(path, options), None
    if kind is Format.BCI2000:
        return bids.with_channel_types(path, read_bci2000(path, options)), None
    return bids.with_channel_types(path, read_with_mne(path, kind, options)), None


def _read_text(path: Path, options: ReadOptions) -> TextRecording:
    sheet = read_sheet(path, options.trigger)
    if is_enobio(path, sheet):
        return read_enobio(path, sheet, options)
    if is_brainflow(sheet):
        return read_brainflow(path, sheet, options)
    return (read_openbci if is_openbci(sheet) else read_signal_csv)(path, sheet, options)


def understood(
    path: Path, recording: Recording, options: ReadOptions, read_codes: bool = True
) -> Recording:
    """With its columns identified; and with `read_codes`, the markers that its triggers give."""
    check_labels(path, recording.layout.labels)
    layout = with_triggers(path, recording.layout, options.trigger)
    layout = identify(layout, recording.samples, options.channels)
    middle = max(len(recording.stamps) - _COMPARED_SAMPLES, 0) // 2
    eeg = recording.samples[middle : middle + _COMPARED_SAMPLES, eeg_columns(layout)]
    recording = _warned(replace(recording, layout=layout), *copy_warnings(path.name, eeg))
    if not read_codes:
        return recording
    triggers = TriggerReader(path.name, layout, options.trigger)
    markers = (*recording.markers, *triggers.feed(recording.samples, recording.stamps))
    return _warned(replace(recording, markers=markers), *triggers.warnings())


def _warned(recording: Recording, *warnings: str) -> Recording:
    return replace(recording, warnings=(*recording.warnings, *warnings))
