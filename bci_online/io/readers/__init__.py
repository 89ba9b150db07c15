"""Read a recording from any supported file. docs/files.md gives the rules."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_online.errors import BciError, out_of_memory
from bci_online.frontend.columns import identify
from bci_online.frontend.markers import CuePatterns
from bci_online.frontend.recording import Recording
from bci_online.frontend.triggers import TriggerReader, with_triggers
from bci_online.io.readers.bids import with_sidecars
from bci_online.io.readers.common import MAX_LABEL_CHARS, ReadOptions, check_size
from bci_online.io.readers.delimited import read_sheet
from bci_online.io.readers.feature_table import read_feature_table
from bci_online.io.readers.formats import Format, detect_format
from bci_online.io.readers.headerless import is_brainflow, is_enobio, read_brainflow, read_enobio
from bci_online.io.readers.joins import with_gaps
from bci_online.io.readers.mne_files import read_raw, read_with_mne
from bci_online.io.readers.openbci import is_openbci, read_openbci
from bci_online.io.readers.signal_csv import read_signal_csv
from bci_online.io.readers.xdf import read_xdf

__all__ = ["ReadOptions", "open_recording", "read_recording"]

_DEFAULTS = ReadOptions()


def read_recording(path: Path | str, options: ReadOptions = _DEFAULTS) -> Recording:
    """As `open_recording`, but with all the samples in an array."""
    recording = open_recording(path, options)
    check_size(Path(path), *recording.samples.shape)
    try:
        return replace(recording, samples=recording.samples[:])
    except MemoryError:
        raise out_of_memory(path) from None


def open_recording(
    path: Path | str, options: ReadOptions = _DEFAULTS, raw: object = None
) -> Recording:
    """Every column of the file at `path`, and its markers in order of time.

    The samples stay in the file if its format allows. With an `mne.io.Raw`, that is read instead,
    and `path` only names it.
    """
    path = Path(path)
    try:
        with np.errstate(all="ignore"):  # NaN and infinity are data, not cause for a warning
            recording = (
                _read(path, options) if raw is None else with_gaps(read_raw(path, raw, options))
            )
            if max(map(len, recording.layout.labels)) > MAX_LABEL_CHARS:
                raise BciError(
                    f"{path} has a channel name of over {MAX_LABEL_CHARS} letters. Shorten it."
                )
            if not options.table:
                recording = _understood(path, recording, options)
    except MemoryError:
        raise out_of_memory(path) from None
    patterns = CuePatterns(options.cues)
    timed = (marker for marker in recording.markers if math.isfinite(marker.t))
    # A recorder may store one event twice, as an annotation and in the trigger channel.
    markers = dict.fromkeys(each for marker in timed for each in patterns.expanded(marker))
    return replace(recording, markers=tuple(sorted(markers, key=lambda marker: marker.t)))


def _read(path: Path, options: ReadOptions) -> Recording:
    kind = detect_format(path)
    if kind is Format.XDF:
        return read_xdf(path, options)
    if kind is Format.TEXT:
        sheet = read_sheet(path, options.trigger)
        if options.table:
            return read_feature_table(path, sheet, options)
        if is_enobio(path, sheet):
            return read_enobio(path, sheet, options)
        if is_brainflow(sheet):
            return read_brainflow(path, sheet, options)
        return (read_openbci if is_openbci(sheet) else read_signal_csv)(path, sheet, options)
    if options.table:
        raise BciError(
            f"{path} is a recording in {kind.value} format, but the settings ask for a table of "
            "features. Give a CSV table, or use settings for EEG."
        )
    return with_gaps(with_sidecars(path, read_with_mne(path, kind, options), options))


def _understood(path: Path, recording: Recording, options: ReadOptions) -> Recording:
    """With its columns identified, and the markers that its triggers give."""
    layout = with_triggers(path, recording.layout, options.trigger)
    layout = identify(layout, recording.samples, options.channels)
    triggers = TriggerReader(path.name, layout, options.trigger)
    markers = (*recording.markers, *triggers.feed(recording.samples, recording.stamps))
    warnings = (*recording.warnings, *triggers.warnings())
    return replace(recording, layout=layout, markers=markers, warnings=warnings)
