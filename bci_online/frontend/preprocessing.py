"""From a raw hop to a band-passed window and its fault."""

import numpy as np

from bci_online.config import FRAME_RATE_HZ
from bci_online.dsp import design
from bci_online.dsp.filterbank import FilterBank
from bci_online.dsp.quality import FAST, HUM, NOISY, OK, track_faults
from bci_online.dsp.ring import WindowRing
from bci_online.frontend.artifacts import (
    LEVEL_HOPS,
    SETTLED_HOPS,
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
#: The gate reads the electrodes' correlations in this band, between blinks and muscle.
RHYTHMS_HZ = (7.0, 25.0)
#: The gate's bands are decimated to no less than this rate.
_PROBE_RATE_HZ = 120.0


def probe_filters(rate_hz: float) -> list[np.ndarray]:
    """The band of the rhythms and that of muscle, both free of mains hum."""
    squeeze = min(1.0, 0.45 * rate_hz / RHYTHMS_HZ[1])
    band_hz = RHYTHMS_HZ[0] * squeeze, RHYTHMS_HZ[1] * squeeze
    rhythms = design.band_pass(band_hz, rate_hz, 2, notches_hz=(50.0, 60.0))
    return [rhythms, level_filters(rate_hz)[FAST]]


class Electrodes:
    """Each electrode's state. A brief fault spoils `span` windows, and a lasting one an electrode.

    The `unused` electrodes were already bad in calibration.
    """

    def __init__(self, unused: np.ndarray, span: int) -> None:
        self.states, self._streak, self._cause = np.zeros((3, len(unused)), dtype=np.int64)
        #: The electrodes to do without. Replaced, never changed in place.
        self.bad = self.unused = unused
        self._span, self._most_bad = span, int((~unused).sum()) // 3
        self._since = np.full(len(unused), 2 * span, dtype=np.int64)

    def track(self, faults: np.ndarray, humming: np.ndarray) -> Fault:
        """From each channel's fault in the latest hop to the window's."""
        transient, bad, changed = track_faults(
            faults, humming, self.unused, self._span, _PATIENCE_HOPS,
            self._since, self._streak, self._cause, self.states,
        )  # fmt: skip
        if changed:
            self.bad = self.unused | ((self.states != OK) & (self.states != HUM))
        return Fault.ELECTRODES if bad > self._most_bad else _FAULTS[transient]

    def are_unbroken(self) -> bool:
        """Whether noise is the only fault: no electrode in use is flat, clipped or not a number."""
        troubled = (self.contaminated() | self.bad) & ~self.unused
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
        step = max(1, int(rate_hz / _PROBE_RATE_HZ))
        #: The last quarter of a second in the `probe_filters`, which are the same for every model.
        self.probe = WindowRing(2, int(rate_hz * LEVEL_HOPS / FRAME_RATE_HZ / step), channels, step)
        self._probe_bank = FilterBank(probe_filters(rate_hz), [], channels)
        self._block = np.zeros((max_hop, channels))
        self._match, self._limits, self._tolerance = match, artifact_limits, tolerance
        self._clean_hops = 0

    def step(self, raw: np.ndarray, after_gap: bool = False, is_empty: bool = False) -> Fault:
        """Take one hop, (n, source's columns). `is_empty` says that nobody is wearing the cap."""
        block, gate = self._block[: len(raw)], self.gate
        gate.screen(raw, self._match.columns, self._match.to_microvolts, block)
        self._bank.run(block, self.ring, gate.broken, after_gap)
        self._latest = block, after_gap
        gate.measure(self._bank.power)
        if is_empty and self._clean_hops < SETTLED_HOPS:
            self._forget_unit()
        elif self.scale is None and gate.hops >= 2 * LEVEL_HOPS:
            self._settle_unit()
        gate.check()
        fault = self.electrodes.track(gate.faults, gate.humming)
        if fault is Fault.ELECTRODES and self.scale not in (None, 1.0):
            self._settle_unit()  # Noise or hiss at the start may have misled us.
        fault = fault or (Fault.SCALE if self.scale is None else Fault.NONE)
        self._clean_hops += not fault
        return fault

    def run_probe(self) -> None:
        """Filter the latest hop into `probe`. No frame needs that, so it is a step of its own."""
        block, after_gap = self._latest
        self._probe_bank.run(block, self.probe, self.gate.broken, after_gap)

    def _forget_unit(self) -> None:
        """The unit and today's levels are to come from the user, and not from an empty cap."""
        if self.scale is not None:
            self.scale, self._clean_hops = None, 0
            self.gate.clear_limits()

    def _settle_unit(self) -> None:
        assert self._limits is not None
        scale = infer_scale(self.gate.powers, self._limits, self._clean_hops)
        if scale and scale != self.scale:
            self.scale = scale
            self.gate.set_limits(self._limits, scale, self._tolerance)
