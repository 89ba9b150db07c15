"""Recordings that were paused, cut or joined, and note it only in a marker."""

from dataclasses import replace

import numpy as np

from bci_online.core.timeline import END_MARKER
from bci_online.frontend.markers import marker_key
from bci_online.frontend.recording import Marker, Recording

#: As BrainVision, MNE and EEGLAB note a join.
JOIN_MARKERS = {"new segment", "new segment/", "bad boundary", "edge boundary", "boundary"}
#: A file seldom says how long the break was. This is long enough never to pass for jitter.
_GAP_S = 1.0


def with_gaps(recording: Recording) -> Recording:
    """A gap at each join, which also ends the trial. Stamps count from 0, one period apart."""
    rate_hz, stamps = recording.layout.rate_hz, recording.stamps
    times = np.array([t for t, text in recording.markers if marker_key(text) in JOIN_MARKERS])
    # EEGLAB puts a boundary half-way between two samples; the others, on the first new one.
    firsts = np.unique(np.ceil(times * rate_hz - 0.25))
    firsts = firsts[(firsts > 1) & (firsts < len(stamps) - 1)]
    if not len(firsts):
        return recording
    edges = (firsts - 0.75) / rate_hz

    def moved(t: np.ndarray) -> np.ndarray:
        return t + _GAP_S * np.searchsorted(edges, t)

    onsets = moved(np.array([marker.t for marker in recording.markers])).tolist()
    markers = [Marker(t, text) for t, (_, text) in zip(onsets, recording.markers, strict=True)]
    ends = firsts / rate_hz + _GAP_S * np.arange(len(firsts))
    markers += [Marker(t, END_MARKER) for t in ends.tolist()]
    return replace(recording, stamps=moved(stamps), markers=tuple(markers))
