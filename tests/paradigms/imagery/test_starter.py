"""The starter, and the same knowledge as a prior."""

from dataclasses import replace

import numpy as np
import pytest

from bci_online import BciError
from bci_online.core.training.calibration import fit_model
from bci_online.frontend.recording import Marker
from bci_online.io.model_file import decode_model, encode_model
from bci_online.io.readers import read_recording
from bci_online.offline.metrics import evaluate
from bci_online.offline.playback import play
from bci_online.paradigms.imagery.physiology import task_of
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from tests.support.models import make_config
from tests.support.paced import MARKERS, config_for, trials

STARTER = {"starter": {"enabled": True}}


def swapped(recording):
    other = {"769": "770", "770": "769"}
    markers = (Marker(m.t, other.get(m.text, m.text)) for m in recording.markers)
    return replace(recording, markers=tuple(markers))


@pytest.mark.parametrize(
    ("task", "names"),
    [
        ("left", ["left", "Left_Hand", "LH", "left fist", "MI-left", "imagine left hand"]),
        ("right", ["right", "rightHand", "R", "hand right"]),
        ("hands", ["hands", "both hands", "both_fists", "both"]),
        ("feet", ["feet", "Foot", "both feet", "legs"]),
        (None, ["tongue", "rest", "left foot", "bright", "hand", "", "769"]),
    ],
)
def test_the_usual_names(task, names):
    assert [task_of(name) for name in names] == [task] * len(names)


@pytest.mark.parametrize(
    ("channels", "classes", "least"), [(("C3", "C4"), 2, 0.8), (64, 2, 0.8), (16, 4, 0.5)]
)
def test_it_decodes_after_ten_seconds_with_no_cue(channels, classes, least):
    markers = dict(list(MARKERS.items())[:classes])
    user = SimulatedUser(channels, 128.0, seed=1, skill=1.3)
    recording = imagery_recording(user, markers, 16 // classes, rest_s=1.0)
    played = play([recording], config_for(classes, **STARTER), None)
    assert next(step.time_s for step in played.steps if step.decision.valid) < 10.2
    result = evaluate(played)
    assert result.frame_accuracy > least
    sureness = [max(step.decision.p) for step in played.steps if step.labelled_by]
    assert np.mean(sureness) < result.frame_accuracy
    assert decode_model(encode_model(played.model)).front.is_starter


@pytest.mark.parametrize(
    ("channels", "classes", "words"),
    [
        (("Fp1", "Fp2", "TP9", "TP10"), ["left", "right"], "named C3 or C4"),
        (("C3", "C4"), ["hands", "feet"], "named Cz"),
        (8, ["left", "tongue"], "but not 'tongue'"),
        (8, ["left", "left hand"], "the same task"),
    ],
)
def test_it_says_when_the_cap_or_the_classes_do_not_allow_it(channels, classes, words):
    recording = imagery_recording(SimulatedUser(channels, 128.0), trials_per_class=1)
    cues = {
        "classes": {name: [marker] for name, marker in zip(classes, MARKERS.values(), strict=False)}
    }
    with pytest.raises(BciError, match=words):
        play([recording], make_config(cues=cues, **STARTER), None)


def test_it_waits_out_a_flat_start():
    recording = trials(2, 3)
    samples = np.where(recording.stamps[:, None] < 12, 0.0, recording.samples)
    played = play([replace(recording, samples=samples)], config_for(**STARTER), None)
    assert 19 < next(step.time_s for step in played.steps if step.decision.valid) < 31


def test_cued_trials_turn_it_round_and_then_into_the_users_own_model():
    played = play(
        [swapped(trials(3, 15, rest_s=1.0))], config_for(**STARTER), None, recalibrate=0.7
    )
    right = [
        np.mean([np.argmax(s.decision.p) == t.target for s in played.steps if s.labelled_by is t])
        for t in played.trials[2:]
    ]
    assert right[0] < 0.5 < np.mean(right[12:18])
    assert np.mean(right[20:]) > 0.85
    assert played.model.kind == "unbiased-lda"
    assert "a model of their own" in played.recalibrations[0].summary


def test_the_prior_helps_a_few_trials_and_costs_a_user_whom_it_does_not_suit_little():
    def accuracy(prior, change, per_class):
        config = config_for(starter={"prior": prior})
        model = fit_model([change(trials(4, per_class, skill=0.7, rest_s=0.5))], config)
        later = change(trials(5, 15, skill=0.7, rest_s=0.5))
        return evaluate(play([later], config, model)).frame_accuracy

    assert accuracy(True, replace, 3) > accuracy(False, replace, 3) + 0.03
    assert accuracy(True, swapped, 15) > accuracy(False, swapped, 15) - 0.02


def test_it_decodes_a_real_person(data):
    config = make_config(cues={"classes": {"left": ["left"], "right": ["right"]}}, **STARTER)
    recording = read_recording(data / "graz-2b" / "B04-day4_raw.fif")
    assert evaluate(play([recording], config, None)).frame_accuracy > 0.8
