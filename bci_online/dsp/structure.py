"""How the channels of EEG go together, which is what tells a head from an amplifier's own noise.

The skull spreads every source over several electrodes. So neighbours are correlated, and they are
more alike than electrodes that lie far apart. Noise has neither property, whatever its level and
spectrum, and pick-up that all the leads share has only the first.
"""

import math

import numpy as np

from bci_online.dsp.matrices import power, shrunk, transformed
from bci_online.dsp.recentring import FLOOR

#: Ten seconds of noise give each of 32 channels a closest partner at about 0.12. The least
#: correlated real cap that was measured, a headband with four dry electrodes, has 0.3.
_LEAST_CORRELATION = 0.2
#: Bridged electrodes are taken to differ by this much, which keeps the logarithm finite.
_LEAST_DIFFERENCE = 1e-3
#: With fewer channels, too little is left to judge once their first component has been taken out.
_LEAST_CHANNELS = 8


def correlation(covariance: np.ndarray) -> np.ndarray:
    """The correlation matrix, or a stack of them. A silent channel goes with no other."""
    sds = np.sqrt(np.einsum("...ii->...i", covariance)) + 1e-100
    return covariance / sds[..., :, np.newaxis] / sds[..., np.newaxis, :]


def partner_correlation(correlations: np.ndarray) -> float:
    """How well the median channel goes with its closest partner."""
    return float(np.median(np.abs(correlations - np.eye(len(correlations))).max(axis=1)))


def unshared_correlation(correlations: np.ndarray) -> float:
    """How well the median channel goes with its closest partner, apart from what all share.

    Ten seconds of pick-up on an empty cap give up to 0.16, and real caps gave 0.4 or more.
    It is 1 if there are too few channels to tell.
    """
    if len(correlations) < _LEAST_CHANNELS:
        return 1.0
    sizes, components = np.linalg.eigh(correlations)
    left = correlations - sizes[-1] * np.outer(components[:, -1], components[:, -1])
    left = correlation(left + _LEAST_DIFFERENCE**2 * np.eye(len(left)))
    # Taking out a component makes unrelated channels go against each other, by this much.
    return float(np.median((left - np.eye(len(left))).max(axis=1))) + 1 / (len(left) - 1)


class Structure:
    """Two measures of a correlation matrix, each 1 for the `usual` one and 0 for noise.

    The first is how well each channel goes with its closest partner. The second is how much more
    alike near channels are than far ones. No channel's gain changes either of them.
    """

    def __init__(self, usual: np.ndarray) -> None:
        channels = len(usual)
        others = ~np.eye(channels, dtype=np.bool_)
        partners = np.zeros_like(usual)
        if min(partner_correlation(usual), unshared_correlation(usual)) > _LEAST_CORRELATION:
            closest = np.arange(channels), np.abs(usual * others).argmax(axis=1)
            partners[closest] = usual[closest]
        contrast = np.zeros_like(usual)
        if channels > 3 and partners.any():
            contrast = _between_pairs(_log_difference(usual) * others) * others
        patterns = np.array([partners + partners.T, contrast]).reshape(2, -1)
        sizes = np.sum(patterns * _both_forms(usual), axis=1)
        self._weights = patterns / np.maximum(sizes, 1e-9)[:, np.newaxis]
        #: Each measure's variance for noise, times the number of independent samples. It is
        #: infinite if `usual` gives the measure nothing to go by.
        self.variances = np.where(sizes > 1e-9, 2 * np.sum(self._weights**2, axis=1), math.inf)

    def measure(self, found: np.ndarray) -> np.ndarray:
        """Both measures of the correlation matrix `found`."""
        return np.sum(self._weights * _both_forms(found), axis=1)


def _both_forms(correlations: np.ndarray) -> np.ndarray:
    return np.array([correlations, _log_difference(correlations)]).reshape(2, -1)


def _log_difference(correlations: np.ndarray) -> np.ndarray:
    """A signal that all the channels share changes this by the same amount for every pair."""
    return np.log(np.maximum(1 - correlations, _LEAST_DIFFERENCE))


def _between_pairs(values: np.ndarray) -> np.ndarray:
    """What is left of a value for each pair, once one term for each of its channels is fitted."""
    n = len(values)
    own = values.sum(axis=1) / (n - 2)
    return values - np.add.outer(own, own) + values.sum() / ((n - 1) * (n - 2))


def shape_distance(covariance: np.ndarray, other: np.ndarray) -> float:
    """How far apart two stacks of covariances are, (bands, channels, channels), but for a gain.

    It is the spread of the logarithms of their generalised eigenvalues, as in the Riemannian
    distance. The spread is taken from medians, so that one odd electrode counts for little.
    """
    whitened = transformed(shrunk(covariance, FLOOR), power(shrunk(other, FLOOR), -0.5))
    logs = np.log(np.linalg.eigvalsh(whitened))
    return 1.48 * float(np.median(np.abs(logs - np.median(logs))))


def misfit(covariance: np.ndarray, expected: np.ndarray) -> float:
    """Twice the Gaussian log-loss per band and channel, of signal with this `covariance`."""
    expected = shrunk(expected, FLOOR)
    power_left = np.einsum("bii->b", np.linalg.solve(expected, covariance))
    return float(np.mean(power_left + np.linalg.slogdet(expected)[1])) / covariance.shape[-1]
