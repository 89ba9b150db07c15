"""Z-LDA (Zhang et al. 2013), and its self-training form EZ-LDA (Gao et al. 2015)."""

import math
from dataclasses import dataclass, field

import numpy as np

from bci_online.classifiers.base.validation import Flag, Shrinkage
from bci_online.classifiers.lda import Discriminant, equal_error_threshold
from bci_online.classifiers.linear.incremental import Learner, Updating
from bci_online.classifiers.linear.rule import LinearRule, projected
from bci_online.classifiers.linear.self_training import Confidence, SelfTraining


class ZScores(Discriminant):
    """The class with the smaller |z| wins, where z = (wᵀx − m)/s with that class's m and s.

    The cut is the crossing between the means; the second one, far out on the narrow side, is
    false. The log-odds are the tangent to (z₀² − z₁²)/2 at the cut.
    """

    def solve(self) -> None:
        parts = self.moments()
        w, _ = self._direction(*parts)
        means, sds = projected(w, parts)
        gap = means[1] - means[0]
        slope = gap / (sds[0] * sds[1]) if gap > 0 else 1.0
        m, s = tuple(slope * mean for mean in means), tuple(slope * sd for sd in sds)
        self.rule = LinearRule(slope * w, equal_error_threshold(m, s), m, s)

    def confidence(self, X: np.ndarray) -> np.ndarray:
        """2(1 − Φ(|z|)): how typical a row is of its predicted class. Not a posterior."""
        rule = self.rule
        y = X.dot(rule.weights)
        label = (y > rule.threshold).astype(np.intp)
        z = np.abs(y - np.take(rule.means, label)) / np.take(rule.sds, label)
        return _two_tails(z)

    def confidence_of(self, z: np.ndarray, gap: float, samples: np.ndarray) -> np.ndarray:
        return _two_tails(np.abs(np.abs(z) - gap / 2))


def _two_tails(z: np.ndarray) -> np.ndarray:
    """2(1 − Φ(z)), for each z ≥ 0."""
    return np.array([math.erfc(value) for value in (z / math.sqrt(2)).tolist()])


@dataclass(eq=False)
class ZLDA(Updating):
    """LDA that decides by each class's own z-score.

    With w as in `LDA`, zₖ = (wᵀx − mₖ)/sₖ for the mean and SD of wᵀx in class k, and the smaller
    |zₖ| wins. The paper's least squares is a shrinkage of 0.

    Unlike the paper, it makes one cut, between the means, since that rule crosses back far out on
    the narrow side. It gives a posterior, since Gao's confidence does not sum to 1. It shrinks by
    default, since least squares fails with more features than samples.

    Parameters
    ----------
    shrinkage : "oas" or float
        How far, from 0 to 1, the covariance shrinks. "oas" estimates it (Chen et al. 2010).
    standardise : bool
        Shrink towards the diagonal, so that units do not matter. False shrinks towards a
        multiple of the identity, as Chen et al. do.
    prior_count : float
        How many rows per class the past is worth when a recalibration begins.
    follow_shift : bool
        Whether a plain shift of both classes, by four standard errors, is followed at once.
    shift_count : int
        As `prior_count`, but for a shift that both classes share. 0 gives it no rate of its own.
    per_pair : bool
        Whether the columns are equal blocks, one for each pair of classes.
    coupling : {"wu", "vote"}
        How the probabilities of pairs of classes are joined.

    Attributes
    ----------
    classes_ : array of shape (classes,)
        The labels, sorted.
    n_features_in_ : int
        The number of columns.
    coef_ : array of shape (pairs, columns)
        The weights w of each pair of classes, in the order of `itertools.combinations`.
    intercept_ : array of shape (pairs,)
        The constant b of each pair.

    References
    ----------
    Zhang et al. (2013). Z-score linear discriminant analysis for EEG based brain-computer
    interfaces. PLoS ONE 8(9).
    """

    shrinkage: Shrinkage = "oas"
    standardise: Flag = field(default=True, kw_only=True)

    def _learner(self) -> Learner:
        return ZScores(self.shrinkage, self.standardise)


@dataclass(eq=False)
class EZLDA(SelfTraining, ZLDA):
    """Z-LDA that enlarges its training set with unlabelled rows.

    A row takes the label that `ZLDA` gives it, if its confidence 2(1 − Φ(|z|)) exceeds
    `threshold`. Give such rows to `adapt`.

    Parameters
    ----------
    shrinkage : "oas" or float
        How far, from 0 to 1, the covariance shrinks. "oas" estimates it (Chen et al. 2010).
    standardise : bool
        Shrink towards the diagonal, so that units do not matter. False shrinks towards a
        multiple of the identity, as Chen et al. do.
    threshold : float
        The confidence that a row must exceed to be pseudo-labelled.
    guarded : bool
        False is the paper's rule, which adds rows for ever and suits short tests. True suits
        hours of use, rest and drift.
    batch : int
        The samples between two attempts to learn.
    memory : int
        How many pseudo-labelled samples per class the guarded rule remembers.
    prior_count : float
        How many rows per class the past is worth when a recalibration begins.
    follow_shift : bool
        Whether a plain shift of both classes, by four standard errors, is followed at once.
    shift_count : int
        As `prior_count`, but for a shift that both classes share. 0 gives it no rate of its own.
    per_pair : bool
        Whether the columns are equal blocks, one for each pair of classes.
    coupling : {"wu", "vote"}
        How the probabilities of pairs of classes are joined.

    Attributes
    ----------
    classes_ : array of shape (classes,)
        The labels, sorted.
    n_features_in_ : int
        The number of columns.
    coef_ : array of shape (pairs, columns)
        The weights w of each pair of classes, in the order of `itertools.combinations`.
    intercept_ : array of shape (pairs,)
        The constant b of each pair.

    References
    ----------
    Gao et al. (2015). Enhanced Z-LDA for small sample size training in brain-computer interface
    systems. Computational and Mathematical Methods in Medicine, article 680769.
    """

    threshold: Confidence = 0.5
