"""From markers to trials, and from trials to the frames that they label."""

import json
import math
from bisect import bisect_left, bisect_right, insort
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, ClassVar, Literal, NamedTuple

from bci_online import limits
from bci_online.config import Config
from bci_online.errors import BciError, suggestion
from bci_online.frontend.frame import Frame
from bci_online.frontend.markers import marker_key
from bci_online.frontend.recording import Marker

#: Ends a trial whatever the config says.
END_MARKER = "bci-online/end"
#: Opens a trial whose answer is unknown.
ASK_MARKER = "bci-online/ask"
#: The target of such a trial.
NO_TARGET = -1
#: Followed by a JSON object of the options' weights, this gives a trial its prior.
PRIOR_MARKER = "bci-online/prior "
#: Followed by a number of seconds, this takes the target from the trials cued within that time.
VOID_MARKER = "bci-online/void "
#: The console has begun a run. Its first trial may be minutes away.
RUN_MARKER = "bci-online/run"
#: A cue that comes by two routes, a marker stream and a trigger channel say, counts once.
_ECHO_S = 0.1
#: A cue that comes again later than this share of cues.window begins a new trial.
_MOST_REPEAT_SHARE = 0.75
#: Stamps are floats; a window that fits a trial exactly must not fall out by rounding.
SLACK_S = 1e-4
#: Bounds every queue of markers, trials or frames, so that a flood cannot fill the memory.
MOST_KEPT = 4096
_cue_t = attrgetter("cue_t")


@dataclass(eq=False)
class Trial:
    """One question to the user. It was put at `cue_t`, and its task lasts from `start` to `end`."""

    #: The option that the user was asked for, or NO_TARGET.
    target: int
    cue_t: float
    start: float
    end: float
    #: It ties an answer to its question. A timeline counts from 1, as it hears of them.
    number: int = field(default=0, kw_only=True)
    #: When its cue last came again, if it did.
    repeated_t: float | None = field(default=None, kw_only=True)
    #: Whether it counts as a guess if no frame came of it, or is then not scored at all.
    always_scored: ClassVar[bool] = False

    def holds(
        self, start: float, end: float, interval_s: tuple[float, float] | None = None
    ) -> bool:
        """Whether a window lies within the task, and within `interval_s` after the cue if given."""
        first, last = self.start, self.end
        if interval_s:
            first = max(first, self.cue_t + interval_s[0])
            last = min(last, self.cue_t + interval_s[1])
        return first - SLACK_S <= start and end <= last + SLACK_S


class Meaning(NamedTuple):
    """What a marker says. A "class" marker is a cue or a stimulus, as the paradigm has it."""

    role: Literal["class", "target", "end", "ask", "artifact"]
    #: The options that a "class" or a "target" marker is about.
    options: tuple[int, ...] = ()


def marker_meanings(config: Config) -> dict[str, Meaning]:
    """The meaning of each marker in a config, by its key.

    A class's name is a marker for it too, unless the markers stand for groups of classes.
    """
    cues, numbers = config.cues, {name: (i,) for i, name in enumerate(config.classes)}
    groups = _groups(config)
    listed = [
        *(
            (f"class {config.classes[options[0]]!r}", Meaning("class", options), [key])
            for key, options in groups.items()
        ),
        ("cues.end", Meaning("end"), [*cues.end, END_MARKER]),
        ("health.artifact_markers", Meaning("artifact"), config.health.artifact_markers),
        *((f"the target {n!r}", Meaning("target", numbers[n]), m) for n, m in cues.targets.items()),
    ]
    meanings = {}
    if all(len(options) == 1 for options in groups.values()):
        meanings = {marker_key(name): Meaning("class", numbers[name]) for name in cues.classes}
    owners: dict[str, str] = {}
    announcers: dict[str, str] = {}
    for owner, meaning, markers in listed:
        for key in map(marker_key, markers):
            if meaning.role == "target" and key in groups:
                # A flash may name its target too. It means the flash, and its timeline adds that.
                if announcers.setdefault(key, owner) != owner:
                    raise BciError(
                        f"The marker {key!r} is listed for both {announcers[key]} and {owner}."
                    )
                continue
            if owners.setdefault(key, owner) != owner:
                raise BciError(f"The marker {key!r} is listed for both {owners[key]} and {owner}.")
            meanings[key] = meaning
    return meanings


def _groups(config: Config) -> dict[str, tuple[int, ...]]:
    """The options that each marker in `cues.classes` stands for, by its key."""
    groups: dict[str, tuple[int, ...]] = {}
    owners: dict[frozenset[str], str] = {}
    for option, (name, markers) in enumerate(config.cues.classes.items()):
        keys = list(dict.fromkeys(map(marker_key, markers)))
        for key in keys:
            if key in groups and not config.features.has_groups:
                other = config.classes[groups[key][0]]
                raise BciError(
                    f"The marker {key!r} is listed for both class {other!r} and class {name!r}."
                )
            groups[key] = (*groups.get(key, ()), option)
        twin = owners.setdefault(frozenset(keys), name)
        if twin != name:
            raise BciError(
                f"The classes {twin!r} and {name!r} have the same markers, so nothing could tell "
                "them apart. Correct cues.classes."
            )
    return groups


class Timeline:
    """The trials that a stream's markers make. Markers may be added late and in any order.

    Here a class's marker is a cue, which opens a trial. A paradigm's subclass may differ.
    """

    #: Whether targets are announced by markers of their own, as the classes' are stimuli.
    announces_targets: ClassVar[bool] = False
    #: The share of a trial's frames that must be clean for it to be of use. One always must.
    clean_share: ClassVar[float] = 0.0

    def __init__(self, config: Config, markers: Iterable[Marker] = ()) -> None:
        #: The trials that have a target, in order of time.
        self.trials: list[Trial] = []
        #: The trials that have none. They are answered, but never scored.
        self.asked: list[Trial] = []
        #: How often each marker has come, by its key.
        self.seen: Counter[str] = Counter()
        self.meanings = marker_meanings(config) | {ASK_MARKER: Meaning("ask")}
        self._classes, self._window_s = config.classes, config.cues.window
        self._shortest_s = config.cues.window[0] + config.features.window_s
        self._ends: list[float] = []
        self._artifacts: list[float] = []
        self._priors: list[tuple[float, list[float]]] = []
        #: The number that the next trial will get.
        self._next_number = 1
        for marker in markers:
            self.add(marker)

    def add(self, marker: Marker) -> None:
        """Take a marker. One that means nothing is only counted."""
        if marker.text.startswith(PRIOR_MARKER):
            with suppress(BciError, ValueError, RecursionError):
                weights = json.loads(marker.text.removeprefix(PRIOR_MARKER))
                insort(self._priors, (marker.t, normalised(weights, self._classes)))
                return
        if marker.text.startswith(VOID_MARKER):
            with suppress(ValueError):
                self._void(marker.t - float(marker.text.removeprefix(VOID_MARKER)), marker.t)
                return
        key = marker_key(marker.text[: limits.MARKER_CHARS])
        if key in self.seen or len(self.seen) < MOST_KEPT:
            self.seen[key] += 1
        meaning = self.meanings.get(key)
        if meaning and meaning.role == "artifact":
            insort(self._artifacts, marker.t)
        elif meaning:
            self._place(meaning, marker.t)

    def _void(self, start: float, end: float) -> None:
        """A trial that was spoilt stays a trial, so that its signal is not taken for rest."""
        for trial in [trial for trial in self.trials if start <= trial.cue_t <= end]:
            self.trials.remove(trial)
            trial.target = NO_TARGET
            insort(self.asked, trial, key=_cue_t)

    def _place(self, meaning: Meaning, t: float) -> None:
        if meaning.role == "ask":
            self._open(self.asked, NO_TARGET, t)
        elif meaning.role == "end":
            self._end_at(t)
            self._join_repeats(t, is_ended=True)
        elif self._open(self.trials, meaning.options[0], t):
            self._join_repeats(t, is_ended=False)

    def _open(self, trials: list[Trial], target: int, t: float) -> bool:
        """False for the echo of a cue, which opens nothing."""
        at = bisect_left(trials, t, key=_cue_t)
        near = trials[max(at - 1, 0) : at + 1]
        if any(trial.target == target and abs(trial.cue_t - t) < _ECHO_S for trial in near):
            return False
        following = bisect_right(self._ends, t)
        end = min([t + self._window_s[1], *self._ends[following : following + 1]])
        self._end_at(t)
        trials.insert(at, Trial(target, t, t + self._window_s[0], end, number=self._new_number()))
        return True

    def _new_number(self) -> int:
        self._next_number += 1
        return self._next_number - 1

    def _end_at(self, t: float) -> None:
        for trials in (self.trials, self.asked):
            at = bisect_left(trials, t, key=_cue_t)
            if at:
                trials[at - 1].end = min(trials[at - 1].end, t)
        insort(self._ends, t)

    def _join_repeats(self, t: float, is_ended: bool) -> None:
        """Some programs repeat a cue all through its trial. Make one trial of the run before `t`.

        Two trials of one class may also follow each other. So cues are repeats only between end
        markers, or if three or more come too quickly for each to hold a window.
        """
        trials, ends = self.trials, self._ends
        stop = bisect_right(trials, t, key=_cue_t)
        first, at = stop - 1, bisect_left(ends, t) - is_ended
        if stop < 2 or at < 0 or ends[at] != trials[first].cue_t:
            return
        while first and at and self._may_repeat(trials[first - 1], trials[first], ends[at - 1]):
            first, at = first - 1, at - 1
        follows_end = at > 0 and not (first and ends[at - 1] == trials[first - 1].cue_t)
        if not (follows_end or (is_ended and not at)):
            hasty = stop - 1
            while hasty > first and _pause_s(*trials[hasty - 1 : hasty + 1]) < self._shortest_s:
                hasty -= 1
            if stop - hasty < 3 and trials[hasty].repeated_t is None:
                return
            first, at = hasty, at + hasty - first
        trial, *later = trials[first:stop]
        if later:
            trial.repeated_t = later[-1].repeated_t or later[-1].cue_t
            trial.end = min(trial.cue_t + self._window_s[1], later[-1].end)
            del trials[first + 1 : stop], ends[at + 1 : at + 1 + len(later)]

    def _may_repeat(self, trial: Trial, following: Trial, last_end: float) -> bool:
        is_next = trial.target == following.target and last_end == trial.cue_t
        return is_next and _pause_s(trial, following) < _MOST_REPEAT_SHARE * self._window_s[1]

    @property
    def classes_seen(self) -> int:
        """How many different classes the markers in `seen` stand for."""
        meanings = filter(None, map(self.meanings.get, self.seen))
        return len({meaning for meaning in meanings if meaning.role == "class"})

    def targets(self) -> list[int]:
        """The target of each of `trials`."""
        return [trial.target for trial in self.trials]

    def trials_per_option(self, targets: Sequence[int] | None = None) -> dict[str, int]:
        """How many of these targets, by default those of all its trials, each option has."""
        counts = Counter(self.targets() if targets is None else targets)
        return {name: counts[option] for option, name in enumerate(self._classes)}

    def latest(self, t: float) -> Trial | None:
        """The last trial with a target that was cued by `t`, whether or not it is over."""
        at = bisect_right(self.trials, t + SLACK_S, key=_cue_t)
        return self.trials[at - 1] if at else None

    def first_after(self, t: float) -> Trial | None:
        """The first trial, with a target or without, that was cued after `t`."""
        firsts = (
            trials[at]
            for trials in (self.trials, self.asked)
            if (at := bisect_right(trials, t, key=_cue_t)) < len(trials)
        )
        return min(firsts, key=_cue_t, default=None)

    def opened(self, t: float) -> Trial | None:
        """The last trial that was cued by `t`, with a target or without, and over or not."""
        if not self.asked:
            return self.latest(t)
        at = bisect_right(self.asked, t + SLACK_S, key=_cue_t)
        both = (self.latest(t), self.asked[at - 1] if at else None)
        return max(filter(None, both), key=_cue_t, default=None)

    def trial_of(self, frame: Frame) -> Trial | None:
        """The trial that holds the frame's whole window."""
        trial = self.latest(frame.start)
        return trial if trial and trial.holds(frame.start, frame.end) else None

    def attribute(
        self, frame: Frame, concludes: float | None, responses: Sequence[Any]
    ) -> tuple[Trial | None, Trial | None]:
        """For scoring a decision: the trial that its probabilities count for, and its command's.

        `concludes` and `responses` are the decision's.
        """
        if concludes is not None:
            return self.trial_of(frame), self.opened(concludes)
        during = self.opened(frame.t)
        return self.trial_of(frame), during if during and frame.t < during.end else None

    def number_at(self, t: float) -> int | None:
        """The number of the trial that a marker at `t` has opened, ended or fallen in."""
        trial = self.opened(t)
        return trial.number if trial and t <= trial.end else None

    def prior_of(self, trial: Trial) -> list[float] | None:
        """The probability of each option before the trial, if it was given one."""
        if not self._priors:
            return None
        at = bisect_right(self._priors, (trial.cue_t + SLACK_S, [math.inf]))
        is_own = at and self._priors[at - 1][0] > self._earliest_prior_t(trial)
        return self._priors[at - 1][1] if is_own else None

    def _earliest_prior_t(self, trial: Trial) -> float:
        return trial.cue_t - _ECHO_S

    def is_marked(self, start: float, end: float) -> bool:
        """Whether an artifact marker falls in this time."""
        return bisect_left(self._artifacts, start) < bisect_left(self._artifacts, end)

    def require_enough(self, targets: Sequence[int], seen: Counter[str]) -> None:
        """Raise unless trials with these targets are enough to fit and cross-validate a model."""
        trials = self.trials_per_option(targets)
        if min(trials.values()) < 2:
            raise too_few_trials("Fitting needs at least 2 trials of each class.", trials, seen)

    def clear(self) -> None:
        """Forget all trials and times, since the next stream may be on another clock."""
        self.trials, self.asked, self._ends, self._artifacts = [], [], [], []
        self._priors = []

    def forget(self, before: float) -> None:
        """Drop what lies before this time, so that memory stays flat even under a flood of cues."""
        for trials in (self.trials, self.asked):
            over = bisect_left(trials, before, key=_cue_t) - 1
            del trials[: max(over, len(trials) - MOST_KEPT, 0)]
        for times in (self._ends, self._artifacts):
            del times[: max(bisect_left(times, before), len(times) - MOST_KEPT)]
        del self._priors[:-MOST_KEPT]


def normalised(weights: object, classes: Sequence[str]) -> list[float]:
    """A prior's probabilities in the order of `classes`. Raises unless each has a fit weight."""
    if not isinstance(weights, Mapping):
        raise BciError("A prior gives each class a weight.")
    for name in weights.keys() - set(classes):
        raise BciError(f"The prior names no class with {name[:40]!r}. {suggestion(name, classes)}")
    for name in classes:
        weight = weights.get(name)
        if not (isinstance(weight, int | float) and 0 <= weight < 1e300):
            raise BciError(f"The prior needs a weight of 0 or more for the class {name!r}.")
    total = sum(weights[name] for name in classes)
    if total == 0:
        raise BciError("The prior needs a weight above 0 for at least one class.")
    return [weights[name] / total for name in classes]


def _pause_s(trial: Trial, following: Trial) -> float:
    return following.cue_t - (trial.repeated_t or trial.cue_t)


def too_few_trials(need: str, trials: dict[str, int], seen: Counter[str]) -> BciError:
    """The error for cues that did not give what was needed."""
    counts = ", ".join(f"{name!r}: {count}" for name, count in trials.items())
    markers = ", ".join(f"{key[:40]!r} × {count}" for key, count in seen.most_common(15))
    if not seen:
        return BciError(
            f"{need} Usable trials per class: {counts}. Markers seen: none. If the codes are in a "
            "column of the signal, name it in cues.channel; if in a stream, check cues.stream."
        )
    return BciError(
        f"{need} Usable trials per class: {counts}. Markers seen: {markers}. Check "
        "cues.classes, and that cues.window leaves room for a whole window of clean signal."
    )
