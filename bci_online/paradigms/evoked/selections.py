"""From markers to selections: runs of flashes, and the button that each was meant for."""

import math
from bisect import bisect_left, bisect_right, insort
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bci_online.config import Config
from bci_online.core.timeline import (
    MOST_KEPT,
    NO_TARGET,
    SLACK_S,
    Meaning,
    Timeline,
    Trial,
    too_few_trials,
)
from bci_online.frontend.frame import Frame
from bci_online.frontend.markers import marker_key
from bci_online.frontend.recording import Marker
from bci_online.paradigms.evoked.stimuli import stimuli_of

_LEAST_SELECTIONS = 4
_MOST_FLASHES = 1000
#: A flash that comes by two routes counts once. A stimulus may itself come again after one flash
#: interval, so an echo must be nearer than this time, and than this share of that interval.
_ECHO_S, _ECHO_SHARE = 0.07, 0.7
_SHORTEST_PAUSE_S = 1.5
#: Leaves room for the frame that completes the last epoch.
_LAST_FRAME_S = 0.2
_cue_t = attrgetter("cue_t")


class Flash(NamedTuple):
    """A stimulus at the time `t`, which lit these options."""

    t: float
    options: tuple[int, ...]


def lit_options(flashes: Sequence[Flash], options: int) -> np.ndarray:
    """Which of the options each flash lit, as a mask of shape (flashes, options)."""
    lit = np.zeros((len(flashes), options), np.bool_)
    for row, flash in zip(lit, flashes, strict=True):
        row[list(flash.options)] = True
    return lit


@dataclass(eq=False)
class Selection(Trial):
    """A trial that is a run of flashes. Its `cue_t` is the time of the first of them."""

    flashes: list[Flash] = field(default_factory=list)
    #: When its last round or an end marker closed it. One that only peters out is never closed.
    closed_t: float = math.inf
    #: When it ended: `closed_t`, or else its last flash plus the longest pause that is allowed.
    over_t: float = math.inf
    #: For scoring, the log-odds of its epochs; NaN for a rejected one.
    log_odds: dict[Flash, float] = field(default_factory=dict)
    #: For scoring, the end of the frame that answered it.
    answered_t: float | None = None
    always_scored: ClassVar[bool] = True


class FlashTimeline(Timeline):
    """Groups flashes into selections. A target never moves a selection's bounds."""

    announces_targets = True
    clean_share = 0.5

    def __init__(self, config: Config, markers: Iterable[Marker] = ()) -> None:
        self.selections: list[Selection] = []
        self.options, self._cues = len(config.classes), config.cues
        #: A round is one flash of each of these.
        self.stimuli = list(stimuli_of(config).values())
        self._echo_s = min(_ECHO_S, _ECHO_SHARE * config.schedule.flash_interval_s)
        self._always = config.classes.index(config.cues.target) if config.cues.target else None
        self._pause_s = max(_SHORTEST_PAUSE_S, 3 * config.schedule.flash_interval_s)
        self._targets: list[tuple[float, int]] = []
        #: When the latest question was asked, or target announced.
        self._asked_t = -math.inf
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
        if key in self._announced and self.meanings[key].role == "class":
            insort(self._targets, (marker.t, self._announced[key]))
        super().add(marker)

    def selection_at(self, t: float) -> Selection | None:
        """The last selection that had begun by `t`, with a target or without."""
        at = bisect_right(self.selections, t, key=_cue_t)
        return self.selections[at - 1] if at else None

    def between(self, start: float, end: float) -> list[Selection]:
        """The selections that had begun by `end`, and were not over by `start`."""
        first, stop = (bisect_right(self.selections, t, key=_cue_t) for t in (start, end))
        return [s for s in self.selections[max(first - 1, 0) : stop] if s.end > start]

    def trial_of(self, frame: Frame) -> None:
        """None, since it is epochs that have labels here, and not frames."""

    def attribute(
        self, frame: Frame, concludes: float | None, responses: Sequence[Any]
    ) -> tuple[Trial | None, Trial | None]:
        """A selection is scored by the one frame that decides it. Its epochs' scores are noted."""
        for flash, log_odds in responses:
            selection = self.selection_at(flash.t)
            if selection:
                selection.log_odds[flash] = log_odds
        if concludes is None:
            return super().attribute(frame, concludes, responses)
        decided = self.selection_at(concludes)
        if decided:
            decided.answered_t = frame.end
        return (decided, decided) if decided and decided.target != NO_TARGET else (None, None)

    def number_at(self, t: float) -> int | None:
        """Between selections, a marker belongs to the one that the next flash will open."""
        selection = self.selection_at(t)
        is_within = selection and t <= selection.over_t and t != self._asked_t
        return selection.number if selection and is_within else self._next_number

    def _earliest_prior_t(self, trial: Trial) -> float:
        """The prior of a question that was given up does not hold for the next one."""
        before = self.selection_at(trial.cue_t - SLACK_S)
        ends = self._ends[: bisect_right(self._ends, trial.cue_t)]
        # A question is an end too, and its prior has the same time.
        return max(
            before.flashes[-1].t if before else -math.inf, ends[-1] - SLACK_S if ends else -math.inf
        )

    def require_enough(self, targets: Sequence[int], seen: Counter[str]) -> None:
        if len(targets) < _LEAST_SELECTIONS:
            raise too_few_trials(
                f"Fitting needs at least {_LEAST_SELECTIONS} selections whose target is known "
                "from cues.targets or cues.target.",
                self.trials_per_option(targets),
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

    def _place(self, meaning: Meaning, t: float) -> None:
        """Group the flashes anew from the selection that `t` falls in, since `t` may be late."""
        first = max(bisect_left(self.selections, t, key=_cue_t) - 1, 0)
        flashes = [flash for selection in self.selections[first:] for flash in selection.flashes]
        if meaning.role in ("ask", "target"):
            self._asked_t = t
        # Flashes open a selection by themselves, so a question only ends the last announcement.
        if meaning.role in ("end", "ask"):
            insort(self._ends, t)
        elif meaning.role == "target":
            insort(self._targets, (t, meaning.options[0]))
        elif not any(f.options == meaning.options and abs(f.t - t) < self._echo_s for f in flashes):
            insort(flashes, Flash(t, meaning.options))
        if not flashes:
            return
        del self.trials[bisect_left(self.trials, flashes[0].t, key=_cue_t) :]
        # Whoever holds a selection knows it by its identity.
        reusable, self.selections[first:] = self.selections[first:], []
        while flashes:
            selection = (
                reusable.pop(0)
                if reusable
                else Selection(NO_TARGET, t, t, t, number=self._new_number())
            )
            self._fill(selection, flashes)
            del flashes[: len(selection.flashes)]
            self.selections.append(selection)
            if selection.target != NO_TARGET:
                self.trials.append(selection)

    def _fill(self, selection: Selection, flashes: list[Flash]) -> None:
        """Give `selection` as many of the first `flashes` as belong together."""
        begun = last = flashes[0].t
        ended, closed_t = self._end_after(begun), math.inf
        counts = Counter[tuple[int, ...]](dict.fromkeys(self.stimuli, 0))
        for flash in flashes[:_MOST_FLASHES]:
            if flash.t >= ended or flash.t - last > self._pause_s:
                break
            counts[flash.options] += 1
            last = flash.t
            if min(counts.values()) >= self._cues.repetitions:
                closed_t = last
                break
        if closed_t == math.inf and ended - last <= 2 * self._pause_s:
            following = flashes[counts.total() : counts.total() + 1]
            closed_t = ended if all(flash.t >= ended for flash in following) else math.inf
        selection.target = self._target(begun)
        selection.flashes, selection.closed_t = flashes[: counts.total()], closed_t
        selection.cue_t = selection.start = begun
        selection.over_t = closed_t if closed_t < math.inf else last + self._pause_s
        selection.end = selection.over_t + self._window_s[1] + _LAST_FRAME_S

    def _target(self, begun: float) -> int:
        """An announcement holds for the next flashes, until they pause or an end marker comes."""
        if any(voided.cue_t == begun for voided in self.asked):
            return NO_TARGET
        if self._always is not None:
            return self._always
        before = self.selections[-1] if self.selections else None
        since = before.flashes[-1].t if before else -math.inf
        at = bisect_right(self._targets, (begun, len(self._classes)))
        if at and self._targets[at - 1][0] > since:
            since, target = self._targets[at - 1]
        elif before and begun - since <= self._pause_s:
            target = before.target
        else:
            return NO_TARGET
        return target if self._end_after(since) > begun else NO_TARGET

    def _end_after(self, t: float) -> float:
        at = bisect_right(self._ends, t)
        return self._ends[at] if at < len(self._ends) else math.inf
