"""From epochs to rows of features: whiten, attenuate artifacts, and keep what tells."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Self

import numpy as np

from bci_online.classifiers.base.arrays import Reader
from bci_online.dsp.matrices import power, shrunk, transposed
from bci_online.frontend.setup import Setup
from bci_online.paradigms.evoked.epochs import epoch_times_s
from bci_online.parts import Part

#: The paper keeps three channels, and three or four times.
_LEAST_KEPT = 3
_SHRINKAGE = 0.05
#: A component is an artifact if it has this many times the power of a typical epoch's strongest.
_ARTIFACT_POWER = 1.5
_ROUNDS = 3
_EPOCHS_FOR_A_MEDIAN = 256


@dataclass(frozen=True)
class Whitening(Part):
    """Whitens epochs over channels and over times, changing each value as little as it can."""

    spatial: np.ndarray
    temporal: np.ndarray
    #: Components of an epoch that have more power than this are attenuated. With None, none is.
    artifact_power: float | None

    @classmethod
    def read(cls, stored: Reader, setup: Setup) -> Self:
        """The inverse of `fields`."""
        channels, times = len(setup.channels), len(epoch_times_s(setup))
        limit = stored.number("artifact_power") if "artifact_power" in stored else None
        spatial = stored.array("spatial", channels, channels)
        return cls(spatial, stored.array("temporal", times, times), limit)

    @classmethod
    def fit(cls, epochs: np.ndarray) -> Self:
        """Fit to epochs, (n, times, channels), with no labels.

        The noise is taken to be stationary, so far fewer epochs settle it than a full covariance.
        """
        spatial = _spatial_whitening(epochs)
        white, times = epochs @ spatial, epochs.shape[1]
        some = white[:: 1 + len(white) // _EPOCHS_FOR_A_MEDIAN]
        limit = _ARTIFACT_POWER * np.median(np.linalg.eigvalsh(some @ transposed(some))[:, -1])
        white = _attenuated(white, limit)
        by_lag = [np.sum(white[:, : times - lag] * white[:, lag:]) for lag in range(times)]
        lags = np.abs(np.subtract.outer(np.arange(times), np.arange(times)))
        temporal = power(shrunk(np.take(by_lag, lags) / white.size, _SHRINKAGE), -0.5)
        return cls(spatial, temporal, float(limit))

    def apply(self, epochs: np.ndarray) -> np.ndarray:
        """The whitened epochs, (n, times, channels)."""
        white = epochs @ self.spatial
        if self.artifact_power is not None:
            white = _attenuated(white, self.artifact_power)
        return self.temporal @ white


@dataclass(frozen=True)
class Choice(Part):
    """Masks of the channels and the times that are kept as features."""

    channels: np.ndarray
    times: np.ndarray

    @classmethod
    def read(cls, stored: Reader, setup: Setup) -> Self:
        """The inverse of `fields`."""
        channels = stored.raw("channels", "b", len(setup.channels))
        return cls(channels, stored.raw("times", "b", len(epoch_times_s(setup))))

    @classmethod
    def fit(cls, white: np.ndarray, is_target: np.ndarray, level: float) -> Self:
        """The channels, and then the times, at which whitened target epochs differ by Welch's t.

        The paper tests the raw values, and so drops channels that would have cancelled noise.
        """
        first, second = white[is_target], white[~is_target]
        error = np.sqrt(first.var(axis=0) / len(first) + second.var(axis=0) / len(second))
        t = np.abs(first.mean(axis=0) - second.mean(axis=0)) / np.where(error > 0, error, np.inf)
        channels = _significant(t, level)
        return cls(channels, _significant(t[:, channels].T, level))

    def apply(self, white: np.ndarray) -> np.ndarray:
        """The kept values of whitened epochs, as (n, channels, times)."""
        return transposed(white[:, self.times][:, :, self.channels])


def _attenuated(white: np.ndarray, limit: float) -> np.ndarray:
    """Weigh each epoch's principal components by their inverse power, where it exceeds `limit`.

    A blink, a movement or a popping electrode fills one or two components. The others still hold
    the response, which rejecting the whole epoch would lose.
    """
    gram = white @ transposed(white)
    suspect = np.linalg.norm(gram, axis=(1, 2)) > limit  # The norm bounds every eigenvalue.
    powers, courses = np.linalg.eigh(gram[suspect])
    gains = limit / np.maximum(powers, limit)
    result = white.copy()
    result[suspect] = (courses * gains[:, np.newaxis]) @ transposed(courses) @ white[suspect]
    return result


def _spatial_whitening(epochs: np.ndarray) -> np.ndarray:
    """No epoch counts for more than twice the median one."""
    sds = np.sqrt(np.median(np.mean(epochs**2, axis=1), axis=0))
    per_sd = np.divide(1.0, sds, out=np.zeros(len(sds)), where=sds > 0)
    scaled, matrix = epochs * per_sd, np.eye(len(sds))
    for _ in range(_ROUNDS):
        powers = np.mean((scaled @ matrix) ** 2, axis=(1, 2))
        most = 2 * np.median(powers)
        sizes = np.sqrt(most / np.maximum(powers, most))
        flat = (scaled * sizes[:, np.newaxis, np.newaxis]).reshape(-1, len(sds))
        matrix = power(shrunk(flat.T @ flat / len(flat), _SHRINKAGE), -0.5)
    return per_sd[:, np.newaxis] * matrix


def _significant(t: np.ndarray, level: float) -> np.ndarray:
    """The columns whose best test passes, with Bonferroni's correction for the choice of it."""
    best = t.max(axis=0)
    kept = best >= (-NormalDist().inv_cdf(level / len(t) / 2) if level < 1 else 0.0)
    kept[np.argsort(-best, kind="stable")[:_LEAST_KEPT]] = True
    return kept
