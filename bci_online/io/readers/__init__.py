"""Read a recording from any supported file. docs/files.md gives the rules."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_online.errors import BciError, out_of_memory
from bci_online.frontend.markers import CuePatterns, without_serial
from bci_online.frontend.recording import Marker, Recording
from bci_online.io.readers.common import ReadOptions, check_labels, check_size
from bci_online.io.readers.cue_hints import cue_hints
from bci_online.io.readers.delimited import read_sheet
from bci_online.io.readers.feature_table import read_feature_table
from bci_online.io.readers.formats import Format, detect_format
from bci_online.io.readers.joins import with_gaps
from bci_online.io.readers.mne_files import read_raw
from bci_online.io.readers.signal_file import read_signal_file, understood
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
            if raw is not None:
                recording = understood(path, with_gaps(read_raw(path, raw, options)), options)
            elif options.table:
                recording = _read_features(path, options)
                check_labels(path, recording.layout.labels)
            else:
                recording = read_signal_file(path, options)
    except MemoryError:
        raise out_of_memory(path) from None
    patterns = CuePatterns(options.cues)
    timed = (Marker(t, without_serial(text)) for t, text in recording.markers if math.isfinite(t))
    # A recorder may store one event twice, as an annotation and in the trigger channel.
    markers = dict.fromkeys(each for marker in timed for each in patterns.expanded(marker))
    recording = replace(recording, markers=tuple(sorted(markers, key=lambda marker: marker.t)))
    hints = cue_hints(recording, options.cues)
    return replace(recording, warnings=(*recording.warnings, *hints))


def _read_features(path: Path, options: ReadOptions) -> Recording:
    kind = detect_format(path)
    if kind is Format.XDF:
        return read_xdf(path, options)
    if kind is Format.TEXT:
        return read_feature_table(path, read_sheet(path, options.trigger), options)
    raise BciError(
        f"{path} is a recording in {kind.value} format, but the settings ask for a table of "
        "features. Give a CSV table, or use settings for EEG."
    )
