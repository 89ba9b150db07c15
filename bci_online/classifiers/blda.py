"""Bayesian LDA, and its self-training form EBLDA (Xu et al. 2011)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bci_online.classifiers.base.arrays import POSITIVE, Fields, Reader
from bci_online.classifiers.linear.incremental import Learner, Updating
from bci_online.classifiers.linear.moments import Moments
from bci_online.classifiers.linear.rule import ProbitRule, projected
from bci_online.classifiers.linear.self_training import Confidence, SelfTraining

#: The ridge moves slowly and costs an eigendecomposition, so it is not tuned on every row.
_ROWS_PER_TUNING = 16
#: Relative to the features' mean variance. Without signal the evidence would ask for infinity.
_RIDGE_RANGE = (1e-9, 1e4)


class BayesianRegression(Learner):
    """Regression on the labels ±1, with weights ~ N(0, I/α), noise 1/β and a free bias.

    With L samples, everything follows from the moments and the ridge α/(βL).
    """

    rule_type = ProbitRule

    def solve(self) -> None:
        self._tune()
        self._regress()

    def learn(self, X: np.ndarray, y: Sequence[int]) -> None:
        for index, label in enumerate(y):
            self.labelled[label] += Moments.of(X[index : index + 1])
            self.untuned_rows += 1
            if self.untuned_rows >= _ROWS_PER_TUNING:
                self._tune()
        self._regress()

    def fields(self) -> Fields:
        return super().fields() | {"ridge": self.ridge, "untuned_rows": self.untuned_rows}

    def read(self, stored: Reader, d: int) -> Self:
        self.ridge = stored.number("ridge", least=POSITIVE)
        self.untuned_rows = stored.whole("untuned_rows")
        return super().read(stored, d)

    def _problem(self) -> tuple[Moments, np.ndarray, float, float]:
        """The moments of x, the covariance of x and y, the mean of y, and L."""
        first, second = self.moments()
        mean_y = (second.count - first.count) / (first.count + second.count)
        cross = (1 - mean_y**2) / 2 * (second.mean - first.mean)
        return first + second, cross, mean_y, max(2.0, self.samples(first, second))

    def _tune(self) -> None:
        """The fixed point of equations 11 and 12, by MacKay's faster iteration."""
        total, cross, mean_y, samples = self._problem()
        variances, axes = np.linalg.eigh(total.covariance)
        variances, power = np.maximum(variances, 0.0), cross.dot(axes) ** 2
        ridge = unit = float(variances.mean()) or 1.0
        iterations = 500 if power.any() else 0  # Classes with equal means give no evidence.
        for _ in range(iterations):
            gain = 1 / (variances + ridge)
            determined = variances.dot(gain)
            unexplained = 1 - mean_y**2 - power.dot(gain)
            wanted = determined * unexplained / ((samples - 1) * (power * gain).dot(gain))
            previous = ridge
            ridge = min(max(float(wanted), _RIDGE_RANGE[0] * unit), _RIDGE_RANGE[1] * unit)
            if abs(ridge - previous) < 1e-6 * ridge:
                break
        self.ridge, self.untuned_rows = ridge, 0

    def _regress(self) -> None:
        """Equations 6 and 7."""
        total, cross, mean_y, samples = self._problem()
        regularised = total.covariance.copy()
        regularised.flat[:: len(cross) + 1] += self.ridge
        inverse = np.linalg.inv(regularised)
        w = inverse.dot(cross)
        noise = max(1 - mean_y**2 - float(w.dot(cross)), 1e-12) * samples / (samples - 1)
        means, sds = projected(w, self.moments())
        self.rule = ProbitRule(
            weights=w,
            threshold=float(w.dot(total.mean)) - mean_y,
            means=means,
            sds=sds,
            centre=total.mean,
            covariance=inverse * (noise / samples),
            noise=noise * (1 + 1 / samples),  # the second term is the bias's variance
        )


@dataclass(eq=False)
class BLDA(Updating):
    """LDA as a Bayesian regression that sets its own regularisation by the evidence.

    The labels ±1 are wᵀx + b plus noise of variance 1/β, with w ~ N(0, I/α). α and β maximise the
    marginal likelihood, and P(class 1) = Φ((wᵀx + b)/σ) for the predictive SD σ.

    While updating, α/β is tuned only every 16 rows: it moves slowly, and costs an
    eigendecomposition.

    Parameters
    ----------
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
    Xu, Yang, Lei and Yao (2011). An enhanced probabilistic LDA for multi-class brain computer
    interface. PLoS ONE 6(1), e14634.
    """

    def _learner(self) -> Learner:
        return BayesianRegression()


@dataclass(eq=False)
class EBLDA(SelfTraining, BLDA):
    """BLDA that enlarges its training set with unlabelled rows.

    A row takes the label that `BLDA` gives it, if its probability Φ(|wᵀx + b|/σ) exceeds
    `threshold`. Give such rows to `adapt`.

    With more than two classes the gate reads the winner's pairwise probabilities, since with four
    the paper's vote never reaches 0.9.

    Parameters
    ----------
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
    Xu, Yang, Lei and Yao (2011). An enhanced probabilistic LDA for multi-class brain computer
    interface. PLoS ONE 6(1), e14634.
    """

    threshold: Confidence = 0.9
