"""The scorer for paradigms in which each frame's window is evidence, and its label is an option."""

import math
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from pydantic import JsonValue

from bci_online.config import FRAME_RATE_HZ, Config
from bci_online.core.balance import Balancer
from bci_online.core.model import Model
from bci_online.core.rules.rule import softmax
from bci_online.core.scorer import PAUSED, Decision, Example, Overdue, Rows, Scorer, TrialEvidence
from bci_online.core.temperature import LEAST_PROBABILITY, TINY, variance_ratio
from bci_online.core.timeline import MOST_KEPT, SLACK_S, Timeline, Trial
from bci_online.core.window_model import WindowModel
from bci_online.errors import PluginError
from bci_online.frontend.frame import Fault, Features, Frame

#: An answer that comes longer than this after its trial's end would be a surprise.
_LATEST_S = 0.5
#: The marker that ends a trial may be this late, if the signal itself was in time.
_LATEST_MARKER_S = 2.5
#: A best guess needs this share of the trial's frames to be valid.
_LEAST_VALID = 0.1
#: After any other fault, the frames that came before it can still be trusted.
_DISQUALIFYING = (Fault.STALE, Fault.RATE, Fault.PLUGIN, Fault.EMPTY)
#: At the self pace, this many frames in control count as one trial towards the balance.
_ATTEMPT_FRAMES = 48
_NO_SIGNAL = "No signal came in time for the trial's end."


class _Window(NamedTuple):
    start: float
    end: float
    fault: Fault
    #: The logarithms of the options' probabilities. Empty if the frame was invalid or paused.
    logs: list[float]


@dataclass(slots=True)
class _Waiting:
    """A frame that waits for its label."""

    frame: Frame
    p: list[float]
    #: As in `Example`.
    scored_by: Model | None
    #: Its log-probabilities before they were balanced, if it is to count towards the balance.
    unbalanced: list[float] | None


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
        self._waiting: deque[_Waiting] = deque()
        self._balancer: Balancer | None = None
        #: The trial whose frames the balancer is being given.
        self._balanced_trial: Trial | None = None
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
        #: The trials that were left unanswered when a stream ended.
        self._lost: list[Trial] = []

    def adopt(self, model: Model | None) -> None:
        assert model is None or isinstance(model, WindowModel)
        self._model = model
        self._hop_s = 1 / (model.front.setup.frame_rate_hz if model else FRAME_RATE_HZ)
        self._waiting.clear()
        self._balancer = None

    def set_config(self, config: Config) -> None:
        if config.commands.pace != self.config.commands.pace:
            self._balancer = None
        super().set_config(config)

    def memory(self) -> JsonValue:
        return self._balancer.memory() if self._balancer else None

    def remember(self, memory: JsonValue) -> None:
        if memory and isinstance(memory, list):
            self._balancer = self._new_balancer()
            self._balancer.remember(memory)

    def score(self, frame: Frame, model: Model | None, paused: bool) -> list[float] | None:
        p = unbalanced = None
        if self.is_recalibrating or not self.config.recentring.balance:
            self._balancer = None
        elif self._balancer is None:
            self._balancer = self._new_balancer()
        if isinstance(model, WindowModel) and frame.valid:
            model.classifier.exclude(frame.missing)
            try:
                p = model.frame_probabilities(frame.features)
                p = p if math.isfinite(sum(p)) else None
            except PluginError as error:
                frame.fault, self.problem = Fault.PLUGIN, str(error)
        if p and self._balancer and isinstance(model, WindowModel):
            logs = [math.log(max(value, TINY)) for value in p]
            p = softmax([a + b for a, b in zip(logs, self._balancer.offsets, strict=True)])
            # The model's own offsets favour some options on purpose, which is not to be undone.
            own = logs if model.offsets is None else (logs - model.offsets).tolist()
            unbalanced = None if paused else own
        usable = p if p and not paused else []
        self._waiting.append(
            _Waiting(frame, p or self.chance, model if usable else None, unbalanced)
        )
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
        if self._is_self_paced and (decision.control or 0.0) <= 0.5:
            self._waiting[-1].unbalanced = None
        return decision

    def examples(self, until: float) -> Iterator[Example]:
        waiting = self._waiting
        # Stamps that stand still, or step back, must not make the queue grow for ever.
        while waiting and (waiting[0].frame.end <= until or len(waiting) > MOST_KEPT):
            frame, p, scored_by = waiting[0].frame, waiting[0].p, waiting[0].scored_by
            trial = self.timeline.trial_of(frame) if self._model else None
            # An artifact marker may come at any time in a trial, and counts for all of it.
            may_be_marked = trial and self.config.health.artifact_markers and trial.end > until
            if may_be_marked and len(waiting) <= MOST_KEPT:
                return
            self._balance(waiting.popleft())
            if trial:
                is_marked = self.timeline.is_marked(trial.cue_t, trial.end)
                spoils_trial = is_marked or frame.fault is Fault.ARTIFACT
                yield _FrameExample(trial, p, scored_by, spoils_trial, frame, is_marked)

    def interrupt(self) -> None:
        if self._balancer:
            self._balancer.end_attempt()
        lost = self._lost + ([self._open.trial] if self._open else [])
        while self._since is not None and (trial := self.timeline.first_after(self._since)):
            lost, self._since = [*lost, trial], trial.cue_t
        self.change_pace(self.owes_answers)
        self._lost = lost

    def overdue(self, t: float) -> Overdue | None:
        if self._lost:
            return Overdue(self._lost.pop(0).number, _NO_SIGNAL)
        if self.owes_answers and self._open is None:
            self._open_next(t)
        if self._open is None or self._open.trial.end > t:
            return None
        trial, self._open = self._open.trial, None
        return Overdue(trial.number, _NO_SIGNAL)

    @property
    def _is_self_paced(self) -> bool:
        return self.config.commands.pace == "self"

    def _new_balancer(self) -> Balancer:
        left_out = self.config.rest_option if self._is_self_paced else None
        return Balancer(len(self.chance), left_out)

    def _balance(self, waited: _Waiting) -> None:
        """Count a frame towards the balance. Only a trial's times and prior are read."""
        balancer, frame, logs = self._balancer, waited.frame, waited.unbalanced
        if balancer is None:
            return
        trial = self.timeline.opened(frame.start)
        if trial and not trial.holds(frame.start, frame.end):
            trial = None
        if (
            balancer.frames >= _ATTEMPT_FRAMES
            if self._is_self_paced
            else trial is not self._balanced_trial
        ):
            balancer.end_attempt()
        self._balanced_trial = trial
        if logs and (trial or self._is_self_paced):
            balancer.add(logs, self.timeline.prior_of(trial) if trial else None)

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
