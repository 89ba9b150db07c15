"""A whole day through the real processes, and its recording."""

import stat

import numpy as np
import pytest
import pyxdf

from bci_online import BciError
from bci_online.offline.rerun import rerun
from bci_online.paradigms.imagery.simulation import imagery_recording, imagery_script
from bci_online.simulate import SimulatedUser
from tests.support.daemon import Daemon
from tests.support.in_process import here
from tests.support.models import simulated_model
from tests.support.systems import WINDOWS
from tests.support.waiting import wait_for


def run_trials(daemon, amplifier, per_class, seed=0):
    amplifier.play(imagery_script(trials_per_class=per_class, rest_s=1.0, seed=seed))
    daemon.wait_frames(amplifier.stamp)


def probabilities(messages):
    return np.array([list(message["p"].values()) for message in messages])


def replayed(daemon, recording):
    """The probabilities that the daemon publishes for `recording`."""
    before, frames = len(daemon.heard["prob"]), int(16 * (len(recording.stamps) / 250 - 1)) + 1
    daemon.replay(recording, frames, speed=20)
    return probabilities(daemon.heard["prob"][before:])


@pytest.mark.timeout(600)
def test_from_no_model_through_a_crash(tmp_path):
    with Daemon(tmp_path, storage={"checkpoint_every_s": 3600, "rotate_mb": 2}) as daemon:
        user = SimulatedUser(seed=1, skill=1.3)
        with daemon.amplifier(user, speed=20, sparing=True) as amplifier:
            assert daemon.wait_status(state="uncalibrated")["model"] is None
            assert daemon.control("calibrate")["state"] == "calibrating"
            with pytest.raises(BciError, match="at least 2 trials"):
                daemon.control("finish")
            run_trials(daemon, amplifier, 10)
            assert daemon.heard["command"] == []
            daemon.control("finish")
            calibrated = daemon.wait_status(state="running")
            outcome = calibrated["outcome"]
            assert outcome["trials"] == {"left": 10, "right": 10}
            assert outcome["accuracy"] > 0.8 > outcome["chance_limit"] > outcome["chance"] == 0.5

            run_trials(daemon, amplifier, 10, seed=1)
            assert {m["command"] for m in daemon.heard["command"]} == {"left", "right"}
            assert daemon.control("status")["accuracy"] > 0.75

            amplifier.act(lambda user: user.drift(1.0))
            assert daemon.control("recalibrate")["state"] == "recalibrating"
            run_trials(daemon, amplifier, 8, seed=2)
        daemon.wait_status(state="stalled")
        finished = daemon.control("finish")
        assert finished["model"] not in (None, calibrated["model"])
        assert finished["outcome"]["trials"] == {"left": 8, "right": 8}
        assert finished["outcome"]["after"]["accuracy"] > 0.75

        wait_for(lambda: daemon.control("status")["fitting"] is None, "the refit")
        daemon.wait_status()
        day = list(daemon.heard["prob"])
        assert [message["seq"] for message in day] == list(range(len(day)))
        assert np.diff([message["t"] for message in day]).max() < 1.1 / 16
        assert all(message["valid"] for message in day if message["model"])

        probe = imagery_recording(SimulatedUser(seed=2, skill=1.3), trials_per_class=2)
        before = replayed(daemon, probe)
        daemon.wait_status(state="stalled")
        daemon.wait_status()  # By the next status, the recording is written.
        daemon.kill()
        live, files = list(daemon.heard["prob"]), daemon.recordings()
        commands = [message["command"] for message in daemon.heard["command"]]

        daemon.start()
        assert daemon.control("status")["model"] == finished["model"]
        np.testing.assert_allclose(replayed(daemon, probe), before, rtol=0, atol=1e-9)
        assert daemon.control("rollback")["model"] == calibrated["model"]

    assert len(files) > 2
    modes = {stat.S_IMODE(path.stat().st_mode) for path in files + daemon.checkpoints()}
    assert WINDOWS or modes == {0o600}
    types = {stream["info"]["type"][0] for stream in pyxdf.load_xdf(files[0])[0]}
    assert {"EEG", "Markers", "bci-online/prob", "bci-online/journal"} <= types

    again = [step.decision for step in rerun(files).steps]
    np.testing.assert_allclose([d.p for d in again], probabilities(live), rtol=0, atol=1e-9)
    assert [("left", "right")[d.command] for d in again if d.command is not None] == commands

    here("train", "--config", daemon.config_path, "--out", tmp_path / "m.npz", *files)


def test_self_training_a_pause_and_an_abort_replay_to_the_same_decisions(tmp_path):
    with Daemon(tmp_path, simulated_model("ez-lda")) as daemon:
        with daemon.amplifier(SimulatedUser(seed=4), speed=20, sparing=True) as amplifier:
            for ops in (
                ["pause"],
                ["resume"],
                ["recalibrate"],
                ["abort", "recalibrate"],
                ["finish"],
            ):
                run_trials(daemon, amplifier, 2)
                for op in ops:
                    daemon.control(op)
            run_trials(daemon, amplifier, 2)
            daemon.control("rollback")
            run_trials(daemon, amplifier, 1)
        daemon.wait_status(state="stalled")
        assert daemon.stop() == 0

    again = [step.decision.p for step in rerun(daemon.recordings()).steps]
    np.testing.assert_allclose(again, probabilities(daemon.heard["prob"]), rtol=0, atol=1e-9)
