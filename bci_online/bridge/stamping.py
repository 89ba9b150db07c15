"""Even stamps for samples that arrive in bursts, with a gap wherever some were lost.

Samples are counted, and the count is tied to the clock by their least lag: nothing arrives before
it is sampled, so the least lag shows the board's clock and not the link's delays.
"""

import math
from typing import NamedTuple

import numpy as np

from bci_online.bridge.counter import CounterCheck, PacketCounter

#: How long the first samples are held, to learn the counter and the least lag.
_LEARNING_S = 0.6
#: Samples that lag by this much are either a backlog or follow a loss. They are held until the lag
#: is gone, or has stopped falling.
_LATE_S, _CATCH_UP_S = 0.25, 0.15
_REVIEW_S = 1.0
#: A lag of this size for a whole review is a loss that the counter has not shown.
_LEAST_LOSS_S = 0.08
_MOST_DRIFT = 0.03


class Stamped(NamedTuple):
    #: (n, columns), as they were given.
    rows: np.ndarray
    stamps: np.ndarray


class Stamper:
    """One connection to a board. Its stamps all come after `not_before`."""

    def __init__(self, rate_hz: float, counter_column: int, not_before: float = -math.inf) -> None:
        self.lost_samples = 0
        #: The latest stamp given out.
        self.last_t = not_before
        self._nominal_s = self._period_s = 1 / rate_hz
        self._column = counter_column
        self._counter: PacketCounter | None = None
        self._check = CounterCheck(self._nominal_s)
        self._first: list[tuple[np.ndarray, float]] = []
        #: Rows that are held, and the periods from the row before to each.
        self._held: list[tuple[np.ndarray, np.ndarray]] = []
        self._held_periods = self._drift = self._release_at = self._review_at = 0.0
        self._held_lag_s = self._least_lag_s = math.inf

    def add(self, rows: np.ndarray, now: float) -> Stamped | None:
        """Take what has come since the last call, which may be nothing. Gives what is ready."""
        if self._counter is None:
            return self._learn(rows, now)
        if len(rows):
            self._hold(rows, self._counter.lost_before(rows[:, self._column]), now)
        if not self._held:
            return None
        if self._held_lag_s > _LATE_S:
            if now < self._release_at:
                return None
            self._skip(self._held_lag_s)
        elif now >= self._review_at:
            self._review(now)
        return self._release()

    def _learn(self, rows: np.ndarray, now: float) -> Stamped | None:
        if len(rows):
            self._first.append((rows, now))
        if not self._first or now < self._first[0][1] + _LEARNING_S:
            return None
        rows = np.concatenate([chunk for chunk, _ in self._first])
        self._counter = PacketCounter(rows[:, self._column])
        lost = self._counter.lost_before(rows[:, self._column])
        ends = np.cumsum([len(chunk) for chunk, _ in self._first]) - 1
        # A counter may start anywhere, and jump once as its board settles. So may a lag.
        if lost.max() * self._period_s >= _LATE_S:
            lost[lost.argmax()] = 0
        for (_, at), claims in zip(self._first, np.split(lost, ends[:-1] + 1), strict=True):
            self._check.note(len(claims), claims.sum(), at)
        self._check.judge(now)
        is_believed = (lost * self._period_s < _LATE_S) & self._check.agrees
        periods = 1 + np.where(is_believed, lost, 0)
        origins = [at for _, at in self._first] - np.cumsum(periods)[ends] * self._period_s
        self.last_t = max(self.last_t, float(origins.min()))
        self._held, self._review_at = [(rows, periods)], now + _REVIEW_S
        return self._release()

    def _hold(self, rows: np.ndarray, lost: np.ndarray, now: float) -> None:
        """`lost` is how many samples the counter claims to be missing before each row."""

        def lag_s(more_periods: float) -> float:
            return now - self.last_t - (self._held_periods + more_periods) * self._period_s

        self._check.note(len(rows), lost.sum(), now)
        # No loss is longer than the time that is missing. A file that plays fast misses none.
        missing_s = lag_s(len(rows))
        room_s = missing_s + _LEAST_LOSS_S if missing_s > -_LATE_S else _LATE_S
        is_believed = self._check.agrees and lost.sum() * self._period_s <= room_s
        periods = 1 + lost if is_believed else np.ones(len(rows))
        if (newest_s := lag_s(periods.sum())) < self._held_lag_s - _LEAST_LOSS_S / 4:
            self._release_at = now + _CATCH_UP_S
        self._held.append((rows, periods))
        self._held_periods += periods.sum()
        self._held_lag_s = min(self._held_lag_s, newest_s)
        self._least_lag_s = min(self._least_lag_s, newest_s)

    def _skip(self, lost_s: float) -> None:
        self._held[0][1][0] += round(lost_s / self._period_s)
        self._least_lag_s = 0.0

    def _review(self, now: float) -> None:
        """Steer the period, as in a phase-locked loop: no board's clock keeps its nominal rate."""
        error_s = self._least_lag_s
        if error_s > _LEAST_LOSS_S:
            self._skip(error_s)
        elif error_s > -_LATE_S:  # Or else it is a file, and plays faster than real time.
            self._drift = _limited(self._drift + error_s / (8 * _REVIEW_S))
            self._period_s = self._nominal_s * (
                1 + _limited(self._drift + error_s / (2 * _REVIEW_S))
            )
        self._least_lag_s, self._review_at = math.inf, now + _REVIEW_S

    def _release(self) -> Stamped:
        rows, periods = map(np.concatenate, zip(*self._held, strict=True))
        stamps = self.last_t + np.cumsum(periods) * self._period_s
        self.last_t = float(stamps[-1])
        self.lost_samples += int(periods.sum()) - len(rows)
        self._held, self._held_periods, self._held_lag_s = [], 0.0, math.inf
        return Stamped(rows, stamps)


def _limited(drift: float) -> float:
    return min(max(drift, -_MOST_DRIFT), _MOST_DRIFT)
