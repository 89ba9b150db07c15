"""The artifact gate: each channel's fault in a hop, by the limits of the user's own calibration."""

import numpy as np

from bci_online.decoding.frontend.artifact_limits import ArtifactLimits
from bci_online.dsp import design, quality

LEVEL_HOPS = 4
_OPENING_HOPS = 24


def level_filters(rate_hz: float) -> list[np.ndarray]:
    """The slow, fast and mains bands, squeezed under a low rate's Nyquist frequency."""
    squeeze = min(1.0, 0.45 * rate_hz / 42)
    return [
        design.band_pass((1.0, 5.0), rate_hz, 2),
        design.band_pass((28 * squeeze, 42 * squeeze), rate_hz, 2, notches_hz=(50.0, 60.0)),
        design.band_pass((48.0, min(62.0, 0.49 * rate_hz)), rate_hz, 2)
        if rate_hz > 110
        else design.SILENCE,
    ]


class ArtifactGate:
    """On each hop: `screen`, filter, `measure`, `check`. Without limits, any power passes."""

    def __init__(self, channels: int, rate_hz: float, span: int) -> None:
        self.hops = 0
        #: The power in the `level_filters`: in each of the last hops, and on average over them.
        self.powers, self.levels = np.zeros((LEVEL_HOPS, 3, channels)), np.zeros((3, channels))
        self.broken, self.faults, self._run, self._hum = np.zeros((4, channels), dtype=np.int64)
        self.humming, self._clipped = np.zeros((2, channels), dtype=np.bool_)
        self._flat_run = max(8, round(0.06 * rate_hz))
        self._clip_count = max(4, round(0.03 * rate_hz))
        self._typical, self._limits = np.zeros((3, channels)), np.full((3, channels), np.inf)
        self._max_jump, self._last = np.full(channels, np.inf), np.zeros(channels)
        self._common, self._own = np.ones(2), np.ones((2, channels))
        self._opening_until = 0
        self._rails = np.full((span, 2, channels), -np.inf)
        self._repeats = np.zeros((span, 2, channels), dtype=np.int64)

    def set_limits(self, limits: ArtifactLimits, scale: float, tolerance: float) -> None:
        """The signal times `scale` is in the unit of `limits`."""
        self._typical = limits.typical / scale**2
        self._limits = limits.limits * (tolerance / scale) ** 2
        self._max_jump = 40 * np.sqrt(self._limits.sum(axis=0))
        self._common[:], self._own[:] = 1.0, 1.0
        self._opening_until = self.hops + _OPENING_HOPS

    def screen(
        self, raw: np.ndarray, columns: np.ndarray, factors: np.ndarray, block: np.ndarray
    ) -> None:
        """Fill `block` with the wanted columns of `raw`, and note what is `broken` in them."""
        quality.screen(
            raw, columns, factors, self._max_jump, self._flat_run,
            self._last, self._run, self.broken, block,
        )  # fmt: skip
        slot = self.hops % len(self._rails)
        quality.find_clipping(
            block, slot, self._rails, self._repeats, self._clip_count, self._clipped
        )

    def measure(self, power: np.ndarray) -> None:
        quality.measure_levels(power, self.broken, self.hops % LEVEL_HOPS, self.powers, self.levels)
        self.hops += 1

    def check(self) -> None:
        """Set `faults` and `humming`, and let the limits follow today's levels."""
        quality.find_faults(
            self.levels, self._typical, self._limits, self._common, self._own,
            self.broken, self._clipped, self.faults,
        )  # fmt: skip
        opening = self.hops < self._opening_until
        quality.follow_levels(
            self.levels, self._typical, self.faults, opening, self._common, self._own
        )
        quality.find_hum(self.levels, self._typical, self._hum, self.humming)
