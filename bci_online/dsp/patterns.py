"""Whether a spatial pattern looks like motor imagery (after Lei et al. 2009)."""

import re

import numpy as np

_SENSORIMOTOR = re.compile(r"(FC|FCC|C|CCP|CP)(Z|[1-6]H?)")


def is_sensorimotor(key: str) -> bool:
    return _SENSORIMOTOR.fullmatch(key) is not None


def plausible_patterns(patterns: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Which `patterns`, (..., channels), are stronger on the `expected` electrodes than elsewhere.

    On a dense cap a source shows on its neighbours too, so a lone electrode does not count.
    """
    energy = patterns**2
    focused = energy[..., expected].mean(axis=-1) > energy[..., ~expected].mean(axis=-1)
    lone = energy.max(axis=-1) > 0.8 * energy.sum(axis=-1)
    return focused & ~lone if len(expected) >= 16 else focused
