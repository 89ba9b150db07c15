"""A small simulated user, with pauses long enough to learn rest from."""

from bci_online.core.training.calibration import fit_model
from bci_online.io.model_file import decode_model, encode_model
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from tests.support.cache import shared
from tests.support.models import make_config

MARKERS = {"left": "769", "right": "770", "feet": "771", "hands": "772"}


def small_user(seed, skill=1.5):
    return SimulatedUser(8, 128.0, seed=seed, skill=skill)


def trials(seed, per_class, classes=2, skill=1.5, rest_s=4.0):
    markers = dict(list(MARKERS.items())[:classes])
    return imagery_recording(small_user(seed, skill), markers, per_class, rest_s=rest_s, seed=seed)


def config_for(classes=2, **sections):
    cues = {"classes": {name: [marker] for name, marker in list(MARKERS.items())[:classes]}}
    return make_config(**sections | {"cues": cues | sections.get("cues", {})})


def paced_model(kind="unbiased-lda", classes=2, skill=1.5):
    return decode_model(_fitted(kind, classes, skill))


@shared
def _fitted(kind, classes, skill):
    config = config_for(classes, classifier={"kind": kind})
    return encode_model(fit_model([trials(100, 40 // classes, classes, skill)], config))
