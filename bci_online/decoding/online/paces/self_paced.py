"""The self pace: a command when a detector says that the user is in control, and a class leads.

No cue is read here.
"""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from bci_online.config import Config
from bci_online.decoding.data.decision import Decision
from bci_online.decoding.detector import BASELINE_QUANTILE, BASELINE_SDS, LEAST_P, SMOOTHING_S
from bci_online.decoding.model import Model
from bci_online.decoding.online.paces.base import LONGEST_BREAK_S, Rule
from bci_online.decoding.online.paces.cued import softmax
from bci_online.decoding.online.trials import Timeline
from bci_online.decoding.temperature import variance_ratio
from bci_online.frontend.frame import Frame

# A model's thresholds were set with these three, and so they are no settings.
_TIME_CONSTANT_S = 1.5
_REFRACTORY_S = 2.0
#: The detector's share of the evidence. The rest is the lead of the best class over the next.
_CONTROL_SHARE = 0.6
#: The baseline looks as far back as re-centring does by default, at so many scores a second.
_BASELINE_S, _BASELINE_HZ = 90, 4
#: It rises sooner if the same quantile of only so many seconds lies above it by more than luck.
_LATEST_S, _LUCK_SDS = 20, 0.8


class Accumulator:
    """The rule itself. Calibration runs held-out frames through it to set its threshold."""

    def __init__(self, classes: int, rest: int | None) -> None:
        self._classes, self._rest, self._waiting_s = classes, rest, 0.0
        self.reset()

    def reset(self) -> None:
        self._control, self.scores = 0.0, [0.0] * self._classes
        self.level, self.best = 0.0, 0

    def add(self, control: float, scores: Sequence[float], step_s: float) -> None:
        """Sets `level` and `best`. An invalid frame is given as zeros."""
        if self._waiting_s > 0:
            self._waiting_s -= step_s
            return
        gain = 1 - math.exp(-step_s / _TIME_CONSTANT_S)
        self._control += gain * (control - self._control)
        self.scores = [y + gain * (x - y) for y, x in zip(self.scores, scores, strict=True)]
        *_, second, top = sorted(self.scores)
        self.best = self.scores.index(top)
        level = _CONTROL_SHARE * self._control + (1 - _CONTROL_SHARE) * (top - second)
        self.level = 0.0 if self.best == self._rest else level

    def fire(self) -> None:
        self.reset()
        self._waiting_s = _REFRACTORY_S - 1e-6


class _Baseline:
    """Re-centring takes the average for the centre, so idling would move rest to the threshold."""

    def __init__(self, opening: Iterable[float]) -> None:
        self._recent = deque(opening, maxlen=_BASELINE_S * _BASELINE_HZ)
        self._fresh, self._due_s = 0, 0.0
        self.value = _low_level(self._recent)

    def add(self, score: float, step_s: float) -> None:
        self._due_s -= step_s
        if self._due_s > 0:
            return
        self._due_s += 1 / _BASELINE_HZ
        self._recent.append(score)
        self._fresh += 1
        if self._fresh % _BASELINE_HZ:
            return
        self.value = _low_level(self._recent)
        if (count := min(self._fresh, _LATEST_S * _BASELINE_HZ)) >= 4 * _BASELINE_HZ:
            latest = _low_level(islice(reversed(self._recent), count))
            self.value = max(self.value, latest - _LUCK_SDS)


def _low_level(scores: Iterable[float]) -> float:
    ranked = sorted(scores)
    return ranked[int(BASELINE_QUANTILE * len(ranked))] + BASELINE_SDS


class SelfPacedRule(Rule):
    """A model without a detector gives probabilities, and no command."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._accumulator = Accumulator(len(config.classes), self._rest)
        self._bars = [config.thresholds.get(name, 1.0) for name in config.classes]
        self._last_end = -math.inf
        self._model: Model | None = None

    def adopt(self, model: Model | None) -> None:
        old, self._model = self._model, model
        self._threshold_for: Config | None = None
        before, now = (m.detector.opening if m and m.detector else () for m in (old, model))
        if not np.array_equal(before, now):  # By value, as a replay reads each model anew.
            self._start_afresh()

    def interrupt(self, timeline: Timeline) -> None:
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._accumulator.reset()
        if self._model and (detector := self._model.detector):
            self._baseline = _Baseline(detector.opening.tolist())
            self._smoothed = self._baseline.value

    def decide(
        self, frame: Frame, p: list[float] | None, timeline: Timeline, paused: bool
    ) -> Decision:
        model, accumulator, chance = self._model, self._accumulator, self._chance
        if not (model and (detector := model.detector)):
            return Decision(p is not None, p or chance, chance, None)
        if self._threshold_for is not self.config:
            self._threshold_for = self.config
            self._threshold = detector.threshold(self.config.commands.false_per_minute)
        if paused or abs(frame.end - self._last_end) > LONGEST_BREAK_S:
            accumulator.reset()
        self._last_end, step_s = frame.end, 1 / model.front.setup.frame_rate_hz
        if p is None:
            accumulator.add(0.0, [0.0] * len(chance), step_s)
            return Decision(False, chance, self._evidence(), None, control=0.0)

        row = frame.features[-detector.lda.n_features_in_ :]
        score = float(detector.lda.model_.scores(row)[0]) / detector.control_sd
        self._smoothed += (1 - math.exp(-step_s / SMOOTHING_S)) * (score - self._smoothed)
        baseline = self._baseline.value
        log_odds = detector.slope * (self._smoothed - baseline - detector.middle)
        control = 0.5 + 0.5 * math.tanh(log_odds / 2)
        if paused:
            return Decision(True, p, chance, None, control=control)
        self._baseline.add(self._smoothed, step_s)
        unit = detector.class_sd / model.temperature.value
        logs = [math.log(max(value, LEAST_P)) / unit for value in p]
        accumulator.add(score - baseline, logs, step_s)
        evidence = self._evidence()
        if accumulator.level < self._threshold:
            return Decision(True, p, evidence, None, control=control)
        ratio = variance_ratio(_TIME_CONSTANT_S, model.correlation)
        best, posterior = accumulator.best, softmax(accumulator.scores, unit / ratio)
        accumulator.fire()
        return Decision(True, p, evidence, best, control=control, meant=posterior[best])

    def _evidence(self) -> list[float]:
        """For a bar: the leading class goes from chance to its published threshold as it fires."""
        best, chance = self._accumulator.best, self._chance[0]
        progress = min(max(self._accumulator.level / self._threshold, 0.0), 1.0)
        value = chance + (self._bars[best] - chance) * progress
        others = (1 - value) / (len(self._chance) - 1)
        return [value if label == best else others for label in range(len(self._chance))]
