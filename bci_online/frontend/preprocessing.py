"""From a raw hop to a band-passed window and its fault."""

import numpy as np

from bci_online.dsp import design
from bci_online.dsp.filterbank import FilterBank
from bci_online.dsp.quality import HUM, NOISY, OK, track_faults
from bci_online.dsp.ring import WindowRing
from bci_online.frontend.artifacts import (
    LEVEL_HOPS,
    ArtifactGate,
    ArtifactLimits,
    infer_scale,
    level_filters,
)
from bci_online.frontend.channels import Match
from bci_online.frontend.frame import Fault
from bci_online.frontend.setup import Setup

#: After a restart, the filters get this long before a window counts.
SETTLING_HOPS = 2
_FAULTS = (Fault.NONE, Fault.NAN, Fault.FLAT, Fault.CLIPPED, Fault.ARTIFACT)
#: A fault that lasts this many hops longer than a window is the electrode's, and no artifact.
_PATIENCE_HOPS = 6


class Electrodes:
    """Each electrode's state. A brief fault spoils `span` windows, and a lasting one an electrode.

    The `unused` electrodes were already bad in calibration.
    """

    def __init__(self, unused: np.ndarray, span: int) -> None:
        self.states, self._streak, self._cause = np.zeros((3, len(unused)), dtype=np.int64)
        #: The electrodes to do without. Replaced, never changed in place.
        self.bad = self._unused = unused
        self._span, self._most_bad = span, int((~unused).sum()) // 3
        self._since = np.full(len(unused), 2 * span, dtype=np.int64)

    def track(self, faults: np.ndarray, humming: np.ndarray) -> Fault:
        """From each channel's fault in the latest hop to the window's."""
        transient, bad, changed = track_faults(
            faults, humming, self._unused, self._span, _PATIENCE_HOPS,
            self._since, self._streak, self._cause, self.states,
        )  # fmt: skip
        if changed:
            self.bad = self._unused | ((self.states != OK) & (self.states != HUM))
        return Fault.ELECTRODES if bad > self._most_bad else _FAULTS[transient]

    def are_unbroken(self) -> bool:
        """Whether noise is the only fault: no electrode in use is flat, clipped or not a number."""
        troubled = (self.contaminated() | self.bad) & ~self._unused
        return bool((self._cause[troubled] == NOISY).all())

    def contaminated(self) -> np.ndarray:
        """The channels that had a fault within the window."""
        return self._streak > 0


class Preprocessor:
    """Screens each hop, filters it into `ring`, and keeps track of the electrodes and the unit."""

    def __init__(
        self,
        setup: Setup,
        match: Match,
        max_hop: int,
        artifact_limits: ArtifactLimits | None,
        tolerance: float,
    ) -> None:
        features, rate_hz, channels = setup.features, setup.rate_hz, len(setup.channels)
        notches_hz = [features.notch_hz] if features.notch_hz else []
        bands = [
            design.band_pass(b, rate_hz, features.order, notches_hz) for b in features.bands_hz
        ]
        self.span = setup.window_hops + SETTLING_HOPS
        #: The signal times this is in the calibration's unit. None until that is clear.
        self.scale: float | None = None if artifact_limits else 1.0
        self.gate = ArtifactGate(channels, rate_hz, self.span)
        unused = artifact_limits.unused if artifact_limits else np.zeros(channels, dtype=np.bool_)
        self.electrodes = Electrodes(unused, self.span)
        self.ring = WindowRing(len(bands), setup.length, channels, setup.step)
        self._bank = FilterBank(bands, level_filters(rate_hz), channels)
        self._block = np.zeros((max_hop, channels))
        self._match, self._limits, self._tolerance = match, artifact_limits, tolerance
        self._clean_hops = 0

    def step(self, raw: np.ndarray, after_gap: bool = False) -> Fault:
        """Take one hop, (n, source's columns)."""
        block, gate = self._block[: len(raw)], self.gate
        gate.screen(raw, self._match.columns, self._match.to_microvolts, block)
        self._bank.run(block, self.ring, gate.broken, after_gap)
        gate.measure(self._bank.power)
        if self.scale is None and gate.hops >= 2 * LEVEL_HOPS:
            self._settle_unit()
        gate.check()
        fault = self.electrodes.track(gate.faults, gate.humming)
        if fault is Fault.ELECTRODES and self.scale not in (None, 1.0):
            self._settle_unit()  # Noise or hiss at the start may have misled us.
        fault = fault or (Fault.SCALE if self.scale is None else Fault.NONE)
        self._clean_hops += not fault
        return fault

    def _settle_unit(self) -> None:
        assert self._limits is not None
        scale = infer_scale(self.gate.powers, self._limits, self._clean_hops)
        if scale and scale != self.scale:
            self.scale = scale
            self.gate.set_limits(self._limits, scale, self._tolerance)
