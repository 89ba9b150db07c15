"""Markers from a table of events beside the signal: BIDS's, explorepy's, BciPy's or a lab's own."""

import re
from bisect import bisect_left
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_online.errors import BciError
from bci_online.frontend.markers import marker_key
from bci_online.frontend.recording import Marker, Recording
from bci_online.io.readers.arrival_times import on_the_grid
from bci_online.io.readers.common import MAX_TEXT_BYTES, ReadOptions, some_values
from bci_online.io.readers.tables import Table, read_table
from bci_online.io.readers.timing import TIME_NAME, seconds_per_unit
from bci_online.io.text import read_text

#: The columns that name an event unless cues.channel chooses one: in BIDS, and in other tables.
_BIDS_COLUMNS = ("trial_type", "value", "event_type")
_OTHER_COLUMNS = ("marker", "code", "event", "type", "label")
_TIMING_COLUMNS = ("onset", "duration", "sample")
_MARKERS, _TEXT_SUFFIX = "(markers?|events?|triggers?)", r"\.(csv|tsv|txt)"
#: What a signal's file may have at the end of its name, and its markers' file has not.
_SIGNAL_SUFFIX = re.compile(r"[_-](exg|eeg|raw|data|signal)$", re.I)
#: Two times of one event may differ by this many samples. BIDS lets `sample` count from 0 or 1.
_SLACK_SAMPLES = 1.5


def marker_file(path: Path) -> Path | None:
    """The file beside a recording that has the name of its markers.

    explorepy keeps NAME_Marker.csv beside NAME_ExG.csv, and BciPy triggers.txt beside raw_data.csv.
    """
    for stem in (path.stem, _SIGNAL_SUFFIX.sub("", path.stem)):
        pattern = rf"{re.escape(stem)}[_.-]{_MARKERS}{_TEXT_SUFFIX}"
        if path.name == "raw_data.csv":
            pattern += r"|triggers\.txt"
        if found := _beside(path, pattern):
            return found
    return None


def stray_marker_file(path: Path) -> Path | None:
    """A file such as markers.csv, or markers_1.csv beside eeg_1.csv, which may be its markers."""
    ending = re.split("[_-]", path.stem, maxsplit=1)[-1]
    stems = f"{re.escape(path.stem)}|{re.escape(ending)}"
    return _beside(path, f"{_MARKERS}([_-]({stems}))?{_TEXT_SUFFIX}")


def _beside(path: Path, pattern: str) -> Path | None:
    others = (file for file in path.parent.glob("*") if file.name != path.name)
    return min((file for file in others if re.fullmatch(pattern, file.name, re.I)), default=None)


def read_marker_file(path: Path) -> Table:
    """Its table, which has a column of times."""
    table = _bcipy_table(path) if path.name == "triggers.txt" else read_table(path, "\t;,")
    if table.columns and not (_clock_column(table) or {"onset", "sample"} & table.columns.keys()):
        raise BciError(
            f"{path} has no column of times. In its first line, name one 'onset' (seconds from "
            "the first sample), 'sample', or 'time' (on the signal's clock)."
        )
    return table


def _bcipy_table(path: Path) -> Table:
    """Each line is "LABEL TYPE TIME". The time plus starting_offset is the event's onset."""
    rows = [line.split() for line in read_text(path, MAX_TEXT_BYTES).split("\n") if line.strip()]
    if any(len(row) != 3 for row in rows):
        raise BciError(f"{path} does not have a label, a type and a time on each line, as BciPy's.")
    columns = {name: [row[i] for row in rows] for i, name in enumerate(("label", "type", "onset"))}
    times = _numbers(Table(path, columns), "onset")
    if "starting_offset" not in columns["label"]:
        raise BciError(f"{path} has no starting_offset, which ties its times to the signal.")
    onsets = times + times[columns["label"].index("starting_offset")]
    columns["onset"] = [str(onset) for onset in onsets]
    kept = [i for i, kind in enumerate(columns["type"]) if kind != "offset"]
    return Table(path, {name: [cells[i] for i in kept] for name, cells in columns.items()})


def cue_column(table: Table, name: str | None) -> str | None:
    """The table's column that cues.channel names, if it has that one."""
    key = (name or "").strip().lower()
    return key if key in event_columns(table) else None


def with_events(
    recording: Recording, table: Table, options: ReadOptions, times: np.ndarray | None = None
) -> Recording:
    """With the table's events. `times`, (n,), are the samples' own, if the stamps are not."""
    onsets, slack_s, warnings = _onsets(table, recording, times)
    chosen = cue_column(table, options.trigger)
    columns = event_columns(table)
    usual = [name for name in _BIDS_COLUMNS if name in columns]
    usual = usual or [name for name in _OTHER_COLUMNS if name in columns]
    if not usual and len(columns) == 1:
        usual = columns
    events = []
    for row in np.flatnonzero(np.isfinite(onsets)):
        cells = (table.columns[name][row] for name in ([chosen] if chosen else usual))
        if texts := [cell for cell in cells if cell]:
            # An event goes by its first usual column, unless the config knows it by another.
            known = (text for text in texts if marker_key(text) in options.cues)
            events.append(Marker(float(onsets[row]), next(known, texts[0])))
    if slack_s >= 1 and len(set(events)) < len(events):
        warnings.append(
            f"{table.path.name} has onsets that are rounded to whole seconds, so that some events "
            "coincide. Give it exact onsets, or a column 'sample'."
        )
    choices = {name: some_values(table.columns[name]) for name in columns}
    return replace(
        recording,
        markers=(*recording.markers, *_unseen(events, recording, slack_s)),
        warnings=(*recording.warnings, *warnings),
        cue_columns={name: found for name, found in choices.items() if found}
        | dict(recording.cue_columns),
    )


def event_columns(table: Table) -> list[str]:
    """The names of the columns that may hold the cues."""
    return [
        name for name in table.columns if not (name in _TIMING_COLUMNS or TIME_NAME.fullmatch(name))
    ]


def _clock_column(table: Table) -> str | None:
    return next((name for name in table.columns if TIME_NAME.fullmatch(name)), None)


def _onsets(
    table: Table, recording: Recording, times: np.ndarray | None
) -> tuple[np.ndarray, float, list[str]]:
    """Each event's stamp or NaN, how far rounding may have moved them, and any warnings."""
    stamps, name = recording.stamps, table.path.name
    slack_s = _SLACK_SAMPLES / recording.layout.rate_hz
    clock = _clock_column(table)
    if clock and not {"onset", "sample"} & table.columns.keys():
        return _by_clock(table, clock, stamps, times), slack_s, []

    onsets = _numbers(table, "onset")
    try:
        numbers = _numbers(table, "sample")
    except BciError:
        if "onset" not in table.columns:
            raise
        numbers = np.full(len(onsets), np.nan)  # The column holds something else of that name.
    # A sample's number leaves out the gaps before it, and its stamp does not.
    rows = np.clip(np.nan_to_num(numbers), 0, len(stamps) - 1).astype(int)
    exact = stamps[rows] - stamps[0] + (numbers - rows) / recording.layout.rate_hz
    errors_s, steps_s = np.abs(onsets - exact), _rounding_steps(onsets)
    if not (errors_s > slack_s).any():
        if np.isnan(exact).all() and len(onsets):
            slack_s = max(slack_s, float(steps_s.min()))
        return stamps[0] + np.where(np.isnan(onsets), exact, onsets), slack_s, []
    if (errors_s > steps_s + slack_s).any():
        warning = (
            f"{name}: its columns 'onset' and 'sample' disagree by up to "
            f"{np.nanmax(errors_s):.3g} s. The onsets are used; if they are wrong, mend them."
        )
        return stamps[0] + onsets, slack_s, [warning]
    warning = f"{name} has rounded onsets, so its column 'sample' gives the times."
    return stamps[0] + np.where(np.isnan(exact), onsets, exact), slack_s, [warning]


def _rounding_steps(onsets: np.ndarray) -> np.ndarray:
    """For each onset, the coarsest of 1, 0.1, 0.01 and 0.001 s that it may be rounded to; or 0."""
    steps_s = np.zeros(len(onsets))
    for decimals in (3, 2, 1, 0):
        steps_s[~(np.abs(onsets - onsets.round(decimals)) > 1e-9)] = 10.0**-decimals
    return steps_s


def _by_clock(table: Table, name: str, stamps: np.ndarray, times: np.ndarray | None) -> np.ndarray:
    """The stamps of events whose times are on the clock that the signal's file has."""
    events = _numbers(table, name)
    given = events[np.isfinite(events)]
    if not len(given):
        return events
    scale = seconds_per_unit(name, given[0]) or 1.0
    clock = stamps if times is None else times
    if not ((clock.min() <= given * scale) & (given * scale <= clock.max())).any():
        raise BciError(
            f"{table.path} has times from {given[0] * scale:.1f} s, and the signal from "
            f"{clock[0]:.1f} to {clock[-1]:.1f} s. Put both on one clock, or name the column "
            "'onset' if it counts seconds from the first sample."
        )
    return events * scale if times is None else on_the_grid(events * scale, times, stamps)


def _numbers(table: Table, name: str) -> np.ndarray:
    """That column, with NaN for a blank cell."""
    numbers = []
    for row, cell in enumerate(table.cells(name), start=1):
        try:
            numbers.append(float(cell.replace(",", ".") or "nan"))
        except ValueError:
            unit = "as a number" if name == "sample" else "in seconds"
            raise BciError(
                f"{table.path}: the {name} of event {row} is {cell[:40]!r}. Give it {unit}."
            ) from None
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _unseen(events: list[Marker], recording: Recording, slack_s: float) -> list[Marker]:
    """Those that the recording does not hold itself, give or take `slack_s`."""
    own = sorted((marker_key(text), t) for t, text in recording.markers)

    def is_held(event: Marker) -> bool:
        key = marker_key(event.text)
        first = bisect_left(own, (key, event.t - slack_s))
        return first < len(own) and own[first] < (key, event.t + slack_s)

    return [event for event in events if not is_held(event)]
