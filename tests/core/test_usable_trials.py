"""The count during a calibration, against what the fit then uses."""

from dataclasses import replace

import numpy as np
import pytest

from bci_online.core.training.calibration import fit_model
from bci_online.core.usable_trials import UsableTrials
from bci_online.frontend.pipeline import fit_or_watch, open_front_end
from bci_online.frontend.recording import Marker
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from tests.support.models import make_config

CONFIG = make_config()
CLEAN = imagery_recording(SimulatedUser(seed=3), trials_per_class=4)
CUES = [marker for marker in CLEAN.markers if marker.text != "800"]


def reviews(recording):
    """Each second: the time, the usable trials and the warning. Markers come a second late."""
    spec, _ = fit_or_watch(None, recording.layout, CONFIG, "amp")
    front = open_front_end(spec, recording.layout, CONFIG, "amp")
    usable, waiting = UsableTrials(CONFIG, True), sorted(recording.markers)
    found = []
    for i, frame in enumerate(front.frames(recording.samples, recording.stamps)):
        while waiting and waiting[0].t < frame.t - 1:
            usable.mark(waiting.pop(0))
        usable.observe(frame, frame.fault)
        if i % 16 == 0:
            found.append((frame.t, *usable.review(frame.t)))
    return found


def test_clean_trials_all_count_and_nothing_is_said():
    found = reviews(CLEAN)
    assert found[-1][1] == {"left": 4, "right": 4}
    assert not any(warning for _, _, warning in found)


def test_the_count_is_that_of_the_fit():
    kept = np.abs(CLEAN.stamps - CUES[2].t - 2) > 2.5
    ends = (*CLEAN.markers, Marker(CUES[5].t + 1.2, "800"))
    spoilt = replace(CLEAN, samples=CLEAN.samples[kept], stamps=CLEAN.stamps[kept], markers=ends)
    trials = fit_model([spoilt], CONFIG).calibration.trials
    assert reviews(spoilt)[-1][1] == trials and sum(trials.values()) == 6


def lossy(recording):
    kept = np.arange(len(recording.stamps)) % 200 > 15
    return replace(recording, samples=recording.samples[kept], stamps=recording.stamps[kept])


TROUBLE = {
    "too short": replace(CLEAN, markers=(*CUES, *(Marker(t + 1, "800") for t, _ in CUES))),
    "samples are lost": lossy(CLEAN),
    "electrodes are bad": replace(CLEAN, samples=0 * CLEAN.samples),
    "'s769'": replace(CLEAN, markers=tuple(Marker(t, f"S{text}") for t, text in CUES)),
    "cues.channel": replace(CLEAN, markers=()),
    "no signal": replace(CLEAN, markers=tuple(Marker(t - 500, text) for t, text in CUES)),
}


@pytest.mark.parametrize("cause", TROUBLE)
def test_the_cause_is_named_within_two_trials(cause):
    _, usable, warning = [found for found in reviews(TROUBLE[cause]) if found[0] < CUES[2].t + 1][
        -1
    ]
    assert usable == {"left": 0, "right": 0} and cause in warning
