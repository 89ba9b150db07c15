"""No brain, no command: an empty cap, a change of level, muscle, closed eyes and a stranger."""

import functools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bci_online.classifiers.state import dump
from bci_online.core.training.calibration import fit_model
from bci_online.frontend.frame import Fault, Verdict
from bci_online.frontend.pipeline import open_front_end
from bci_online.frontend.recording import Layout, Marker, Recording
from bci_online.io.journal import Entry, decoding_settings
from bci_online.io.model_file import decode_model, encode_model, load_model
from bci_online.offline.metrics import evaluate
from bci_online.offline.playback import play
from bci_online.offline.rerun import _lifecycle
from bci_online.paradigms.evoked.simulation import evoked_recording, evoked_script
from bci_online.paradigms.imagery.simulation import imagery_recording, imagery_script
from bci_online.service.ipc.payloads import pack_frame, unpack_frame
from bci_online.simulate import SimulatedUser
from benchmarks.gate.disturbances import NOISES, with_noise
from tests.support.models import make_config, simulated_model
from tests.support.paced import config_for, paced_model, small_user, trials
from tests.support.sitting import at, command_times, faults_between, sitting

SELF = config_for(commands={"pace": "self"})
UNGATED = config_for(commands={"pace": "self"}, health={"gate": False})
FORMATS = Path(__file__).parents[1] / "formats"


def warns(playback, words):
    return any(words in warning for warning in playback.warnings)


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("off_s", [0, 10])
def test_an_empty_cap_is_invalid_until_the_user_is_back(noise, off_s):
    recording = with_noise(sitting(SimulatedUser(seed=1), 45), noise, off_s, 30)
    played = play([recording], make_config(), simulated_model())
    assert faults_between(played, off_s and off_s + 3, 30) <= {Fault.EMPTY, Fault.ELECTRODES}
    assert faults_between(played, 35, 45) == {Fault.NONE}


def test_an_empty_cap_teaches_nothing_and_moves_no_centre():
    script, model = imagery_script(trials_per_class=4), simulated_model("ez-lda")
    empty = sitting(SimulatedUser(), script.duration_s, at(0, "take_cap_off"), script=script)
    for share in (0.0, 0.5):
        played = play([empty], make_config(), model, recalibrate=share)
        assert faults_between(played, 0, np.inf) == {Fault.EMPTY}
        np.testing.assert_equal(dump(played.model.classifier), dump(model.classifier))
        np.testing.assert_equal(tuple(played.model.centre), tuple(model.centre))


def test_the_centre_stays_where_it_was_when_the_cap_came_off():
    worn, left = (sitting(small_user(2), s, at(21, "take_cap_off", 5.0)) for s in (21, 60))
    before, after = (play([each], SELF, paced_model()).model.centre for each in (worn, left))
    np.testing.assert_allclose(after.covariance, before.covariance)


def test_a_cued_question_gets_no_answer_from_an_empty_cap():
    script = imagery_script(trials_per_class=3)
    recording = sitting(small_user(3), script.duration_s, at(3.6, "take_cap_off"), script=script)
    config = config_for(commands={"pace": "cued", "confidence": 0.999999})
    played = play([recording], config, paced_model())
    reasons = [step.decision.withheld for step in played.steps if step.decision.withheld]
    assert ["empty" in reason for reason in reasons] == [True] * 6


def test_an_evoked_model_gives_no_answer_from_an_empty_cap():
    buttons = ("yes", "no", "stop")
    cues = {
        "classes": {name: f"flash/{name}" for name in buttons},
        "targets": {name: f"target/{name}" for name in buttons},
        "end": [],
    }
    config = make_config(features={"kind": "evoked"}, cues=cues, commands={"pace": "cued"})
    model = fit_model([evoked_recording(small_user(1), buttons, 9)], config)
    script = evoked_script(buttons, 6)  # Each selection takes five seconds.
    events = at(0, "take_cap_off", 5.0), at(20, "put_cap_on")
    recording = sitting(small_user(2), script.duration_s, *events, script=script)
    times = command_times(play([recording], config, model))
    assert len(times) > 0
    assert times.min() > 20


def test_flat_ready_made_spectra_are_an_empty_cap():
    rng, labels = np.random.default_rng(0), tuple(f"f{i}" for i in range(24))
    shape = np.tile(1 / np.arange(1, 7), 4)

    def table(means):
        rows = means * rng.gamma(4, size=means.shape)
        markers = tuple(Marker(t, "769" if t % 10 else "770") for t in range(0, len(rows) // 16, 5))
        layout = Layout(16.0, labels, ("",) * 24, ("",) * 24)
        return Recording("table", layout, rows, np.arange(len(rows)) / 16, markers)

    config = make_config(features={"kind": "ready", "electrodes": 4})
    model = fit_model([table(np.tile(shape, (960, 1)))], config)
    played = play([table(np.repeat([shape, np.ones(24), shape], 160, axis=0))], config, model)
    assert faults_between(played, 0, 10) == {Fault.NONE}
    assert faults_between(played, 14, 20) == {Fault.EMPTY}
    assert faults_between(played, 23, 30) == {Fault.NONE}


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_a_model_of_an_earlier_release_has_the_gate(version):
    model = load_model(FORMATS / version / "checkpoint.npz")
    user = SimulatedUser(model.front.setup.channels, model.front.setup.rate_hz, seed=4)
    recording = sitting(user, 50, at(10, "take_cap_off", 5.0), at(35, "put_cap_on"))
    played = play([recording], make_config(), model)
    assert faults_between(played, 0, 10) | faults_between(played, 42, 50) == {Fault.NONE}
    assert faults_between(played, 20, 35) == {Fault.EMPTY}


@pytest.mark.parametrize("noise_uv", [1.0, 15.0])
def test_a_centre_that_followed_an_empty_cap_recovers(noise_uv):
    yesterday = sitting(small_user(5), 240, at(10, "take_cap_off", noise_uv))
    spoilt = decode_model(encode_model(play([yesterday], UNGATED, paced_model()).model))

    def accuracy(config, model):
        return evaluate(play([trials(6, 3)], config, model)).frame_accuracy

    assert accuracy(SELF, spoilt) > accuracy(SELF, paced_model()) - 0.03
    centre = play([sitting(small_user(7), 6)], SELF, spoilt).model.centre
    powers = (np.einsum("bii->bi", c.covariance) for c in (centre, paced_model().centre))
    np.testing.assert_allclose(*powers, rtol=0.2)


def test_a_centre_that_followed_a_new_gain_is_kept():
    def quiet(seed):
        return sitting(small_user(seed), 30, at(0, "set_gain", 0.4))

    model = play([quiet(1)], SELF, paced_model()).model
    assert faults_between(play([quiet(2)], SELF, model), 0, 30) == {Fault.NONE}


DISTURBANCES = {
    "a quarter of the gain": [at(40, "set_gain", 0.25)],
    "0.7 of the gain": [at(40, "set_gain", 0.7)],
    "twice the gain": [at(40, "set_gain", 2.0)],
    "chewing": [at(t, "chew") for t in range(40, 156, 8)],
    "talking": [at(t, "talk", 6.0) for t in range(40, 150, 11)],
    "closed eyes": [at(40, "close_eyes"), at(100, "open_eyes")],
}


@functools.cache
def weak_user_idling(name=None):
    recording = sitting(small_user(8, skill=0.6), 160, *DISTURBANCES.get(name, ()))
    return command_times(play([recording], SELF, paced_model(skill=0.6)))


@pytest.mark.parametrize("name", DISTURBANCES)
def test_a_disturbance_raises_no_false_commands(name):
    assert len(weak_user_idling(name)) <= len(weak_user_idling()) + 2


@pytest.mark.parametrize("name", DISTURBANCES)
def test_the_user_is_in_control_after_a_disturbance(name):
    script = imagery_script(trials_per_class=5, rest_s=4.0)
    later = script._replace(events=[e._replace(t_s=e.t_s + 160) for e in script.events])
    recording = sitting(small_user(9), 160 + script.duration_s, *DISTURBANCES[name], script=later)
    gated, ungated = (
        evaluate(play([recording], config, paced_model())).commands for config in (SELF, UNGATED)
    )
    assert gated.right >= min(8, ungated.right)


@pytest.mark.parametrize("gain", [0.25, 0.5, 2.0])
def test_a_step_of_the_gain_is_undone_within_seconds(gain):
    plain, changed = (
        play([sitting(small_user(10), 45, at(20, "set_gain", g))], SELF, paced_model())
        for g in (1.0, gain)
    )
    assert faults_between(changed, 24, 45) == {Fault.NONE}
    assert (Fault.LEVEL in faults_between(changed, 20, 22)) == (gain < 1)
    powers = [np.einsum("bii->", each.model.centre.covariance) for each in (changed, plain)]
    assert powers[0] / powers[1] == pytest.approx(gain**2, rel=0.3)


@pytest.mark.parametrize("person", range(4))
def test_another_person_draws_a_warning_and_is_still_decoded(person):
    recording = sitting(SimulatedUser(seed=11), 40, at(0, "put_cap_on", person))
    played = play([recording], make_config(), simulated_model())
    assert warns(played, "another person") == (person > 0)
    assert played.steps.valid.mean() > 0.9


@pytest.mark.parametrize("hum_uv", [0.0, 20.0])
@pytest.mark.parametrize("is_starter", [True, False])
def test_a_model_made_from_noise_warns_and_goes_on(is_starter, hum_uv):
    def noise(seed):
        user = SimulatedUser(seed=seed)
        user.take_cap_off(10.0, hum_uv)
        return imagery_recording(user, trials_per_class=3)

    config = make_config(starter={"enabled": is_starter})
    played = play([noise(1)], config, None if is_starter else fit_model([noise(2)], config))
    assert faults_between(played, 10.5, np.inf) == {Fault.NONE}
    assert warns(played, "does not look like EEG")


def test_a_starter_that_heard_an_empty_cap_is_made_again_from_the_user():
    script = imagery_script(trials_per_class=4)
    later = script._replace(events=[e._replace(t_s=e.t_s + 30) for e in script.events])
    events = at(0, "take_cap_off"), at(15, "put_cap_on")
    recording = sitting(small_user(12), 30 + script.duration_s, *events, script=later)
    played = play([recording], config_for(starter={"enabled": True}), None)
    assert faults_between(played, 29, np.inf) == {Fault.NONE}
    assert evaluate(played).frame_accuracy > 0.8
    assert not warns(played, "does not look like EEG")


def test_a_starter_that_heard_only_shared_pick_up_does_not_lock_the_user_out():
    recording = with_noise(sitting(SimulatedUser(seed=12), 50), "shared pick-up", 0, 20)
    played = play([recording], config_for(starter={"enabled": True}), None)
    assert faults_between(played, 40, np.inf) == {Fault.NONE}
    assert not warns(played, "does not look like EEG")


def test_a_calibration_learns_nothing_from_the_empty_cap_in_its_recording():
    script = imagery_script(trials_per_class=5)
    cap_off = at(script.duration_s, "take_cap_off")
    models = [
        fit_model(
            [sitting(small_user(3), script.duration_s + more_s, cap_off, script=script)], SELF
        )
        for more_s in (0.1, 150)
    ]
    clean, left_running = (model.front.signal for model in models)
    np.testing.assert_allclose(left_running.correlation, clean.correlation, atol=0.05)
    typical = [signal.artifact_limits.typical for signal in (left_running, clean)]
    np.testing.assert_allclose(*typical, rtol=0.1)
    played = play([sitting(small_user(4), 10, at(2, "take_cap_off"))], SELF, models[1])
    assert faults_between(played, 5, np.inf) == {Fault.EMPTY}


def test_a_recalibrated_model_does_not_undo_the_correction_of_a_step():
    recording = sitting(small_user(5), 12, at(4, "set_gain", 0.4))
    spec = paced_model().front
    front = open_front_end(spec, recording.layout, SELF, "test")
    for frame in front.frames(recording.samples, recording.stamps):
        spec = spec.centred(front.adapt(frame) or spec.signal.centre)
    level = front._gate._level
    front.adopt(spec)
    assert front._gate._level is level
    np.testing.assert_array_equal(
        front._alignment.recentring.centre.covariance, spec.signal.centre.covariance
    )


def test_the_gate_is_switched_between_frames_and_still_warns():
    recording = sitting(small_user(13), 12, at(2, "take_cap_off", 5.0))
    front = open_front_end(paced_model().front, recording.layout, SELF, "test")
    for frame in front.frames(recording.samples, recording.stamps):
        if frame.t > 4:
            assert frame.valid != front.is_gated
            assert (frame.verdict is Verdict.NONE) != front.is_gated
            assert any("gate is off" in text for text in front.warnings()) != front.is_gated
        front.is_gated = not 6 < frame.t < 9


def test_a_recording_from_before_the_gate_is_replayed_without_it():
    settings = decoding_settings(SELF)
    assert _lifecycle(Entry(event="start", sample=0, config=settings)).decoder.config.health.gate
    del settings["health"]["gate"]
    old = _lifecycle(Entry(event="start", sample=0, config=settings))
    assert not old.decoder.config.health.gate


def test_a_new_amplifier_can_be_calibrated_on_though_the_old_model_refuses_it():
    def rewired(recording):
        mixing = np.linalg.qr(np.random.default_rng(0).standard_normal((8, 8)))[0]
        return replace(recording, samples=recording.samples @ mixing)

    later = rewired(trials(15, 3))
    assert faults_between(play([later], SELF, paced_model()), 5, np.inf) == {Fault.EMPTY}
    new = fit_model([rewired(trials(14, 6))], SELF)
    assert faults_between(play([later], SELF, new), 0, np.inf) == {Fault.NONE}


@pytest.mark.parametrize("chunk", [1, 37])
def test_chunks_and_the_link_change_no_judgement(chunk):
    events = at(3, "chew"), at(8, "set_gain", 0.4), at(14, "take_cap_off"), at(17, "put_cap_on")
    recording = sitting(small_user(16), 22, *events)

    def judged(size, carry):
        front, found = open_front_end(paced_model().front, recording.layout, SELF, "test"), []
        for first in range(0, len(recording.stamps), size):
            part = slice(first, first + size)
            for frame in front.frames(recording.samples[part], recording.stamps[part]):
                sent = carry(frame)
                found.append((sent.fault, sent.verdict, [*map(np.sum, sent.features.values())]))
                front.adapt(frame)
        return found

    whole = judged(10_000, lambda frame: frame)
    assert judged(chunk, lambda frame: unpack_frame(pack_frame(frame))) == whole
    assert {fault for fault, *_ in whole} >= {Fault.NONE, Fault.LEVEL, Fault.EMPTY}
    assert {verdict for _, verdict, _ in whole} == set(Verdict) - {Verdict.NONE}
