"""The self pace: a command when the user seems to be in control, and one option leads."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from bci_online.config import Config
from bci_online.core.detector import BASELINE_QUANTILE, BASELINE_SDS, LEAST_P, SMOOTHING_S, Detector
from bci_online.core.model import Model
from bci_online.core.rules.cued import CuedRule
from bci_online.core.rules.rule import LONGEST_BREAK_S, Rule, softmax
from bci_online.core.scorer import Decision, Scorer, TrialEvidence
from bci_online.core.temperature import variance_ratio
from bci_online.core.window_model import WindowModel
from bci_online.frontend.frame import Frame, Verdict

# A model's thresholds were set with the next three numbers, so they cannot be settings.
_TIME_CONSTANT_S = 1.5
_REFRACTORY_S = 2.0
#: The detector's share of the evidence. The rest is the lead of the best class over the next.
_CONTROL_SHARE = 0.6
#: The baseline looks as far back as re-centring does by default, at this many scores a second.
_BASELINE_S, _BASELINE_HZ = 90, 4
#: It rises sooner if the same quantile of only the latest seconds lies above it by more than luck.
_LATEST_S, _LUCK_SDS = 20, 0.8
#: Re-centring keeps rest near where it was in calibration. So a baseline that sinks further than
#: this has followed something else, after which plain rest would look like control.
_MOST_SINKING = 0.2
#: After a shift of the level, the baseline is this much higher, by less and less over this time.
#: These are judgements, made with real idle minutes and the real days' hits in view.
_CAUTION, _CAUTION_S = 0.4, 60.0


class Accumulator:
    """Joins the evidence for control and for the `best` option into one `level`.

    Calibration runs held-out frames through it, to find the level at which to fire.
    """

    def __init__(self, classes: int, rest: int | None) -> None:
        self._classes, self._rest, self._waiting_s = classes, rest, 0.0
        self.reset()

    def reset(self) -> None:
        """Forget the evidence."""
        self._control, self.scores = 0.0, [0.0] * self._classes
        self.level, self.best = 0.0, 0

    def add(self, control: float, scores: Sequence[float], step_s: float) -> None:
        """Take a frame's scores, in the units of `HeldOut`. An invalid frame is given as zeros."""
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
        """A command has gone out, so ignore the frames of the refractory time."""
        self.reset()
        self._waiting_s = _REFRACTORY_S - 1e-6


class _Baseline:
    """A low quantile of the detector's recent scores, from which evidence for control is counted.

    Re-centring takes the average signal for the centre, so a long rest would otherwise drift up to
    the threshold. The gate's verdicts say which scores cannot be trusted to show rest.
    """

    def __init__(self, opening: Iterable[float]) -> None:
        self._recent = deque(opening, maxlen=_BASELINE_S * _BASELINE_HZ)
        self._fresh, self._due_s = 0, 0.0
        self.value = _low_level(self._recent)
        self._floor = self.value - _MOST_SINKING
        #: How much longer the smoothed score holds the last burst, and the caution lasts.
        self._burst_s = self._caution_s = 0.0

    def guarded(self, is_recentred: bool) -> float:
        """The baseline for a frame that the gate has judged."""
        value = max(self.value, self._floor) if is_recentred else self.value
        return value + _CAUTION * max(self._caution_s, 0.0) / _CAUTION_S

    def add(self, score: float, step_s: float, verdict: Verdict) -> None:
        self._burst_s = SMOOTHING_S if verdict is Verdict.BURST else self._burst_s - step_s
        self._caution_s -= step_s
        if verdict is Verdict.SHIFTED:  # Rest is to be learned anew.
            self._recent.clear()
            self._recent.append(score)
            self._caution_s, self._fresh, self.value = _CAUTION_S, 0, _low_level(self._recent)
        if self._burst_s > 0:
            return
        self._due_s -= step_s
        if self._due_s > 0:
            return
        self._due_s += 1 / _BASELINE_HZ
        self._recent.append(score)
        self._fresh += 1
        if self._fresh % _BASELINE_HZ:
            return
        self.value = _low_level(self._recent)
        count = min(self._fresh, _LATEST_S * _BASELINE_HZ)
        if count >= 4 * _BASELINE_HZ:
            latest = _low_level(islice(reversed(self._recent), count))
            self.value = max(self.value, latest - _LUCK_SDS)


def _low_level(scores: Iterable[float]) -> float:
    ranked = sorted(scores)
    return ranked[int(BASELINE_QUANTILE * len(ranked))] + BASELINE_SDS


class SelfPacedRule(Rule):
    """For continuous evidence. A model without a detector gives probabilities, and no command."""

    def __init__(self, config: Config, scorer: Scorer) -> None:
        super().__init__(config, scorer)
        self._accumulator = Accumulator(len(config.classes), config.rest_option)
        self._bars = [config.thresholds.get(name, 1.0) for name in config.classes]
        self._last_end = -math.inf
        self._detector: Detector | None = None

    def adopt(self, model: Model | None) -> None:
        old, self.model = self._detector, model
        self._detector = model.detector if isinstance(model, WindowModel) else None
        self._threshold_for: Config | None = None
        before, now = (detector.opening if detector else () for detector in (old, self._detector))
        if not np.array_equal(before, now):  # By value, as a replay reads each model anew.
            self.interrupt()

    def interrupt(self) -> None:
        self._accumulator.reset()
        if self._detector:
            self._baseline = _Baseline(self._detector.opening.tolist())
            self._smoothed = self._baseline.value

    def decide(self, frame: Frame, p: list[float] | None, paused: bool) -> Decision:
        model, detector = self.model, self._detector
        accumulator, chance = self._accumulator, self.scorer.chance
        if not (isinstance(model, WindowModel) and detector):
            return Decision(p is not None, p or chance, chance)
        if self._threshold_for is not self.config:
            self._threshold_for = self.config
            self._threshold = detector.threshold(self.config.commands.false_per_minute)
        if paused or abs(frame.end - self._last_end) > LONGEST_BREAK_S:
            accumulator.reset()
        self._last_end, step_s = frame.end, 1 / model.front.setup.frame_rate_hz
        if p is None:
            accumulator.add(0.0, [0.0] * len(chance), step_s)
            return Decision(False, chance, self._evidence(), control=0.0)

        score = detector.score(frame.features)
        self._smoothed += (1 - math.exp(-step_s / SMOOTHING_S)) * (score - self._smoothed)
        baseline = self._baseline.value
        if frame.verdict is not Verdict.NONE:
            baseline = self._baseline.guarded(self.config.recentring.enabled)
        log_odds = detector.slope * (self._smoothed - baseline - detector.middle)
        control = 0.5 + 0.5 * math.tanh(log_odds / 2)
        if paused:
            return Decision(True, p, chance, control=control)
        self._baseline.add(self._smoothed, step_s, frame.verdict)
        unit = detector.class_sd / model.temperature.value
        logs = [math.log(max(value, LEAST_P)) / unit for value in p]
        accumulator.add(score - baseline, logs, step_s)
        evidence = self._evidence()
        if accumulator.level < self._threshold:
            return Decision(True, p, evidence, control=control)
        ratio = variance_ratio(_TIME_CONSTANT_S, model.correlation)
        best, posterior = accumulator.best, softmax([s * unit / ratio for s in accumulator.scores])
        accumulator.fire()
        return Decision(True, p, evidence, best, posterior[best], control=control)

    def _evidence(self) -> list[float]:
        """For a bar: the leading class goes from chance to its published threshold as it fires."""
        best, options = self._accumulator.best, len(self._bars)
        chance = 1 / options
        progress = min(max(self._accumulator.level / self._threshold, 0.0), 1.0)
        value = chance + (self._bars[best] - chance) * progress
        others = (1 - value) / (options - 1)
        return [value if option == best else others for option in range(options)]


class SelfPacedTrialRule(CuedRule):
    """For evidence that comes in trials: as when cued, but the user may have been idle in one."""

    def _attending(self, evidence: TrialEvidence) -> float:
        return evidence.attending
