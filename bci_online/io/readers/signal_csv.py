"""Signals in CSV files: plain, or as muse-lsl, Mind Monitor, EmotivPRO and OpenViBE write them."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_online.core.timeline import END_MARKER
from bci_online.errors import BciError
from bci_online.frontend.markers import marker_key
from bci_online.frontend.names import OTHER_UNIT, channel_key, find_column, is_electrode, listed
from bci_online.frontend.recording import Layout, Marker, Recording
from bci_online.frontend.triggers import trigger_columns
from bci_online.io.readers.common import ReadOptions, TextRecording, check_size, some_values
from bci_online.io.readers.delimited import MARKER_NAME, Column, Sheet
from bci_online.io.readers.dialect import LABEL_NAMES
from bci_online.io.readers.feature_table import is_row_number, label_markers
from bci_online.io.readers.repeats import once, original_rows, repeat_warnings
from bci_online.io.readers.timing import TIME_NAME, counts_rows, rate_and_stamps, time_column

_STATED_RATE = re.compile(
    r"(?:time:(?=\d{1,9}hz)|sampl(?:e|ing)[ _]?(?:rate|frequency)(?:[^\w\n]|hz|eeg_){0,12})"
    r"(?P<number>\d{1,9}(?:\.\d{1,20}|,\d{1,20}(?= ?k?hz))?) ?(?P<kilo>khz)?",
    re.I,
)
_NAME_WITH_UNIT = re.compile(rf"(.*\S)\s?[(\[]([muµμn]?V|{OTHER_UNIT.pattern})[)\]]", re.I)
_RATE_NAMES = ("sampling rate", "sample rate", "sample_rate")
_OPENVIBE_EVENTS = ("event id", "event date", "event duration")
_OPENVIBE_EXTRAS = ("epoch", *_OPENVIBE_EVENTS)
_MUSE_ELECTRODES = {"TP9", "AF7", "AF8", "TP10"}
_SHORTEST_TRIAL_S = 1.0


def read_signal_csv(path: Path, sheet: Sheet, options: ReadOptions) -> TextRecording:
    """One row for each sample. Columns of text give markers, or are left out."""
    if any(column.key == "end time" for column in sheet.columns):
        raise BciError(f"{path} is an OpenViBE file of features or spectra. Give one of signals.")
    chosen = _chosen_words(sheet, options.trigger)
    columns, warnings = _without_copies(path, sheet.columns)
    columns, events = _without_event_rows(columns, chosen)
    named = {column.key: column for column in columns}
    time, stated_hz = time_column(columns), _stated_rate(sheet)
    if time and stated_hz and counts_rows(time):
        time = replace(time, unit="s", values=time.values / stated_hz)
    slots = np.arange(len(columns[0].values))
    rate_hz, stamps, times = rate_and_stamps(path, time, stated_hz or options.rate_hz, slots)

    markers = [Marker(float(stamps[row]), text) for row, text in events]
    markers += _openvibe_markers(path, named, time, stamps)
    unread = {}
    for i, column in enumerate(columns):
        if column.key in LABEL_NAMES:
            markers += _label_markers(column.values, stamps)
        elif column.is_text and (i == chosen or MARKER_NAME.fullmatch(column.key)):
            markers += _text_markers(column.values, stamps)
        elif column.is_text and column.name and not TIME_NAME.fullmatch(column.key):
            unread[column.name] = some_values(column.values)
    signals = [column for column in columns if _is_signal(column)]
    check_size(path, len(stamps), len(signals))
    if chosen is not None:  # Its markers are taken, and it stays as a trigger that gives no more.
        signals.append(Column(options.trigger or "", "", np.zeros(len(stamps))))
    samples = np.column_stack([column.values for column in signals])
    layout = _layout(signals, rate_hz)
    if unread and not (markers or options.trigger or trigger_columns(layout)):
        warnings.append(
            f"{path.name} has words in {listed(list(unread))}. If they are the markers, name their "
            "column in cues.channel."
        )
    recording = Recording(
        path.name, layout, samples, stamps, tuple(markers), tuple(warnings), cue_columns=unread
    )
    return TextRecording(recording, times)


def _is_signal(column: Column) -> bool:
    is_other = column.key in (*LABEL_NAMES, *_RATE_NAMES, *_OPENVIBE_EXTRAS)
    return not (column.is_text or is_other or TIME_NAME.fullmatch(column.key))


def _chosen_words(sheet: Sheet, name: str | None) -> int | None:
    """The column that cues.channel names, if it is not among the signals."""
    signals = [column.name for column in sheet.columns if _is_signal(column)]
    if not name or find_column(signals, name) is not None:
        return None
    at = find_column([column.name for column in sheet.columns], name)
    return None if at is None or _is_signal(sheet.columns[at]) else at


def _without_event_rows(
    columns: list[Column], chosen: int | None
) -> tuple[list[Column], list[tuple[int, str]]]:
    """Some recorders give each event a row of its own. It goes to the sample that follows."""
    noted = [c for i, c in enumerate(columns) if i == chosen or MARKER_NAME.fullmatch(c.key)]
    signals = [c for c in columns if _is_signal(c) and not any(c is other for other in noted)]
    if not (noted and signals):
        return columns, []
    is_empty = np.ones(len(columns[0].values), dtype=bool)
    for column in signals:
        is_empty &= np.isnan(column.values)
    events = [
        (row, str(column.values[row]) if column.is_text else marker_key(column.values[row]))
        for row in np.flatnonzero(is_empty).tolist()
        for column in noted
        if marker_key(column.values[row]) not in ("", "0", "nan")
    ]
    if not events or is_empty.all():
        return columns, []
    kept = np.ones(len(is_empty), dtype=bool)
    kept[[row for row, _ in events]] = False
    following = np.minimum(np.cumsum(kept), kept.sum() - 1)
    shortened = [replace(column, values=column.values[kept]) for column in columns]
    return shortened, [(int(following[row]), text) for row, text in events]


def _without_copies(path: Path, columns: list[Column]) -> tuple[list[Column], list[str]]:
    """The columns with each row once, and a warning if some came again with the same time."""
    time = time_column(columns)
    signals = [
        column.values
        for column in columns
        if _is_signal(column)
        if not (MARKER_NAME.fullmatch(column.key) or is_row_number(column, columns))
    ]
    if time is None or not signals:
        return columns, []
    clock = np.unique(time.values, return_inverse=True)[1] if time.is_text else time.values
    if (np.diff(clock) > 0).all():  # This spares a sound file a copy of all its samples.
        return columns, []
    originals = original_rows(np.column_stack(signals), clock)
    shortened = []
    for column in columns:
        is_marker = column.key in _OPENVIBE_EVENTS or bool(MARKER_NAME.fullmatch(column.key))
        shortened.append(replace(column, values=once(column.values, originals, is_marker)))
    return shortened, repeat_warnings(path, originals)


def stated_rate(preamble: str) -> float | None:
    """The rate in a line such as "Sample Rate = 250 Hz", or in OpenViBE's "Time:512Hz"."""
    match = _STATED_RATE.search(preamble)
    if match is None:
        return None
    return float(match["number"].replace(",", ".")) * (1000 if match["kilo"] else 1)


def _stated_rate(sheet: Sheet) -> float | None:
    for column in sheet.columns:  # OpenViBE 1 puts it in the first row of a column of its own
        if column.key in _RATE_NAMES and not column.is_text:
            return float(column.values[0])
    return stated_rate(sheet.preamble)


def _layout(columns: Sequence[Column], rate_hz: float) -> Layout:
    is_muse = {channel_key(column.name) for column in columns} >= _MUSE_ELECTRODES
    described = []
    for column in columns:
        match = _NAME_WITH_UNIT.fullmatch(column.name)
        label, unit = match.group(1, 2) if match else (column.name, column.unit)
        if MARKER_NAME.fullmatch(column.key):
            described.append((label, "Trigger", ""))
        elif is_row_number(column, columns):
            described.append((label, "Counter", ""))
        elif (is_muse and channel_key(label) in _MUSE_ELECTRODES) or _is_emotivs(label):
            described.append((label, "EEG", unit or "microvolts"))
        else:
            described.append((label, "", unit))
    return Layout(rate_hz, *zip(*described, strict=True))


def _is_emotivs(label: str) -> bool:
    return label.startswith("EEG.") and is_electrode(label)


def _text_markers(texts: np.ndarray, stamps: np.ndarray) -> list[Marker]:
    """As in a trigger channel: a marker where the cell changes, unless to blank or zero."""
    changes = label_markers(texts, stamps)
    return [marker for marker in changes if marker_key(marker.text) not in ("0", END_MARKER)]


def _label_markers(labels: np.ndarray, stamps: np.ndarray) -> list[Marker]:
    """A blank ends the trial, unless labels stand so briefly that they only mark its start."""
    markers = label_markers(labels, stamps)
    held_s = [b.t - a.t for a, b in itertools.pairwise(markers) if b.text == END_MARKER]
    if held_s and np.median(held_s) < _SHORTEST_TRIAL_S:
        return [marker for marker in markers if marker.text != END_MARKER]
    return markers


def _openvibe_markers(
    path: Path, named: dict[str, Column], time: Column | None, stamps: np.ndarray
) -> list[Marker]:
    """Events of one row are joined by colons, and each has a date on the time column's clock."""
    if "event id" not in named:
        return []
    ids = named["event id"].values
    markers = []
    for row in np.flatnonzero(ids != "" if ids.dtype == object else ~np.isnan(ids)):
        codes = [marker_key(code) for code in str(ids[row]).split(":")]
        try:
            delays_s = np.zeros(len(codes))
            if time and time.key.startswith("time:") and "event date" in named:
                dates = str(named["event date"].values[row]).replace(",", ".").split(":")
                delays_s = np.nan_to_num(np.array(dates, dtype=float) - float(time.values[row]))
            times = (stamps[row] + delays_s).tolist()
            markers += [Marker(t, code) for t, code in zip(times, codes, strict=True)]
        except ValueError:
            raise BciError(
                f"{path}: the events of data row {row + 1} do not each have an Event Date in "
                "seconds. Mend that row."
            ) from None
    return markers
