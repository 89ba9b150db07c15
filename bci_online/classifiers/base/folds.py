"""Blocked cross-validation. Neighbouring trials are alike, so a fold is a stretch of time."""

from collections.abc import Callable

import numpy as np


def blocked_folds(labels: np.ndarray, trials: np.ndarray, count: int) -> np.ndarray:
    """Each row's fold, (n,): every class's trials, in order, cut into `count` stretches.

    `labels` and `trials` are (n,). Trials are numbered in order of time, and none is split.
    """
    _, firsts, trial_of_row = np.unique(trials, return_index=True, return_inverse=True)
    folds = np.zeros(len(firsts), np.intp)
    for label in np.unique(labels[firsts]):
        own = np.flatnonzero(labels[firsts] == label)
        folds[own] = count * np.arange(len(own)) // len(own)
    return folds[trial_of_row]


def out_of_fold(fold: np.ndarray, predict: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """For each of n rows, the prediction of a fit that never saw the row's fold.

    `fold` is (n,). `predict` is given the mask of one fold. It fits to the other rows, and returns
    its predictions for those in the fold.
    """
    predictions = np.concatenate([predict(fold == number) for number in np.unique(fold)])
    predictions[np.argsort(fold, kind="stable")] = predictions.copy()
    return predictions
