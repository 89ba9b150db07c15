"""Recordings that were paused, cut or joined, or lost samples, and note it only in a marker."""

import re
from dataclasses import replace

import numpy as np

from bci_online.core.timeline import END_MARKER
from bci_online.frontend.gaps import JUMP_S
from bci_online.frontend.markers import marker_key
from bci_online.frontend.recording import Marker, Recording

#: As BrainVision, MNE and EEGLAB note a join.
JOIN_MARKERS = {"new segment", "new segment/", "bad boundary", "edge boundary", "boundary"}
#: BrainVision's "New Segment,LostSamples: 1072", as MNE and EEGLAB pass it on.
_LOSS = re.compile(r"(?:[a-z ]+[/,] ?)?lost ?samples ?: ?([0-9]{1,9})")
#: A file seldom says how long the break was. This is long enough never to pass for jitter.
_GAP_S = 1.0


def is_join(text: str) -> bool:
    """Whether a marker notes a break in the signal."""
    key = marker_key(text)
    return key in JOIN_MARKERS or key.startswith("new segment/") or bool(_LOSS.fullmatch(key))


def with_gaps(recording: Recording) -> Recording:
    """A gap at each join, which also ends the trial. Stamps count from 0, one period apart.

    A loss of known length leaves a gap of that length. If it is brief, its trial goes on.
    """
    rate_hz, stamps = recording.layout.rate_hz, recording.stamps
    joins, lost = set(), {}
    for t, text in recording.markers:
        # EEGLAB puts a boundary half-way between two samples; the others, on the first new one.
        first = np.ceil(t * rate_hz - 0.25)
        if 1 < first < len(stamps) - 1 and is_join(text):
            joins.add(first)
            if loss := _LOSS.fullmatch(marker_key(text)):
                lost[first] = int(loss[1])
    if not joins:
        return recording
    firsts = np.array(sorted(joins))
    gaps_s = np.array([lost[first] / rate_hz if first in lost else _GAP_S for first in firsts])
    delays_s = np.append(0, np.cumsum(gaps_s))
    edges = (firsts - 0.75) / rate_hz

    def moved(t: np.ndarray) -> np.ndarray:
        return t + delays_s[np.searchsorted(edges, t)]

    onsets = moved(np.array([marker.t for marker in recording.markers])).tolist()
    # Each count of lost samples would otherwise be a marker of its own, and be taken for a cue.
    texts = [
        "New Segment" if is_join(text) and marker_key(text) not in JOIN_MARKERS else text
        for _, text in recording.markers
    ]
    ends = (firsts / rate_hz + delays_s[:-1])[gaps_s > JUMP_S]
    markers = [*map(Marker, onsets, texts), *(Marker(t, END_MARKER) for t in ends.tolist())]
    warnings = list(recording.warnings)
    if lost:
        warnings.append(f"{recording.name} notes {sum(lost.values()):,} lost samples.")
    return replace(
        recording, stamps=moved(stamps), markers=tuple(markers), warnings=tuple(warnings)
    )
