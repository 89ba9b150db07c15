"""Configs and models for the simulated user."""

from bci_online.config import Config
from bci_online.core.training.calibration import fit_model
from bci_online.io.model_file import decode_model, encode_model
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from tests.support.cache import shared

CUES = {"stream": "Cues", "end": ["800"], "classes": {"left": ["769"], "right": ["770"]}}


def make_config(**sections):
    return Config.model_validate({**sections, "cues": CUES | sections.get("cues", {})})


def simulated_model(kind="unbiased-lda", rate_hz=250.0, channels=16):
    """A fresh copy of a model of `SimulatedUser(channels, rate_hz)`, whatever that user's seed."""
    return decode_model(_fitted(kind, rate_hz, channels))


@shared
def _fitted(kind, rate_hz, channels):
    recording = imagery_recording(SimulatedUser(channels, rate_hz, seed=100), trials_per_class=12)
    return encode_model(fit_model([recording], make_config(classifier={"kind": kind})))
