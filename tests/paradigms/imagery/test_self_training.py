"""What self-training takes from frames, and what it leaves alone."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from bci_online.classifiers.state import dump
from bci_online.core.training.calibration import fit_model
from bci_online.frontend.recording import Marker
from bci_online.io.model_file import decode_model, encode_model
from bci_online.offline.metrics import evaluate
from bci_online.offline.playback import play
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from bci_online.simulate.scripts import idle_recording
from benchmarks.decoding.protocol import data_sets, model_of, read
from benchmarks.papers.day import config_of

CUED = "commands.pace=cued"


def user(seed, skill=1.4, drift=0):
    made = SimulatedUser(8, 128.0, seed=seed, skill=skill)
    made.drift(drift)
    return made


@functools.cache
def model(kind="ez-lda", skill=1.4):
    """It has been through a model file."""
    calibration = imagery_recording(user(0, skill), trials_per_class=15)
    return decode_model(
        encode_model(fit_model([calibration], config_of(f"classifier.kind={kind}")))
    )


def is_unchanged(result, original):
    now, before = dump(result.model.classifier), dump(original.classifier)
    return all(np.array_equal(now[name], before[name]) for name in before)


@pytest.mark.parametrize("kind", ["ez-lda", "eblda"])
def test_cued_trials_mend_a_drift_that_has_silenced_one_class(kind):
    recording = imagery_recording(user(1, drift=2), trials_per_class=20)
    fixed = evaluate(play([recording], config_of(CUED), model("z-lda")), skip=20)
    result = play([recording], config_of(CUED), model(kind))
    assert min(fixed.recall.values()) < 0.3
    assert min(evaluate(result, skip=20).recall.values()) > 0.7
    offered, accepted = result.self_training.offered, result.self_training.accepted
    assert 0 < accepted <= offered == 3 * 40  # A trial holds three separate windows.


def test_the_cues_classes_are_never_read():
    recording, swap = imagery_recording(user(1), trials_per_class=10), {"769": "770", "770": "769"}
    markers = tuple(Marker(t, swap.get(text, text)) for t, text in recording.markers)
    true, swapped = (
        play([each], config_of(CUED), model())
        for each in (recording, replace(recording, markers=markers))
    )
    assert not is_unchanged(true, model())
    assert is_unchanged(swapped, true.model)


@pytest.mark.parametrize("pace", [(), (CUED,)], ids=["no pace", "cued"])
def test_a_user_at_chance_is_left_alone(pace):
    recording = imagery_recording(user(1, skill=0, drift=1), trials_per_class=12)
    result = play([recording], config_of(*pace), model(skill=0))
    assert result.self_training.offered > 60
    assert result.self_training.accepted == 0
    assert is_unchanged(result, model(skill=0))


def test_idling_and_a_held_command_teach_nothing():
    idler = user(1)
    before = idle_recording(idler, 200)
    held = imagery_recording(idler, {"left": "769"}, 1, trial_s=20, rest_s=30)
    assert is_unchanged(play([before, held], config_of(), model()), model())


def test_a_real_users_samples_are_accepted(data):
    [case] = (c for c in data_sets(data)["physionet"] if c.train[0].name.startswith("S007"))
    original = model_of(case, ("classifier.kind=ez-lda",))
    result = evaluate(play(list(map(read, case.test)), case.config(), original))
    assert result.self_training.accepted > 0.2 * result.self_training.offered > 50
    assert result.balanced_accuracy > 0.9
