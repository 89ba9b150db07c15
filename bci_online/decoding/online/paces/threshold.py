"""With no pace set: a command whenever the leaky average of a class reaches its threshold."""

import math

from bci_online.config import FRAME_RATE_HZ, Config
from bci_online.decoding.data.decision import Decision
from bci_online.decoding.model import Model
from bci_online.decoding.online.evidence import Evidence
from bci_online.decoding.online.paces.base import LONGEST_BREAK_S, Rule
from bci_online.decoding.online.trials import Timeline, Trial
from bci_online.frontend.frame import Frame


class ThresholdRule(Rule):
    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._trial: Trial | None = None
        self._last_end = -math.inf

    def adopt(self, model: Model | None) -> None:
        rate_hz = model.front.setup.frame_rate_hz if model else FRAME_RATE_HZ
        self._evidence = Evidence(self.config, rate_hz)

    def decide(
        self, frame: Frame, p: list[float] | None, timeline: Timeline, paused: bool
    ) -> Decision:
        interrupted = abs(frame.end - self._last_end) > LONGEST_BREAK_S
        self._last_end = frame.end
        if self._trial_has_begun(frame, timeline) or interrupted or paused:
            self._evidence.reset()
        command = self._evidence.add(None if paused else p)
        return Decision(p is not None, p or self._chance, self._evidence.values, command)

    def interrupt(self, timeline: Timeline) -> None:
        self._evidence.reset()

    def _trial_has_begun(self, frame: Frame, timeline: Timeline) -> bool:
        """True once per trial, as its task starts: evidence from before says nothing about it."""
        trial = timeline.opened(frame.t)
        if trial is None or trial is self._trial or frame.t < trial.start:
            return False
        self._trial = trial
        return frame.t < trial.start + LONGEST_BREAK_S
