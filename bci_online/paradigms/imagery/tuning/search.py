"""Cross-validation picks among what the trials suggest, one setting after another.

The order is:

- Bands: the one or two around the highest r² between 4 and 40 Hz on the three best channels, first
  added to the config's and then in their place.
- Interval: the stretch of `cues.window` where r² is high, at least 0.5 s longer than a frame.
- Channels: the half, quarter or eighth that greedy removal leaves, and at least 8. Channels without
  labels are all kept. The paper removes random groups of four instead.
- Filters: 2, 4, 6 or 8.

Four folds, each of which ranks anew, score a quick CSP and LDA by the correlation of its output
with the class. A candidate must add 0.05 to that correlation's Fisher z.
"""

import math
from itertools import combinations
from typing import Any

import numpy as np

from bci_online.classifiers.base.folds import blocked_folds
from bci_online.core.training.calibration import FOLDS
from bci_online.dsp.csp import csp, whitened
from bci_online.dsp.matrices import shrunk, transposed
from bci_online.paradigms.imagery.settings import CspSettings
from bci_online.paradigms.imagery.tuning.ranking import Choice, Ranking, Recipe
from bci_online.paradigms.imagery.tuning.spectrograms import STEP_S, Spectrograms, mean_covariance

#: A change must add this much to the held-out z. That only makes it a candidate: the real decoder
#: has the last word.
_WORTHWHILE = 0.05
_FEWEST_CHANNELS = 8
_MOST_BANDS = 12
_FILTERS = (2, 4, 6, 8)
_LDA_SHRINKAGE = 0.3


def search(trials: Spectrograms, features: CspSettings, keep_channels: bool) -> Choice:
    """The best settings for these trials. The config's own stay wherever none is clearly better."""
    given_hz, channels = tuple(features.bands_hz), trials.values.shape[-1]
    window = min(max(1, math.ceil(features.window_s / STEP_S) - 1), trials.valid.shape[1])
    fold = blocked_folds(trials.labels, trials.trials, FOLDS)
    splits = [(trials.only(fold != i), trials.only(fold == i)) for i in np.unique(fold)]
    rankings = [Ranking(train, given_hz, window + 2) for train, _ in splits]

    def merit(recipe: Recipe) -> float:
        merits = (
            _held_out_correlation(train, test, ranking.choose(recipe), features, window)
            for (train, test), ranking in zip(splits, rankings, strict=True)
        )
        return sum(merits) / len(splits)

    fewer = [n for n in (channels // 2, channels // 4, channels // 8) if n >= _FEWEST_CHANNELS]
    steps: list[list[dict[str, Any]]] = [
        [{"bands": n, "joined": True} for n in (1, 2) if len(given_hz) + n <= _MOST_BANDS],
        [{"bands": n, "joined": False} for n in (1, 2)],
        [{"interval": True}],
        [{"channels": n} for n in fewer if not keep_channels],
        [{"filters": n} for n in _FILTERS if n != features.filters and n <= channels],
    ]
    recipe = Recipe(0, False, False, channels, features.filters)
    best = merit(recipe)
    for changes in steps:
        tried = {r: merit(r) for r in (recipe._replace(**change) for change in changes)}
        if tried and max(tried.values()) > max(best, 0.0) + _WORTHWHILE:
            recipe = max(tried, key=tried.__getitem__)
            best = tried[recipe]
    return Ranking(trials, given_hz, window + 2).choose(recipe)


def _held_out_correlation(
    train: Spectrograms, test: Spectrograms, choice: Choice, features: CspSettings, window: int
) -> float:
    """Between a quick CSP and LDA's output and the class, averaged over the pairs of classes.

    As Fisher's z it is smooth, and still tells two settings apart when both are always right.
    """
    seen, unseen = (
        [band[..., choice.channels] for band in part.signals(choice.bands_hz, choice.slots)]
        for part in (train, test)
    )
    labels, correlations = np.unique(train.labels).tolist(), []
    if len(labels) < 2:
        return 0.0
    means = {
        k: np.array([mean_covariance(band[train.labels == k]) for band in seen]) for k in labels
    }
    pooled = np.mean(list(means.values()), axis=0)
    ridge = shrunk(pooled, features.shrinkage) - pooled + 1e-12 * np.eye(len(choice.channels))
    for pair in combinations(labels, 2):
        first, second = (means[label] for label in pair)
        filters = csp(first, second, ridge, min(choice.filters, len(choice.channels)))
        if features.tangent:
            filters = whitened(filters, (first + second) / 2 + ridge)
        (X, y), (new_X, new_y) = (
            _rows(part, signals, pair, filters, choice.slots, window, features.tangent)
            for part, signals in ((train, seen), (test, unseen))
        )
        if len(np.unique(y)) == len(np.unique(new_y)) == 2:
            centres = np.array([X[~y].mean(axis=0), X[y].mean(axis=0)])
            within = X - centres[y.astype(np.intp)]
            scatter = shrunk(within.T @ within, _LDA_SHRINKAGE) + 1e-12 * np.eye(X.shape[1])
            output = new_X @ np.linalg.solve(scatter, centres[1] - centres[0])
            correlations.append(np.corrcoef(output, new_y)[0, 1] if output.std() else 0.0)
    return float(np.mean(np.arctanh(np.clip(correlations, -0.999, 0.999)))) if correlations else 0.0


def _rows(
    trials: Spectrograms,
    signals: list[np.ndarray],
    pair: tuple[int, ...],
    filters: np.ndarray,
    slots: slice,
    window: int,
    tangent: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """The features of a pair's valid windows, and whether each is of the second class.

    Log-powers and correlations stand in for tangent features, whose first-order terms they are.
    """
    own = np.isin(trials.labels, pair)
    valid = trials.valid[own, slots]
    starts = np.arange(0, valid.shape[1] - window + 1, 2)
    within = starts[:, np.newaxis] + np.arange(window)
    usable, columns = valid[:, within].all(axis=2), []
    upper = np.triu_indices(filters.shape[1], 1)
    for signal, weights in zip(signals, filters.astype(np.float32), strict=True):
        flat = signal[own].reshape(-1, signal.shape[-1]) @ weights.T
        projected = flat.reshape(*valid.shape, signal.shape[2], len(weights))[:, within][usable]
        projected = projected.reshape(len(projected), window * signal.shape[2], len(weights))
        covariance = (transposed(projected) @ projected).astype(float)
        sds = np.sqrt(np.maximum(np.diagonal(covariance, axis1=1, axis2=2), 1e-20))
        columns.append(2 * np.log(sds))
        if tangent:
            columns.append(2**0.5 * covariance[:, *upper] / (sds[:, upper[0]] * sds[:, upper[1]]))
    return np.hstack(columns), (trials.labels[own] == pair[1])[np.nonzero(usable)[0]]
