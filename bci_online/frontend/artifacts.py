"""What this user's signal looked like in calibration, and the gate that holds each hop to that.

Levels are powers in three bands: slow waves such as blinks, fast ones such as muscle, and mains.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from bci_online.classifiers.base.arrays import Reader
from bci_online.dsp import design, quality
from bci_online.dsp.quality import FAST, NOISY, SLOW
from bci_online.frontend.peers import compared_with_peers
from bci_online.parts import Part

#: In power, for each band: a calibration full of artifacts must not switch the gate off.
_MOST_TOLERATED = np.array([[900.0], [100.0], [900.0]])
_SMALLEST_BLINK_UV, _USUAL_FAST_UV = 25.0, 3.0
#: A level is the mean power of this many hops.
LEVEL_HOPS = 4
#: For this many hops after they are set, the limits follow today's levels quickly.
_OPENING_HOPS = 24
#: An inferred unit counts as settled after this many clean hops.
SETTLED_HOPS = 48


@dataclass(frozen=True)
class ArtifactLimits(Part):
    """The `typical` levels and their `limits`, (3, channels), and the channels of no use."""

    typical: np.ndarray
    limits: np.ndarray
    unused: np.ndarray

    @classmethod
    def read(cls, stored: Reader, channels: int) -> Self:
        """The limits as a model file holds them."""
        typical, limits = stored.array("typical", 3, channels), stored.array("limits", 3, channels)
        return cls(typical, limits, stored.raw("unused", "b", channels))

    @classmethod
    def measure(cls, levels: np.ndarray, strict: bool = False) -> "ArtifactLimits":
        """From every hop's levels, (hops, 3, channels), NaN where a channel was broken.

        An artifact is five times the typical amplitude and, within reason, beyond what this user
        often does. On a very quiet recording, a slow wave must also come near a blink's size.
        If `strict`, an electrode that is noisy beside the others is of no use.
        """
        dead = np.isnan(levels[:, 0]).mean(axis=0) > 0.5
        typical, often = np.nanquantile(np.where(dead, 1.0, levels), [0.5, 0.99], axis=0)
        limits = np.clip(2 * often, 25 * typical, _MOST_TOLERATED * typical)
        usual = float(np.median(typical[FAST, ~dead])) if not dead.all() else 0.0
        if usual > 0:
            blink = (_SMALLEST_BLINK_UV / unit_factor(math.sqrt(usual) / _USUAL_FAST_UV)) ** 2
            limits[SLOW] = np.maximum(limits[SLOW], np.minimum(blink, 150 * typical[SLOW]))
        unused = dead | (typical[FAST] > 1000 * usual)
        if strict:
            unused |= compared_with_peers(typical * ~dead) == NOISY
        return cls(typical, limits, unused)

    def states(self) -> np.ndarray:
        """Each electrode's state while it was measured, as judged by the others."""
        return np.where(self.unused, NOISY, compared_with_peers(self.typical * ~self.unused))


def unit_factor(ratio: float) -> float:
    """The power of 1,000 that best undoes an amplitude `ratio` times the expected one."""
    return 1000.0 ** -round(math.log(ratio, 1000))


def infer_scale(powers: np.ndarray, calibration: ArtifactLimits, clean_hops: int) -> float | None:
    """The power of 1,000 that gives recent hops, (hops, 3, channels), the calibration's amplitude.

    A dead input's hiss must not pass for EEG in another unit. So an inferred unit has to fit
    closely, and once one has given enough `clean_hops` it gives way only to the declared unit.
    """
    clean = powers[:, FAST].all(axis=0) & ~calibration.unused
    if 2 * clean.sum() <= (~calibration.unused).sum():
        return None
    levels = powers[:, FAST, clean].mean(axis=0)
    ratio = math.sqrt(np.median(levels / calibration.typical[FAST, clean]))
    scale = unit_factor(ratio)
    spread = 14 if scale == 1 else 5
    may_change = scale == 1 or clean_hops < SETTLED_HOPS
    return scale if 1 / spread < ratio * scale < spread and may_change else None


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
        self._last = np.zeros(channels)
        self.clear_limits()
        self._common, self._own = np.ones(2), np.ones((2, channels))
        self._opening_until = 0
        self._rails = np.full((span, 2, channels), -np.inf)
        self._repeats = np.zeros((span, 2, channels), dtype=np.int64)

    def clear_limits(self) -> None:
        """Let any power pass."""
        self._typical, self._limits = np.zeros_like(self.levels), np.full_like(self.levels, np.inf)
        self._max_jump = np.full_like(self._last, np.inf)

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
        """Take the filtered hop's power in the three bands, (3, channels)."""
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
