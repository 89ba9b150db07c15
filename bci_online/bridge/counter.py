"""Lost samples, as a board's packet counter shows them, and whether to believe it.

BrainFlow passes each counter on as it is. A Cyton counts samples modulo 256, and with a Daisy in
twos. A Ganglion counts pairs; on firmware 2 it goes 0, 101, 102 … 200. A Muse counts dozens. A Muse
S Athena packs two counters into one number, and some boards do not count. So the counter's habits
are learned from its values, and what it claims is checked against the times of arrival.
"""

import math
import statistics
from collections import Counter

import numpy as np

_BYTE = 256
#: A counter that has passed this, and then wraps below 256, is taken for a whole byte.
_NEARLY_A_BYTE = 200
#: The counter is judged once in this time. A link's jitter and 3% of drift stay under the slack.
_JUDGED_S, _SLACK_S = 1.0, 0.05
#: A judgement: this many agreements make up for a disagreement, and the second figure for any.
_DOUBT_PER_FAULT, _MOST_DOUBT = 3, 30


class PacketCounter:
    """What a counter claims. `first_values`, (n,), show its step and the size of its packets."""

    def __init__(self, first_values: np.ndarray) -> None:
        steps = np.diff(first_values)
        changes, rises = np.flatnonzero(steps), steps[steps > 0].tolist()
        self._step: float = statistics.mode(rises) if rises else 0.0
        if 2 * rises.count(self._step) <= len(changes) or len(changes) < 3:
            self._step = 0.0  # It counts nothing.
        self._samples_per_packet = statistics.mode(np.diff(changes).tolist() or [1])
        self._last = float(first_values[0])
        self._highest, self._lowest = -math.inf, math.inf
        #: Which of a byte's values have come.
        self._seen = np.zeros(_BYTE, dtype=bool)
        #: How often it has jumped from one value to another, over values that have never come.
        self._jumps: Counter[tuple[int, int]] = Counter()

    def lost_before(self, values: np.ndarray) -> np.ndarray:
        """For each of the next samples, how many are missing just before it."""
        lost = np.zeros(len(values))
        if not self._step:
            return lost
        self._seen[values[(values >= 0) & (values < _BYTE)].astype(int)] = True
        before = np.append(self._last, values[:-1])
        self._last, steps = float(values[-1]), values - before
        for i in np.flatnonzero((steps != 0) & (steps != self._step) & np.isfinite(steps)):
            lost[i] = self._lost_packets(before[i], values[i]) * self._samples_per_packet
        return lost

    def _lost_packets(self, before: float, after: float) -> int:
        distance = after - before if after > before else self._across_wrap(before, after)
        if 0 <= before < _BYTE and 0 <= after < _BYTE:
            jump = int(before), int(after)
            self._jumps[jump] += 1
            for old in [old for old in self._jumps if self._seen[_passed(*old)].any()]:
                del self._jumps[old]
            # A jump that has come twice is a habit: the counter never takes those values.
            habits = [old for old, count in self._jumps.items() if count > 1]
            if jump in habits:
                return 0
            never = [value for low, high in habits if low < high for value in _passed(low, high)]
            distance -= np.isin(_passed(*jump), never).sum()
        return max(round(distance / self._step) - 1, 0)

    def _across_wrap(self, before: float, after: float) -> float:
        self._highest, self._lowest = max(self._highest, before), min(self._lowest, after)
        if _NEARLY_A_BYTE < self._highest < _BYTE:
            return (after - before) % _BYTE
        return self._highest - before + self._step + after - self._lowest


def _passed(before: int, after: int) -> np.ndarray:
    """The values of a byte that a jump passes over, perhaps round the wrap."""
    return (before + np.arange(1, (after - before) % _BYTE)) % _BYTE


class CounterCheck:
    """Whether a counter's claims agree with the arrivals.

    Lost samples take time. So the lag of the samples behind their count, with the claimed ones
    counted in, stays level under a true counter, and keeps falling under a false one.
    """

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._doubt = 0
        self._counted_s = self._judge_at = 0.0
        #: The least lag and the claimed time since the last verdict, and those of the time before.
        self._lag_s, self._claimed_s = math.inf, 0.0
        self._earlier: tuple[float, float] | None = None

    @property
    def agrees(self) -> bool:
        return not self._doubt

    def note(self, arrived: int, claimed: float, now: float) -> None:
        """Take the number of samples that have just arrived, and of those claimed to be lost."""
        self._counted_s += (arrived + claimed) * self._period_s
        self._claimed_s += claimed * self._period_s
        self._lag_s = min(self._lag_s, now - self._counted_s)
        if now >= self._judge_at:
            self.judge(now)

    def judge(self, now: float) -> None:
        """Give a verdict on what has been noted since the last one."""
        if self._lag_s == math.inf:
            return
        if self._earlier:
            lag_s, claimed_s = self._earlier
            if min(lag_s - self._lag_s, claimed_s + self._claimed_s) > _SLACK_S:
                self._doubt = min(self._doubt + _DOUBT_PER_FAULT, _MOST_DOUBT)
            else:
                self._doubt = max(self._doubt - 1, 0)
        self._earlier = self._lag_s, self._claimed_s
        self._lag_s, self._claimed_s, self._judge_at = math.inf, 0.0, now + _JUDGED_S
