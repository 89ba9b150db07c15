"""Before there is a calibration, each electrode is judged by the others."""

import numpy as np
import pytest

from bci_online.core.training.starter import StarterBuilder
from bci_online.frontend.pipeline import fit_or_watch, open_front_end
from bci_online.offline.metrics import evaluate
from bci_online.offline.playback import play
from bci_online.paradigms.imagery.simulation import imagery_script
from bci_online.simulate import SimulatedUser
from tests.support.models import make_config
from tests.support.sitting import at, sitting

CONFIG = make_config(starter={"enabled": True})
FAULTS = (at(0, "set_fault", "C3", "noisy"), at(0, "set_fault", "C4", "hum"))


def bad_after(front, user, duration_s, *events):
    recording = sitting(user, duration_s, *events)
    list(front.frames(recording.samples, recording.stamps))
    return {name: state for name, state in front.channel_states().items() if state != "ok"}


def watching(user):
    spec, _ = fit_or_watch(None, user.layout, CONFIG, "test")
    return open_front_end(spec, user.layout, CONFIG, "test")


@pytest.mark.parametrize("has_starter", [False, True])
def test_faults_that_were_there_from_the_start_are_marked_until_they_are_mended(has_starter):
    user = SimulatedUser(seed=1)
    front = watching(user)
    assert bad_after(front, user, 2, *FAULTS) == {"C3": "noisy", "C4": "hum"}
    if has_starter:
        builder, heard = StarterBuilder(user.layout, CONFIG, "test"), sitting(user, 10)
        builder.add(heard.samples, heard.stamps)
        list(front.frames(heard.samples, heard.stamps))
        front.adopt(builder.build().front)
    for _ in range(20):
        assert bad_after(front, user, 1) == {"C3": "noisy", "C4": "hum"}
    assert not front.has_outgrown_starter
    assert bad_after(front, user, 3, at(0, "clear_fault", "C3")) == {"C4": "hum"}
    assert bad_after(front, user, 3, at(0, "clear_fault", "C4")) == {}
    assert front.has_outgrown_starter == has_starter


def test_blinks_and_a_clenched_jaw_mark_no_electrode():
    user = SimulatedUser(seed=2, blinks_per_min=20)
    front = watching(user)
    assert bad_after(front, user, 3) == {}
    for events in [[at(0, "clench")], *[[]] * 20]:
        assert bad_after(front, user, 0.5, *events) == {}


@pytest.mark.parametrize("kind", ["noisy", "flat"])
def test_the_starter_does_without_a_bad_electrode_and_takes_it_back(kind):
    script = imagery_script(trials_per_class=4)
    later = script._replace(events=[e._replace(t_s=e.t_s + 30) for e in script.events])
    fault, duration_s = at(0, "set_fault", "C3", kind), 30 + script.duration_s
    for events, unused in ([fault], 1), ([fault, at(15, "clear_fault")], 0):
        recording = sitting(SimulatedUser(seed=3, skill=1.5), duration_s, *events, script=later)
        played = play([recording], CONFIG, None)
        assert np.count_nonzero(played.model.front.signal.artifact_limits.unused) == unused
        assert evaluate(played).frame_accuracy > 0.75
