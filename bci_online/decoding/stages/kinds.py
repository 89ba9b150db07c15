"""The table from `features.kind` to its stage."""

from collections.abc import Callable

from bci_online.decoding.spec import FrontSpec
from bci_online.decoding.stages.base import LiveStage, Stage
from bci_online.decoding.stages.csp import CspStage
from bci_online.decoding.stages.evoked import EvokedStage
from bci_online.decoding.stages.ready import ReadyStage
from bci_online.decoding.stages.spectra import SpectraStage

SIGNAL_STAGES: dict[str, Callable[[FrontSpec], LiveStage]] = {
    "csp": CspStage,
    "spectra": SpectraStage,
    "evoked": EvokedStage,
}
#: The stages that are fitted to the windows of cued trials.
STAGES: dict[str, type[Stage]] = {"csp": CspStage, "spectra": SpectraStage, "ready": ReadyStage}
