"""Which of a source's columns a model wants, and where they are."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_online.dsp.montage import sites
from bci_online.errors import BciError
from bci_online.frontend.columns import BAD, doubts, eeg_columns, is_inferred, left_out
from bci_online.frontend.names import (
    channel_key,
    column_number,
    find_column,
    listed,
    microvolts_per,
)
from bci_online.frontend.recording import Layout

__all__ = ["Match", "channel_key", "channel_sites", "choose_channels", "match_channels"]


def channel_sites(channels: Sequence[str]) -> list[str]:
    """Each channel's key in the 10-5 system, for looking up where it sits."""
    return sites([channel_key(name) for name in channels])


def choose_channels(
    layout: Layout, wanted: Sequence[str] = (), source: str = "The source"
) -> tuple[str, ...]:
    """The channel names for a new model: `wanted` if given, else all the EEG."""
    eeg = eeg_columns(layout)
    if wanted:
        return _wanted(layout, wanted, eeg, source)
    if not eeg:
        found = "; ".join(f"{name[:60]} ({why})" for name, why in [*left_out(layout).items()][:6])
        raise BciError(
            f"{source} has no EEG channel: {found}. Name the ones to use in source.channels."
        )
    if _are_named(layout, eeg):
        return tuple(_label(layout, i) for i in eeg)
    return tuple(f"#{i + 1}" for i in eeg)


def _wanted(layout: Layout, wanted: Sequence[str], eeg: list[int], source: str) -> tuple[str, ...]:
    """A position gives way to its column's label, which still fits if the columns are reordered."""
    columns = [find_column(layout.labels, name) for name in wanted]
    missing = [name for name, column in zip(wanted, columns, strict=True) if column is None]
    are_names = all(column_number(name) is None for name in wanted)
    if missing and are_names and not _are_named(layout, eeg) and len(eeg) == len(wanted):
        return tuple(wanted)  # They name the source's unlabelled EEG, in order.
    if missing:
        labels = [label for label in layout.labels if label.strip()]
        raise BciError(
            f"source.channels names {listed(missing)}, which {source} lacks or has twice. Give "
            f"positions from '#1' to '#{len(layout.labels)}'"
            + (f", or its labels: {listed(labels, 32)}." if labels else "; it has no labels.")
        )
    if len(set(columns)) < len(columns):
        twice = [name for name, i in zip(wanted, columns, strict=True) if columns.count(i) > 1]
        raise BciError(f"source.channels has one column twice: {listed(twice)}. Remove one.")
    chosen = []
    for name, column in zip(wanted, columns, strict=True):
        assert column is not None
        label = _label(layout, column)
        is_known_by_label = label and find_column(layout.labels, label) == column
        chosen.append(label if column_number(name) is not None and is_known_by_label else name)
    return tuple(chosen)


@dataclass(frozen=True)
class Match:
    """Where a model's channels are in a source, and each one's factor to microvolts."""

    columns: np.ndarray
    to_microvolts: np.ndarray
    warnings: tuple[str, ...]


def match_channels(
    layout: Layout, channels: Sequence[str], source: str, by_position: bool = False
) -> Match:
    """Find `channels` by name; in order, if one side has no usable names and the count fits.

    With `by_position`, the user chose "#3", and it means the third column whatever that holds.
    """
    found = [find_column(layout.labels, name) for name in channels]
    numbered = [n for n in channels if column_number(n) is not None and n not in layout.labels]
    columns = [column for column in found if column is not None]
    # MNE and the bridge give these names to electrodes whose own they do not know.
    are_stand_ins = list(channels) == [f"EEG{i + 1}" for i in range(len(channels))]
    warnings = []
    if len(columns) < len(channels) or (numbered and not by_position):
        eeg = eeg_columns(layout)
        goes_in_order = numbered or (are_stand_ins and len(eeg) == len(channels))
        if by_position or (not goes_in_order and _are_named(layout, eeg)):
            missing = [name for name, column in zip(channels, found, strict=True) if column is None]
            raise BciError(
                f"{source} lacks {len(missing)} of the {len(channels)} channels needed: "
                f"{listed(missing)}. It has {listed(layout.labels)}. "
                "Use the montage that the model was trained on, or train a new model."
            )
        columns = _in_order(layout, len(channels), columns if numbered else [], source)
        warnings.append(
            f"{source}: no usable channel labels to match, so channels go by position. If some "
            "columns are not EEG, list those that are in source.channels."
        )
    warnings += doubts(layout, columns, source)
    if bad := [_label(layout, i) for i in columns if layout.types[i] == BAD]:
        warnings.append(f"{source} marks {listed(bad)} as bad, so it is decoded without them.")
    # A bad electrode is silenced, and so is rebuilt from the others as a dead one is.
    factors = [microvolts_per(layout.units[i]) * (layout.types[i] != BAD) for i in columns]
    return Match(np.array(columns, dtype=np.intp), np.array(factors), tuple(warnings))


def _in_order(layout: Layout, count: int, before: list[int], source: str) -> list[int]:
    """`before` is where the columns were in training. One may since have died, and look a flag."""
    eeg = eeg_columns(layout)
    possible = [
        i
        for i, kind in enumerate(layout.types)
        if i in eeg or kind == BAD or is_inferred(layout, i)
    ]
    for columns in (eeg, before if set(eeg) <= set(before) <= set(possible) else [], possible):
        if len(columns) == count:
            return columns
    raise BciError(
        f"{source} has {len(eeg)} EEG channels where {count} are needed, and labels "
        "are absent or repeated, so they cannot be matched. Label the channels at the source, or "
        "train with their positions in source.channels."
    )


def _label(layout: Layout, column: int) -> str:
    return layout.labels[column].strip().rstrip(".")


def _are_named(layout: Layout, columns: Sequence[int]) -> bool:
    keys = {channel_key(layout.labels[i]) for i in columns}
    return "" not in keys and len(keys) == len(columns)
