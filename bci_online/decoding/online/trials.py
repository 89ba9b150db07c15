"""From markers to trials, and from trials to the frames that they label."""

from bisect import bisect_left, bisect_right, insort
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import ClassVar

from bci_online import limits
from bci_online.config import Config
from bci_online.decoding.data.decision import Decision
from bci_online.errors import BciError
from bci_online.frontend.frame import Frame
from bci_online.frontend.markers import marker_key
from bci_online.frontend.recording import Marker

#: Ends a trial whatever the config says.
END_MARKER = "bci-online/end"
#: Opens a trial whose answer is unknown.
ASK_MARKER = "bci-online/ask"
#: The label of such a trial.
UNLABELLED = -1
#: What a marker can mean besides a class. Button i as the target is FIRST_TARGET - i.
END, _ARTIFACT, FIRST_TARGET = -1, -2, -3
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
    label: int
    cue_t: float
    start: float
    end: float
    #: When its cue last came again, if it did.
    repeated_t: float | None = field(default=None, kw_only=True)
    #: Whether it counts as a guess if no frame came of it, or is not scored at all.
    always_scored: ClassVar[bool] = False


def marker_meanings(config: Config) -> dict[str, int]:
    """What each marker means: a class's index, or a negative code. A class's name is a cue too."""
    cues = config.cues
    listed = [
        *((f"class {name!r}", i, cues.classes[name]) for i, name in enumerate(cues.classes)),
        ("cues.end", END, [*cues.end, END_MARKER]),
        ("health.artifact_markers", _ARTIFACT, config.health.artifact_markers),
        *(
            (f"the target {name!r}", FIRST_TARGET - config.classes.index(name), markers)
            for name, markers in cues.targets.items()
        ),
    ]
    meanings, owners = (
        {marker_key(name): i for i, name in enumerate(cues.classes)},
        dict[str, str](),
    )
    flashes = {marker_key(text) for markers in cues.classes.values() for text in markers}
    announcers: dict[str, str] = {}
    for owner, meaning, markers in listed:
        for key in map(marker_key, markers):
            if meaning <= FIRST_TARGET and key in flashes:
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


class Timeline:
    """Markers may be added late and in any order."""

    def __init__(self, config: Config, markers: Iterable[Marker] = ()) -> None:
        self.trials: list[Trial] = []
        #: The trials that have no label. They are answered, but never scored or learned from.
        self.asked: list[Trial] = []
        self.seen: Counter[str] = Counter()
        self._meanings = marker_meanings(config)
        self._classes, self._window_s = config.classes, config.cues.window
        self._shortest_s = config.cues.window[0] + config.features.window_s
        self._ends: list[float] = []
        self._artifacts: list[float] = []
        for marker in markers:
            self.add(marker)

    def add(self, marker: Marker) -> None:
        key = marker_key(marker.text[: limits.MARKER_CHARS])
        if key in self.seen or len(self.seen) < MOST_KEPT:
            self.seen[key] += 1
        meaning, t = self._meanings.get(key), marker.t
        if meaning == _ARTIFACT:
            insort(self._artifacts, t)
        elif key == ASK_MARKER:
            self._ask(t)
        elif meaning is not None:
            self._place(meaning, t)

    def _place(self, meaning: int, t: float) -> None:
        if meaning == END:
            self._end_at(t)
        elif not self._open(self.trials, meaning, t):
            return
        self._join_repeats(t, is_ended=meaning == END)

    def _ask(self, t: float) -> None:
        self._open(self.asked, UNLABELLED, t)

    def _open(self, trials: list[Trial], label: int, t: float) -> bool:
        """False for the echo of a cue, which opens nothing."""
        at = bisect_left(trials, t, key=_cue_t)
        near = trials[max(at - 1, 0) : at + 1]
        if any(trial.label == label and abs(trial.cue_t - t) < _ECHO_S for trial in near):
            return False
        following = bisect_right(self._ends, t)
        end = min([t + self._window_s[1], *self._ends[following : following + 1]])
        self._end_at(t)
        trials.insert(at, Trial(label, t, t + self._window_s[0], end))
        return True

    def _end_at(self, t: float) -> None:
        for trials in (self.trials, self.asked):
            if at := bisect_left(trials, t, key=_cue_t):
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
        is_next = trial.label == following.label and last_end == trial.cue_t
        return is_next and _pause_s(trial, following) < _MOST_REPEAT_SHARE * self._window_s[1]

    def labels(self) -> list[int]:
        return [trial.label for trial in self.trials]

    def latest(self, t: float) -> Trial | None:
        """The last trial that was cued by `t`, whether or not it is over."""
        at = bisect_right(self.trials, t + SLACK_S, key=_cue_t)
        return self.trials[at - 1] if at else None

    def first_after(self, t: float) -> Trial | None:
        """The first trial, with a label or without, that was cued after `t`."""
        firsts = (
            trials[at]
            for trials in (self.trials, self.asked)
            if (at := bisect_right(trials, t, key=_cue_t)) < len(trials)
        )
        return min(firsts, key=_cue_t, default=None)

    def opened(self, t: float) -> Trial | None:
        """As `latest`, but with or without a label."""
        if not self.asked:
            return self.latest(t)
        at = bisect_right(self.asked, t + SLACK_S, key=_cue_t)
        both = (self.latest(t), self.asked[at - 1] if at else None)
        return max(filter(None, both), key=_cue_t, default=None)

    def trial_of(self, frame: Frame) -> Trial | None:
        """The trial that holds the frame's whole window."""
        trial = self.latest(frame.start)
        if trial and trial.start - SLACK_S <= frame.start and frame.end <= trial.end + SLACK_S:
            return trial
        return None

    def attribute(self, frame: Frame, decision: Decision) -> tuple[Trial | None, Trial | None]:
        """For scoring: the trial that labels a decision, and the one that is under way."""
        if decision.concludes is not None:
            decided = self.opened(decision.concludes)
            return self.trial_of(frame), decided
        during = self.opened(frame.t)
        return self.trial_of(frame), during if during and frame.t < during.end else None

    def is_marked(self, start: float, end: float) -> bool:
        """Whether an artifact marker falls in this time."""
        return bisect_left(self._artifacts, start) < bisect_left(self._artifacts, end)

    def require_enough(self, labels: Sequence[int], seen: Counter[str]) -> None:
        """Raise unless trials with these labels are enough to fit and cross-validate a model."""
        if min((trials := count_trials(labels, self._classes)).values()) < 2:
            raise too_few_trials("Fitting needs at least 2 trials of each class.", trials, seen)

    def clear(self) -> None:
        self.trials, self.asked, self._ends, self._artifacts = [], [], [], []

    def forget(self, before: float) -> None:
        """Keep a daemon's memory flat, even under a flood of cues."""
        for trials in (self.trials, self.asked):
            over = bisect_left(trials, before, key=_cue_t) - 1
            del trials[: max(over, len(trials) - MOST_KEPT, 0)]
        for times in (self._ends, self._artifacts):
            del times[: max(bisect_left(times, before), len(times) - MOST_KEPT)]


def _pause_s(trial: Trial, following: Trial) -> float:
    return following.cue_t - (trial.repeated_t or trial.cue_t)


def count_trials(labels: Sequence[int], classes: Sequence[str]) -> dict[str, int]:
    return {name: labels.count(label) for label, name in enumerate(classes)}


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
