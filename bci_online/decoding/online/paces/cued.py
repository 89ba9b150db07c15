"""The cued pace: the application asks, and each trial ends in one command or one reason why not.

Only the times of a trial are read here, never its label.
"""

import math
from collections import deque
from itertools import islice

from bci_online.config import FRAME_RATE_HZ, Config
from bci_online.decoding.data.decision import Decision
from bci_online.decoding.model import Model
from bci_online.decoding.online.paces.base import Rule
from bci_online.decoding.online.trials import MOST_KEPT, SLACK_S, Timeline, Trial
from bci_online.decoding.temperature import LEAST_PROBABILITY, variance_ratio
from bci_online.frontend.frame import Fault, Frame

#: An answer that comes longer after its trial's end would be a surprise.
_LATEST_S = 0.5
#: So late may the marker come that ends a trial, if the signal itself was in time.
_LATEST_MARKER_S = 2.5
#: A best guess needs this share of the trial's frames to be valid.
_LEAST_VALID = 0.1
#: After other faults, the frames that came before can still be trusted.
_DISQUALIFYING = (Fault.STALE, Fault.RATE, Fault.PLUGIN)
_NO_SIGNAL = "No signal came in time for the trial's end."


def softmax(logs: list[float], scale: float) -> list[float]:
    top = max(logs)
    powers = [math.exp(scale * (value - top)) for value in logs]
    total = sum(powers)
    return [power / total for power in powers]


class CuedRule(Rule):
    def __init__(self, config: Config) -> None:
        super().__init__(config)
        #: The latest frames, for a cue that comes late: (start, end, fault, log probabilities).
        self._recent: deque[tuple[float, float, Fault, list[float]]] = deque(maxlen=MOST_KEPT // 8)
        self._trial: Trial | None = None
        #: When the last trial that was taken up was cued. None until there is signal.
        self._since: float | None = None
        #: Trials that were left unanswered when a stream ended.
        self._lost = 0

    def adopt(self, model: Model | None) -> None:
        self._model = model
        self._hop_s = 1 / (model.front.setup.frame_rate_hz if model else FRAME_RATE_HZ)

    def decide(
        self, frame: Frame, p: list[float] | None, timeline: Timeline, paused: bool
    ) -> Decision:
        logs = [math.log(max(value, LEAST_PROBABILITY)) for value in p] if p and not paused else []
        self._recent.append((frame.start, frame.end, frame.fault, logs))
        if self._trial is None:
            self._open(timeline, frame.t)
        elif self._trial.end != self._end:  # A marker has cut it short, or joined its repeats.
            self._count(self._trial)
        else:
            self._add(self._trial, *self._recent[-1])
        if (trial := self._trial) is None:
            return Decision(p is not None, p or self._chance, self._chance, None)
        posterior, late = self._posterior(), self._is_late(trial)
        best = posterior.index(max(posterior))
        sure = logs and not late and posterior[best] >= self.config.commands.confidence
        over = frame.end + self._hop_s > trial.end + SLACK_S
        if not (sure or over) or self._may_be_joined(trial, timeline, frame):
            return Decision(p is not None, p or self._chance, posterior, None)
        self._trial = None
        reason = _NO_SIGNAL if late else self._objection(frame, posterior, bool(sure), paused)
        command = None if reason else best
        return Decision(
            p is not None, p or self._chance, posterior, command, (), trial.cue_t, reason
        )

    def interrupt(self, timeline: Timeline) -> None:
        self._lost += self._trial is not None
        while self._since is not None and (trial := timeline.first_after(self._since)):
            self._lost, self._since = self._lost + 1, trial.cue_t
        self._trial = self._since = None
        self._recent.clear()

    def overdue(self, timeline: Timeline, t: float) -> str | None:
        if self._lost:
            self._lost -= 1
            return _NO_SIGNAL
        if self._trial is None:
            self._open(timeline, t)
        if self._trial is None or self._trial.end > t:
            return None
        self._trial = None
        return _NO_SIGNAL

    def _open(self, timeline: Timeline, t: float) -> None:
        if self._since is None:  # Trials that were over before this rule began are not its own.
            last = timeline.opened(t)
            is_own = last and last.end >= t and last.cue_t != self.answered_t
            self._since = last.cue_t - SLACK_S if last and is_own else t
        trial = timeline.first_after(self._since)
        if trial and trial.cue_t <= t + SLACK_S:
            self._trial, self._since = trial, trial.cue_t
            self._count(trial)

    def _count(self, trial: Trial) -> None:
        self._end, self._sums, self._valid = trial.end, [0.0] * len(self._chance), 0
        self._faults: list[Fault] = []
        for recent in self._recent:
            self._add(trial, *recent)

    def _is_late(self, trial: Trial) -> bool:
        *before, (_, end, _, _) = list(islice(reversed(self._recent), 2))[::-1]
        covered = before and before[0][1] >= trial.end - self._hop_s
        return end > trial.end + (_LATEST_MARKER_S if covered else _LATEST_S)

    def _may_be_joined(self, trial: Trial, timeline: Timeline, frame: Frame) -> bool:
        """A cue that cut it short before its first window may yet turn out to be a repeat."""
        if self._valid or self._faults:
            return False
        following, first_window_s = timeline.first_after(trial.cue_t), frame.end - frame.start
        first_window_s += trial.start - trial.cue_t
        cut_short = following is not None and following.cue_t == trial.end
        return cut_short and frame.end + self._hop_s < trial.end + first_window_s

    def _add(self, trial: Trial, start: float, end: float, fault: Fault, logs: list[float]) -> None:
        first, last = trial.start, trial.end
        if self._model and (interval_s := self._model.front.setup.interval_s):
            first = max(first, trial.cue_t + interval_s[0])
            last = min(last, trial.cue_t + interval_s[1])
        if start < first - SLACK_S or end > last + SLACK_S:
            return
        if logs:
            self._sums = [total + value for total, value in zip(self._sums, logs, strict=True)]
            self._valid += 1
        else:
            self._faults.append(fault)

    def _posterior(self) -> list[float]:
        if not (self._valid and (model := self._model)):
            return self._chance
        ratio = variance_ratio((self._valid - 1) / model.front.setup.overlap, model.correlation)
        return softmax(self._sums, 1 / (self._valid * ratio))

    def _objection(
        self, frame: Frame, posterior: list[float], sure: bool, paused: bool
    ) -> str | None:
        faults, frames, chance = self._faults, self._valid + len(self._faults), max(posterior)
        if self._model is None:
            return "There is no model yet."
        if paused or Fault.NONE in faults:  # A valid frame that did not count was paused.
            return "The daemon is paused, or calibrating."
        if frame.fault in _DISQUALIFYING:
            return f"The signal was of no use at the trial's end ({frame.fault.name.lower()})."
        if not frames:
            return "The trial held no whole window of signal."
        if not sure and self._valid < _LEAST_VALID * frames:
            cause = max(sorted(set(faults)), key=faults.count)
            return (
                f"Only {self._valid} of the trial's {frames} frames were valid "
                f"({cause.name.lower()})."
            )
        if posterior.index(chance) == self._rest:
            return "The best guess is rest."
        if chance < (floor := self.config.commands.floor):
            return f"The best guess has a chance of {chance:.2f}, below commands.floor, {floor:g}."
        return None
