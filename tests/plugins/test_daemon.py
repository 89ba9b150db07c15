"""Plug-ins in the real daemon."""

import subprocess
import sys
import tomllib
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from bci_online.core.training.calibration import fit_model
from bci_online.offline.report import render
from bci_online.offline.report.inputs import recorded
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from tests.support.daemon import Daemon, cli
from tests.support.models import make_config
from tests.support.waiting import wait_for

EXAMPLE = Path(__file__).parents[2] / "examples" / "plugin"
TWO = {"left": "769", "right": "770"}


def user(seed):
    return SimulatedUser(8, 128.0, seed=seed, skill=2)


def recording(seed, per_class):
    return imagery_recording(user(seed), trials_per_class=per_class, rest_s=0.5, seed=seed)


def model_for(**sections):
    return fit_model([recording(1, 6)], make_config(**sections))


def trials(daemon, seed, per_class, speed=30):
    """The commands during a stream of trials. Between streams, the daemon hears nothing."""
    before, made = len(daemon.heard["command"]), recording(seed, per_class)
    daemon.replay(made, frames=len(made.stamps) // 8 - 15, speed=speed)
    wait_for(lambda: "was lost" in daemon.control("status")["reason"])
    return {message["command"] for message in daemon.heard["command"][before:]}


def cued(daemon, op, seed, per_class):
    """The status after a whole calibration or recalibration."""
    daemon.control(op)
    trials(daemon, seed, per_class, speed=30 if op == "calibrate" else 12)
    daemon.control("finish")
    wait_for(lambda: daemon.control("status")["mode"] == "running", "the new model")
    return daemon.control("status")


def assert_the_recording_replays(daemon):
    daemon.stop()
    inputs = recorded(daemon.recordings(), lambda share: None)
    live = [list(message["p"].values()) for message in daemon.heard["prob"]]
    again = [step.decision.p for step in inputs.playback.steps]
    frames = min(len(live), len(again))
    assert frames > len(live) - 32
    np.testing.assert_allclose(again[:frames], live[:frames], rtol=0, atol=1e-6)
    return inputs


@pytest.mark.skipif(
    not (find_spec("pip") and find_spec("hatchling")), reason="needs pip and hatchling to install"
)
def test_the_example_is_installed_calibrated_and_recalibrated(tmp_path, install):
    assert all(len(path.read_text().splitlines()) < 60 for path in EXAMPLE.rglob("*.py"))
    offline = ["--no-build-isolation", "--no-deps", "--no-index", "--disable-pip-version-check"]
    pip = [sys.executable, "-m", "pip", "install", *offline, "--target", tmp_path / "site"]
    subprocess.run([*pip, EXAMPLE], check=True)
    install(tmp_path / "site")
    sections = tomllib.loads((EXAMPLE / "config.toml").read_text())
    del sections["cues"]
    with Daemon(tmp_path, **sections) as daemon:
        calibrated = cued(daemon, "calibrate", 1, 6)
        status = cued(daemon, "recalibrate", 2, 2)
        assert trials(daemon, 3, 2) == set(TWO)
        inputs = assert_the_recording_replays(daemon)
    assert calibrated["outcome"]["accuracy"] > 0.75 and calibrated["model"] != status["model"]
    assert status["classifier"] == {"kind": "diagonal-lda", "estimator": "DiagonalLDA"}
    assert status["outcome"]["after"]["accuracy"] > 0.7
    assert status["restarts"] == 0
    page = render(inputs)
    assert "diagonal-lda" in page and "hjorth" in page


def test_a_slow_import_is_no_hang_and_a_refit_may_fail(tmp_path, fault):
    features = {"kind": "slow-power", "bands_hz": [[8, 30]]}
    sections = {"features": features, "classifier": {"kind": "fickle-refit"}}
    with Daemon(tmp_path, **sections) as daemon:
        calibrated = cued(daemon, "calibrate", 1, 4)
        fault("fit")
        daemon.control("recalibrate")
        trials(daemon, 2, 1)
        daemon.control("finish")
        failed = daemon.wait_status(lambda s: (s["outcome"] or {}).get("kind") == "failure")
        fault("")
        daemon.control("finish")  # The trials were kept.
        status = daemon.wait_status(mode="running")
        assert_the_recording_replays(daemon)
    assert "broken fit" in failed["outcome"]["summary"]
    assert failed["model"] == calibrated["model"] != status["model"]
    assert (status["outcome"]["after"], status["restarts"]) == (None, 0)


FICKLE = {"features": {"kind": "power", "bands_hz": [[8, 30]]}, "classifier": {"kind": "fickle"}}


def test_while_a_plug_in_fails_the_daemon_is_silent_and_says_why(tmp_path, fault):
    with Daemon(tmp_path, model_for(**FICKLE), **FICKLE) as daemon:
        for failing, words in (
            ("nan", "'fickle' could not predict"),
            ("features", "broken features"),
        ):
            fault(failing)
            with daemon.amplifier(user(2), speed=4):
                daemon.wait_status(
                    lambda s, words=words: (
                        words in "".join(s["warnings"]) and "plug-in" in s["reason"]
                    )
                )
                frames = len(daemon.heard["prob"])
                wait_for(lambda frames=frames: len(daemon.heard["prob"]) > frames + 32)
            wait_for(lambda: "was lost" in daemon.control("status")["reason"])
        assert not any(message["valid"] for message in daemon.heard["prob"])
        assert daemon.heard["command"] == []
        fault("")
        assert trials(daemon, 3, 2) == set(TWO)
        assert daemon.control("status")["restarts"] == 0


def test_a_failure_as_a_recalibration_ends_by_itself_keeps_the_old_model(tmp_path, fault):
    model = model_for(**FICKLE)
    with (
        Daemon(tmp_path, model, **FICKLE) as daemon,
        daemon.amplifier(user(2), speed=8) as amplifier,
    ):
        fault("batch")
        daemon.control("recalibrate", trials=1)
        amplifier.trial("left")
        status = daemon.wait_status(mode="running")
    assert (status["model"], status["restarts"]) == (model.id, 0)
    assert "broken batch" in status["outcome"]["summary"]


def test_the_daemon_does_not_start_without_its_plug_in(tmp_path):
    daemon = Daemon(tmp_path, classifier={"kind": "diagonal-lda"})
    done = cli("run", "--config", daemon.config_path)
    daemon.__exit__()
    assert done.returncode == 2
    assert "install its package" in " ".join(done.stderr.split())
