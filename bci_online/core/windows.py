"""The scorer for paradigms in which each frame's window is evidence, and its label is an option."""

import math
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from bci_online.classifiers.base.arrays import Reader
from bci_online.config import FRAME_RATE_HZ, Config
from bci_online.core.detector import Detector
from bci_online.core.model import Model
from bci_online.core.scorer import PAUSED, Decision, Example, Rows, Scorer, TrialEvidence
from bci_online.core.temperature import LEAST_PROBABILITY, USUAL_CORRELATION, variance_ratio
from bci_online.core.timeline import MOST_KEPT, SLACK_S, Timeline, Trial
from bci_online.errors import PluginError
from bci_online.frontend.frame import Fault, Features, Frame
from bci_online.frontend.spec import FrontSpec

#: An answer that comes longer than this after its trial's end would be a surprise.
_LATEST_S = 0.5
#: The marker that ends a trial may be this late, if the signal itself was in time.
_LATEST_MARKER_S = 2.5
#: A best guess needs this share of the trial's frames to be valid.
_LEAST_VALID = 0.1
#: After any other fault, the frames that came before it can still be trusted.
_DISQUALIFYING = (Fault.STALE, Fault.RATE, Fault.PLUGIN, Fault.EMPTY)
_NO_SIGNAL = "No signal came in time for the trial's end."


@dataclass(frozen=True, kw_only=True)
class WindowModel(Model):
    """A model whose classifier gives the options' probabilities for each window."""

    stored_as = "windows"

    #: How alike the errors of one trial's frames are. See `temperature.variance_ratio`.
    correlation: float = USUAL_CORRELATION
    #: None if the calibration held too little rest to learn from.
    detector: Detector | None = None

    @classmethod
    def read_parts(cls, stored: Reader, front: FrontSpec, classes: int) -> dict[str, Any]:
        parts = super().read_parts(stored, front, classes)
        parts["correlation"] = min(stored.number("correlation", least=0), 1.0)
        if "detector" in stored:
            parts["detector"] = Detector.read(stored.within("detector"), front, classes)
        return parts

    def frame_probabilities(self, features: Features) -> list[float]:
        """`probabilities` for the features of one frame, with no checks: the live path."""
        return self.classifier.predict_one(self.inputs(features), self.temperature.value)

    def pace_warnings(self, config: Config) -> list[str]:
        if config.commands.pace != "self" or self.detector:
            return []
        who, cure = ("The starter", "A calibration")
        if not self.front.is_starter:
            who, cure = ("This model", "A recalibration")
        return [
            f"{who} has not learned what rest looks like, so it gives no self-paced command. "
            f"{cure} with an idle block or pauses supplies that. The cued pace works without."
        ]


class _Window(NamedTuple):
    start: float
    end: float
    fault: Fault
    #: The logarithms of the options' probabilities. Empty if the frame was invalid or paused.
    logs: list[float]


@dataclass(eq=False)
class _Sums(TrialEvidence):
    """The windows of one trial, added up."""

    #: Where the trial ended when the counting began. A late marker may move that.
    counted_end: float = math.nan
    sums: list[float] = field(default_factory=list)
    valid: int = 0
    #: The faults of the other windows. A paused one has the fault NONE.
    faults: Counter[Fault] = field(default_factory=Counter)
    last_fault: Fault = Fault.NONE
    is_late: bool = False

    def flaw(self, is_sure: bool) -> str | None:
        frames = self.valid + self.faults.total()
        if self.is_late:
            return _NO_SIGNAL
        if Fault.NONE in self.faults:
            return PAUSED
        if self.last_fault in _DISQUALIFYING:
            return f"The signal was of no use at the trial's end ({self.last_fault.name.lower()})."
        if not frames:
            return "The trial held no whole window of signal."
        if not is_sure and self.valid < _LEAST_VALID * frames:
            cause = max(sorted(self.faults), key=self.faults.__getitem__).name.lower()
            return f"Only {self.valid} of the trial's {frames} frames were valid ({cause})."
        return None


@dataclass
class _FrameExample(Example):
    frame: Frame
    #: Whether an artifact marker fell in its trial.
    is_marked: bool

    def rows(self, model: Model) -> Rows | None:
        if self.is_marked and not model.classifier.weighs_artifacts:
            return None
        if not self.trial.holds(self.frame.start, self.frame.end, model.front.setup.interval_s):
            return None
        features = Features.stacked([self.frame.features])
        return Rows(features, np.array([self.trial.target]), np.zeros(1, int), np.zeros(1, bool))


class WindowScorer(Scorer):
    """Scores each window. For a rule that answers trials, it also adds up each trial's windows."""

    is_continuous = True

    def __init__(self, config: Config, timeline: Timeline) -> None:
        super().__init__(config, timeline)
        #: The frames that wait for their label, each with its probabilities and its `scored_by`.
        self._waiting: deque[tuple[Frame, list[float], Model | None]] = deque()
        #: The latest windows, for a cue that comes late.
        self._recent: deque[_Window] = deque(maxlen=MOST_KEPT // 8)
        #: The `cue_t` of the last trial that was answered.
        self._answered_t: float | None = None
        self.change_pace(owes_answers=False)

    def change_pace(self, owes_answers: bool) -> None:
        super().change_pace(owes_answers)
        self._recent.clear()
        self._open: _Sums | None = None
        #: The `cue_t` of the last trial that was opened. None until there is signal.
        self._since: float | None = None
        #: How many trials were left unanswered when a stream ended.
        self._lost = 0

    def adopt(self, model: Model | None) -> None:
        assert model is None or isinstance(model, WindowModel)
        self._model = model
        self._hop_s = 1 / (model.front.setup.frame_rate_hz if model else FRAME_RATE_HZ)
        self._waiting.clear()

    def score(self, frame: Frame, model: Model | None, paused: bool) -> list[float] | None:
        p = None
        if isinstance(model, WindowModel) and frame.valid:
            model.classifier.exclude(frame.missing)
            try:
                p = model.frame_probabilities(frame.features)
                p = p if math.isfinite(sum(p)) else None
            except PluginError as error:
                frame.fault, self.problem = Fault.PLUGIN, str(error)
        usable = p if p and not paused else []
        self._waiting.append((frame, p or self.chance, model if usable else None))
        if self.owes_answers:
            logs = [math.log(max(value, LEAST_PROBABILITY)) for value in usable]
            self._recent.append(_Window(frame.start, frame.end, frame.fault, logs))
        return p

    def trials(self, frame: Frame) -> Iterator[TrialEvidence]:
        if self._open is None:
            self._open_next(frame.t)
        elif self._open.trial.end != self._open.counted_end:
            self._count(self._open.trial)  # A marker has cut it short, or joined its repeats.
        else:
            self._add(self._open, self._recent[-1])
        sums, model = self._open, self._model
        if sums is None:
            return
        if sums.valid and model:
            ratio = variance_ratio((sums.valid - 1) / model.rows_per_sample, model.correlation)
            sums.log_likelihoods = [total / (sums.valid * ratio) for total in sums.sums]
        sums.is_new, sums.last_fault, sums.is_late = True, frame.fault, self._is_late(sums.trial)
        is_settled = not self._may_be_joined(sums, frame)
        sums.may_stop = is_settled and bool(self._recent[-1].logs) and not sums.is_late
        sums.is_over = is_settled and frame.end + self._hop_s > sums.trial.end + SLACK_S
        yield sums

    def complete(self, frame: Frame, decision: Decision) -> Decision:
        if decision.concludes is not None:
            self._open, self._answered_t = None, decision.concludes
        return decision

    def examples(self, until: float) -> Iterator[Example]:
        waiting = self._waiting
        # Stamps that stand still, or step back, must not make the queue grow for ever.
        while waiting and (waiting[0][0].end <= until or len(waiting) > MOST_KEPT):
            frame, p, scored_by = waiting[0]
            trial = self.timeline.trial_of(frame) if self._model else None
            # An artifact marker may come at any time in a trial, and counts for all of it.
            may_be_marked = trial and self.config.health.artifact_markers and trial.end > until
            if may_be_marked and len(waiting) <= MOST_KEPT:
                return
            waiting.popleft()
            if trial:
                is_marked = self.timeline.is_marked(trial.cue_t, trial.end)
                spoils_trial = is_marked or frame.fault is Fault.ARTIFACT
                yield _FrameExample(trial, p, scored_by, spoils_trial, frame, is_marked)

    def interrupt(self) -> None:
        lost = self._lost + (self._open is not None)
        while self._since is not None and (trial := self.timeline.first_after(self._since)):
            lost, self._since = lost + 1, trial.cue_t
        self.change_pace(self.owes_answers)
        self._lost = lost

    def overdue(self, t: float) -> str | None:
        if self._lost:
            self._lost -= 1
            return _NO_SIGNAL
        if self.owes_answers and self._open is None:
            self._open_next(t)
        if self._open is None or self._open.trial.end > t:
            return None
        self._open = None
        return _NO_SIGNAL

    def _open_next(self, t: float) -> None:
        if self._since is None:  # Trials that were over before this pace began get no answer.
            last = self.timeline.opened(t)
            is_unanswered = last and last.end >= t and last.cue_t != self._answered_t
            self._since = last.cue_t - SLACK_S if last and is_unanswered else t
        trial = self.timeline.first_after(self._since)
        if trial and trial.cue_t <= t + SLACK_S:
            self._since = trial.cue_t
            self._count(trial)

    def _count(self, trial: Trial) -> None:
        self._open = _Sums(trial, counted_end=trial.end, sums=[0.0] * len(self.chance))
        for window in self._recent:
            self._add(self._open, window)

    def _add(self, sums: _Sums, window: _Window) -> None:
        interval_s = self._model.front.setup.interval_s if self._model else None
        if not sums.trial.holds(window.start, window.end, interval_s):
            return
        if window.logs:
            sums.sums = [total + log for total, log in zip(sums.sums, window.logs, strict=True)]
            sums.valid += 1
        else:
            sums.faults[window.fault] += 1

    def _is_late(self, trial: Trial) -> bool:
        recent = self._recent
        signal_was_in_time = len(recent) > 1 and recent[-2].end >= trial.end - self._hop_s
        return recent[-1].end > trial.end + (_LATEST_MARKER_S if signal_was_in_time else _LATEST_S)

    def _may_be_joined(self, sums: _Sums, frame: Frame) -> bool:
        """A cue that cut the trial short before its first window may yet prove to be a repeat."""
        if sums.valid or sums.faults:
            return False
        trial, following = sums.trial, self.timeline.first_after(sums.trial.cue_t)
        first_window_s = (frame.end - frame.start) + (trial.start - trial.cue_t)
        is_cut_short = following is not None and following.cue_t == trial.end
        return is_cut_short and frame.end + self._hop_s < trial.end + first_window_s
