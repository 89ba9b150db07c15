"""Summarise a recording."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from bci_online.core.timeline import END_MARKER
from bci_online.frontend.columns import describe_columns, doubts, eeg_columns
from bci_online.frontend.recording import Recording

_GAP_S = 0.1
#: Stamps that are all within this many periods of a regular grid have no jitter to hide a loss.
_MOST_OFF_GRID = 0.01


@dataclass(frozen=True)
class Channel:
    label: str
    type: str
    unit: str
    is_eeg: bool
    #: What it is taken for, and why.
    kind: str
    reason: str


@dataclass(frozen=True)
class Inspection:
    """`duration_s` leaves out gaps; `marker_counts` has the most frequent marker first."""

    name: str
    channels: tuple[Channel, ...]
    rate_hz: float
    duration_s: float
    gap_count: int
    marker_counts: dict[str, int]
    warnings: tuple[str, ...]
    #: What cues.channel can name besides the channels, each with some of its values.
    cue_columns: dict[str, tuple[str, ...]]


def inspect_recording(recording: Recording) -> Inspection:
    """What a recording holds."""
    layout = recording.layout
    described = zip(
        layout.labels, layout.types, layout.units, describe_columns(layout), strict=True
    )
    return Inspection(
        name=recording.name,
        channels=tuple(
            Channel(label, kind, unit, c.is_eeg, c.kind, c.reason)
            for label, kind, unit, c in described
        ),
        rate_hz=layout.rate_hz,
        duration_s=len(recording.stamps) / layout.rate_hz,
        gap_count=_gap_count(recording.stamps, layout.rate_hz),
        marker_counts=dict(
            Counter(text for _, text in recording.markers if text != END_MARKER).most_common()
        ),
        warnings=(*recording.warnings, *doubts(layout, eeg_columns(layout), recording.name)),
        cue_columns=dict(recording.cue_columns),
    )


def _gap_count(stamps: np.ndarray, rate_hz: float) -> int:
    """Stamps on a regular grid show any loss; jittered ones, a jump of over 0.1 s."""
    missing = np.abs(np.diff(stamps) * rate_hz - 1)
    is_regular = (np.abs(missing - missing.round()) < _MOST_OFF_GRID).all()
    least = 0.5 if is_regular else max(_GAP_S * rate_hz, 0.5)
    return int((missing > least).sum())
