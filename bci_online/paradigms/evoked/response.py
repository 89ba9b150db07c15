"""What can be said of a user's response from few labels, or from none.

The target's flashes differ from the others by a response of unknown shape. So the option whose
flashes differ most is the likeliest, as in Sosulski and Tangermann's unsupervised mean-difference
maximization (2023). Here the response has a Gaussian prior, which turns that into probabilities,
and lets what earlier selections have shown take over step by step. All epochs are whitened.
"""

import math

import numpy as np

from bci_online.paradigms.evoked.evidence import Ratios

#: The squared length of a whitened response, which is about d′². Real ones have 2 to 9. This is a
#: weak user's, since a strong response shows whatever is expected.
_POWER = 2.0
#: The part of that which is spread thinly, and does not lie in one or two components.
_DIFFUSE_POWER = 1.0
#: Responses are expected in full until the first of these times, and least from the second.
_FADING_S, _LEAST_EXPECTED = (0.45, 0.8), 0.15
#: The flashes are shifted against their epochs by these shares of a selection, to see what chance
#: alone gives.
_SHIFTS = (0.2, 0.4, 0.6, 0.8)
#: Real noise has heavier tails than a Gaussian, so the evidence for attending is marked down by
#: this share of what an idle user is expected to lose anyway. It was set on real EEG.
_HANDICAP = 0.3


def expected_shape(times_s: np.ndarray) -> np.ndarray:
    """The relative power that a response is expected to have at each of an epoch's times."""
    return np.interp(times_s, _FADING_S, (1.0, _LEAST_EXPECTED))


def prior_count(shape: np.ndarray, channels: int) -> float:
    """How many target epochs it takes until their mean counts as much as the prior."""
    return float(shape.sum() * channels / _POWER)


def estimated_response(sums: np.ndarray, count: float, shape: np.ndarray) -> np.ndarray:
    """The response, (times, channels), from the `sums` of `count` epochs that each hold it once.

    A response is a few sources with a time course each, whereas noise fills every rank. So the
    singular values are shrunk, by Gavish and Donoho's rule (2017) for the least squared error.
    """
    if count <= 0:
        return np.zeros_like(sums)
    times, channels, window = shape.sum(), sums.shape[1], np.sqrt(shape / count)[:, np.newaxis]
    left, sizes, right = np.linalg.svd(window * sums, full_matrices=False)
    powers = np.maximum(sizes**2, (math.sqrt(times) + math.sqrt(channels)) ** 2)
    gains = np.sqrt(np.maximum((powers - times - channels) ** 2 - 4 * times * channels, 0)) / powers
    least_gain = count / (count + times * channels / _DIFFUSE_POWER)
    return window * ((left * sizes * np.maximum(gains, least_gain)) @ right)


def unknown_part_ratios(
    white: np.ndarray, strengths: np.ndarray, response: np.ndarray, doubt: np.ndarray
) -> Ratios:
    """The evidence that lies in whatever the `response` still lacks, which is all of it at first.

    `white` is (n, times, channels), and `strengths` is (n, options). `doubt` is the variance of
    the response's error at each time. Whitening is never exact, so the evidence is centred and
    scaled by what shifted flashes give.
    """
    (epochs, _, channels), options = white.shape, strengths.shape[1]
    contrasts, deviations = strengths - strengths.mean(axis=0), white - white.mean(axis=0)
    sizes = np.sum(contrasts**2, axis=0)
    has_flashed, variance = sizes > 1e-9, np.sum(deviations**2) / max(epochs - 1, 1) / white[0].size
    if not (has_flashed.any() and variance > 0):
        return Ratios(np.zeros(options), np.zeros(options))
    shifted = [np.roll(contrasts, int(share * epochs), axis=0) for share in (0, *_SHIFTS)]
    sums = np.tensordot(np.transpose(shifted, (0, 2, 1)), deviations, 1)
    signal_to_noise = np.outer(sizes, doubt)
    gains = signal_to_noise / (1 + signal_to_noise)

    def power(differences: np.ndarray) -> np.ndarray:
        weights = doubt / (1 + signal_to_noise) / (2 * variance)
        return np.einsum("...otc,...otc,ot->...o", differences, differences, weights)

    # For white noise, the power has this mean and this variance.
    mean, spread = channels / 2 * gains.sum(axis=1), channels / 2 * np.sum(gains**2, axis=1)
    by_chance = power(sums[1:])[:, has_flashed] / mean[has_flashed]
    expected_variance = np.mean(spread[has_flashed] / mean[has_flashed] ** 2)
    trust = expected_variance / max(by_chance.var(), expected_variance)
    cost = channels / 2 * np.log1p(signal_to_noise).sum(axis=1) - mean
    threshold = by_chance.mean() * mean + cost
    choice = power(sums[0] - sizes[:, np.newaxis, np.newaxis] * response) - threshold
    return Ratios(trust * choice, trust * (power(sums[0]) - threshold - _HANDICAP * cost))
