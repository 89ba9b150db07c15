"""The events and the channels' table that a BIDS data set keeps beside a recording."""

import csv
import math
import re
from bisect import bisect_left
from dataclasses import replace
from pathlib import Path

from bci_online.errors import BciError
from bci_online.frontend.columns import BAD, retyped
from bci_online.frontend.markers import marker_key
from bci_online.frontend.names import find_column
from bci_online.frontend.recording import Layout, Marker, Recording
from bci_online.io.readers.common import MAX_TEXT_BYTES, ReadOptions
from bci_online.io.text import read_text

_DATA_NAME = re.compile(r"(.+)_(eeg|ieeg|meg)\.\w+(\.gz)?", re.I)
_EVENT_COLUMNS = ("trial_type", "value", "event_type")
_MISSING = ("", "n/a")


def with_sidecars(path: Path, recording: Recording, options: ReadOptions) -> Recording:
    """`recording` is stamped in seconds from its first sample, as BIDS's onsets are."""
    if not (name := _DATA_NAME.fullmatch(path.name)):
        return recording
    if table := _sidecar(path, name[1], "channels"):
        recording = replace(recording, layout=_described(recording.layout, _rows(table, "name")))
    if table := _sidecar(path, name[1], "events"):
        events = _unseen(_events(table, options), recording)
        recording = replace(recording, markers=(*recording.markers, *events))
    return recording


def _sidecar(path: Path, stem: str, suffix: str) -> Path | None:
    """The nearest table whose entities, such as task-mi, are all among the recording's."""
    entities, folders = set(stem.split("_")), [path.absolute().parent]
    while len(folders) < 4 and re.fullmatch(r"i?eeg|meg|(ses|sub)-.+", folders[-1].name):
        folders.append(folders[-1].parent)
    for folder in folders:
        tables = [
            table
            for table in folder.glob(f"*_{suffix}.tsv")
            if set(table.name.split("_")[:-1]) <= entities
        ]
        if tables:
            return max(tables, key=lambda table: len(table.name))
    return None


def _rows(path: Path, needed: str) -> list[dict[str, str]]:
    lines = [line for line in read_text(path, MAX_TEXT_BYTES).split("\n") if line.strip()]
    try:
        header, *rows = list(csv.reader(lines, delimiter="\t")) or [[needed]]
    except csv.Error:
        raise BciError(
            f"{path} is not a table of tab-separated values. Check its quotes."
        ) from None
    names = [name.strip().lower() for name in header]
    if needed not in names:
        raise BciError(f"{path} has no column {needed!r}. BIDS asks for one, set off by tabs.")
    return [dict(zip(names, map(str.strip, row), strict=False)) for row in rows]


def _described(layout: Layout, rows: list[dict[str, str]]) -> Layout:
    for row in rows:
        column, kind = find_column(layout.labels, row.get("name", "")), row.get("type", "")
        if column is None or layout.types[column] != "EEG":
            continue
        if kind.lower() not in (*_MISSING, "eeg", "ecog", "seeg"):
            layout = retyped(layout, column, kind)
        elif row.get("status", "").lower() == "bad":
            layout = retyped(layout, column, BAD)
    return layout


def _events(path: Path, options: ReadOptions) -> list[Marker]:
    """An event goes by its trial type, unless the config knows it by another column."""
    markers = []
    for number, row in enumerate(_rows(path, "onset"), start=1):
        texts = [row[key] for key in _EVENT_COLUMNS if row.get(key, "").lower() not in _MISSING]
        if not texts or (onset := row.get("onset", "")).lower() in _MISSING:
            continue
        try:
            t = float(onset.replace(",", "."))
        except ValueError:
            raise BciError(
                f"{path}: the onset of event {number} is {onset[:40]!r}. Give it in seconds."
            ) from None
        known = (text for text in texts if marker_key(text) in options.cues)
        markers.append(Marker(t, next(known, texts[0])))
    return [marker for marker in markers if math.isfinite(marker.t)]


def _unseen(events: list[Marker], recording: Recording) -> list[Marker]:
    """Those that the recording does not hold itself, give or take the rounding of an onset."""
    own = sorted((marker_key(text), t) for t, text in recording.markers)
    slack_s = 1.5 / recording.layout.rate_hz

    def is_held(event: Marker) -> bool:
        key = marker_key(event.text)
        return bisect_left(own, (key, event.t - slack_s)) < bisect_left(
            own, (key, event.t + slack_s)
        )

    return [event for event in events if not is_held(event)]
