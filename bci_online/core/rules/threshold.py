"""With no pace set: a command whenever the evidence for an option reaches its threshold."""

import math

from bci_online.config import FRAME_RATE_HZ, Config
from bci_online.core.model import Model
from bci_online.core.rules.cued import CuedRule
from bci_online.core.rules.rule import LONGEST_BREAK_S, Rule
from bci_online.core.scorer import Decision, TrialEvidence
from bci_online.core.timeline import Trial
from bci_online.frontend.frame import Frame


class LeakyAverage:
    """An exponential average of each option's probability, with a refractory time after firing."""

    def __init__(self, config: Config, frame_rate_hz: float) -> None:
        settings = config.evidence
        self._gain = 1 - math.exp(-1 / (frame_rate_hz * settings.time_constant_s))
        self._ignore_below = settings.ignore_below
        self._refractory_frames = round(settings.refractory_s * frame_rate_hz)
        self._thresholds = [config.thresholds.get(name, math.inf) for name in config.classes]
        self._chance = [1 / len(config.classes)] * len(config.classes)
        self.values = self._chance
        self._frames_to_wait = 0

    def reset(self) -> None:
        """Return every option to chance."""
        self.values = self._chance

    def add(self, p: list[float] | None) -> int | None:
        """Take a frame's probabilities, or None for an invalid one. Returns the option that fires.

        A frame that is ignored pulls towards chance, so old evidence does not survive a rest.
        """
        if self._frames_to_wait:
            self._frames_to_wait -= 1
            self.reset()
            return None
        goal = p if p and max(p) > self._ignore_below else self._chance
        self.values = [y + self._gain * (x - y) for y, x in zip(self.values, goal, strict=True)]
        margins = [y - limit for y, limit in zip(self.values, self._thresholds, strict=True)]
        if goal is self._chance or max(margins) < 0:
            return None
        self._frames_to_wait = max(self._refractory_frames, 1)
        return margins.index(max(margins))


class ThresholdRule(Rule):
    """For continuous evidence: fires when its leaky average reaches `evidence.threshold`."""

    _trial: Trial | None = None
    _last_end = -math.inf

    def adopt(self, model: Model | None) -> None:
        rate_hz = model.front.setup.frame_rate_hz if model else FRAME_RATE_HZ
        self._average = LeakyAverage(self.config, rate_hz)

    def decide(self, frame: Frame, p: list[float] | None, paused: bool) -> Decision:
        average, after_break = self._average, abs(frame.end - self._last_end) > LONGEST_BREAK_S
        self._last_end = frame.end
        if self._task_has_begun(frame) or after_break or paused:
            average.reset()
        command = average.add(None if paused else p)
        confidence = None if command is None else average.values[command]
        return Decision(p is not None, p or self.scorer.chance, average.values, command, confidence)

    def interrupt(self) -> None:
        self._average.reset()

    def _task_has_begun(self, frame: Frame) -> bool:
        """True once per trial, as its task starts: evidence from before says nothing about it."""
        trial = self.scorer.timeline.opened(frame.t)
        if trial is None or trial is self._trial or frame.t < trial.start:
            return False
        self._trial = trial
        return frame.t < trial.start + LONGEST_BREAK_S


class ThresholdTrialRule(CuedRule):
    """For evidence that comes in trials: fires if the posterior is at the threshold in the end."""

    owes_answers = False

    def _attending(self, evidence: TrialEvidence) -> float:
        return evidence.capped_attending

    def _confidence_to_stop(self) -> float:
        return math.inf

    def _weakness(self, evidence: TrialEvidence, best: int, confidence: float) -> str | None:
        threshold = self.config.thresholds[self.config.classes[best]]
        return None if confidence >= threshold else "The evidence is too weak."
