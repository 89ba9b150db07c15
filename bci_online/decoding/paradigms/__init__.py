"""Motor imagery and evoked potentials: one record for all that differs between them."""

from collections.abc import Iterable

from bci_online.config import Config
from bci_online.decoding.model import Model
from bci_online.decoding.online.decoder import Decoder
from bci_online.decoding.online.trials import Timeline
from bci_online.decoding.paradigms.base import Paradigm
from bci_online.decoding.paradigms.evoked import EVOKED
from bci_online.decoding.paradigms.imagery import IMAGERY
from bci_online.frontend.recording import Marker

_PARADIGMS = {"imagery": IMAGERY, "evoked": EVOKED}


def paradigm_of(config: Config) -> Paradigm:
    return _PARADIGMS[config.features.paradigm]


def open_decoder(config: Config, model: Model | None) -> Decoder:
    return paradigm_of(config).decoder(config, model)


def open_timeline(config: Config, markers: Iterable[Marker] = ()) -> Timeline:
    return paradigm_of(config).decoder.timeline_type(config, markers)
