"""The simulated head: where its sources are, and how strongly each electrode sees them."""

import math
from collections.abc import Sequence

import numpy as np

from bci_online.dsp.montage import position
from bci_online.frontend.names import channel_key

# The rhythmic sources, by the electrode above each: (mu or alpha, beta) in µV rms at rest.
RHYTHMS_UV = {
    "C3": (7.0, 4.0),
    "C4": (7.0, 4.0),
    "CZ": (6.0, 4.0),
    "C5": (5.0, 3.0),
    "C6": (5.0, 3.0),
    "FZ": (6.0, 4.0),
    "P3": (7.0, 4.0),
    "P4": (7.0, 4.0),
    "OZ": (10.0, 2.0),
}

# How far each task fades each source; a negative depth strengthens it.
TASKS = {
    "left": {"C4": 1.4, "C3": 0.3},
    "right": {"C3": 1.4, "C4": 0.3},
    "feet": {"CZ": 1.6, "C3": -0.4, "C4": -0.4},
    "hands": {"C3": 1.4, "C4": 1.4, "CZ": -0.7},
    "tongue": {"C5": 1.2, "C6": 1.2, "C3": -0.6, "C4": -0.6, "CZ": -0.6},
    "words": {"FZ": 1.6, "C5": 1.0, "OZ": -0.6},
    "subtraction": {"P3": 1.6, "FZ": -0.8},
    "rotation": {"P4": 1.6, "OZ": 1.2},
}

# A drift of 1 changes the log amplitude of these sources by this much.
DRIFT = {"C3": 0.55, "C4": -0.2, "CZ": -0.15, "P3": 0.2}


def per_source(values: dict[str, float]) -> np.ndarray:
    """`values` as a vector, (sources,), with zeros for the sources that it leaves out."""
    return np.array([values.get(site, 0.0) for site in RHYTHMS_UV])


class Head:
    """Electrodes on a sphere. Those without a standard name are spread over it evenly."""

    def __init__(self, names: Sequence[str]) -> None:
        known = [position(channel_key(name)) for name in names]
        spare = iter(_spiral(sum(point is None for point in known)))
        self._points = np.array([next(spare) if point is None else point for point in known])

    def patterns(self, sites: Sequence[str], width_deg: float) -> np.ndarray:
        """(sites, channels): 1 above a source, falling off as a Gaussian of the angle."""
        return self._spread(np.array([position(site) for site in sites]), width_deg)

    def background(self, width_deg: float = 35) -> np.ndarray:
        """(sources, channels) for broad sources all over the head, with unit power per channel."""
        patterns = self._spread(_spiral(24), width_deg)
        return patterns / np.linalg.norm(patterns, axis=0)

    def _spread(self, sources: np.ndarray, width_deg: float) -> np.ndarray:
        angles = np.arccos(np.clip(sources @ self._points.T, -1, 1))
        return np.exp(-0.5 * (angles / math.radians(width_deg)) ** 2)


def _spiral(count: int) -> np.ndarray:
    """(count, 3) points that cover the upper half of the sphere evenly: a Fibonacci lattice."""
    index = np.arange(count)
    z = 1 - (index + 0.5) / max(count, 1)
    azimuth = index * math.pi * (3 - math.sqrt(5))
    radius = np.sqrt(1 - z**2)
    return np.column_stack([radius * np.cos(azimuth), radius * np.sin(azimuth), z])
