"""Summarise a recording."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from bci_online.core.timeline import END_MARKER
from bci_online.frontend.columns import describe_columns, doubts, eeg_columns
from bci_online.frontend.recording import Recording

_GAP_S = 0.1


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


def inspect_recording(recording: Recording) -> Inspection:
    """What a recording holds. A gap is a jump of its stamps by over 0.1 s and half a period."""
    layout = recording.layout
    described = zip(
        layout.labels, layout.types, layout.units, describe_columns(layout), strict=True
    )
    period_s = 1 / layout.rate_hz
    jumps_s = np.abs(np.diff(recording.stamps) - period_s)
    return Inspection(
        name=recording.name,
        channels=tuple(
            Channel(label, kind, unit, c.is_eeg, c.kind, c.reason)
            for label, kind, unit, c in described
        ),
        rate_hz=layout.rate_hz,
        duration_s=len(recording.stamps) / layout.rate_hz,
        gap_count=int((jumps_s > max(_GAP_S, period_s / 2)).sum()),
        marker_counts=dict(
            Counter(text for _, text in recording.markers if text != END_MARKER).most_common()
        ),
        warnings=(*recording.warnings, *doubts(layout, eeg_columns(layout), recording.name)),
    )
