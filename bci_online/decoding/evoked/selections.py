"""From markers to selections: runs of flashes, and the button that each was meant for."""

import math
from bisect import bisect_left, bisect_right, insort
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import ClassVar, NamedTuple

from bci_online.config import Config
from bci_online.decoding.data.decision import Decision
from bci_online.decoding.online.trials import (
    END,
    FIRST_TARGET,
    MOST_KEPT,
    UNLABELLED,
    Timeline,
    Trial,
    count_trials,
    too_few_trials,
)
from bci_online.frontend.frame import Frame
from bci_online.frontend.markers import marker_key
from bci_online.frontend.recording import Marker

_LEAST_SELECTIONS = 4
_MOST_FLASHES = 1000
#: A flash that comes by two routes counts once. No button comes round again this quickly.
_ECHO_S = 0.075
_SHORTEST_PAUSE_S = 1.5
#: Leaves room for the frame that completes the last epoch.
_LAST_FRAME_S = 0.2
_cue_t = attrgetter("cue_t")


class Stimulus(NamedTuple):
    t: float
    button: int


@dataclass(eq=False)
class Selection(Trial):
    """`label` is the button to attend, or UNLABELLED. `cue_t` is the time of the first flash."""

    flashes: list[Stimulus] = field(default_factory=list)
    #: When its last round or an end marker closed it. One that only peters out is never closed.
    closed_t: float = math.inf
    #: The same, or else when the pause after its last flash has become too long.
    over_t: float = math.inf
    #: For scoring, the log-odds of its epochs; NaN for a rejected one.
    log_odds: dict[Stimulus, float] = field(default_factory=dict)
    always_scored: ClassVar[bool] = True


class FlashTimeline(Timeline):
    """`trials` are the selections that have a label. Labels never move a selection's bounds."""

    def __init__(self, config: Config, markers: Iterable[Marker] = ()) -> None:
        self.selections: list[Selection] = []
        self._cues = config.cues
        self._always = config.classes.index(config.cues.target) if config.cues.target else None
        self._pause_s = max(_SHORTEST_PAUSE_S, 3 * config.schedule.flash_interval_s)
        self._targets: list[tuple[float, int]] = []
        #: The button that each marker announces as the target.
        self._announced = {
            marker_key(text): config.classes.index(name)
            for name, texts in config.cues.targets.items()
            for text in texts
        }
        super().__init__(config, markers)

    def add(self, marker: Marker) -> None:
        """A marker that is both a flash and the notice of a target counts as both."""
        key = marker_key(marker.text)
        if key in self._announced and self._meanings[key] >= 0:
            insort(self._targets, (marker.t, self._announced[key]))
        super().add(marker)

    def selection_at(self, t: float) -> Selection | None:
        """The last selection that had begun by `t`, with or without a label."""
        at = bisect_right(self.selections, t, key=_cue_t)
        return self.selections[at - 1] if at else None

    def between(self, start: float, end: float) -> list[Selection]:
        """The selections that had begun by `end`, and were not over by `start`."""
        first, stop = (bisect_right(self.selections, t, key=_cue_t) for t in (start, end))
        return [s for s in self.selections[max(first - 1, 0) : stop] if s.end > start]

    def trial_of(self, frame: Frame) -> None:
        """Epochs have labels, and frames do not."""

    def attribute(self, frame: Frame, decision: Decision) -> tuple[Trial | None, Trial | None]:
        """A selection is scored by the one frame that decides it."""
        for t, button, log_odds in decision.epochs:
            if selection := self.selection_at(t):
                selection.log_odds[Stimulus(t, button)] = log_odds
        if decision.concludes is None:
            return super().attribute(frame, decision)
        decided = self.selection_at(decision.concludes)
        return (decided, decided) if decided and decided.label != UNLABELLED else (None, None)

    def require_enough(self, labels: Sequence[int], seen: Counter[str]) -> None:
        if len(labels) < _LEAST_SELECTIONS:
            raise too_few_trials(
                f"Fitting needs at least {_LEAST_SELECTIONS} selections whose target is known "
                "from cues.targets or cues.target.",
                count_trials(labels, self._classes),
                seen,
            )

    def clear(self) -> None:
        super().clear()
        self.selections, self._targets = [], []

    def forget(self, before: float) -> None:
        super().forget(before)
        over = bisect_left(self.selections, before, key=_cue_t) - 2
        del self.selections[: max(over, len(self.selections) - MOST_KEPT, 0)]
        del self._targets[:-MOST_KEPT]

    def _ask(self, t: float) -> None:
        """Flashes open a selection by themselves, so this only ends the last announcement."""
        self._place(END, t)

    def _place(self, meaning: int, t: float) -> None:
        """Group the flashes anew from the selection that `t` falls in, since `t` may be late."""
        first = max(bisect_left(self.selections, t, key=_cue_t) - 1, 0)
        flashes = [flash for selection in self.selections[first:] for flash in selection.flashes]
        if meaning == END:
            insort(self._ends, t)
        elif meaning <= FIRST_TARGET:
            insort(self._targets, (t, FIRST_TARGET - meaning))
        elif not any(f.button == meaning and abs(f.t - t) < _ECHO_S for f in flashes):
            insort(flashes, Stimulus(t, meaning))
        if not flashes:
            return
        del self.trials[bisect_left(self.trials, flashes[0].t, key=_cue_t) :]
        # Whoever holds a selection knows it by its identity.
        reusable, self.selections[first:] = self.selections[first:], []
        while flashes:
            selection = reusable.pop(0) if reusable else Selection(UNLABELLED, t, t, t)
            self._fill(selection, flashes)
            del flashes[: len(selection.flashes)]
            self.selections.append(selection)
            if selection.label != UNLABELLED:
                self.trials.append(selection)

    def _fill(self, selection: Selection, flashes: list[Stimulus]) -> None:
        """Give `selection` as many of the first `flashes` as belong together."""
        begun = last = flashes[0].t
        ended, counts, closed_t = self._end_after(begun), [0] * len(self._classes), math.inf
        for flash in flashes[:_MOST_FLASHES]:
            if flash.t >= ended or flash.t - last > self._pause_s:
                break
            counts[flash.button] += 1
            last = flash.t
            if min(counts) >= self._cues.repetitions:
                closed_t = last
                break
        if closed_t == math.inf and ended - last <= 2 * self._pause_s:
            following = flashes[sum(counts) : sum(counts) + 1]
            closed_t = ended if all(flash.t >= ended for flash in following) else math.inf
        selection.label = self._label(begun)
        selection.flashes, selection.closed_t = flashes[: sum(counts)], closed_t
        selection.cue_t = selection.start = begun
        selection.over_t = closed_t if closed_t < math.inf else last + self._pause_s
        selection.end = selection.over_t + self._window_s[1] + _LAST_FRAME_S

    def _label(self, begun: float) -> int:
        """An announcement holds for the next flashes, until they pause or an end marker comes."""
        if self._always is not None:
            return self._always
        before = self.selections[-1] if self.selections else None
        since = before.flashes[-1].t if before else -math.inf
        at = bisect_right(self._targets, (begun, len(self._classes)))
        if at and self._targets[at - 1][0] > since:
            since, label = self._targets[at - 1]
        elif before and begun - since <= self._pause_s:
            label = before.label
        else:
            return UNLABELLED
        return label if self._end_after(since) > begun else UNLABELLED

    def _end_after(self, t: float) -> float:
        at = bisect_right(self._ends, t)
        return self._ends[at] if at < len(self._ends) else math.inf
