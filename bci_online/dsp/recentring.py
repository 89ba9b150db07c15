"""Label-free re-centring: map today's mean covariance onto the calibration's.

After Zanini et al. 2018 and He and Wu 2020, with a running mean in place of a session's. What is
left of the drift in the features is followed by their own running mean (Vidaurre et al. 2011).
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bci_online.dsp.matrices import power, shrunk

#: A new session counts the old mean as only this much signal, so that it catches up quickly.
#: Much less, and a user who holds one command from the start would be cancelled.
FRESH_WEIGHT_S = 30.0
#: After a break this long, it is a new session.
SESSION_BREAK_S = 600.0
FLOOR = 1e-3
_MOST_RELATIVE_POWER = 2.0
_FURTHEST = 2.0
_OFFSET_SLOWNESS = 2.0
_ROUNDS = 15


class Centre(NamedTuple):
    """A running mean covariance, (bands, channels, channels), and the seconds it stands for.

    `offsets` holds the running mean of each row of features that is re-centred, by its name.
    """

    covariance: np.ndarray
    weight_s: float = FRESH_WEIGHT_S
    offsets: Mapping[str, np.ndarray] = {}

    def afresh(self) -> "Centre":
        """The same centre, for a new session."""
        return self._replace(weight_s=min(self.weight_s, FRESH_WEIGHT_S))


def damped_mean(covariances: np.ndarray) -> np.ndarray:
    """The centre that `Recentring` would settle on. `covariances` is (n, bands, c, c)."""
    n, bands, channels, _ = covariances.shape
    flat = covariances.reshape(n, bands, -1).swapaxes(0, 1)
    mean = covariances.mean(axis=0, dtype=float)
    for _ in range(_ROUNDS):
        inverse = np.linalg.inv(shrunk(mean, FLOOR)).reshape(bands, -1, 1)
        weights = _damping(flat @ inverse / channels).swapaxes(1, 2) / n
        mean = (weights @ flat).reshape(mean.shape)
    return mean


class Recentring:
    """`transport` is R₀^½ R^−½, for the calibration's mean R₀ and the running mean R."""

    def __init__(self, reference: np.ndarray, centre: Centre) -> None:
        self._colour = power(shrunk(reference, FLOOR), 0.5)
        self.move_to(centre)

    def update(
        self,
        block: np.ndarray,
        features: Mapping[str, np.ndarray],
        duration_s: float,
        time_constant_s: float,
    ) -> None:
        """Fold in `duration_s` of signal: its covariance, and rows of its re-centred features."""
        relative_power = (
            np.einsum("bij,bij->b", self._whiten @ block, self._whiten) / block.shape[-1]
        )
        damped = block * _damping(relative_power)[:, np.newaxis, np.newaxis]
        mean, weight_s, offsets = self.centre
        weight_s = min(weight_s + duration_s, time_constant_s)
        share = duration_s / weight_s
        moved = {}
        for name, offset in offsets.items():
            step = np.clip(features[name], -_FURTHEST, _FURTHEST).mean(axis=0)
            moved[name] = offset + share / _OFFSET_SLOWNESS * step
        self.move_to(Centre(mean + share * (damped - mean), weight_s, moved))

    def move_to(self, centre: Centre) -> None:
        """Go on from this centre."""
        self.centre = centre
        self._whiten = power(shrunk(centre.covariance, FLOOR), -0.5)
        self.transport = self._colour @ self._whiten

    def scale(self, factor: float) -> None:
        """Expect `factor` times the power from now on."""
        self.centre = self.centre._replace(covariance=factor * self.centre.covariance)
        self._whiten, self.transport = self._whiten / factor**0.5, self.transport / factor**0.5


def _damping(relative_power: np.ndarray) -> np.ndarray:
    """The factor for a covariance whose whitened power is `relative_power` times the usual."""
    return _MOST_RELATIVE_POWER / np.maximum(relative_power, _MOST_RELATIVE_POWER)
