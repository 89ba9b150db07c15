"""Recover from a stored centre that has followed an empty cap, as it can with the gate off."""

import numpy as np

from bci_online.dsp.matrices import transformed, transposed
from bci_online.dsp.recentring import Centre
from bci_online.dsp.structure import Structure, correlation, misfit
from bci_online.frontend.alignment import referencing
from bci_online.frontend.spec import FrontSpec

#: On real later days a centre's level moved by up to 0.44, and it kept three quarters of its
#: structure. A minute of an empty cap takes it beyond one of these limits.
_FURTHEST_LEVEL, _LEAST_STRUCTURE = 0.5, 0.65
#: The trial takes this many blocks, and so is over before a step of the level can be corrected.
_BLOCKS = 6


def centre_level(spec: FrontSpec, centre: Centre) -> float:
    """The logarithm of a centre's power over that of the calibration of `spec`."""
    now = np.einsum("bii->b", centre.covariance)
    return float(np.mean(np.log(now / np.einsum("bii->b", spec.referenced_covariance()))))


class CentreTrial:
    """Lets the user's first signal choose between an odd stored centre and the calibration's.

    An odd centre may well be right, as after a change of gain. It is judged on these `columns`.
    """

    def __init__(self, spec: FrontSpec, columns: np.ndarray) -> None:
        assert spec.signal is not None
        self._stored, self._columns = spec.signal.centre, columns
        self._original = spec.referenced_covariance()
        unused, average = spec.signal.artifact_limits.unused, spec.setup.features.common_average
        self._referencing = referencing(unused, average)
        self._blocks: list[np.ndarray] = []
        is_far = abs(centre_level(spec, self._stored)) > _FURTHEST_LEVEL
        #: Whether it wants more signal. It wants none for a centre that looks ordinary.
        self.is_open = is_far or self._lacks_structure()

    def add(self, block: np.ndarray) -> Centre | None:
        """Take clean signal, (bands, samples, channels). Returns a new centre, if one is due."""
        self._blocks.append(block.copy())
        if len(self._blocks) < _BLOCKS:
            return None
        signal, self.is_open = np.concatenate(self._blocks, axis=1), False
        covariance = transposed(signal) @ signal / signal.shape[1]
        found = self._judged(transformed(covariance, self._referencing))
        stored, original = self._judged(self._stored.covariance), self._judged(self._original)
        if misfit(found, stored) <= misfit(found, original):
            return None
        offsets = {name: np.zeros_like(offset) for name, offset in self._stored.offsets.items()}
        return Centre(self._original, offsets=offsets)

    def _judged(self, covariance: np.ndarray) -> np.ndarray:
        return covariance[:, self._columns][:, :, self._columns]

    def _lacks_structure(self) -> bool:
        structure = Structure(correlation(self._judged(self._original)).mean(axis=0))
        measures = structure.measure(
            correlation(self._judged(self._stored.covariance)).mean(axis=0)
        )
        return bool((measures[np.isfinite(structure.variances)] < _LEAST_STRUCTURE).any())
