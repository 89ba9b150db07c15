"""Stamps that do not tell when each sample was taken, and how to count the samples instead."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from bci_online.frontend.gaps import JUMP_S

#: Enough to hold the ends of three bursts of a second each.
STUDY_S = 3.2
_UNITS = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
#: The gap detector takes shorter bursts for jitter.
_LONG_BURST_S = 0.18
_LONGEST_BURST_S = 1.5
_RATE_TOLERANCE = 0.08
_LEAST_LOSS_S = 0.05
_FASTEST_SLEW = 0.004
_MEMORY_S = 2.0
_USUAL_RATES_HZ = np.array(
    [100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 600, 1000, 1024, 1200, 2000, 2048, 4096]
)


class Timing(NamedTuple):
    """A stamp times `scale` is in seconds. Samples share a stamp for up to `burst_s`."""

    rate_hz: float
    scale: float
    burst_s: float

    @property
    def flaw(self) -> str | None:
        """What is wrong with the stamps, to follow "is stamped"."""
        flaws = [f"in {_UNITS[self.scale]}"] * (self.scale != 1)
        flaws += [f"in bursts of {self.burst_s:.2f} s"] * (self.burst_s > _LONG_BURST_S)
        return " and ".join(flaws) or None


def nominal_rate(measured_hz: float) -> float:
    """The rate that an amplifier measured at `measured_hz` is most likely set to."""
    nearest = _USUAL_RATES_HZ[np.abs(_USUAL_RATES_HZ - measured_hz).argmin()]
    if abs(measured_hz - nearest) < 0.01 * nearest:
        return float(nearest)
    return float(round(measured_hz, 0 if measured_hz > 50 else 3))


def look_odd(stamps: np.ndarray, rate_hz: float) -> bool:
    """Whether half a second of stamps, (n,), is in another unit, or comes in long bursts."""
    steps = np.diff(stamps) * rate_hz
    if not (len(steps) and np.isfinite(steps).all()):
        return False
    if np.count_nonzero(steps > 100) > 1:
        return True
    is_bunched = np.median(steps) < 0.25
    is_long = steps.max() > _LONG_BURST_S * rate_hz or steps.mean() < 0.25
    # liblsl dates a chunk back from its one stamp in seconds, whatever unit that was meant in.
    is_large = 1e11 < stamps[-1] < 1e19
    return bool((is_bunched and is_long) or is_large or steps.max() > 100 * rate_hz)


def study(stamps: np.ndarray, rate_hz: float) -> Timing | None:
    """How to read some seconds of stamps, (n,); None if they keep time in no unit.

    With a `rate_hz` of 0, they must show one of the usual rates.
    """
    steps = np.diff(stamps)
    if len(steps) < 2 or not np.isfinite(steps).all() or not steps.mean() > 0:
        return None
    # A sample that a pause follows was the newest when it was sent, so its stamp is the truest.
    ends = np.arange(len(steps))
    if np.median(steps) < 0.25 * steps.mean():
        ends = np.flatnonzero(steps > 0.3 * np.median(steps[steps > steps.mean()]))
    apart = max(len(ends) // 2, 1)
    if len(ends) < 2:
        return None
    periods = (stamps[ends[apart:]] - stamps[ends[:-apart]]) / (ends[apart:] - ends[:-apart])
    period = float(np.median(periods))
    if not period > 0:
        return None
    for scale in _UNITS:
        measured_hz = 1 / (period * scale)
        rate = rate_hz or nominal_rate(measured_hz)
        is_usual = bool(rate_hz) or rate in _USUAL_RATES_HZ
        burst_s = float(np.percentile(np.diff(ends), 75)) / rate if is_usual else math.inf
        if burst_s <= _LONGEST_BURST_S and abs(measured_hz / rate - 1) < _RATE_TOLERANCE:
            return Timing(rate, scale, burst_s)
    return None


class SampleClock:
    """Stamps one period apart, held to the source's own by the samples that waited least.

    A sample's lag is how much later its source stamped it. Waiting for the rest of a burst raises
    the lag for a moment, and only a loss raises it for good. A loss comes out as a gap.
    """

    def __init__(self, timing: Timing, stamps: np.ndarray) -> None:
        """`stamps` are those that were studied. They are the first to `restamp`."""
        self._timing, self._period_s = timing, 1 / timing.rate_hz
        opening = stamps[: math.ceil(2 * timing.burst_s * timing.rate_hz)] * timing.scale
        self._next = float((opening - np.arange(len(opening)) * self._period_s).min())
        self._count = 0
        self._memory = round(max(_MEMORY_S, 2.2 * timing.burst_s) * timing.rate_hz)
        #: The count and the lag of the samples that may yet be the least in the memory. Lags are
        #: kept with `_moved_s` added, so that they outlast each correction.
        self._least: deque[tuple[int, float]] = deque()
        self._moved_s = 0.0

    def restamp(self, stamps: np.ndarray) -> None:
        """In place."""
        least, slew_s = self._least, _FASTEST_SLEW * self._period_s
        for i, stamp in enumerate((stamps * self._timing.scale).tolist()):
            lag_s = stamp - self._next if math.isfinite(stamp) else 0.0
            while least and least[-1][1] >= lag_s + self._moved_s:
                least.pop()
            least.append((self._count, lag_s + self._moved_s))
            if least[0][0] < self._count - self._memory:
                least.popleft()
            floor_s = least[0][1] - self._moved_s if self._count >= self._memory else 0.0
            if lag_s > self._timing.burst_s + JUMP_S:
                move_s = lag_s - self._timing.burst_s
                self._least = least = deque([(self._count, self._moved_s + move_s)])
            elif lag_s < -JUMP_S:
                move_s = lag_s
            elif floor_s > _LEAST_LOSS_S + 0.1 * self._timing.burst_s:
                move_s = floor_s
            elif floor_s < -_LEAST_LOSS_S / 4:
                move_s = -25 * slew_s  # What seemed lost was only late.
            else:
                move_s = min(max(floor_s, -slew_s), slew_s)
            self._moved_s += move_s
            stamps[i] = self._next + move_s
            self._next += move_s + self._period_s
            self._count += 1
