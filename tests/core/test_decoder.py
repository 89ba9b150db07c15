"""The pure core from samples to decisions, on the simulated user."""

from dataclasses import replace

import numpy as np
import pytest

from bci_online.classifiers.state import dump
from bci_online.config import RecalibrationSettings
from bci_online.core.decoder import Decoder
from bci_online.core.training.calibration import fit_model
from bci_online.frontend.frame import Features
from bci_online.frontend.pipeline import open_front_end
from bci_online.frontend.recording import Marker
from bci_online.offline.metrics import evaluate
from bci_online.offline.playback import play
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from bci_online.simulate.scripts import record, trial_script
from tests.support.models import make_config, simulated_model

CONFIG, FIXED = make_config(), make_config(recentring={"enabled": False})


def drifted(trials_per_class, seed=1):
    user = SimulatedUser(seed=seed)
    user.drift(1.0)
    return imagery_recording(user, trials_per_class=trials_per_class, rest_s=1.0)


def probabilities(playback):
    return np.array([step.decision.p for step in playback.steps])


def drive(decoder, recording, late_s=0.0, front=None):
    """As the daemon does: each marker reaches the decoder `late_s` after its stamp."""
    front = front or open_front_end(decoder.model.front, recording.layout, decoder.config, "test")
    markers = list(recording.markers)
    for frame in front.frames(recording.samples, recording.stamps):
        while markers and markers[0].t + late_s <= frame.t:
            decoder.timeline.add(markers.pop(0))
        decision = decoder.step(frame, lambda *_: None)
        if not decoder.paused:
            front.adapt(frame)
        yield frame, decision


def test_recalibration_removes_the_bias_of_drift():
    model, recording = simulated_model(), drifted(120)
    recalibrated = play([recording], FIXED, model, recalibrate=0.3)
    fixed = evaluate(play([recording], FIXED, model), skip=recalibrated.cued)
    after = evaluate(recalibrated)
    assert fixed.bias_index > 0.4
    assert after.bias_index < 0.05
    assert after.frame_accuracy > 0.85
    assert evaluate(play([recording], CONFIG, model, recalibrate=0.3)).bias_index < 0.05


def test_recentring_removes_most_of_it_without_a_label():
    result = evaluate(play([drifted(50)], CONFIG, simulated_model()), skip=40)
    assert result.bias_index < 0.15
    assert result.frame_accuracy > 0.85


@pytest.mark.parametrize("kind", ["unbiased-lda", "ez-lda", "reml-lda"])
def test_the_labels_of_scored_trials_change_no_probability(kind):
    model, recording = simulated_model(kind), drifted(7)
    cues = [marker for marker in recording.markers if marker.text != "800"]
    other = {"769": "770", "770": "769"}

    def with_swapped(swapped):
        markers = (Marker(m.t, other[m.text]) if m in swapped else m for m in recording.markers)
        return probabilities(play([replace(recording, markers=tuple(markers))], CONFIG, model, 0.3))

    np.testing.assert_array_equal(with_swapped(cues[5:]), with_swapped([]))
    assert not np.array_equal(with_swapped(cues[4:]), with_swapped([]))


def test_cues_two_seconds_late_teach_the_same():
    def run(late_s):
        decoder = Decoder(CONFIG, simulated_model())
        decoder.recalibrate(RecalibrationSettings())
        return [decision.p for _, decision in drive(decoder, drifted(3), late_s)]

    assert run(2.0) == run(0.0)


def test_every_labelled_frame_updates_the_threshold():
    decoder = Decoder(FIXED, simulated_model())
    decoder.recalibrate(RecalibrationSettings())
    recording = imagery_recording(SimulatedUser(seed=1), trials_per_class=1, rest_s=4.0)
    thresholds = {
        decoder.active.classifier.describe()["threshold"] for _ in drive(decoder, recording)
    }
    steps = play([recording], FIXED, decoder.model).steps
    frames = sum(bool(step.labelled_by) and step.decision.valid for step in steps)
    learned = dump(decoder.active.classifier)
    counts = [learned[f"model.pair0_1.labelled{label}.count"] for label in (0, 1)]
    assert sum(counts) - 2 * decoder.model.classifier.prior_count == frames > 80
    # Where a hop is not a whole number of samples, two frames now and then fall due together.
    assert len(thresholds) > 0.9 * frames


def test_the_running_score_is_taken_before_a_trial_is_learned():
    """On a wrong label, a score taken after learning would flatter."""
    decoder = Decoder(FIXED, model := replace(simulated_model(), prior=None, predecessor=None))
    model.classifier.prior_count = 1
    decoder.recalibrate(RecalibrationSettings())
    recording = record(SimulatedUser(seed=2), trial_script("left", "770", 4.0, 3.0))
    frames = [frame for frame, _ in drive(decoder, recording)]
    rows = [frame.features for frame in frames if decoder.timeline.trial_of(frame)]
    before, after = (
        m.probabilities(Features.stacked(rows)).argmax(axis=1) for m in (model, decoder.active)
    )
    assert decoder.running.score().accuracy == before.mean() < 0.5
    assert after.mean() > 0.8


def test_abort_restores_the_model_exactly_and_finish_renames_it():
    decoder = Decoder(CONFIG, model := simulated_model())
    before = dump(model.classifier)
    for end in (decoder.abort, decoder.finish):
        assert decoder.model.id == model.id
        np.testing.assert_equal(dump(decoder.model.classifier), before)
        decoder.interrupt()
        decoder.recalibrate(RecalibrationSettings())
        list(drive(decoder, drifted(2)))
        end()
    assert decoder.model.parent == model.id != decoder.model.id


def test_a_pause_stops_commands_and_learning():
    decoder = Decoder(CONFIG, simulated_model("ez-lda"))
    before, decoder.paused = dump(decoder.model.classifier), True
    assert all(decision.command is None for _, decision in drive(decoder, drifted(3)))
    np.testing.assert_equal(dump(decoder.model.classifier), before)


@pytest.mark.parametrize(
    ("stop", "least", "most"), [({"trials": 6}, 6, 6), ({"until_settled": True}, 9, 70)]
)
def test_a_recalibration_stops_by_itself(stop, least, most):
    decoder = Decoder(FIXED, simulated_model())
    decoder.recalibrate(RecalibrationSettings(**stop))
    assert any(decoder.recalibration_is_done() for _ in drive(decoder, drifted(40)))
    outcome, _ = decoder.finish()
    assert least <= sum(outcome.trials.values()) <= most
    assert outcome.after.accuracy > outcome.before.accuracy


@pytest.mark.parametrize("settled", [False, True])
@pytest.mark.parametrize("kind", ["unbiased-lda", "ez-lda"])
def test_a_command_held_for_twenty_seconds_is_not_cancelled(kind, settled):
    user = SimulatedUser(seed=5)
    use = [imagery_recording(user, trials_per_class=12)] * settled
    hold = record(user, trial_script("right", None, 22.0, 0.0))
    steps = play([*use, hold], CONFIG, simulated_model(kind)).steps[-80:]
    assert np.mean([step.decision.p[1] > 0.5 for step in steps]) > 0.7
    assert {step.decision.command for step in steps} == {None, 1}


@pytest.mark.parametrize("seed", range(3))
def test_a_user_at_chance_is_told_so_and_gives_almost_no_commands(seed):
    user = SimulatedUser(seed=seed, skill=0)
    model = fit_model([imagery_recording(user, trials_per_class=20)], CONFIG)
    assert model.calibration.at_chance
    assert "at chance" in model.calibration.summary
    playback = play([imagery_recording(user, trials_per_class=10)], CONFIG, model)
    assert np.abs(probabilities(playback) - 0.5).mean() < 0.07
    assert sum(step.decision.command is not None for step in playback.steps) <= 1


def test_the_chunks_that_samples_come_in_change_nothing():
    model, recording = simulated_model(), drifted(1)

    def features(sizes):
        front = open_front_end(model.front, recording.layout, CONFIG, "test")
        cuts = np.cumsum(np.resize(sizes, len(recording.stamps)))
        cuts = cuts[cuts < len(recording.stamps)]
        chunks = zip(
            np.split(recording.samples, cuts), np.split(recording.stamps, cuts), strict=True
        )
        return [(f.features, front.adapt(f))[0] for chunk in chunks for f in front.frames(*chunk)]

    np.testing.assert_equal(features([1, 0, 7, 1024, 15]), features([10**6]))
