"""Every classifier kind, and the other feature kinds, through the real daemon."""

from dataclasses import replace

import numpy as np
import pytest

from bci_online.classifiers.registry import KINDS
from bci_online.core.training.calibration import fit_model
from bci_online.core.training.training_set import collect
from bci_online.frontend.recording import Layout, Marker, Recording
from bci_online.offline.playback import play
from bci_online.paradigms.imagery.fit import fit_collected
from bci_online.paradigms.imagery.simulation import imagery_recording, imagery_script
from bci_online.simulate import SimulatedUser
from tests.support.cache import shared
from tests.support.daemon import Daemon
from tests.support.models import make_config
from tests.support.waiting import wait_for

CLASSES = {name: name for name in ("left", "right", "feet", "tongue")}
CUES = {"classes": CLASSES, "window": [0.5, 3.0]}
FEATURES = {"filters": 4}  # Ten fits of four classes take minutes with eight.


@shared
def training_set():
    """The pass through the front end is the same for every kind, and most of a fit's time."""
    recording = imagery_recording(SimulatedUser(32, 128.0, seed=1, skill=2), CLASSES, 12, 3.0, 0.5)
    return collect([recording], make_config(cues=CUES, features=FEATURES), lambda share: None)


def trials(daemon, amplifier, classes=CLASSES, per_class=1):
    """The commands during one or more trials of each class."""
    before = len(daemon.heard["command"])
    amplifier.play(imagery_script(classes, per_class, 3.0, 0.5))
    daemon.wait_frames(amplifier.stamp)
    return [message["command"] for message in daemon.heard["command"][before:]]


def assert_no_frame_is_missing(daemon):
    frames = daemon.heard["prob"]
    assert [message["seq"] for message in frames] == list(range(len(frames)))
    assert np.diff([message["t"] for message in frames]).max() < 1.1 / 16


@pytest.mark.timeout(600)
@pytest.mark.parametrize("kind", KINDS)
def test_fit_save_load_use_and_recalibrate(tmp_path, kind):
    sections = {"cues": CUES, "features": FEATURES, "classifier": {"kind": kind}}
    model = fit_collected(training_set(), make_config(**sections), lambda share: None).named(None)
    with Daemon(tmp_path, model, **sections) as daemon:
        user = SimulatedUser(32, 128.0, seed=2, skill=2)
        with daemon.amplifier(user, speed=12, sparing=True) as amplifier:
            assert daemon.control("recalibrate")["model"] == model.id
            assert len(set(trials(daemon, amplifier))) >= 3
            daemon.control("finish")
            status = daemon.wait_status(lambda s: s["model"] != model.id)
            assert status["classifier"]["kind"] == kind
            assert status["outcome"]["trials"] == dict.fromkeys(CLASSES, 1)
            assert status["outcome"]["before"]["accuracy"] > 0.7
            assert len(set(trials(daemon, amplifier))) >= 3
        assert_no_frame_is_missing(daemon)
    assert all(message["valid"] for message in daemon.heard["prob"])
    assert daemon.heard["prob"][-1]["model"] == status["model"]


def imagery(seed):
    """On a sparser cap, the Laplacian mixes in rhythms that do not fade."""
    user = SimulatedUser(32, 128.0, seed=seed, skill=2)
    return imagery_recording(user, rest_s=0.5, seed=seed)


def test_an_ensemble_on_spectra_drops_members_when_an_electrode_dies(tmp_path):
    sections = {"features": {"kind": "spectra"}, "classifier": {"kind": "res"}}
    model, dying = fit_model([imagery(1)], make_config(**sections)), imagery(2)
    dying.samples[dying.stamps > 10, 2] = 0.0
    with Daemon(tmp_path, model, source={"max_age_s": 60}, **sections) as daemon:
        steps = play([dying], daemon.config, model).steps
        whole = daemon.control("status")["classifier"]
        first = daemon.replay(dying, len(steps), speed=20)
        status = daemon.control("status")
    assert 0 < status["classifier"]["live_members"] < whole["live_members"] == whole["members"]
    assert status["accuracy"] > 0.9
    assert {m["command"] for m in daemon.heard["command"] if m["t"] > first + 15} == {
        "left",
        "right",
    }
    live = [list(message["p"].values()) for message in daemon.heard["prob"]]
    np.testing.assert_allclose(live, [step.decision.p for step in steps], rtol=0, atol=1e-6)


def feature_recording(seed):
    """Four electrodes of three features each, at 16 Hz; the first of each tells the class."""
    labels = np.repeat(np.arange(16) % 2, 64)
    samples = np.random.default_rng(seed).gamma(20, size=(len(labels), 12))
    samples[:, ::3] *= 1 + labels[:, np.newaxis]
    layout = Layout(16.0, tuple(f"f{i}" for i in range(12)), ("Feature",) * 12, ("",) * 12)
    markers = tuple(Marker(4.0 * i, ("769", "770")[i % 2]) for i in range(16))
    return Recording("features", layout, samples, np.arange(len(labels)) / 16, markers)


def test_a_stream_of_features_is_calibrated_on_and_decoded(tmp_path):
    sections = {"features": {"kind": "ready", "electrodes": 4}, "classifier": {"kind": "res"}}
    first, second = feature_recording(1), feature_recording(2)
    dying = second.samples.copy()
    dying[500:, :3] = np.nan
    second, rows = replace(second, samples=dying), len(first.stamps)
    with Daemon(tmp_path, source={"max_age_s": 60}, **sections) as daemon:
        daemon.control("calibrate")
        daemon.replay(first, rows, speed=30)
        daemon.wait_status(state="stalled")
        daemon.control("finish")
        assert daemon.wait_status(mode="running")["outcome"]["accuracy"] > 0.9
        daemon.replay(second, rows, speed=100)

    steps = play([second], daemon.config, fit_model([first], daemon.config)).steps
    live = [list(message["p"].values()) for message in daemon.heard["prob"][rows:]]
    np.testing.assert_allclose(live, [step.decision.p for step in steps], rtol=0, atol=1e-6)
    assert {message["command"] for message in daemon.heard["command"][-6:]} == {"left", "right"}


def test_a_model_of_ready_features_is_rolled_back(tmp_path):
    """Such a model has no centre, so `rollback` returns to the very object that was adopted."""
    sections = {"features": {"kind": "ready"}, "source": {"max_age_s": 60}}
    rows = len(feature_recording(1).stamps)
    with Daemon(tmp_path, **sections) as daemon:
        models = []
        for seed, op in enumerate(("calibrate", "recalibrate")):
            daemon.control(op)
            daemon.replay(feature_recording(seed), rows, speed=30)
            daemon.wait_status(state="stalled")
            daemon.control("finish")
            models.append(daemon.wait_status(mode="running", fitting=None)["model"])
        assert daemon.control("rollback")["model"] == models[0] != models[1]


@pytest.mark.timeout(600)
def test_a_live_calibration_is_tuned(tmp_path):
    two, user = {"left": "769", "right": "770"}, SimulatedUser(32, 128.0, seed=1, skill=2)
    with (
        Daemon(tmp_path, tuning={"enabled": True}, cues={"window": [0.5, 3.0]}) as daemon,
        daemon.amplifier(user, speed=20, sparing=True) as amplifier,
    ):
        daemon.control("calibrate")
        trials(daemon, amplifier, two, 10)
        daemon.control("finish")
        chosen = daemon.wait_status(state="running")["outcome"]["details"]
        assert set(trials(daemon, amplifier, two, 2)) == set(two)
        wait_for(lambda: list(daemon.control("status")["channels"]) == chosen["channels"])
    assert {"bands_hz", "interval_s", "filters"} <= chosen.keys()
    assert len({status["fitting"] for status in daemon.heard["status"]}) > 5
