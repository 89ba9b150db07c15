"""EDF, BDF, GDF, FIF, BrainVision, EEGLAB and other makers' files, through MNE."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from warnings import WarningMessage

import numpy as np

from bci_online.errors import BciError, missing_extra
from bci_online.frontend.columns import BAD
from bci_online.frontend.recording import Layout, Marker, Recording
from bci_online.frontend.triggers import find_triggers
from bci_online.io.readers.common import (
    ReadOptions,
    brief,
    is_rate,
    silenced,
)
from bci_online.io.readers.edf_header import checked_units
from bci_online.io.readers.formats import Format
from bci_online.io.readers.mne_samples import RawReader
from bci_online.io.readers.structure import check_fif, check_gdf
from bci_online.io.text import read_start

_SAMPLE_BYTES = {Format.EDF: 2, Format.BDF: 3}
#: MNE's reader, where it is not named after the format, and the way out if it fails.
_OTHER_MAKERS = {
    Format.NEUROSCAN: ("cnt", "Export it as EDF from Scan or Curry, or import it in EEGLAB"),
    Format.ANT: ("ant", "Export it as BrainVision or EDF from eego"),
    Format.CURRY: ("curry", "Export it as EDF from Curry"),
    Format.EGI: ("egi", "Export it as EDF from Net Station"),
    Format.NEDF: ("nedf", "Export it as .easy or EDF from NIC"),
    Format.NIHON: ("nihon", "Export it as EDF"),
    Format.PERSYST: ("persyst", "Export it as EDF"),
}
_TYPE_NAMES = {"stim": "Trigger", "misc": "Misc"}
#: A judgement: BrainVision names its marker file, and gives its first marker, well within this.
_START_BYTES = 8192
_FIFF_UNIT_VOLT = 107
# MNE scales these EDF units to volts. It leaves any other as stored, and still calls it volts.
_EDF_VOLTS = {"V", "mV", "uV", "µV", "\x83\xcaV"}


def read_with_mne(path: Path, kind: Format, options: ReadOptions) -> Recording:
    """The recording with its annotations, stamped in seconds from its first sample."""
    try:
        import mne
    except ImportError:
        raise missing_extra("files", f"Reading {kind.value} files") from None
    with _reading(path, kind) as warned:
        units = _check(path, kind)
        raw = _open(mne.io, path, kind)
        if kind is not Format.BRAINVISION:
            return _recording(path, raw, kind, units, options)
        _refuse_lost_markers(path, "\n".join(str(item.message) for item in warned))
        recording = _recording(path, raw, kind, units, options)
        skipped = _first_segment(path, recording.layout.rate_hz)
        return replace(recording, markers=(*skipped, *recording.markers))


@contextmanager
def _reading(path: Path, kind: Format) -> Iterator[list[WarningMessage]]:
    """Collect MNE's warnings, and turn its errors into ours."""
    import mne

    try:
        with silenced("mne") as warned, mne.use_log_level("WARNING"):
            yield warned
    except (BciError, MemoryError):
        raise
    except FileNotFoundError as error:
        raise BciError(
            f"{path} refers to a file that is missing ({error.filename or brief(error)}). "
            "Keep the parts of a recording in one folder, under their original names."
        ) from None
    except Exception as error:  # on a damaged file MNE raises anything, even a bare Exception
        raise BciError(
            f"{path} cannot be read as {kind.value} ({brief(error)}). {_way_out(path, kind)}."
        ) from None


def _way_out(path: Path, kind: Format) -> str:
    if kind is Format.EEGLAB and read_start(path, 10) == b"MATLAB 7.3":
        return (
            "It is a MATLAB 7.3 (HDF5) file, which needs: pip install pymatreader. Or save it "
            "from EEGLAB in MATLAB's version 7 format, or export it as EDF"
        )
    if kind in _OTHER_MAKERS:
        return _OTHER_MAKERS[kind][1]
    return (
        "If it is damaged or cut short, copy it again; otherwise export it as one continuous "
        "recording"
    )


def read_raw(name: Path, raw: Any, options: ReadOptions) -> Recording:
    """An `mne.io.Raw` that is already open. It is left as it is."""
    if options.table:
        raise BciError(f"{name} is EEG, but the settings ask for a table of features.")
    from_biosemi = str(raw.filenames[0]).lower().endswith(".bdf")
    return _recording(name, raw, Format.BDF if from_biosemi else Format.FIF, [], options)


def _check(path: Path, kind: Format) -> list[str]:
    """Refuse what MNE would misread or hang on. Gives the units, if the file is EDF or BDF."""
    if kind is Format.GDF:
        check_gdf(path)
    elif kind is Format.FIF:
        check_fif(path)
    return checked_units(path, _SAMPLE_BYTES[kind]) if kind in _SAMPLE_BYTES else []


def _open(mne_io: Any, path: Path, kind: Format) -> Any:
    name = _OTHER_MAKERS[kind][0] if kind in _OTHER_MAKERS else kind.value.lower()
    if (reader := getattr(mne_io, f"read_raw_{name}", None)) is None:
        raise ValueError("this needs a newer MNE")
    try:
        return reader(path, preload=False)
    except Exception as error:
        # EDF+ prescribes UTF-8 annotations, but older recorders write Latin-1.
        if kind in _SAMPLE_BYTES and isinstance(error.__cause__, UnicodeDecodeError):
            return reader(path, encoding="latin1")
        raise


def _refuse_lost_markers(path: Path, warnings: str) -> None:
    """A BrainVision header need not state a length, so only markers show that samples are gone."""
    omitted = re.search(r"Omitted (\d+) annotation", warnings)
    # One marker may simply note the end of the recording.
    if omitted and int(omitted[1]) > 1:
        raise BciError(
            f"{path}: its data file is cut short, and ends before the last {omitted[1]} markers. "
            "Copy it again, or remove those markers from the .vmrk file."
        )


def _first_segment(path: Path, rate_hz: float) -> list[Marker]:
    """MNE skips a first marker of the type New Segment, even one that notes a later break."""
    named = re.search(rb"^MarkerFile=([^\r\n]+)", read_start(path, _START_BYTES), re.M)
    marker_path = path.parent / named[1].decode(errors="replace").strip() if named else path
    if not marker_path.is_file():
        return []
    first = re.search(rb"^Mk\d+=([^,]*),([^,]*),(\d+)", read_start(marker_path, _START_BYTES), re.M)
    if not first or first[1] != b"New Segment" or int(first[3]) <= 1:
        return []
    text = _marker_text(f"New Segment/{first[2].decode('latin-1')}", Format.BRAINVISION)
    return [Marker((int(first[3]) - 1) / rate_hz, text)]


def _recording(
    path: Path, raw: Any, kind: Format, edf_units: list[str], options: ReadOptions
) -> Recording:
    rate_hz = float(raw.info["sfreq"])
    if not is_rate(rate_hz):
        raise ValueError(f"its sampling rate is {rate_hz} Hz")
    reader = RawReader(path, raw, partial(_reading, path, kind))
    labels = tuple(raw.ch_names)
    types = [_TYPE_NAMES.get(name, name.upper()) for name in raw.get_channel_types()]
    units = ["V" if channel["unit"] == _FIFF_UNIT_VOLT else "" for channel in raw.info["chs"]]
    for column, unit in enumerate(edf_units):
        if unit not in _EDF_VOLTS:
            units[column] = unit
    layout = Layout(rate_hz, labels, tuple(types), tuple(units))

    triggers = find_triggers(path, layout, options.trigger)
    reader.take_as_codes(triggers, has_status_bits=kind is Format.BDF)
    units = ["" if i in triggers or types[i] == "Trigger" else u for i, u in enumerate(units)]
    in_volts = np.array([unit == "V" for unit in units])
    unit = reader.scale_volts(in_volts, np.array(types) == "EEG")
    units = [unit if volts else other for volts, other in zip(in_volts, units, strict=True)]

    bads = set(raw.info["bads"])
    types = [BAD if t == "EEG" and n in bads else t for n, t in zip(labels, types, strict=True)]
    # Onsets count from the start of the acquisition, which a cropped FIF file no longer holds.
    onsets = raw.annotations.onset - raw.first_time
    texts = [_marker_text(str(text), kind) for text in raw.annotations.description]
    return Recording(
        path.name,
        Layout(rate_hz, labels, tuple(types), tuple(units)),
        reader.samples,
        np.arange(len(reader.samples), dtype=float) / rate_hz,
        tuple(map(Marker, onsets.tolist(), texts)),
    )


def _marker_text(description: str, kind: Format) -> str:
    """BrainVision's own "S  1" for MNE's "Stimulus/S  1", also after conversion to FIF."""
    if kind is Format.BRAINVISION or re.match(r"(Stimulus|Response)/", description):
        marker_type, _, text = description.partition("/")
        is_described_join = marker_type == "New Segment" and text
        return description if is_described_join else text or marker_type
    return description
