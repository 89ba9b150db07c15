"""Where imagery shows: over the motor cortex, whose electrodes are known by their names.

This tells whether a learned spatial pattern lies there (after Lei et al. 2009), and gives fixed
sites there that need no learning. A `key` is an electrode's name in upper case.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bci_online.dsp.montage import position

_SENSORIMOTOR = re.compile(r"(FC|FCC|C|CCP|CP)(Z|[1-6]H?)")

#: A denser cap is averaged onto these, so that the cost of a frame does not grow with it.
_SITES = ("C3", "C4", "CZ", "FC1", "FC2", "FC5", "FC6", "CP1", "CP2", "CP5", "CP6")
_AVERAGING_DEG = 12.0
#: An electrode this near to an area can stand for it. FC3, C5 and CP3 can for C3.
_NEAR_DEG = 25.0
#: The hand areas lie a little behind C3 and C4, and show widely. The feet's lies under Cz.
_AREAS = {"C3": (("C3", "CP3"), 28.0), "C4": (("C4", "CP4"), 28.0), "CZ": (("CZ",), 18.0)}


def is_sensorimotor(key: str) -> bool:
    return _SENSORIMOTOR.fullmatch(key) is not None


def plausible_patterns(patterns: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Which `patterns`, (..., channels), are stronger on the `expected` electrodes than elsewhere.

    On a dense cap a source shows on its neighbours too, so a lone electrode does not count.
    """
    energy = patterns**2
    focused = energy[..., expected].mean(axis=-1) > energy[..., ~expected].mean(axis=-1)
    lone = energy.max(axis=-1) > 0.8 * energy.sum(axis=-1)
    is_dense = len(expected) >= 16
    return focused & ~lone if is_dense else focused


class Sites(NamedTuple):
    """Up to 11 places over the motor cortex, each a weighted sum of the cap's channels.

    `weights`, (sites, channels), has orthonormal rows. `points`, (sites, 3), says where the sites
    lie; it is empty if that is unknown.
    """

    weights: np.ndarray
    points: np.ndarray

    @classmethod
    def of(cls, keys: Sequence[str], unused: np.ndarray) -> "Sites":
        """The sites of a cap, without its `unused` electrodes.

        A cap with no known sensorimotor electrodes gives some of its channels as they are.
        """
        used, identity = np.flatnonzero(~unused), np.eye(len(keys))
        chosen = [i for i in used.tolist() if is_sensorimotor(keys[i])]
        if len(chosen) < 2:
            spread = np.linspace(0, len(used) - 1, min(len(used), len(_SITES))).round().astype(int)
            return cls(identity[used[spread]], np.empty((0, 3)))
        points = _points([keys[i] for i in chosen])
        if len(chosen) <= len(_SITES):
            return cls(identity[chosen], points)
        sites = _points(_SITES)
        left, _, right = np.linalg.svd(_gaussian(sites, points, _AVERAGING_DEG), False)
        return cls(left @ right @ identity[chosen], sites)

    def area(self, name: str) -> np.ndarray | None:
        """How strongly each site sees the area "C3", "C4" or "CZ". None if no site is near."""
        if not (_degrees(self.points, _points([name])) <= _NEAR_DEG).any():
            return None
        around, width_deg = _AREAS[name]
        centre = _points(around).sum(axis=0, keepdims=True)
        seen = _gaussian(self.points, centre / np.linalg.norm(centre), width_deg)[:, 0]
        return seen / np.linalg.norm(seen)


def _points(keys: Sequence[str]) -> np.ndarray:
    return np.array([position(key) for key in keys])


def _degrees(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The angles, (n, m), between unit vectors (n, 3) and (m, 3)."""
    return np.degrees(np.arccos(np.clip(first @ second.T, -1, 1)))


def _gaussian(first: np.ndarray, second: np.ndarray, width_deg: float) -> np.ndarray:
    return np.exp(-0.5 * (_degrees(first, second) / width_deg) ** 2)
