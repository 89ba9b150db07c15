"""What this user's signal looked like in calibration."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Baseline:
    """Power in the health bands, (3, channels), and the channels that were of no use."""

    typical: np.ndarray
    limits: np.ndarray
    unused: np.ndarray

    @classmethod
    def measure(cls, levels: np.ndarray) -> "Baseline":
        """From every hop's levels, (hops, 3, channels), NaN where a channel was broken.

        An artifact is five times the typical amplitude, and beyond what this user often does.
        """
        dead = np.isnan(levels[:, 0]).mean(axis=0) > 0.5
        typical, often = np.nanquantile(np.where(dead, 1.0, levels), [0.5, 0.99], axis=0)
        loudness = typical[1]
        wild = loudness > 1000 * np.median(loudness[~dead]) if not dead.all() else dead
        return cls(typical, np.maximum(25 * typical, 2 * often), dead | wild)


def unit_factor(ratio: float) -> float:
    """The power of 1,000 that best undoes an amplitude `ratio` times the expected one."""
    return 1000.0 ** -round(math.log(ratio, 1000))
