"""Lost samples and a wrong sampling rate, as the stamps show them."""

import math

import numpy as np

from bci_online.config import FRAME_RATE_HZ
from bci_online.dsp.jit import kernel
from bci_online.frontend.frame import RATE_TOLERANCE, Fault

#: No jitter explains a step of this size.
JUMP_S = 0.25
_LEAST_JITTERY_GAP_S = 0.05
_JITTER_MEMORY_S = 30.0
_LEARNING_S = 0.5
#: The rate is judged between three stretches, each as long as the longest burst of stamps.
_STRETCH_HOPS, _APART_HOPS = 5, 8
_MOST_SLIP_S = RATE_TOLERANCE * _APART_HOPS / FRAME_RATE_HZ
#: The slots of `_find_gaps`'s state.
_LAST, _EARLY, _LATE, _JITTER, _WOBBLE = range(5)


class GapDetector:
    """A gap spoils `span` hops: those whose window holds it, and the filters' settling."""

    def __init__(self, rate_hz: float, span: int) -> None:
        self.gaps = 0
        self.lost_samples = 0
        #: Whether the last hop held a gap.
        self.broke = False
        self.span = span
        self._period_s = 1 / rate_hz
        self._since = math.inf
        self._samples = 0
        self._state = np.array([np.nan, 0.0, 0.0, 0.0, 0.0])
        self._lags_s = np.full(2 * _APART_HOPS + _STRETCH_HOPS, np.nan)

    def check(self, stamps: np.ndarray) -> Fault:
        """Take one hop's stamps."""
        elapsed_s = self._samples * self._period_s
        gaps, lost_s = _find_gaps(stamps, self._period_s, elapsed_s < _LEARNING_S, self._state)
        self._samples += len(stamps)
        self.broke = gaps > 0
        self._since = 0 if gaps else self._since + 1
        if _rate_is_wrong(stamps, self._period_s, elapsed_s, self._lags_s):
            self._since = min(self._since, self.span // 2)  # The window still holds some of it.
            self._state[_WOBBLE] = 0.0  # Those late steps say nothing about the stamps to come.
            return Fault.RATE
        if gaps:
            self.gaps += gaps
            self.lost_samples += round(lost_s / self._period_s)
        return Fault.GAP if self._since < self.span else Fault.NONE


@kernel
def _find_gaps(
    stamps: np.ndarray, period_s: float, learning: bool, state: np.ndarray
) -> tuple[int, float]:
    """Count steps that jitter cannot explain, and the time lost in them.

    Losses only ever push stamps later, so stamps that come early measure the jitter. Stamps that
    are all but exact show the loss of a single sample, as a step of a whole number of periods.
    """
    last, early_s, late_s = state[_LAST], state[_EARLY], state[_LATE]
    jitter_s, wobble_s = state[_JITTER], state[_WOBBLE]
    gaps, lost_s = 0, 0.0
    for stamp in stamps:
        error_s, last = stamp - last - period_s, stamp
        late_s = late_s + error_s if error_s > RATE_TOLERANCE * period_s else 0.0
        early_s = early_s - error_s if -JUMP_S <= error_s < -period_s / 100 else 0.0
        jitter_s = max(jitter_s * (1 - period_s / _JITTER_MEMORY_S), min(early_s, JUMP_S))
        allowed_s = min(max(period_s / 2 + 3 * jitter_s, _LEAST_JITTERY_GAP_S), JUMP_S)
        if learning:
            allowed_s = JUMP_S
        off_grid = abs((error_s / period_s + 0.5) % 1 - 0.5)
        wobble_s *= 1 - period_s / _JITTER_MEMORY_S
        usual = max(wobble_s, jitter_s) / period_s
        is_whole = usual < 0.03 and off_grid < 0.01 + usual
        is_loss = is_whole and error_s > period_s / 2 and not learning
        if not is_loss and 0 < error_s < allowed_s:
            wobble_s = max(wobble_s, error_s)
        if is_loss or late_s > allowed_s or error_s < -JUMP_S:
            gaps += 1
            lost_s += min(late_s, 1e6)
            late_s = 0.0
    state[_LAST], state[_EARLY], state[_LATE] = last, early_s, late_s
    state[_JITTER], state[_WOBBLE] = jitter_s, wobble_s
    return gaps, lost_s


@kernel
def _rate_is_wrong(
    stamps: np.ndarray, period_s: float, elapsed_s: float, lags_s: np.ndarray
) -> bool:
    """Whether the stamps keep slipping against the count of samples. One gap slips only once.

    `lags_s` holds each recent hop's least lag, which bursts and jitter leave alone.
    """
    for hop in range(len(lags_s) - 1):
        lags_s[hop] = lags_s[hop + 1]
    least_s = np.inf
    for i in range(len(stamps)):
        least_s = min(least_s, stamps[i] - elapsed_s - i * period_s)
    lags_s[-1] = least_s
    if math.isnan(lags_s[0]):
        return False
    early_s = middle_s = late_s = math.inf
    for hop in range(_STRETCH_HOPS):
        early_s = min(early_s, lags_s[hop])
        middle_s = min(middle_s, lags_s[_APART_HOPS + hop])
        late_s = min(late_s, lags_s[2 * _APART_HOPS + hop])
    first_s, second_s = middle_s - early_s, late_s - middle_s
    return min(first_s, second_s) > _MOST_SLIP_S or max(first_s, second_s) < -_MOST_SLIP_S
