"""Each electrode's log power spectrum after a Laplacian.

Sun scales each spectrum to sum 1. But imagery lowers mu and beta together, and that scaling
divides most of the fall away. Only models of format 1 still use it.
"""

from dataclasses import replace
from typing import Self

import numpy as np

from bci_online.decoding.features.base import Array, Segment, SignalStage, TrainingSet
from bci_online.decoding.frontend.alignment import Alignment
from bci_online.decoding.frontend.parameters import FrontSpec, Setup
from bci_online.dsp.montage import laplacian
from bci_online.dsp.ring import WindowRing
from bci_online.dsp.spectra import relative, welch, welch_basis
from bci_online.frontend.names import channel_key

_BIN_HZ = 2.0
#: As a share of the usual power in a bin. It keeps the logarithm of a silent electrode finite.
_FLOOR = 1e-3


class SpectraStage(SignalStage):
    """Its arrays are `laplacian`, (channels, channels), and `log_floor`, which is one number."""

    def __init__(self, spec: FrontSpec) -> None:
        super().__init__(spec)
        setup = spec.setup
        self.groups = len(setup.channels)
        self._laplacian = self._aligned = spec.stage["laplacian"]
        self._floor = np.exp(spec.stage["log_floor"]) if "log_floor" in spec.stage else None
        (low_hz, high_hz), rate_hz = setup.features.bands_hz[0], setup.rate_hz / setup.step
        bins_hz = np.arange(low_hz, high_hz + _BIN_HZ / 2, _BIN_HZ)
        segment = min(round(rate_hz / _BIN_HZ), setup.length)
        self._basis = welch_basis(setup.length, rate_hz, bins_hz, segment)

    @classmethod
    def arrays(cls, setup: Setup, classes: int) -> dict[str, Array]:
        return {
            "laplacian": Array((len(setup.channels),) * 2),
            "log_floor": Array((1,), optional=True),
        }

    @classmethod
    def fit(cls, data: TrainingSet, like: Self | None = None) -> Self:
        if like:
            return like
        arrays = {"laplacian": laplacian([channel_key(name) for name in data.spec.setup.channels])}
        plain = cls(replace(data.spec, stage=arrays))
        windows = (window.signal[0] @ arrays["laplacian"].T for window in data.background)
        power = np.array([welch(plain._basis, window) for window in windows])
        floor = _FLOOR * np.median(power[power > 0])
        return cls(replace(data.spec, stage=arrays | {"log_floor": np.log([floor])}))

    def rows(self, segment: Segment) -> np.ndarray:
        signal, length = segment.signal[0] @ self._laplacian.T, self.spec.setup.length
        return np.stack([self._features(signal[end - length : end]) for end in segment.ends])

    def update_filters(self, alignment: Alignment) -> None:
        self._aligned = self._laplacian @ alignment.matrix[0]

    def features(self, ring: WindowRing) -> np.ndarray:
        return self._features(ring.window()[0] @ self._aligned.T)

    def missing(self, bad: np.ndarray) -> frozenset[int]:
        return frozenset(np.flatnonzero(bad).tolist())

    def _features(self, window: np.ndarray) -> np.ndarray:
        power = welch(self._basis, window)
        return (relative(power) if self._floor is None else np.log1p(power / self._floor)).ravel()
