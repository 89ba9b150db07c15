"""Put the stamps of the signal and of its cues on the local clock, or say that it can't be done."""

import numpy as np

from bci_online.decoding.timing import JUMP_S

#: A new stream whose stamps are this far from the local clock is on a clock of its own.
_FOREIGN_S = 30.0
_LATEST_CUE_S = 10.0
_FASTEST_DRIFT = 5e-4


class Clocks:
    """`unix_offset_s` added to a Unix time gives the local time."""

    def __init__(self, rate_hz: float, unix_offset_s: float) -> None:
        #: What is added to the signal's stamps.
        self.offset_s = 0.0
        self._unix_offset_s = unix_offset_s
        self._period_s = 1 / rate_hz
        self._last: float | None = None
        self._age_s = 0.0

    def align(self, stamps: np.ndarray, now: float) -> None:
        """Move a chunk's stamps, which were received at `now`, onto the local clock in place."""
        newest, span_s = float(stamps[-1]), len(stamps) * self._period_s
        done = 0
        if self._last is None:
            self.offset_s = self._choose(newest, now, _FOREIGN_S, (0.0, self._unix_offset_s))
        elif not abs(newest - self._last - span_s) < JUMP_S + span_s:
            np.nan_to_num(stamps, copy=False, nan=0.0, posinf=0.0, neginf=0.0)
            steps = np.diff(stamps, prepend=self._last)
            done, newest = int(np.argmax(np.abs(steps))), float(stamps[-1])
            stamps[:done] += self.offset_s
            self._jump(newest, now, forward=bool(steps[done] > 0))
        elif self.offset_s and abs(self._age_s) < JUMP_S:
            # Two clocks drift apart. Nothing arrives before it is stamped, so follow the least age.
            step_s = _FASTEST_DRIFT * span_s
            self.offset_s += step_s if self._age_s > 0 else -step_s
        if self.offset_s:
            stamps[done:] += self.offset_s
        self._last, self._age_s = newest, now - newest - self.offset_s

    def cue_time(self, stamp: float, now: float) -> float | None:
        """A cue's local time; None if no clock puts it near the signal, or two of them could."""
        ahead_s = max(-self._age_s, 0.0)
        fits = sorted(
            (
                stamp + offset_s
                for offset_s in (self.offset_s, 0.0, self._unix_offset_s)
                if -_LATEST_CUE_S < stamp + offset_s - now < ahead_s + _ahead_limit(offset_s)
            ),
            key=lambda t: abs(t - now),
        )
        if not fits:
            return None
        agreed = max(fits) - min(fits) < JUMP_S
        return fits[0] if agreed or abs(fits[0] - now) < JUMP_S else None

    def _jump(self, newest: float, now: float, forward: bool) -> None:
        """After a jump in the stamps: were samples lost, or was the source's clock set?"""
        age_s = now - newest - self.offset_s
        was_ahead = self._age_s < -JUMP_S
        if forward and (was_ahead or age_s > -JUMP_S):
            return
        if was_ahead and age_s < 0:
            return
        known = (self.offset_s, 0.0, self._unix_offset_s)
        self.offset_s = self._choose(newest, now, JUMP_S, known)

    @staticmethod
    def _choose(stamp: float, now: float, within_s: float, offsets_s: tuple[float, ...]) -> float:
        return next((o for o in offsets_s if abs(now - stamp - o) < within_s), now - stamp)


def _ahead_limit(offset_s: float) -> float:
    """Cues on the local clock may be sent well ahead of their time, as a fast replay does."""
    return _LATEST_CUE_S if offset_s else 3600.0
