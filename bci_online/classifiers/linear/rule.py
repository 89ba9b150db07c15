"""Decision rules that cut a projection of the features, and the estimator made of such rules."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bci_online.classifiers.base.arrays import POSITIVE, Fields, Reader
from bci_online.classifiers.base.estimator import Estimator
from bci_online.classifiers.linear.moments import Moments

#: Beyond this many standard deviations the normal tail underflows.
_MAX_Z = 35.0


@dataclass(frozen=True, eq=False)
class LinearRule:
    """Log-odds of wᵀx − threshold. `means` and `sds` are those of wᵀx in the two classes."""

    weights: np.ndarray
    threshold: float
    means: tuple[float, ...]
    sds: tuple[float, ...]

    def log_odds(self, X: np.ndarray) -> np.ndarray:
        return X.dot(self.weights) - self.threshold

    def shifted(self, step: np.ndarray) -> Self:
        """The rule for classes that have both moved by `step` (d,)."""
        along = float(step.dot(self.weights))
        means = tuple(mean + along for mean in self.means)
        return replace(self, threshold=self.threshold + along, means=means)

    def describe(self) -> dict[str, Any]:
        return {"means": list(self.means), "sds": list(self.sds), "threshold": self.threshold}

    def fields(self) -> Fields:
        return dict(vars(self))

    @classmethod
    def read(cls, stored: Reader, d: int) -> "LinearRule":
        return LinearRule(
            stored.array("weights", d),
            stored.number("threshold"),
            tuple(stored.array("means", 2).tolist()),
            tuple(stored.array("sds", 2, least=POSITIVE).tolist()),
        )


@dataclass(frozen=True, eq=False)
class ProbitRule(LinearRule):
    """A rule whose weights are uncertain: P(class 1) = Φ(u/σ) (Xu et al. 2011, equations 9, 10).

    u = wᵀx − threshold, and σ² = noise + (x − centre)ᵀ covariance (x − centre).
    """

    centre: np.ndarray
    covariance: np.ndarray
    noise: float

    def log_odds(self, X: np.ndarray) -> np.ndarray:
        centred = X - self.centre
        variances = (centred.dot(self.covariance) * centred).sum(axis=1).tolist()
        return np.array(
            [
                _probit_log_odds((y - self.threshold) / math.sqrt(self.noise + abs(variance)))
                for y, variance in zip(X.dot(self.weights).tolist(), variances, strict=True)
            ]
        )

    def shifted(self, step: np.ndarray) -> Self:
        return replace(super().shifted(step), centre=self.centre + step)

    @classmethod
    def read(cls, stored: Reader, d: int) -> "ProbitRule":
        return cls(
            **LinearRule.read(stored, d).fields(),
            centre=stored.array("centre", d),
            covariance=stored.array("covariance", d, d),
            noise=stored.number("noise", least=POSITIVE),
        )


def projected(
    w: np.ndarray, classes: Sequence[Moments]
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The means and the SDs of wᵀx in two classes."""
    means = tuple(float(w.dot(part.mean)) for part in classes)
    gap = means[1] - means[0]
    return means, tuple(spread(float(w.dot(part.covariance).dot(w)), gap) for part in classes)


def spread(variance: float, gap: float) -> float:
    """A projected class's SD, never zero: it may have one row, or no feature may vary."""
    return max(math.sqrt(max(variance, 0.0)), 1e-6 * abs(gap), 1e-12)


def _probit_log_odds(z: float) -> float:
    """The log-odds of the probability Φ(z)."""
    tail = 0.5 * math.erfc(min(abs(z), _MAX_Z) / math.sqrt(2))
    return math.copysign(math.log((1 - tail) / tail), z)


class LinearEstimator(Estimator):
    """A kind with one rule per pair of classes, which gives it `coef_` and `intercept_`."""

    @property
    def coef_(self) -> np.ndarray:
        """(pairs, columns) weights, positive for the later class of each pair."""
        self._require_fit()
        coef = np.zeros((len(self._layout.pairs), self.n_features_in_))
        for row, (_, block, model) in zip(coef, self.model_, strict=True):
            row[block] = model.rule.weights
        return coef

    @property
    def intercept_(self) -> np.ndarray:
        """(pairs,), such that each pair's boundary lies at `X @ coef_.T + intercept_ = 0`."""
        self._require_fit()
        return np.array([-model.rule.threshold for model in self.model_.models])
