"""Make probabilities mean what they say: overlapping windows leave a classifier far too sure."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bci_online.classifiers.base.arrays import Reader
from bci_online.parts import Part

#: The model file stores a loss for each of these.
CANDIDATES = np.geomspace(0.05, 5000, 101)
#: Frames count as one observation for about every two windows that they span.
WINDOWS_PER_OBSERVATION = 2
#: A fit looks at about this many rows at most.
_MOST_ROWS = 1000
#: The weight of a penalty on large tempered scores.
_CAUTION = 0.25
#: A recalibration keeps this share of the earlier losses.
_KEPT = 0.75
#: At a recalibration, all earlier trials together count as no more than about this many nats.
_MOST_KEPT_LOSS = 14.0
#: No single frame may outvote a trial.
LEAST_PROBABILITY = 1e-4
#: This keeps the logarithm of a probability finite, and changes no decision.
TINY = 1e-12
#: See `variance_ratio`. Calibration measures each user's own.
USUAL_CORRELATION = 0.3

Posterior = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Temperature(Part):
    """The divisor of a classifier's scores: the candidate with the least loss on unseen trials."""

    #: The log-loss of unseen trials at each of CANDIDATES.
    losses: np.ndarray

    @classmethod
    def read(cls, stored: Reader) -> "Temperature":
        """The inverse of `fields`."""
        return cls(stored.array("losses", len(CANDIDATES)))

    @cached_property
    def value(self) -> float:
        """The temperature itself."""
        return float(CANDIDATES[np.argmin(self.losses)])

    @classmethod
    def fit(
        cls, posterior: Posterior, scores: np.ndarray, labels: np.ndarray, rows_per_window: float
    ) -> "Temperature":
        """Fit to held-out `scores`, (n, m), with every label counting equally.

        A penalty keeps a few lucky trials from giving certainty.
        """
        step = 1 + len(labels) // _MOST_ROWS
        scores, labels = scores[::step], labels[::step]
        counts = np.bincount(labels)
        balance = len(labels) / np.count_nonzero(counts) / counts[labels]
        total = balance @ losses(posterior, scores, labels, rows_per_window / step)
        return cls(total + _CAUTION * np.mean(scores**2) / CANDIDATES**2)

    def updated(self, new_losses: np.ndarray | float, quickly: bool) -> "Temperature":
        """The temperature after a recalibration whose trials had `new_losses`.

        With `quickly`, about 16 new trials count as much as any number of old ones.
        """
        kept = min(_KEPT, _MOST_KEPT_LOSS / max(self.losses[-1], 1e-9)) if quickly else _KEPT
        return Temperature(kept * self.losses + new_losses)

    @classmethod
    def near(cls, value: float) -> "Temperature":
        """A temperature of about `value`, weak enough for a few trials to change."""
        return cls(np.minimum(2 * np.log(CANDIDATES / value) ** 2, _MOST_KEPT_LOSS))


def losses(
    posterior: Posterior, scores: np.ndarray, labels: np.ndarray, rows_per_window: float
) -> np.ndarray:
    """Each row's log-loss at each candidate, (n, candidates)."""
    tempered = scores[:, np.newaxis, :] / CANDIDATES[:, np.newaxis]
    p = posterior(tempered.reshape(-1, scores.shape[1])).reshape(*tempered.shape[:2], -1)
    right = p[np.arange(len(labels)), :, labels]
    return -np.log(np.maximum(right, TINY)) / (WINDOWS_PER_OBSERVATION * rows_per_window)


def variance_ratio(windows: float, correlation: float) -> float:
    """The variance of the mean of a trial's frames, as a share of one frame's.

    Their ends span `windows` lengths of a window. The share `correlation` of a frame's error is
    its whole trial's, and the rest is independent between windows that do not overlap. The mean
    log-odds of calibrated frames, divided by this ratio, are the log-odds of the trial.
    """
    independent = 1 - windows / 3 if windows < 1 else (1 - 1 / (3 * windows)) / windows
    return correlation + (1 - correlation) * independent


def centred_log(p: np.ndarray, least: float = LEAST_PROBABILITY) -> np.ndarray:
    """The logarithms of probabilities, (n, options), less the mean of each row."""
    logs = np.log(np.maximum(p, least))
    return logs - logs.mean(axis=1, keepdims=True)
