"""Make probabilities mean what they say: overlapping windows leave a classifier far too sure."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

#: The model file stores a loss for each of these.
CANDIDATES = np.geomspace(0.05, 5000, 101)
#: Frames count as one observation for about every two windows that they span.
_WINDOWS_PER_OBSERVATION = 2
_MOST_ROWS = 1000
_CAUTION = 0.25
_KEPT = 0.75

Posterior = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Temperature:
    """The divisor of a classifier's scores: the candidate with the least loss on unseen trials."""

    losses: np.ndarray

    @cached_property
    def value(self) -> float:
        return float(CANDIDATES[np.argmin(self.losses)])

    @classmethod
    def fit(
        cls, posterior: Posterior, scores: np.ndarray, labels: np.ndarray, rows_per_window: float
    ) -> "Temperature":
        """From held-out `scores`, (n, m). A penalty keeps a few lucky trials from certainty."""
        step = 1 + len(labels) // _MOST_ROWS
        scores, labels = scores[::step], labels[::step]
        counts = np.bincount(labels)
        balance = len(labels) / np.count_nonzero(counts) / counts[labels]
        total = balance @ losses(posterior, scores, labels, rows_per_window / step)
        return cls(total + _CAUTION * np.mean(scores**2) / CANDIDATES**2)

    def updated(self, new_losses: np.ndarray) -> "Temperature":
        """After a recalibration, whose trials count for a little more than older ones."""
        return Temperature(_KEPT * self.losses + new_losses)


def losses(
    posterior: Posterior, scores: np.ndarray, labels: np.ndarray, rows_per_window: float
) -> np.ndarray:
    """Each row's log-loss at each candidate, (n, candidates)."""
    tempered = scores[:, np.newaxis, :] / CANDIDATES[:, np.newaxis]
    p = posterior(tempered.reshape(-1, scores.shape[1])).reshape(*tempered.shape[:2], -1)
    right = p[np.arange(len(labels)), :, labels]
    return -np.log(np.maximum(right, 1e-12)) / (_WINDOWS_PER_OBSERVATION * rows_per_window)
