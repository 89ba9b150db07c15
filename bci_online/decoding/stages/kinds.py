"""The table from `features.kind` to its stage."""

from bci_online.decoding.stages.base import SignalStage, Stage
from bci_online.decoding.stages.csp import CspStage
from bci_online.decoding.stages.ready import ReadyStage
from bci_online.decoding.stages.spectra import SpectraStage

SIGNAL_STAGES: dict[str, type[SignalStage]] = {"csp": CspStage, "spectra": SpectraStage}
STAGES: dict[str, type[Stage]] = {**SIGNAL_STAGES, "ready": ReadyStage}
