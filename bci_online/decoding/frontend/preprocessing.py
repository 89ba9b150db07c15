"""From a raw hop to a band-passed window and its fault."""

import numpy as np

from bci_online.decoding.frontend.artifact_limits import ArtifactLimits
from bci_online.decoding.frontend.artifacts import LEVEL_HOPS, ArtifactGate, level_filters
from bci_online.decoding.frontend.electrodes import Electrodes
from bci_online.decoding.frontend.parameters import Setup
from bci_online.decoding.frontend.unit import infer_scale
from bci_online.dsp import design
from bci_online.dsp.filterbank import FilterBank
from bci_online.dsp.ring import WindowRing
from bci_online.frontend.channels import Match
from bci_online.frontend.frame import Fault

#: After a restart, the filters get this long before a window counts.
SETTLING_HOPS = 2


class Preprocessor:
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
