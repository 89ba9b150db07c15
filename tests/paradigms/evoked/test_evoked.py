"""Evoked potentials through fitting, the model file and playback."""

import functools
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import signal
from sklearn.metrics import roc_auc_score

from bci_online import BciError
from bci_online.classifiers.registry import KINDS
from bci_online.config import CommandSettings
from bci_online.core.decoder import Decoder
from bci_online.core.training.calibration import fit_model
from bci_online.frontend.pipeline import open_front_end
from bci_online.frontend.recording import Marker
from bci_online.io.config_file import load_config
from bci_online.io.model_file import decode_model, encode_model
from bci_online.offline.files import read_all
from bci_online.offline.metrics import evaluate
from bci_online.offline.playback import play
from bci_online.paradigms.evoked.epochs import EpochBuffer
from bci_online.paradigms.evoked.figures import area_under_curve
from bci_online.paradigms.evoked.simulation import evoked_recording
from bci_online.simulate import SimulatedUser
from tests.support.daemon import cli
from tests.support.in_process import here
from tests.support.models import make_config

CONFIGS = Path(__file__).parents[3] / "configs"
BUTTONS = ("yes", "no", "up", "down", "left", "right")


def config(*overrides):
    """The shipped one, but with no pace unless an override sets one."""
    settings = load_config(CONFIGS / "evoked.toml", ["cues.repetitions=5", *overrides])
    if any(override.startswith("commands.") for override in overrides):
        return settings
    return settings.model_copy(update={"commands": CommandSettings()})


@functools.cache
def recording(selections, seed, skill=1.5):
    return evoked_recording(SimulatedUser(seed=seed, skill=skill), BUTTONS, selections, seed=seed)


@functools.cache
def model(*overrides, skill=1.5):
    return decode_model(encode_model(fit_model([recording(12, 1, skill)], config(*overrides))))


def decisions(playback):
    return [(step.decision.p, step.decision.command) for step in playback.steps]


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_chooses_buttons_after_a_recalibration(kind):
    setting = f"classifier.kind={kind}"
    played = play([recording(9, 2)], config(setting), model(setting), recalibrate=1 / 3)
    result = evaluate(played).evoked
    assert sum(played.recalibrations[0].trials.values()) == 3
    assert played.model.parent == model(setting).id
    assert result.auc > 0.85
    assert result.right >= 5
    assert result.wrong == 0


def test_the_t_tests_keep_where_and_when_the_response_is():
    details = model("features.significance=0.05").calibration.details
    assert {"Pz", "PO7"} <= set(details["channels"])
    assert len(details["channels"]) < 10
    assert 0.375 in details["times_s"]
    assert len(model("features.significance=1").calibration.details["channels"]) == 16


@pytest.mark.parametrize("rate_hz", [128.0, 250.0, 512.0])
def test_an_epoch_is_the_band_passed_signal_after_its_marker(rate_hz):
    made = evoked_recording(SimulatedUser(4, rate_hz), BUTTONS, 4)
    settings = config("recentring.enabled=false")
    spec = fit_model([made], settings).front
    front, buffer = open_front_end(spec, made.layout, settings, ""), EpochBuffer(spec.setup)
    for frame in front.frames(made.samples[: int(8 * rate_hz)], made.stamps[: int(8 * rate_hz)]):
        buffer.add(frame, frame.valid)
    sos = signal.butter(1, (1, 10), "bandpass", fs=rate_hz, output="sos")
    filtered = signal.sosfilt(sos, made.samples - made.samples[0], axis=0)
    for onset in (3.0, 4.013, 5.777):
        times = onset + np.linspace(0.1, 0.8, 1400)
        fine = np.column_stack([np.interp(times, made.stamps, x) for x in filtered.T])
        expected = fine.reshape(14, 100, 4).mean(axis=1)
        np.testing.assert_allclose(buffer.cut(onset), expected, atol=0.15 * expected.std())
    assert buffer.cut(7.5) is None
    assert buffer.cut(-1.0) is None


@pytest.mark.parametrize("kind", ["unbiased-lda", "ez-lda"])
def test_targets_change_no_probability(kind):
    setting, true = f"classifier.kind={kind}", recording(6, 2)
    wrong = [Marker(t, "target/up" if text[0] == "t" else text) for t, text in true.markers]
    absent = [marker for marker in true.markers if marker.text[0] != "t"]
    first, *others = (
        decisions(play([replace(true, markers=tuple(markers))], config(setting), model(setting)))
        for markers in (true.markers, wrong, absent)
    )
    assert others == [first, first]
    assert sum(command is not None for _, command in first) >= 5


def commands_with_delay(made, delay_s):
    decoder, fired = Decoder(config(), model()), []
    front = open_front_end(model().front, made.layout, config(), "")
    waiting = sorted(made.markers, reverse=True)
    for frame in front.frames(made.samples, made.stamps):
        while waiting and waiting[-1].t + delay_s <= frame.t:
            decoder.timeline.add(waiting.pop())
        decision = decoder.step(frame, lambda *_: None)
        if decision.command is not None:
            fired.append((decision.command, decision.p))
    return fired


def test_late_markers_find_their_epochs_but_a_command_is_never_very_late():
    made = evoked_recording(SimulatedUser(seed=3, skill=2), BUTTONS, 3, pause_s=3.0)
    prompt = commands_with_delay(made, 0.0)
    assert len(prompt) == 3
    assert commands_with_delay(made, 2.5) == prompt
    assert commands_with_delay(made, 5.0) == []


def test_an_end_marker_closes_a_selection_early():
    made = recording(6, 2, skill=3.0)
    longer = config("cues.repetitions=20")
    unfinished = evaluate(play([made], longer, model()))
    assert unfinished.evoked.undecided == 6
    assert "cues.repetitions" in unfinished.warnings[0]
    ends = [Marker(t + 7.0, "end") for t, text in made.markers if text[0] == "t"]
    ended = replace(made, markers=(*made.markers, *ends))
    assert evaluate(play([ended], longer, model())).evoked.right == 6


def test_an_idle_user_and_one_at_chance_get_almost_no_commands():
    idle = recording(30, 4, skill=0.0)
    assert evaluate(play([idle], config(), model())).evoked.undecided >= 29
    assert model(skill=0.0).calibration.details["auc"] < 0.6
    assert evaluate(play([idle], config(), model(skill=0.0))).evoked.undecided == 30


@pytest.mark.parametrize("value", [np.nan, 0.0])
def test_invalid_signal_gives_no_command(value):
    made = recording(3, 2, skill=3.0)
    samples = made.samples.copy()
    samples[(made.stamps > 10) & (made.stamps < 14)] = value
    played = play([replace(made, samples=samples)], config(), model())
    result = evaluate(played).evoked
    assert (result.right, result.wrong, result.undecided) == (2, 0, 1)
    assert all(len(set(s.decision.p)) == 1 for s in played.steps if not s.decision.valid)


def test_rejection_follows_the_users_own_amplitude():
    loud = replace(recording(12, 1), samples=8 * recording(12, 1).samples)
    assert fit_model([loud], config()).calibration.details["rejected_epochs"] == 0
    with pytest.raises(BciError, match="at least 4 selections"):
        fit_model([loud], config("features.reject_uv=50"))
    strict = model("features.reject=2").calibration.details["rejected_epochs"]
    assert strict > model().calibration.details["rejected_epochs"]


def test_epochs_with_an_artifact_marker_are_left_out():
    made = recording(12, 1)
    marked = replace(made, markers=(*made.markers, Marker(3.15, "cough")))
    outcome = fit_model([marked], config('health.artifact_markers=["cough"]')).calibration
    assert outcome.details["rejected_epochs"] == 4  # Those from 2.4 to 3 s reach it.


def test_a_button_declared_as_rest_never_fires():
    played = play([recording(6, 2, skill=3.0)], config("cues.rest=up"), model())
    fired = {BUTTONS[command] for _, command in decisions(played) if command is not None}
    assert fired == set(BUTTONS) - {"up"}


def test_a_rejected_epoch_ties_with_every_other():
    rng = np.random.default_rng(0)
    attended = rng.random(200) < 0.3
    scores = np.round(rng.normal(attended), 1)
    assert area_under_curve(scores, attended) == pytest.approx(roc_auc_score(attended, scores))
    assert area_under_curve(np.array([1, np.nan, 0]), np.array([True, True, False])) == 0.75


def test_misfits_are_refused():
    with pytest.raises(BciError, match=r"features\.kind"):
        model().check(make_config(cues={"classes": {name: name for name in BUTTONS}}))
    with pytest.raises(BciError, match=r"cues\.targets"):
        fit_model([recording(12, 1)], config("cues.targets={}"))
    choice = replace(model().choice, channels=np.ones(16, dtype=np.bool_))
    with pytest.raises(BciError, match="not a usable model"):
        decode_model(encode_model(replace(model(), choice=choice)))
    refused = cli("cue", "--config", CONFIGS / "evoked.toml")
    assert refused.returncode == 2
    assert "participant view" in " ".join(refused.stderr.split())


@functools.cache
def p300(data, paced=True):
    settings = load_config(CONFIGS / "p300-muse.toml")
    if not paced:
        settings = settings.model_copy(update={"commands": CommandSettings()})
    runs = list(read_all(sorted(data.glob("p300/run*.csv")), settings))
    return play(runs[3:], settings, fit_model(runs[:3], settings))


def test_real_p300_passes_plain_shrinkage_lda(data):
    played = p300(data)
    result = evaluate(played).evoked
    assert result.epochs == played.markers["1"] + played.markers["2"]
    assert result.auc >= 0.756


def test_real_p300_on_the_command_line(data, tmp_path):
    runs, options = sorted(data.glob("p300/run*.csv")), ("--config", CONFIGS / "p300-muse.toml")
    assert "AUC" in here("train", *options, "--out", tmp_path / "m.npz", *runs[:3])
    scored = here("evaluate", *options, "--model", tmp_path / "m.npz", "--json", *runs[3:])
    result = json.loads(scored)["evoked"]
    assert result == pytest.approx(evaluate(p300(data)).evoked.model_dump())
    assert result["right"] > 3 * result["wrong"]
    assert result["undecided"] <= 1


def test_real_p300_without_a_pace_gives_no_wrong_command(data):
    played = p300(data, paced=False)
    result = evaluate(played).evoked
    assert result.right > result.wrong == 0
