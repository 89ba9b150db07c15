"""The tables that a BIDS data set keeps beside a recording, or in a folder above it."""

import re
from dataclasses import replace
from pathlib import Path

from bci_online.errors import BciError
from bci_online.frontend.columns import BAD, retyped
from bci_online.frontend.names import find_column
from bci_online.frontend.recording import Recording
from bci_online.io.readers.tables import Table, read_table

_DATA_NAME = re.compile(r"(.+)_(eeg|ieeg|meg)\.\w+(\.gz)?", re.I)


def events_table(path: Path) -> Table | None:
    """The table of events, if `path` has a BIDS name and there is one."""
    return _sidecar(path, "events", needed="onset")


def with_channel_types(path: Path, recording: Recording) -> Recording:
    """With the types and the bad electrodes that the table of channels gives, if there is one."""
    table, layout = _sidecar(path, "channels", needed="name"), recording.layout
    if table is None:
        return recording
    for name, kind, status in zip(*map(table.cells, ("name", "type", "status")), strict=True):
        column = find_column(layout.labels, name)
        if column is None or layout.types[column] != "EEG":
            continue
        if kind.lower() not in ("", "eeg", "ecog", "seeg"):
            layout = retyped(layout, column, kind)
        elif status.lower() == "bad":
            layout = retyped(layout, column, BAD)
    return replace(recording, layout=layout)


def _sidecar(path: Path, suffix: str, needed: str) -> Table | None:
    found = _nearest(path, suffix)
    if found is None:
        return None
    table = read_table(found)
    if table.columns and needed not in table.columns:
        raise BciError(f"{found} has no column {needed!r}. BIDS asks for one, set off by tabs.")
    return table


def _nearest(path: Path, suffix: str) -> Path | None:
    """The nearest table whose entities, such as task-mi, are all among the recording's.

    By BIDS's inheritance principle, one without any, such as events.tsv, serves every recording.
    """
    name = _DATA_NAME.fullmatch(path.name)
    if name is None:
        return None
    entities, folders = set(name[1].split("_")), [path.absolute().parent]
    while len(folders) < 4 and re.fullmatch(r"i?eeg|meg|(ses|sub)-.+", folders[-1].name):
        folders.append(folders[-1].parent)
    for folder in folders:
        tables = [
            table
            for table in (*folder.glob(f"*_{suffix}.tsv"), *folder.glob(f"{suffix}.tsv"))
            if set(table.name.split("_")[:-1]) <= entities
        ]
        if tables:
            return max(tables, key=lambda table: len(table.name))
    return None
