"""Greedy removal of channels: the one that is missed least goes first."""

from itertools import combinations

import numpy as np

from bci_online.dsp.matrices import shrunk
from bci_online.paradigms.imagery.tuning.spectrograms import mean_covariance

_SHRINKAGE = 0.01
#: One more channel goes in each round for so many that are left.
_CHANNELS_PER_REMOVAL = 32


def removal_order(signals: list[np.ndarray], labels: np.ndarray) -> np.ndarray:
    """The channels, from the first to go to the last. `signals` is as `Spectrograms.signals` gives.

    A set's worth is tr(D₁ R⁻¹ D₂ R⁻¹), summed over bands and pairs of classes. R is the mean
    covariance, and D the classes' difference in one half of the trials or the other, so that a
    difference by chance adds nothing on average. Unlike r², it values a channel that only helps
    to cancel noise.
    """
    left, order = np.arange(signals[0].shape[-1]), []
    halves = [
        [np.array([mean_covariance(band[own[half::2]]) for band in signals]) for half in (0, 1)]
        for own in (np.flatnonzero(labels == label) for label in np.unique(labels))
        if len(own) >= 2
    ]
    if len(halves) < 2:
        return left
    mean = shrunk(np.mean(halves, axis=(0, 1)), _SHRINKAGE) + 1e-12 * np.eye(len(left))
    differences = np.array([np.subtract(*pair) for pair in combinations(halves, 2)])
    while len(left):
        block = (..., left[:, np.newaxis], left)
        losses = removal_losses(mean[block], *differences[block].swapaxes(0, 1)).sum(axis=(0, 1))
        going = np.argsort(losses, kind="stable")[: 1 + len(left) // _CHANNELS_PER_REMOVAL]
        order += left[going].tolist()
        left = np.delete(left, going)
    return np.array(order)


def removal_losses(mean: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(..., channels): how far the worth falls without each, which changes R⁻¹ by rank one."""
    inverse = np.linalg.inv(mean)
    one, other = inverse @ first @ inverse, inverse @ second @ inverse
    both, one, other, own = (
        np.diagonal(matrix, axis1=-2, axis2=-1)
        for matrix in (one @ second @ inverse, one, other, inverse)
    )
    return 2 * both / own - one * other / own**2
