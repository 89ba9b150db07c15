"""Choosing a key by watching it while groups of keys flash (Farwell and Donchin 1988)."""

import math
import random
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from bci_online.apps.speller.draft import Draft
from bci_online.apps.speller.layout import DELETE, PAUSE, SPEAK, Layout
from bci_online.apps.speller.method import Method, Step
from bci_online.config import Config
from bci_online.messages import Command

#: WCAG 2.2, success criterion 2.3.2: nothing flashes more than three times in any one second.
_MOST_PER_SECOND = 3
#: That second is taken a little longer, since a flash lasts a while and may be drawn a frame late.
_SECOND_S = 1.15
#: Each round is shuffled this often at most, in search of an order that needs only one gap.
_TRIES = 10
#: No key's prior is higher, so that the language alone never chooses one. It is a judgement.
_MOST_PRIOR = 0.5
#: The least prior of `delete`, and its prior after itself. These are judgements too.
_LEAST_DOUBT, _DOUBT_AFTER_DELETE = 0.04, 0.2
#: A key that has just been deleted keeps this share of its prior.
_SECOND_CHANCE = 0.2
#: A pause ends when its key is chosen this often in a row, which an idle user hardly ever does.
_CHOICES_TO_RESUME = 2


class FlashOrder:
    """Shuffles rounds of the `groups`, which are the keys that each marker lights.

    A flash lights no key of the one before it, nor any key beside, above or below one of those. No
    key flashes more than three times a second. Where no group can follow, there is a gap.
    """

    def __init__(
        self, groups: Mapping[str, Sequence[str]], layout: Layout, interval_s: float
    ) -> None:
        self._groups = groups
        #: So many of the slots before a flash may lie in one second with it.
        self._slots = math.floor(_SECOND_S / interval_s)
        cells = {name: {layout.places[key] for key in keys} for name, keys in groups.items()}
        moves = ((0, 0), (0, 1), (0, -1), (1, 0), (-1, 0))
        self._too_near: dict[str | None, set[str]] = {None: set()}
        for name, own in cells.items():
            around = {(i + down, j + right) for i, j in own for down, right in moves}
            self._too_near[name] = {other for other in groups if around & cells[other]}

    def shuffled(self, rounds: int, generator: random.Random) -> list[str | None]:
        """The marker of each slot in time, or None for a gap."""
        order: list[str | None] = []
        for _ in range(rounds):
            best = self._round(order, generator)
            for _ in range(_TRIES):
                if best.count(None) > 1:
                    best = min(best, self._round(order, generator), key=len)
            order += best
        return order

    def _round(self, before: list[str | None], generator: random.Random) -> list[str | None]:
        order = [None, *before[-self._slots - 1 :]]
        begins, left = len(order), generator.sample(list(self._groups), len(self._groups))
        while left:
            recent = filter(None, order[max(len(order) - self._slots, 0) :])
            counts = Counter(key for name in recent for key in self._groups[name])
            tired = {key for key, count in counts.items() if count >= _MOST_PER_SECOND}
            allowed = (
                name
                for name in left
                if name not in self._too_near[order[-1]] and tired.isdisjoint(self._groups[name])
            )
            following = next(allowed, None)
            order.append(following)
            if following:
                left.remove(following)
        return order[begins:]


class Flashes(Method):
    """Each trial is a selection, and its answer is a key. The daemon is given the keys' prior."""

    name = "flashes"
    paces = ("self", "cued")

    def __init__(self, draft: Draft, config: Config) -> None:
        super().__init__(draft)
        self._config, self._generator = config, random.Random(config.schedule.seed)
        self._groups: dict[str, tuple[str, ...]] = {}
        for key, markers in config.cues.classes.items():
            for marker in markers:
                self._groups[marker] = (*self._groups.get(marker, ()), key)
        # Several markers may stand for one group, which a round shows only once.
        first_markers = {keys: marker for marker, keys in reversed(self._groups.items())}
        self._groups = {m: keys for m, keys in self._groups.items() if first_markers[keys] == m}
        self._order = FlashOrder(self._groups, draft.layout, config.schedule.flash_interval_s)
        #: The chance that the text is wrong, the last key that typed, and one that was deleted.
        self._doubt = _LEAST_DOUBT
        self._typed: str | None = None
        self._deleted: str | None = None
        self._choices_of_pause = 0

    def plan(self, target: str | None = None, is_calibration: bool = False) -> list[Step]:
        cues, schedule = self._config.cues, self._config.schedule
        announcements = cues.targets.get(target or "")
        steps = [Step(0.0, "look", cue={"marker": announcements[0]} if announcements else None)]
        # The first flash opens the selection, and so it carries the prior.
        prior = {} if is_calibration or self.is_paused else {"prior": self.prior()}
        look_s = max(schedule.fixation_s, _SECOND_S)  # The last trial's flashes count too.
        for slot, marker in enumerate(self._order.shuffled(cues.repetitions, self._generator)):
            if marker:
                t_s = look_s + slot * schedule.flash_interval_s
                steps.append(Step(t_s, "flash", self._groups[marker], {"marker": marker, **prior}))
                prior = {}
        return steps

    def prior(self) -> dict[str, float]:
        """The weight of every key. A word key that offers nothing has none."""
        weights = self.draft.weights()
        if self._deleted in weights:
            weights[self._deleted] *= _SECOND_CHANCE
        if DELETE in self.draft.layout.keys:
            weights[DELETE] = sum(weights.values()) * self._doubt / (1 - self._doubt)
        likeliest = max(weights, key=weights.__getitem__)
        others = sum(weights.values()) - weights[likeliest]
        if others:
            weights[likeliest] = min(weights[likeliest], others * _MOST_PRIOR / (1 - _MOST_PRIOR))
        return {key: float(f"{weights.get(key, 0.0):.3g}") for key in self.draft.layout.keys}

    def take(self, answer: Command) -> str | None:
        key = answer.command
        if self.is_paused:
            self._choices_of_pause = self._choices_of_pause + 1 if key == PAUSE else 0
            if self._choices_of_pause < _CHOICES_TO_RESUME:
                return None
        if key == PAUSE:
            self.set_paused(not self.is_paused)
        elif key == DELETE:
            self._doubt, self._typed, self._deleted = _DOUBT_AFTER_DELETE, None, self._typed
        elif key != SPEAK:
            self._doubt = min(max(1 - answer.confidence, _LEAST_DOUBT), _MOST_PRIOR)
            self._typed, self._deleted = key, None
        self.draft.press(key)
        return key

    def take_silence(self) -> None:
        self._choices_of_pause = 0

    def set_paused(self, is_paused: bool) -> None:
        self.is_paused, self._choices_of_pause = is_paused, 0

    def describe(self) -> dict[str, Any]:
        return {"waking": self._choices_of_pause / _CHOICES_TO_RESUME}
