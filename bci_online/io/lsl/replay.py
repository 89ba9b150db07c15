"""Play a recording as two LSL streams, signal and cues."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from bci_online.errors import BciError
from bci_online.frontend.recording import BLOCK_VALUES, Recording
from bci_online.io.lsl.library import lsl
from bci_online.io.lsl.outlets import SAMPLE_TYPES, MarkerOutlet, SignalOutlet

_PUSHES_PER_S = 32
_CUE_WAIT_S = 2.0
_CLOCK_RESET_S = 1.0


def replay(
    recording: Recording,
    name: str,
    cue_name: str,
    *,
    speed: float = 1.0,
    chunk: int | None = None,
    wait_s: float = 10.0,
    linger_s: float = 2.0,
    progress: Callable[[float], None] | None = None,
) -> float:
    """Play `recording` to its end, and return the stamp that its first sample got.

    Playing starts once both streams have a consumer, or after `wait_s` without one. Stamps keep
    the recording's spacing, so at a `speed` above 1 they run ahead of the clock. The streams stay
    for `linger_s` after the end, unless the consumer leaves. `progress` gets the fraction played.
    """
    samples = recording.samples
    size = chunk_size(recording.layout.rate_hz, speed, chunk)
    if not len(samples):
        raise BciError(f"{recording.name} holds no samples, so there is nothing to replay.")
    if name == cue_name:
        raise BciError(f"The signal and the cues cannot both be named {name!r}. Rename one.")
    dtype = samples.dtype.name if samples.dtype.name in SAMPLE_TYPES else "float64"
    origin = float(recording.stamps[0])
    markers = deque(sorted(recording.markers, key=lambda marker: marker.t))
    clock = lsl().local_clock

    with MarkerOutlet(cue_name) as cues, SignalOutlet(name, recording.layout, dtype) as signal:
        if signal.wait_for_consumer(wait_s) and markers:
            cues.wait_for_consumer(_CUE_WAIT_S)
        start = clock()
        played = 0
        for values, offsets_s, due_s in _pushes(recording, size):
            if (early_s := start + due_s / speed - clock()) > 0:  # Even 0 s would yield the core.
                time.sleep(early_s)
            played += len(values)
            reached_s = offsets_s.max() if played < len(samples) else math.inf
            while markers and markers[0].t - origin <= reached_s:
                marker = markers.popleft()
                cues.push(marker.text, start + (marker.t - origin))
            signal.push(values, start + offsets_s)
            if progress:
                progress(played / len(samples))
        # LSL has no receipt, and an inlet drops what it still holds when its source goes.
        deadline = clock() + linger_s
        while (signal.has_consumer or cues.has_consumer) and clock() < deadline:
            time.sleep(0.01)
    return start


def _pushes(recording: Recording, size: int) -> Iterator[tuple[np.ndarray, np.ndarray, float]]:
    """Each push's samples, their seconds since the first sample, and when it is due."""
    samples, origin = recording.samples, float(recording.stamps[0])
    rows = size * max(BLOCK_VALUES // (size * samples.shape[1]), 1)
    last_s = played_s = 0.0
    for first in range(0, len(samples), rows):
        block = samples[first : first + rows]
        offsets_s = recording.stamps[first : first + rows].astype(float) - origin
        # Jitter evens out, but after a reset of the clock the rest would come in a rush.
        steps_s = np.diff(offsets_s, prepend=last_s)
        due_s = played_s + np.cumsum(np.where(steps_s < -_CLOCK_RESET_S, 0.0, steps_s))
        last_s, played_s = offsets_s[-1], due_s[-1]
        for at in range(0, len(block), size):
            push = slice(at, at + size)
            yield block[push], offsets_s[push], due_s[push][-1]


def chunk_size(rate_hz: float, speed: float, chunk: int | None) -> int:
    """Samples per push: `chunk`, or enough for 32 pushes a second. Checks `speed` and `chunk`."""
    if not 1 <= speed < math.inf:
        raise BciError(
            f"The speed must be a finite number, 1 or more, not {speed:g}: "
            "a slower stream would be taken for a stalled amplifier."
        )
    if chunk is not None and chunk < 1:
        raise BciError(f"A chunk must hold at least 1 sample, not {chunk}.")
    return chunk or max(1, round(rate_hz * speed / _PUSHES_PER_S))
