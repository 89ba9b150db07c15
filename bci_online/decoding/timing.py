"""Lost samples and a wrong sampling rate, as the stamps show them."""

import math
from collections import deque

import numpy as np

from bci_online.config import FRAME_RATE_HZ
from bci_online.decoding.frame import Fault
from bci_online.dsp.jit import kernel

RATE_TOLERANCE = 0.1
#: No jitter explains a step of this size.
JUMP_S = 0.25
_LEAST_JITTERY_GAP_S = 0.05
_JITTER_MEMORY_S = 30.0


class Timing:
    """A gap spoils `span` hops: those whose window holds it, and the filters' settling."""

    def __init__(self, rate_hz: float, span: int) -> None:
        self.gaps = 0
        self.lost_samples = 0
        #: Whether the last hop held a gap.
        self.broke = False
        self._period_s = 1 / rate_hz
        self.span = span
        self._since = math.inf
        self._state = np.array([np.nan, 0.0, 0.0])
        self._samples = 0
        self._marks: deque[tuple[int, float]] = deque(maxlen=FRAME_RATE_HZ + 1)

    def check(self, stamps: np.ndarray) -> Fault:
        """Take one hop's stamps."""
        if not self._marks:
            self._marks.append((1, stamps[0]))
        learning = self._samples * self._period_s < 0.5
        gaps, lost_s = _find_gaps(stamps, self._period_s, learning, self._state)
        self._samples += len(stamps)
        self._marks.append((self._samples, float(stamps[-1])))
        self.broke = gaps > 0
        self._since = 0 if gaps else self._since + 1
        if self._rate_is_wrong():
            return Fault.RATE
        if gaps:
            self.gaps += gaps
            self.lost_samples += round(lost_s / self._period_s)
        return Fault.GAP if self._since < self.span else Fault.NONE

    def _rate_is_wrong(self) -> bool:
        """Both halves of the last second must agree, which one gap or hiccup cannot bring about."""
        if len(self._marks) < FRAME_RATE_HZ:
            return False
        (n0, t0), (n1, t1), (n2, t2) = self._marks[0], self._marks[-9], self._marks[-1]
        early = (t1 - t0) / ((n1 - n0) * self._period_s) - 1
        late = (t2 - t1) / ((n2 - n1) * self._period_s) - 1
        return min(early, late) > RATE_TOLERANCE or max(early, late) < -RATE_TOLERANCE


@kernel
def _find_gaps(
    stamps: np.ndarray, period_s: float, learning: bool, state: np.ndarray
) -> tuple[int, float]:
    """Count steps that jitter cannot explain, and the time lost in them.

    Losses only ever push stamps later, so stamps that come early measure the jitter. Exact stamps
    show the loss of a single sample.
    """
    last, early_s, jitter_s = state[0], state[1], state[2]
    gaps, lost_s = 0, 0.0
    for stamp in stamps:
        error_s, last = stamp - last - period_s, stamp
        allowed_s = period_s / 2
        if learning:
            allowed_s = JUMP_S
        elif jitter_s > period_s / 20:
            allowed_s = min(max(allowed_s + 3 * jitter_s, _LEAST_JITTERY_GAP_S), JUMP_S)
        jitter_s *= 1 - period_s / _JITTER_MEMORY_S
        if error_s > allowed_s or error_s < -JUMP_S:
            gaps += 1
            lost_s += min(max(error_s, 0.0), 1e6)
        elif error_s < -period_s / 100:
            early_s -= error_s
            jitter_s = max(jitter_s, early_s)
        else:
            early_s = 0.0
    state[0], state[1], state[2] = last, early_s, jitter_s
    return gaps, lost_s
