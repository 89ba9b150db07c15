"""Sudden changes in the user's signal, which re-centring is too slow for: its level, and muscle.

Both watchers take a block of signal four times a second. Levels are logarithms of power.
"""

import math
from collections import deque
from collections.abc import Iterable
from operator import add, sub
from statistics import median
from typing import NamedTuple, Self

BLOCK_S = 0.25

#: A step is a factor of 1.6 in amplitude. With few electrodes the level wavers more, so a step
#: must also be this many times its standard deviation.
_STEP, _STEP_SDS = 0.95, 3.5
#: A step is noticed within three blocks. A fall is corrected after two seconds, and a rise only
#: after six, since movement looks like one.
_NOTICE_BLOCKS, _FALL_BLOCKS, _RISE_BLOCKS = 3, 8, 24
#: The level counts as shifted if it is this far off in all the bands, or this much too high in the
#: model's own, as when the eyes close. It must be so for five seconds, which outlasts an attempt.
_SHIFT_BLOCKS, _SHIFT, _OWN_SHIFT = 20, 0.5, 0.8
#: Once the own bands have drawn the centre up by this much, a fall of as much in them is a shift.
#: That is forgotten with this time constant.
_SWOLLEN, _SWELLING_S = 0.35, 600.0
#: The correction is refined until it rests on this many blocks.
_REFINING_BLOCKS = 64
#: Muscle counts when it raises the level by this much over that of the calmest quarter of the
#: last minute, and by this many times what luck would.
_LEAST_MUSCLE, _MUSCLE_SDS = 0.3, 4.5
#: A strong burst is this many times that. Weaker ones are part of any day, and of its centre.
_STRONG = 5.0
_CALM_SHARE, _CALM_BLOCKS = 0.25, 240


class Levels(NamedTuple):
    """The level in the band of blinks, in the model's own bands, and in the band of muscle."""

    slow: float
    own: float
    fast: float

    @classmethod
    def median_of(cls, blocks: Iterable["Levels"]) -> Self:
        """Each band's median."""
        return cls(*map(median, zip(*blocks, strict=True)))

    def shared_change(self) -> float:
        """For levels over the usual ones: the median, or 0 unless each band shows half of it.

        A gain moves every band alike. Blinks, muscle and the user's own rhythms do not.
        """
        low, middle, high = sorted(self)
        return middle if low >= middle / 2 > 0 or high <= middle / 2 < 0 else 0.0

    def cautious_step(self) -> float:
        """The step to correct for. Signal that is left too quiet would look like a command."""
        return min(self.own, self.fast)


class _Shifts:
    """Notices when the level leaves the centre's by less than a step, or in one band alone.

    A rise counts for as long as it lasts, since what the user does is hidden under it. A fall
    counts only as it begins, since rest can be learned anew at the lower level.
    """

    def __init__(self) -> None:
        self._blocks_left, self._is_low = 0, False
        #: How far a rise of the model's own bands alone has drawn their usual level up.
        self._swelling = 0.0

    @property
    def is_recent(self) -> bool:
        return self._blocks_left > 0

    def announce(self) -> None:
        self._blocks_left = _FALL_BLOCKS

    def add(self, offsets: Levels) -> None:
        """Take the last seconds' levels over the usual ones."""
        self._blocks_left -= 1
        # When the eyes open again, the centre still holds the alpha rhythm of closed eyes.
        have_eyes_opened = self._swelling > _SWOLLEN and offsets.own < -_SWOLLEN
        if offsets.shared_change() > _SHIFT or offsets.own > _OWN_SHIFT:
            self._blocks_left, self._is_low = max(self._blocks_left, 1), False
        elif self._is_low:
            self._is_low = offsets.own < -_SWOLLEN / 2
        elif offsets.shared_change() < -_SHIFT or have_eyes_opened:
            self._is_low = True
            self.announce()

    def follow(self, change: Levels) -> None:
        """The usual levels have moved by this much."""
        fading = 1 - BLOCK_S / _SWELLING_S
        self._swelling = max(fading * self._swelling + change.own - change.fast, 0.0)


class LevelWatch:
    """Finds a step in the level of the whole signal, so that the centre can take it at once.

    `usual` is the level that the running centre stands for, and `weight_s` the seconds that it
    rests on. It follows the signal as slowly as re-centring does.
    """

    def __init__(self, usual: float, weight_s: float, time_constant_s: float) -> None:
        self._usual, self._variance = Levels(usual, usual, usual), 0.0
        self._weight_s, self._time_constant_s = weight_s, time_constant_s
        #: The latest blocks' levels, and those since the last step while that is being refined.
        self._recent: list[Levels] = []
        self._since_step: list[Levels] = []
        #: For how many blocks a step has been waiting for its correction.
        self._waited = 0
        #: The level of the latest blocks over the usual one, if all the bands agree on it.
        self.change = 0.0
        self._shifts = _Shifts()

    @property
    def is_shifted(self) -> bool:
        """Whether the level has just changed in a way that makes the earlier rest no guide."""
        return self._shifts.is_recent

    @property
    def has_stepped(self) -> bool:
        """Whether the level is far off, by `change`, and not yet corrected."""
        return self._waited > 0

    def is_below(self, level: float) -> bool:
        """Whether the latest blocks are below `level` in the two bands that hum cannot reach."""
        if not self._recent:
            return False
        latest = Levels.median_of(self._recent[-_NOTICE_BLOCKS:])
        return max(latest.slow, latest.fast) < level

    def add(self, levels: Levels, may_correct: bool, is_calm: bool) -> float:
        """Take a block. Returns the step to correct for now, which is nearly always 0.

        Only a block that `is_calm` shows what is usual.
        """
        self._recent = [*self._recent[1 - _RISE_BLOCKS :], levels]
        self._notice_step()
        is_known = len(self._recent) >= _SHIFT_BLOCKS
        offsets = self._over_usual(self._recent[-_SHIFT_BLOCKS:])
        self._shifts.add(offsets if is_known else Levels(0.0, 0.0, 0.0))
        if not may_correct:
            return 0.0
        if self.has_stepped:
            blocks = _FALL_BLOCKS if self.change < 0 else _RISE_BLOCKS
            return self._begin_step(blocks) if self._waited >= blocks else 0.0
        if is_calm and self._since_step:
            return self._refine_step(levels)
        if is_calm:
            self._follow(levels)
        return 0.0

    def _over_usual(self, blocks: list[Levels]) -> Levels:
        return Levels(*map(sub, Levels.median_of(blocks), self._usual))

    def _notice_step(self) -> None:
        if len(self._recent) < _NOTICE_BLOCKS:
            return
        least, before = max(_STEP, _STEP_SDS * math.sqrt(self._variance)), self.change
        blocks = _NOTICE_BLOCKS + 2 * self.has_stepped
        self.change = self._over_usual(self._recent[-blocks:]).shared_change()
        # Once a step has been noticed, it lasts until much of it has gone.
        if self.has_stepped and self.change * math.copysign(1.0, before) > 0.6 * least:
            self._waited += 1
        else:
            self._waited = _NOTICE_BLOCKS if abs(self.change) > least else 0

    def _begin_step(self, blocks: int) -> float:
        self._since_step, self._recent = self._recent[-blocks:], []
        self._waited, self.change = 0, 0.0
        self._shifts.announce()
        return self._take_step()

    def _refine_step(self, levels: Levels) -> float:
        self._since_step.append(levels)
        count = len(self._since_step)
        step = 0.0 if count % _FALL_BLOCKS else self._take_step()
        if count >= _REFINING_BLOCKS:
            self._since_step = []
        return step

    def _take_step(self) -> float:
        step = self._over_usual(self._since_step).cautious_step()
        self._usual = Levels(*(usual + step for usual in self._usual))
        return step

    def _follow(self, levels: Levels) -> None:
        self._weight_s = min(self._weight_s + BLOCK_S, self._time_constant_s)
        share = BLOCK_S / self._weight_s
        errors = [min(max(error, -_STEP), _STEP) for error in map(sub, levels, self._usual)]
        self._variance += 2 * share * (median(errors) ** 2 - self._variance)
        change = Levels(*(share * error for error in errors))
        self._usual = Levels(*map(add, self._usual, change))
        self._shifts.follow(change)


class MuscleWatch:
    """Finds bursts of muscle that are too weak to be artifacts, as from chewing or talking.

    Tension that lasts for most of a minute is no burst, and becomes what is usual.
    """

    def __init__(self, window_blocks: int) -> None:
        self._window: deque[float] = deque(maxlen=window_blocks)
        self._past: deque[float] = deque(maxlen=_CALM_BLOCKS)
        #: Whether there is a burst in the window, and whether it is a strong one.
        self.is_active = self.is_strong = False

    def add(self, level: float, luck: float) -> None:
        """Take a block's level of muscle. By `luck` alone, that has this standard deviation."""
        self._window.append(level)
        blocks = len(self._window)
        mean = sum(self._window) / blocks
        self._past.append(mean)
        calm = sorted(self._past)[int(_CALM_SHARE * len(self._past))]
        least = max(_LEAST_MUSCLE, _MUSCLE_SDS * luck / math.sqrt(blocks))
        self.is_active, self.is_strong = mean - calm > least, mean - calm > _STRONG * least

    def shift(self, step: float) -> None:
        """The gain has changed, so that every level is higher by `step` from now on."""
        self._past = deque((level + step for level in self._past), maxlen=_CALM_BLOCKS)
