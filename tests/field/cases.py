"""One recording, the same signal as other labs would give it, and what the core makes of it."""

import functools
from dataclasses import replace

import numpy as np

from bci_online.frontend.recording import Layout
from bci_online.offline.playback import play
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from tests.support.models import make_config, simulated_model

RATE_HZ = 250
#: Without re-centring, one stream leaves no trace on the next.
FIXED = {"recentring": {"enabled": False}}


@functools.cache
def usual(trials_per_class=2):
    return imagery_recording(SimulatedUser(seed=7), trials_per_class=trials_per_class)


def changed(recording, samples=None, **layout):
    samples = recording.samples if samples is None else samples
    return replace(recording, samples=samples, layout=replace(recording.layout, **layout))


def decode(recording, model=None, **sections):
    """Each frame's time, validity and probabilities, and the whole result."""
    result = play([recording], make_config(**FIXED | sections), model or simulated_model())
    rows = [(step.time_s, step.decision.valid, step.decision.p) for step in result.steps]
    return *map(np.array, zip(*rows, strict=True)), result


def _reordered(recording):
    spellings = ("{}..", "EEG {}-REF", "{}")
    labels = [spellings[i % 3].format(name) for i, name in enumerate(recording.layout.labels)]
    labels = (*(label.lower() for label in labels[::-1]), "AUX1", "Accel X", "TRIGGER")
    extra = np.random.default_rng(0).normal(0, [1e4, 1, 0], (len(recording.stamps), 3))
    layout = Layout(RATE_HZ, labels, ("",) * 19, ("uV",) * 19)
    return replace(recording, layout=layout, samples=np.c_[recording.samples[:, ::-1], extra])


def _nanovolts(recording):
    return changed(recording, np.round(1e3 * recording.samples).astype("int32"), units=("nV",) * 16)


#: name: (how the recording changes, a word of the warning if one is due)
SAME_SIGNAL = {
    "offset 4,200": (lambda r: changed(r, r.samples + 4200), None),
    "offset 430,000": (lambda r: changed(r, r.samples + 430_000), None),
    "volts": (lambda r: changed(r, r.samples * 1e-6, units=("V",) * 16), None),
    "wrong unit": (lambda r: changed(r, r.samples * 1e-6), "unit"),
    "wrong unit, too large": (lambda r: changed(r, units=("volts",) * 16), "unit"),
    "no unit": (lambda r: changed(r, r.samples * 1e-3, units=("",) * 16), "unit"),
    "reordered": (_reordered, None),
    "no labels": (lambda r: changed(r, labels=("",) * 16), "by position"),
    "repeated labels": (lambda r: changed(r, labels=("EEG",) * 16), "by position"),
    "int32": (_nanovolts, None),
}

#: name: (how the recording changes, words of the refusal)
MISFITS = {
    "other channels": (lambda r: changed(r, labels=("O1", *r.layout.labels[1:])), "'Fp1'"),
    "other rate": (lambda r: changed(r, rate_hz=500.0), "500 Hz, but the model is for 250 Hz"),
    "no labels, and too few": (
        lambda r: replace(r, layout=Layout.eeg(("",) * 8, RATE_HZ), samples=r.samples[:, :8]),
        "8 EEG channels where 16",
    ),
}
