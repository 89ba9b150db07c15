"""Shrinkage LDA, and its unbiased threshold (Perdikis et al.)."""

import math
from dataclasses import dataclass, field

import numpy as np

from bci_online.classifiers.base.validation import Flag, Shrinkage
from bci_online.classifiers.linear.incremental import Learner, Updating
from bci_online.classifiers.linear.moments import Moments, oas, pooled, standardising_factors
from bci_online.classifiers.linear.rule import LinearRule, spread

#: Keeps rank-deficient features solvable when the shrinkage is 0.
_RIDGE = 1e-9


def equal_error_threshold(means: tuple[float, ...], sds: tuple[float, ...]) -> float:
    """Where two Gaussians lose equal tails: the exact root of Perdikis's f(b)."""
    return (means[0] * sds[1] + means[1] * sds[0]) / (sds[0] + sds[1])


@dataclass(eq=False)
class Discriminant(Learner):
    """w = Σ⁻¹(μ₁ − μ₀). Shrinkage is towards the diagonal if `standardise`, else the identity."""

    shrinkage: str | float
    standardise: bool
    #: Whether to cut where both classes have the same error, and not by their counts.
    unbias: bool = False

    def solve(self) -> None:
        first, second = self.moments()
        w, units = self._direction(first, second)
        means = float(w.dot(first.mean)), float(w.dot(second.mean))
        gap = means[1] - means[0]
        sds = tuple(spread(self._variance(part, w, units), gap) for part in (first, second))
        if self.unbias:
            threshold = equal_error_threshold(means, sds)
        else:
            threshold = (means[0] + means[1]) / 2 + math.log(first.count / second.count)
        self.rule = LinearRule(w, threshold, means, sds)

    def _direction(self, first: Moments, second: Moments) -> tuple[np.ndarray, np.ndarray]:
        """w (d,), and the (d,) factors that bring the features to the scale of the shrinkage."""
        difference = second.mean - first.mean
        within = pooled(first, second)
        # A feature that varies only between the classes is the best there is, not a constant.
        variance = within.diagonal() + _RIDGE * difference * difference
        if self.standardise:
            units = standardising_factors(np.sqrt(variance))
            within *= units[:, None] * units
            target = 1.0
        else:
            units, target = np.ones(len(variance)), float(variance.mean()) or 1.0
        # Shrinking, as (Σ + target·ρ/(1 − ρ)·I)·(1 − ρ), takes no pass over the whole matrix.
        kept = min(max(1 - self._intensity(within, first, second), _RIDGE), 1 - _RIDGE)
        within.flat[:: len(units) + 1] += target * (1 - kept) / kept
        return np.linalg.solve(within, difference * units) * units / kept, units

    def _variance(self, part: Moments, w: np.ndarray, units: np.ndarray) -> float:
        """wᵀΣw under the class's own shrunk covariance."""
        covariance, diagonal = part.covariance, part.covariance.diagonal()
        scaled = covariance * (units[:, None] * units) if self.standardise else covariance
        intensity = self._intensity(scaled, part)
        target = (w * w).dot(diagonal) if self.standardise else w.dot(w) * diagonal.mean()
        return float((1 - intensity) * w.dot(covariance).dot(w) + intensity * target)

    def _intensity(self, standardised: np.ndarray, *parts: Moments) -> float:
        """How far to shrink, from 0 to 1: the given number, or an estimate from these moments."""
        if isinstance(self.shrinkage, str):
            return oas(standardised, self.samples(*parts))
        return self.shrinkage


@dataclass(eq=False)
class LDA(Updating):
    """Linear discriminant analysis, with the classes' counts as priors.

    The log-odds of a pair of classes are wᵀx + b, with w = Σ⁻¹(μ₁ − μ₀) for the shrunk pooled
    covariance Σ, and b = ln(n₁/n₀) − wᵀ(μ₀ + μ₁)/2.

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
    Chen, Wiesel, Eldar and Hero (2010). Shrinkage algorithms for MMSE covariance estimation.
    """

    shrinkage: Shrinkage = "oas"
    standardise: Flag = field(default=True, kw_only=True)

    def _learner(self) -> Learner:
        return Discriminant(self.shrinkage, self.standardise)


@dataclass(eq=False)
class UnbiasedLDA(LDA):
    """LDA whose threshold gives both classes the same predicted error.

    The log-odds are wᵀx + b, with w as in `LDA` and b = −(m₀s₁ + m₁s₀)/(s₀ + s₁), where mₖ and sₖ
    are the mean and SD of wᵀx in class k. `partial_fit` is the paper's step 1, and b its step 2.

    The paper prints μ₁ − μ₂ in the constant by mistake, and approximates this b by a Taylor series.
    Here shrinkage counts independent samples, so that overlapping rows do not set it.

    Parameters
    ----------
    shrinkage : "oas" or float
        How far, from 0 to 1, the covariance shrinks. "oas" estimates it (Chen et al. 2010).
    standardise : bool
        Shrink towards the diagonal, so that units do not matter. False shrinks towards a
        multiple of the identity, as Chen et al. do.
    unbias : bool
        The paper's step 2. Without it this is `LDA`.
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
    Perdikis, Tavella, Leeb, Chavarriaga and Millán. A supervised recalibration protocol for
    unbiased BCI.
    """

    unbias: Flag = True

    def _learner(self) -> Learner:
        return Discriminant(self.shrinkage, self.standardise, self.unbias)
