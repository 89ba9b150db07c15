"""Label-free re-centring: map today's mean covariance onto the calibration's.

After Zanini et al. 2018 and He and Wu 2020, with a running mean in place of a session's.
"""

from typing import NamedTuple

import numpy as np

from bci_online.dsp.matrices import power, shrunk

#: A new session counts the old mean as only this much signal, so that it catches up quickly.
FRESH_WEIGHT_S = 10.0
#: After a break this long, it is a new session.
SESSION_BREAK_S = 600.0
_LOUDEST = 2.0


class Centre(NamedTuple):
    """A running mean covariance, (bands, channels, channels), and the seconds it stands for."""

    covariance: np.ndarray
    weight_s: float = FRESH_WEIGHT_S


def damping(loudness: np.ndarray) -> np.ndarray:
    """The factor for a covariance whose power, once whitened, is `loudness` times the usual."""
    return _LOUDEST / np.maximum(loudness, _LOUDEST)


class Recentring:
    """`transport` is R₀^½ R^−½, for the calibration's mean R₀ and the running mean R."""

    def __init__(self, reference: np.ndarray, centre: Centre, shrinkage: float) -> None:
        self._shrinkage = shrinkage
        self._colour = power(shrunk(reference, shrinkage), 0.5)
        self._move_to(centre)

    def update(self, block: np.ndarray, duration_s: float, time_constant_s: float) -> None:
        """Fold in the covariance of `duration_s` of signal. A loud block is scaled down."""
        loudness = np.einsum("bij,bij->b", self._whiten @ block, self._whiten) / block.shape[-1]
        damped = block * damping(loudness)[:, np.newaxis, np.newaxis]
        mean, weight_s = self.centre
        weight_s = min(weight_s + duration_s, time_constant_s)
        self._move_to(Centre(mean + duration_s / weight_s * (damped - mean), weight_s))

    def _move_to(self, centre: Centre) -> None:
        self.centre = centre
        self._whiten = power(shrunk(centre.covariance, self._shrinkage), -0.5)
        self.transport = self._colour @ self._whiten
