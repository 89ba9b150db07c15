"""Shrinkage LDA, and its unbiased threshold (Perdikis et al.)."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from bci_online.classifiers.linear import Line, spread
from bci_online.classifiers.moments import Moments, oas, pooled
from bci_online.classifiers.stored import Reader
from bci_online.classifiers.updating import Learner, Updating

#: Keeps rank-deficient features solvable when the shrinkage is 0.
_RIDGE = 1e-9


def equal_error_threshold(means: tuple[float, ...], sds: tuple[float, ...]) -> float:
    """Where two Gaussians lose equal tails: the exact root of Perdikis's f(b)."""
    return (means[0] * sds[1] + means[1] * sds[0]) / (sds[0] + sds[1])


class Discriminant(Learner):
    """w = Σ⁻¹(μ₁ − μ₀). Shrinkage acts on standardised features, so their units do not matter."""

    def __init__(self, shrinkage: str | float, unbias: bool) -> None:
        self.shrinkage = shrinkage
        self.unbias = unbias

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
        self.line = Line(w, threshold, means, sds)

    def read(self, stored: Reader, d: int) -> Self:
        self.line = Line.read(stored.within("line"), d)
        return super().read(stored, d)

    def _direction(self, first: Moments, second: Moments) -> tuple[np.ndarray, np.ndarray]:
        """w (d,), and the (d, d) factors that standardise a covariance."""
        difference = second.mean - first.mean
        within = pooled(first, second)
        # A feature that varies only between the classes is the best there is, not a constant.
        sd = np.sqrt(within.diagonal() + _RIDGE * difference * difference)
        per_sd = np.divide(1.0, sd, out=np.zeros(len(sd)), where=sd > 0)
        units = per_sd[:, None] * per_sd
        within *= units
        within *= 1 - max(self._intensity(within, first, second), _RIDGE)
        within.flat[:: len(sd) + 1] = 1.0
        return np.linalg.solve(within, difference * per_sd) * per_sd, units

    def _variance(self, part: Moments, w: np.ndarray, units: np.ndarray) -> float:
        """wᵀΣw under the class's own shrunk covariance."""
        intensity = self._intensity(part.covariance * units, part)
        diagonal = (w * w).dot(part.covariance.diagonal())
        return float((1 - intensity) * w.dot(part.covariance).dot(w) + intensity * diagonal)

    def _intensity(self, standardised: np.ndarray, *parts: Moments) -> float:
        if isinstance(self.shrinkage, str):
            return oas(standardised, self.samples(*parts))
        return self.shrinkage


@dataclass(eq=False)
class LDA(Updating):
    """Linear discriminant analysis, with the classes' counts as priors.

    shrinkage: "oas" (Chen et al. 2010), or how far from 0 to 1 to shrink towards the diagonal.
    """

    shrinkage: str | float = "oas"

    def _learner(self) -> Learner:
        return Discriminant(self.shrinkage, unbias=False)


@dataclass(eq=False)
class UnbiasedLDA(LDA):
    """LDA whose threshold gives both classes the same predicted error (Perdikis et al.).

    unbias: the paper's step 2. Without it this is LDA.
    """

    unbias: bool = True

    def _learner(self) -> Learner:
        return Discriminant(self.shrinkage, self.unbias)
