"""Self-training of one pair of classes, judged by its scores on trials that it was not fitted to.

It has two steps. Confident samples enlarge the training set. Then the threshold moves towards
where today's scores lie, which takes no label, and so also mends a drift that has carried every
sample to one side.

A row with any feature over 5 SDs from its class is dropped as an artifact, and each class must
bring 5 confident samples. Along the projection, by which the samples were chosen, each class keeps
its mean and SD. Outside trials, a drift must last a minute and lie beyond the calibration's pauses.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bci_online.classifiers.base.arrays import POSITIVE, Fields, Reader
from bci_online.classifiers.linear import guards
from bci_online.classifiers.linear.incremental import Learner
from bci_online.classifiers.linear.moments import Moments, pooled

#: The classes' means must be this many standard errors apart, with each trial counted once.
_SIGNIFICANT = 2.0
#: They must also be this many SDs apart, which is 60% accuracy.
_LEAST_GAP = 0.5

#: Fewer samples than this say nothing about where the classes lie.
_LEAST_SAMPLES = 20
#: Use must be this much likelier than one state, as a log ratio. 4.5 is three standard errors.
_SURE = 4.5
#: The part of a drift that exceeds this many standard errors is followed at once.
_PLAIN = 2.0
#: Neighbouring samples share their class and much of their error.
_SAMPLES_PER_OBSERVATION = 3
#: Outside trials, a drift must last for this many samples.
_LASTING = 60
#: Classes that are fewer SDs apart than this spread no wider in use than real rest does.
_STRONG = 2.0


@dataclass(frozen=True)
class HeldOut:
    """A summary of a pair's scores on unseen trials. Training rows would flatter a large model."""

    #: The SD within a class, as a multiple of the model's own, so that it outlasts an update.
    spread: float
    #: The distance between the classes in those SDs; 0 for a user who may be guessing.
    gap: float
    #: The `middle` of the scores, in those SDs.
    middle: float
    #: The `middle` of the pauses between trials, or of the trials if there were no pauses.
    rest: float

    @classmethod
    def of(
        cls, scores: np.ndarray, y: np.ndarray, trials: np.ndarray, rest: np.ndarray, own_sd: float
    ) -> "HeldOut":
        """From (n,) scores, their labels 0 and 1, and their trials; and the scores of pauses."""
        classes = [scores[y == label] for label in (0, 1)]
        sd = math.sqrt((classes[0].var() + classes[1].var()) / 2)
        means = [
            np.array([scores[trials == trial].mean() for trial in np.unique(trials[y == label])])
            for label in (0, 1)
        ]
        error = math.sqrt(sum(each.var() / max(len(each) - 1, 1) for each in means))
        gap = float(classes[1].mean() - classes[0].mean())
        if not sd or gap < max(_SIGNIFICANT * error, _LEAST_GAP * sd):
            return cls(1.0, 0.0, 0.0, 0.0)
        levels = np.linspace(0, 1, 101)
        balanced = np.concatenate([np.quantile(each, levels) for each in classes])
        return cls(
            sd / own_sd,
            gap / sd,
            middle(balanced) / sd,
            middle(rest if len(rest) else balanced) / sd,
        )

    def fields(self) -> Fields:
        return dict(vars(self))

    @classmethod
    def read(cls, stored: Reader) -> "HeldOut":
        spread, gap = stored.number("spread", POSITIVE), stored.number("gap", 0)
        return cls(spread, gap, stored.number("middle"), stored.number("rest"))


def middle(scores: np.ndarray) -> float:
    """Midway between the outer sixths. Pauses and a favoured class move it less than the mean."""
    return float(np.quantile(scores, [1 / 6, 5 / 6]).mean())


class Samples(NamedTuple):
    """Recent rows that do not overlap, (n, d), oldest first, and facts about each.

    For a whole classifier, `offsets` and `new` have a column for each pair of classes.
    """

    rows: np.ndarray
    #: What a second model adds to the score.
    offsets: np.ndarray
    #: Samples with one number share a label. None if the trials' boundaries are unknown.
    trials: np.ndarray | None
    #: Whether it has yet to be learned from.
    new: np.ndarray


def update(
    learner: Learner, held_out: HeldOut, samples: Samples, threshold: float, memory: int
) -> np.ndarray:
    """Take both steps for one pair. Returns (n,) bool: which samples joined the training set."""
    accepted = np.zeros(len(samples.rows), bool)
    if not held_out.gap or len(samples.rows) < _LEAST_SAMPLES:
        return accepted
    z = _z_scores(learner, held_out, samples)
    # A trial is use by definition. Without trials, only the spread of the scores can tell.
    in_use = samples.trials is not None or _in_use(z, held_out.gap)
    step = _plain_drift(z, held_out, samples.trials is not None)
    if in_use:
        accepted = _enlarge(learner, held_out.gap, samples, z - step, threshold, memory)
    if accepted.any():
        share = samples.new.sum() / (samples.new.sum() + 2 * memory)
        step += share * (middle(z) - held_out.middle - step)
    if step:
        _move_middle(learner, held_out, samples, middle(z) - step)
    return accepted


def _plain_drift(z: np.ndarray, held_out: HeldOut, in_trials: bool) -> float:
    """How far the scores lie from where they should, beyond doubt."""
    doubt = _PLAIN * z.std() * math.sqrt(_SAMPLES_PER_OBSERVATION / len(z))
    if in_trials:
        expected, found = [held_out.middle], [middle(z)]
    elif len(z) < _LASTING:
        return 0.0
    else:  # The user may be resting. A command that is held shows in only half of the samples.
        expected, found = [held_out.middle, held_out.rest], list(map(middle, np.array_split(z, 2)))
    above, below = min(found) - max(expected) - doubt, max(found) - min(expected) + doubt
    return max(above, 0.0) + min(below, 0.0)


def _enlarge(
    learner: Learner, gap: float, samples: Samples, z: np.ndarray, threshold: float, memory: int
) -> np.ndarray:
    """Learn the confident samples, if each class brings enough. Returns which those were."""
    evidence, worth = by_trial(z, samples.trials)
    rows, labels = samples.rows, (evidence > 0).astype(np.intp)
    offset = np.median(rows, axis=0) - sum(part.mean for part in learner.moments()) / 2
    accepted = samples.new & guards.clean(learner, rows - offset, labels)
    accepted &= learner.confidence_of(evidence, gap, worth) > threshold
    admitted = [rows[accepted & (labels == label)] for label in (0, 1)]
    if (count := min(map(len, admitted))) < guards.QUORUM:
        return np.zeros(len(rows), bool)
    seen = [_as_wide_as_labelled(learner, each, label) for label, each in enumerate(admitted)]
    guards.remember(learner, seen, offset, count, memory)
    learner.solve()
    return accepted


def own_sd(learner: Learner) -> float:
    """The SD that the model expects of its own log-odds within a class."""
    means = np.array([part.mean for part in learner.moments()])
    rule = learner.rule
    slope = np.ptp(learner.log_odds(means)) / (abs(rule.means[1] - rule.means[0]) or 1.0)
    return float(slope * np.mean(rule.sds)) or 1.0


def _z_scores(learner: Learner, held_out: HeldOut, samples: Samples) -> np.ndarray:
    """The samples' scores, in units of the held-out SD within a class."""
    scores = learner.log_odds(samples.rows) + samples.offsets
    return scores / (held_out.spread * own_sd(learner))


def _in_use(z: np.ndarray, gap: float) -> bool:
    """Whether the scores spread too widely to be one state, such as rest or a held command."""
    variance = float(z.var())
    if gap < _STRONG or variance < 1 + guards.USE * gap**2:
        return False
    return len(z) / 2 * (variance - 1 - math.log(variance)) > _SURE


def by_trial(z: np.ndarray, trials: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """For each sample, its trial's mean score and how many independent samples that is worth."""
    if trials is None:
        return z, np.ones(len(z))
    _, index, counts = np.unique(trials, return_inverse=True, return_counts=True)
    worth = counts / (1 + (counts - 1) / _SAMPLES_PER_OBSERVATION)
    return (np.bincount(index, z) / counts)[index], worth[index]


def _axis(learner: Learner) -> np.ndarray:
    """How a row moves, on average, per unit of its projection."""
    axis = pooled(*learner.moments()).dot(learner.rule.weights)
    return axis / (axis.dot(learner.rule.weights) or 1.0)


def _as_wide_as_labelled(learner: Learner, rows: np.ndarray, label: int) -> Moments:
    """The rows' moments, but with the model's own mean and SD along the projection."""
    rule, axis = learner.rule, _axis(learner)
    flat = Moments.of(rows - np.outer(rows.dot(rule.weights) - rule.means[label], axis))
    covariance = flat.covariance + rule.sds[label] ** 2 * np.outer(axis, axis)
    return Moments(1.0, len(rows) * learner.rows_per_sample, flat.mean, covariance)


def _move_middle(learner: Learner, held_out: HeldOut, samples: Samples, wanted: float) -> None:
    """Shift both classes until the samples' middle is `wanted`, whatever a second model adds."""
    axis = _axis(learner) * held_out.spread * np.mean(learner.rule.sds)
    for _ in range(3):  # BLDA's log-odds are not quite linear.
        miss = middle(_z_scores(learner, held_out, samples)) - wanted
        if abs(miss) < 0.005:
            return
        learner.shift(miss * axis)
