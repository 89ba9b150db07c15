"""Put the stamps of the signal and of its cues on the local clock, or say that it can't be done."""

import math

import numpy as np

from bci_online.frontend.gaps import JUMP_S

#: A new stream whose stamps are this far from the local clock is on a clock of its own.
_FOREIGN_S = 30.0
_LATEST_CUE_S = 10.0
#: Cues on the local clock may be sent well ahead of their time, as a fast replay does.
_EARLIEST_CUE_S = 3600.0
_FASTEST_DRIFT = 1e-3
#: Stamps on the local clock are left exactly as they are until they have drifted this far.
_LEAST_DRIFT_S = 0.05
_REVIEW_S = 2.0


class ClockSync:
    """`unix_offset_s` added to a Unix time gives the local time."""

    def __init__(self, rate_hz: float, unix_offset_s: float) -> None:
        #: What is added to the signal's stamps.
        self.offset_s = 0.0
        #: How far a source that keeps real time has been ahead ever since it was found. Its stamps
        #: stay as they are, and this is added to the local time instead.
        self.lead_s = 0.0
        self._unix_offset_s = unix_offset_s
        self._period_s = 1 / rate_hz
        self._last: float | None = None
        self._age_s = 0.0
        self._drift = 0.0
        self._review_at = self._usual_age_s = self._first_age_s = math.nan
        self._youngest_s, self._oldest_s = math.inf, -math.inf
        self._least_ahead_s = math.inf

    @property
    def source_t(self) -> float:
        """The latest sample's stamp, as its source gave it."""
        return self._last or 0.0

    def align(self, stamps: np.ndarray, now: float) -> None:
        """Move a chunk's stamps, which were received at `now`, onto the local clock in place."""
        if not abs(sum(stamps.tolist())) < 1e18:
            stamps[~(np.abs(stamps) < 1e14)] = 0.0
        newest, span_s = float(stamps[-1]), len(stamps) * self._period_s
        done, now = 0, now + self.lead_s
        if self._last is None:
            self.offset_s = self._choose(newest, now, _FOREIGN_S, (0.0, self._unix_offset_s))
            self._review_at, self._first_age_s = now + _REVIEW_S, now - newest - self.offset_s
            self._least_ahead_s = -self._first_age_s
        elif abs(newest - self._last - span_s) > JUMP_S:
            steps = np.diff(stamps, prepend=self._last)
            done = int(np.argmax(np.abs(steps)))
            stamps[:done] += self.offset_s
            if abs(steps[done] - self._period_s) > JUMP_S:
                self._jump(newest, now, float(steps[done]) - self._period_s)
        if self.offset_s:
            stamps[done:] += self.offset_s
        if self._drift:  # Sample by sample: a step would pass for jitter, and hide a small loss.
            stamps += self._drift * self._period_s * np.arange(1, len(stamps) + 1)
            self.offset_s += self._drift * span_s
        self._last, self._age_s = newest, now - newest - self.offset_s
        self._youngest_s = min(self._youngest_s, self._age_s)
        self._oldest_s = max(self._oldest_s, self._age_s)
        if now >= self._review_at:
            self._review(now)

    def cue_time(self, stamp: float, now: float) -> float | None:
        """A cue's local time; None if no clock puts it near the signal, or two of them could."""
        ahead_s, now = max(-self._age_s, 0.0), now + self.lead_s
        fits = sorted(
            (
                stamp + offset_s
                for offset_s in (self.offset_s, self.lead_s, self._unix_offset_s + self.lead_s)
                if -_LATEST_CUE_S
                < stamp + offset_s - now
                < ahead_s + (_LATEST_CUE_S if offset_s else _EARLIEST_CUE_S)
            ),
            key=lambda t: abs(t - now),
        )
        if not fits:
            return None
        is_now = abs(fits[0] - now) < JUMP_S
        if is_now and min(ahead_s, self._least_ahead_s) > 2 * JUMP_S:
            return None  # The signal's stamps are ahead: is this cue late, or on another clock?
        return fits[0] if is_now or max(fits) - min(fits) < JUMP_S else None

    def _review(self, now: float) -> None:
        """Follow a clock that drifts, as one does that counts samples at 499.83 Hz for 500.

        Nothing arrives before it is stamped, so the least age shows the clock and not the network.
        """
        if self._youngest_s < self._first_age_s - JUMP_S:
            self._first_age_s = math.nan  # It is faster than real time.
        elif self._first_age_s < -JUMP_S and abs(self._age_s - self._first_age_s) < JUMP_S:
            self.lead_s, self._first_age_s = -self._youngest_s, math.nan
            self._youngest_s = self._oldest_s = self._age_s = 0.0
        if math.isnan(self._usual_age_s) and abs(self._youngest_s) < JUMP_S:
            self._usual_age_s = self._youngest_s
        error_s = self._youngest_s - self._usual_age_s
        follows = (0.0 if self.offset_s else _LEAST_DRIFT_S) < abs(error_s) < JUMP_S
        drift = min(max(error_s / (4 * _REVIEW_S), -_FASTEST_DRIFT), _FASTEST_DRIFT)
        self._drift, self._least_ahead_s = drift if follows else 0.0, -self._oldest_s
        self._youngest_s, self._oldest_s, self._review_at = math.inf, -math.inf, now + _REVIEW_S

    def _jump(self, newest: float, now: float, step_s: float) -> None:
        """After a jump in the stamps: were samples lost, or was the source's clock set?"""
        age_s = now - newest - self.offset_s
        was_ahead = self._age_s < -JUMP_S
        if step_s > 0 and (was_ahead or age_s > -JUMP_S):
            return
        if was_ahead and age_s < JUMP_S:  # It is still ahead, or back on the local clock.
            return
        if abs(age_s + step_s - self._age_s) < JUMP_S:  # The samples came on without a break.
            seamless_s = self.offset_s - step_s
            # Only a rounding error is dropped: any more would pass for jitter in the stamps.
            self.offset_s = seamless_s if abs(seamless_s) > self._period_s / 200 else 0.0
        else:
            known = (self.offset_s, 0.0, self._unix_offset_s)
            self.offset_s = self._choose(newest, now, JUMP_S, known)

    @staticmethod
    def _choose(stamp: float, now: float, within_s: float, offsets_s: tuple[float, ...]) -> float:
        return next((o for o in offsets_s if abs(now - stamp - o) < within_s), now - stamp)
