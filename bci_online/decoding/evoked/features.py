"""From epochs to rows of features: whiten, then keep the channels and times that tell."""

from collections.abc import Mapping

import numpy as np

from bci_online.dsp.matrices import power, shrunk

#: The paper keeps three channels, and three or four times.
_LEAST_KEPT = 3
_SHRINKAGE = 0.1


def fit_features(epochs: np.ndarray, attended: np.ndarray, level: float) -> dict[str, np.ndarray]:
    """The stage's arrays, from (n, times, channels) and (n,) bool.

    The paper tests the raw values, and so drops channels that would have cancelled noise.
    """
    from scipy import stats  # Here, since the classifier process needs only `rows_of`.

    spatial, temporal = _whitening(epochs, attended)
    white = temporal @ epochs @ spatial
    groups = [(x.mean(0), x.std(0, ddof=1), len(x)) for x in (white[attended], white[~attended])]
    with np.errstate(invalid="ignore", divide="ignore"):
        p = np.nan_to_num(stats.ttest_ind_from_stats(*groups[0], *groups[1]).pvalue, nan=1.0)
    channels = _significant(p, level)
    times = _significant(p[:, channels].T, level)
    return {"spatial": spatial, "temporal": temporal, "channels": channels, "times": times}


def rows_of(epochs: np.ndarray, stage: Mapping[str, np.ndarray]) -> np.ndarray:
    """(n, features) for (n, times, channels). The features are grouped by channel."""
    chosen = stage["temporal"][stage["times"]] @ epochs @ stage["spatial"][:, stage["channels"]]
    return chosen.swapaxes(1, 2).reshape(len(epochs), -1)


def is_clean(epoch: np.ndarray, limits_uv: np.ndarray) -> bool:
    return bool((np.abs(epoch) <= limits_uv).all())


def balanced(attended: np.ndarray) -> np.ndarray:
    """Indices that repeat the rarer class until it matches the other. Empty if one is absent.

    The paper drops epochs of the commoner class instead, and with them most of its data.
    """
    classes = np.flatnonzero(~attended), np.flatnonzero(attended)
    size = max(map(len, classes)) if all(map(len, classes)) else 0
    return np.sort(np.concatenate([np.resize(indices, size) for indices in classes]))


def _whitening(epochs: np.ndarray, attended: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Over channels and over times. Each leaves a value as near to the original as it can.

    The noise is taken to be stationary, so far fewer epochs settle it than a full covariance.
    """
    means = np.array([epochs[~attended].mean(axis=0), epochs[attended].mean(axis=0)])
    noise = epochs - means[attended.astype(np.intp)]
    sds = noise.std(axis=(0, 1))
    per_sd = np.divide(1.0, sds, out=np.zeros(len(sds)), where=sds > 0)
    flat = (noise * per_sd).reshape(-1, len(sds))
    spatial = per_sd[:, np.newaxis] * power(shrunk(flat.T @ flat / len(flat), _SHRINKAGE), -0.5)
    noise, times = noise @ spatial, epochs.shape[1]
    by_lag = [np.sum(noise[:, : times - lag] * noise[:, lag:]) / noise.size for lag in range(times)]
    lags = np.abs(np.subtract.outer(np.arange(times), np.arange(times)))
    return spatial, power(shrunk(np.take(by_lag, lags), _SHRINKAGE), -0.5)


def _significant(p: np.ndarray, level: float) -> np.ndarray:
    """The columns whose best test passes, with Bonferroni's correction for the choice of it."""
    best = p.min(axis=0)
    kept = np.minimum(best * len(p), 1.0) <= level
    kept[np.argsort(best, kind="stable")[:_LEAST_KEPT]] = True
    return kept
