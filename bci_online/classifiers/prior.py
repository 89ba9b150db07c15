"""LDA that starts from what is expected of its classes, and gives way to what it is shown."""

from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bci_online.classifiers.base import coupling
from bci_online.classifiers.base.arrays import Fields, Reader
from bci_online.classifiers.base.estimator import Estimator
from bci_online.classifiers.base.protocol import Hints

# Counts here are of independent samples: about 2.5 to a trial.
#: With this many, the covariance and the ridge weigh the same. A calibration has about 150.
_RIDGE_SAMPLES = 600.0
#: Along an expected direction the weights may vary this much more than along any other.
_FREEDOM = 30.0
#: The past is worth this many per class in a recalibration: for the means, and for their shift.
_PAST_SAMPLES, _PAST_SHIFT_SAMPLES = 125.0, 20.0


@dataclass(frozen=True, eq=False)
class Belief:
    """Class `counts` (k,), `means` (k, d) and the pooled `covariance` (d, d), seen or expected.

    `directions`, (r, d), are orthonormal, and span where the classes are expected to differ.
    """

    counts: np.ndarray
    means: np.ndarray
    covariance: np.ndarray
    directions: np.ndarray

    @classmethod
    def of_nothing(cls, classes: int, d: int) -> "Belief":
        return cls(np.zeros(classes), np.zeros((classes, d)), np.zeros((d, d)), np.zeros((0, d)))

    def __deepcopy__(self, memo: object) -> "Belief":
        """It never changes, so the snapshots of a model can share it."""
        return self

    def given(self, X: np.ndarray, y: np.ndarray, rows_per_sample: float) -> "Belief":
        counts, means = self.counts.copy(), self.means.copy()
        # The rows add scatter about their own mean, and by how far that lies from the class's.
        deviations = []
        for label in np.unique(y):
            rows = X[y == label]
            count, mean = len(rows) / rows_per_sample, rows.mean(axis=0)
            share, step = count / (counts[label] + count), mean - means[label]
            deviations.append((rows - mean) / rows_per_sample**0.5)
            deviations.append(step * (counts[label] * share) ** 0.5)
            means[label] += share * step
            counts[label] += count
        scaled = np.vstack(deviations) / counts.sum() ** 0.5
        covariance = scaled.T @ scaled
        covariance += self.counts.sum() / counts.sum() * self.covariance
        return Belief(counts, means, covariance, self.directions)

    def rules(self) -> tuple[np.ndarray, np.ndarray]:
        """Each pair's weights, (pairs, d), and threshold: (Σ + ridge)⁻¹(μⱼ − μᵢ), cut midway."""
        d, samples = len(self.covariance), 2 / np.mean(1 / self.counts)
        ridge = _RIDGE_SAMPLES / samples * (self.covariance.trace() / d or 1.0)
        system = self.directions.T.dot(ridge * (1 / _FREEDOM - 1) * self.directions)
        system += self.covariance
        system.flat[:: d + 1] += ridge
        first, second = self.means[np.array(list(combinations(range(len(self.means)), 2))).T]
        weights = np.linalg.solve(system, (second - first).T).T
        return np.ascontiguousarray(weights), (weights * (first + second) / 2).sum(axis=1)


@dataclass(eq=False)
class _Fitted:
    belief: Belief
    rows_per_sample: float
    #: The samples since a recalibration began.
    recent: float = 0.0
    waiting: list[tuple[np.ndarray, int]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.weights, self.thresholds = self.belief.rules()

    def scores(self, X: np.ndarray) -> np.ndarray:
        return X.dot(self.weights.T) - self.thresholds

    def posterior(self, scores: np.ndarray) -> np.ndarray:
        classes = len(self.belief.counts)
        return coupling.two_classes(scores) if classes == 2 else coupling.wu(scores, classes)

    def describe(self) -> dict[str, Any]:
        belief, described = self.belief, []
        pairs = combinations(range(len(belief.counts)), 2)
        for pair, w, threshold in zip(pairs, self.weights, self.thresholds.tolist(), strict=True):
            sd = max(float(np.sqrt(abs(w @ belief.covariance @ w))), 1e-12)
            means = (belief.means[list(pair)] @ w).tolist()
            described.append({"means": means, "sds": [sd, sd], "threshold": threshold})
            described[-1] |= {"pair": list(pair)} if len(self.weights) > 1 else {}
        return described[0] if len(described) == 1 else {"pairs": described}

    def fields(self) -> Fields:
        """Rows that wait for a whole sample are not worth storing."""
        return vars(self.belief) | {"rows_per_sample": self.rows_per_sample, "recent": self.recent}


@dataclass(eq=False)
class PriorLDA(Estimator):
    """Heavily regularised LDA, which is free only in the directions that a `Belief` names.

    The belief's own means count as a few samples, so it decides before it has seen any.
    """

    updates = True

    @classmethod
    def believing(cls, belief: Belief, rows_per_sample: float) -> Self:
        """`rows_per_sample` is of the rows that `partial_fit` will be given."""
        new = cls()
        new._begin(np.arange(len(belief.counts)), belief.means.shape[1])
        new.model_ = _Fitted(belief, rows_per_sample)
        return new

    def faded(self) -> Belief:
        """What it believes, with no more weight than the past has in a recalibration."""
        belief = self.model_.belief
        return replace(belief, counts=np.minimum(belief.counts, _PAST_SAMPLES))

    def begin_recalibration(self) -> None:
        self.model_ = _Fitted(self.faded(), self.model_.rows_per_sample)

    def partial_fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """The weights change once for each independent sample, since solving takes a while."""
        rows = self._rows(X)
        for row, label in zip(rows, self._codes(y, len(rows)).tolist(), strict=True):
            self.model_.waiting.append((row.copy(), label))
            if len(self.model_.waiting) >= self.model_.rows_per_sample:
                self._learn_sample()
        return self

    def _learn_sample(self) -> None:
        old = self.model_
        X, y = (np.array(column) for column in zip(*old.waiting, strict=True))
        shift = (X - old.belief.means[y]).mean(axis=0) / (2 * _PAST_SHIFT_SAMPLES + old.recent + 1)
        belief = replace(old.belief, means=old.belief.means + shift)
        self.model_ = _Fitted(
            belief.given(X, y, old.rows_per_sample), old.rows_per_sample, old.recent + 1
        )

    def _fit(self, X: np.ndarray, y: np.ndarray, hints: Hints) -> _Fitted:
        belief = Belief.of_nothing(len(self.classes_), X.shape[1])
        return _Fitted(belief.given(X, y, hints.rows_per_sample), hints.rows_per_sample)

    def _read(self, stored: Reader) -> _Fitted:
        k, d = len(self.classes_), self.n_features_in_
        belief = Belief(
            stored.array("counts", k, least=1e-6),
            stored.array("means", k, d),
            stored.array("covariance", d, d),
            stored.array("directions", None, d),
        )
        return _Fitted(belief, stored.number("rows_per_sample", 1), stored.number("recent", 0))
