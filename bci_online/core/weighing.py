"""Weigh a new model together with the one before it, since a few trials cannot say which is better.

The two are averaged as log-probabilities. The earlier one is kept only as a linear function of the
new one's features, so a frame costs hardly more, however many models have gone before.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bci_online.classifiers.base.arrays import Reader
from bci_online.classifiers.base.coupling import softmax
from bci_online.core.scorer import Rows
from bci_online.core.temperature import TINY, WINDOWS_PER_OBSERVATION
from bci_online.frontend.frame import Features
from bci_online.parts import Part

#: The ridge of the imitation, as a share of a feature's mean variance.
_RIDGE = 0.001
#: The candidates for `trust`, and how far from 1 it is expected to lie.
_FACTORS, _FACTOR_SD = np.linspace(0, 1, 21), 0.5


@dataclass(frozen=True)
class Predecessor(Part):
    """An earlier model's log-probabilities, as a linear function of the present features."""

    #: Its share in the average, from 0 to 1.
    share: float
    #: For each stage that it reads, (features, options).
    weights: dict[str, np.ndarray]
    intercept: np.ndarray

    @classmethod
    def read(cls, stored: Reader, stages: list[str], options: int) -> Self:
        """The inverse of `fields`, for a model with these stages."""
        within = stored.within("weights")
        weights = {name: within.array(name, None, options) for name in stages if name in within}
        share = min(stored.number("share", least=0), 1.0)
        return cls(share, weights, stored.array("intercept", options))

    @classmethod
    def imitating(cls, logs: np.ndarray, features: Features, share: float) -> Self:
        """The ridge regression of a model's log-probabilities, (n, options), on the `features`."""
        X = np.hstack([*features.values()])
        mean, centred = X.mean(axis=0), X - X.mean(axis=0)
        system = centred.T @ centred
        system.flat[:: len(system) + 1] += _RIDGE * (system.trace() / len(system) or 1.0)
        weights = np.linalg.solve(system, centred.T @ logs)
        borders = np.cumsum([rows.shape[1] for rows in features.values()])[:-1]
        by_stage = dict(zip(features, np.split(weights, borders), strict=True))
        return cls(share, by_stage, logs.mean(axis=0) - mean @ weights)

    def scaled(self, factor: float) -> Self:
        """The same model, more or less sure of itself."""
        weights = {name: factor * each for name, each in self.weights.items()}
        return replace(self, weights=weights, intercept=factor * self.intercept)

    def logs(self, features: Features) -> np.ndarray:
        """Its own log-probabilities for one frame or several, up to a constant."""
        return sum((features[name] @ w for name, w in self.weights.items()), self.intercept)

    def joined(self, own: np.ndarray, features: Features) -> np.ndarray:
        """The average with the new model's `own` log-probabilities."""
        return (1 - self.share) * own + self.share * self.logs(features)


def trust(logs: np.ndarray, rows: Rows, rows_per_window: float) -> float:
    """The factor by which an earlier model's `logs` must shrink to be no surer than it is right.

    It has not seen the `rows`. The factor is near 1 unless they say otherwise, and near 0 if they
    show that the model no longer works.
    """
    tempered = softmax((_FACTORS[:, np.newaxis, np.newaxis] * logs).reshape(-1, logs.shape[1]))
    right = tempered.reshape(len(_FACTORS), *logs.shape)[:, np.arange(len(logs)), rows.labels]
    belief = np.log(right + TINY).sum(axis=1) / (WINDOWS_PER_OBSERVATION * rows_per_window)
    belief -= ((_FACTORS - 1) / _FACTOR_SD) ** 2 / 2
    return float(_FACTORS[np.argmax(belief)])
