"""PCA and orthonormal Fisher directions (Sun, section 2.2; Duchene and Leclercq 1988)."""

from dataclasses import dataclass

import numpy as np

from bci_online.classifiers.linear.moments import Moments, oas, standardising_factors

#: A variance this far below the largest is a null direction, blurred by rounding in a file.
_NULL = 1e-6


@dataclass(frozen=True, eq=False)
class Scatter:
    """The scatter of d standardised features: S_w = within, and S_b = betweenᵀ between."""

    within: np.ndarray
    between: np.ndarray
    #: (d,) the factors that standardise the features; 0 for a constant one.
    per_sd: np.ndarray
    samples: float

    @classmethod
    def of(cls, X: np.ndarray, y: np.ndarray, classes: int, samples: float) -> "Scatter":
        parts = [Moments.of(X[y == label]) for label in range(classes)]
        total = sum(parts[1:], parts[0])
        between = np.array([(p.mean - total.mean) * np.sqrt(p.count / len(X)) for p in parts])
        per_sd = standardising_factors(np.sqrt(total.covariance.diagonal()))
        within = sum(p.covariance * (p.count / len(X)) for p in parts) * np.outer(per_sd, per_sd)
        return cls(within, between * per_sd, per_sd, samples)

    def select(self, columns: np.ndarray) -> "Scatter":
        within = self.within[np.ix_(columns, columns)]
        return Scatter(within, self.between[:, columns], self.per_sd[columns], self.samples)

    def principal_axes(self) -> tuple[np.ndarray, np.ndarray]:
        """The variances (r,) and axes (d, r) of PCA, largest first, without the null directions."""
        variances, axes = np.linalg.eigh(self.within + self.between.T @ self.between)
        kept = np.flatnonzero(variances > _NULL * variances[-1])[::-1]
        return variances[kept], axes[:, kept]

    def directions(self, axes: np.ndarray, shrinkage: str | float) -> np.ndarray:
        """(d, k − 1) weights on the original features, in the span of `axes` (d, r).

        Each maximises dᵀS_b d / dᵀS_w d at right angles to those before. Beyond r they are zero.
        """
        rank, wanted = axes.shape[1], len(self.between) - 1
        intensity = oas(self.within, self.samples) if isinstance(shrinkage, str) else shrinkage
        within = (1 - intensity) * self.within + intensity * np.diag(self.within.diagonal())
        inverse = np.linalg.inv(axes.T @ within @ axes + _NULL * np.eye(rank))
        between = self.between @ axes
        found = np.zeros((rank, wanted))
        for index in range(min(rank, wanted)):
            # S_b has the rank k − 1, so a k × k eigenproblem finds the best direction.
            solved = inverse @ between.T
            ratios, mixes = np.linalg.eigh(between @ solved)
            if ratios[-1] < 1e-12:
                break
            direction = solved @ mixes[:, -1]
            found[:, index] = direction / np.linalg.norm(direction)
            # From here on, S_w⁻¹ is the inverse within the space at right angles to it.
            conjugate = inverse @ found[:, index]
            inverse = inverse - np.outer(conjugate, conjugate) / conjugate.dot(found[:, index])
        return self.per_sd[:, None] * (axes @ found)
