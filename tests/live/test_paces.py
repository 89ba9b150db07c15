"""The starter and both paces through the real processes."""

import csv

import mne
import numpy as np
import pytest

from bci_online import BciError
from bci_online.offline.rerun import rerun
from bci_online.paradigms.imagery.simulation import imagery_script
from bci_online.simulate import SimulatedUser
from tests.support.daemon import Daemon
from tests.support.in_process import here
from tests.support.paced import paced_model, small_user, trials
from tests.support.waiting import wait_for


def run_trials(daemon, amplifier, per_class, rest_s=1.0):
    amplifier.play(imagery_script(trials_per_class=per_class, rest_s=rest_s))
    daemon.wait_frames(amplifier.stamp)


@pytest.mark.timeout(600)
def test_from_the_starter_to_both_paces_and_a_refit_and_all_replays(tmp_path):
    sections = {"starter": {"enabled": True}, "commands": {"pace": "self"}}
    with Daemon(tmp_path, **sections) as daemon:
        heard = daemon.heard
        with daemon.amplifier(small_user(1), speed=20, sparing=True) as amplifier:
            status = daemon.wait_status(state="running", starter=True)
            assert "has not learned what rest looks like" in " ".join(status["warnings"])
            daemon.control("calibrate")
            run_trials(daemon, amplifier, 6, rest_s=4.0)
            assert daemon.control("status")["accuracy"] > 0.7  # There was feedback.
            assert (heard["command"], daemon.checkpoints()) == ([], [])
            daemon.children()["worker"].kill()  # Another is given the trials.
            daemon.control("finish")
            own = daemon.wait_status(_fitted(daemon))
            assert own["outcome"]["trials"] == {"left": 6, "right": 6}
            assert own["commands"]["forecast"]["self_paced"]

            run_trials(daemon, amplifier, 3, rest_s=3.0)
            assert {m["command"] for m in heard["command"]} == {"left", "right"}
            assert 0 <= heard["prob"][-1]["control"] <= 1

            with pytest.raises(BciError, match="pace"):
                daemon.control("commands", pace="quick")
            assert daemon.control("commands", pace="cued")["commands"]["pace"] == "cued"
            daemon.wait_frames(amplifier.stamp)
            before = len(heard["command"])
            amplifier.act(lambda user: user.imagine("right"))
            amplifier.wait(2)
            daemon.control("cue", phase="start")
            wait_for(lambda: heard["command"][before:])
            assert [m["command"] for m in heard["command"][before:]] == ["right"]
            wait_for(lambda: heard["cue"][-1]["class"] == "")

            daemon.control("recalibrate")
            run_trials(daemon, amplifier, 3, rest_s=3.0)
            finished = daemon.control("finish")
            assert (finished["mode"], finished["fitting"] is None) == ("running", False)
            refitted = daemon.wait_status(fitting=None)
            assert refitted["model"] == finished["model"] != own["model"]
            assert "spatial filters" in refitted["outcome"]["summary"]
            run_trials(daemon, amplifier, 1)
        daemon.wait_status(state="stalled")
        assert daemon.stop() == 0

    again = [step.decision for step in rerun(daemon.recordings()).steps]
    live = [list(message["p"].values()) for message in heard["prob"]]
    np.testing.assert_allclose([decision.p for decision in again], live, rtol=0, atol=1e-9)
    assert [
        (("left", "right")[d.command], d.confidence) for d in again if d.command is not None
    ] == [
        (message["command"], pytest.approx(message["confidence"])) for message in heard["command"]
    ]


def test_trial_numbers_priors_and_balance_reach_the_messages_and_the_replay(tmp_path):
    with Daemon(tmp_path, paced_model(), commands={"pace": "cued"}) as daemon:
        heard = daemon.heard
        assert daemon.control("commands", balance=True)["commands"]["balance"]
        with daemon.amplifier(small_user(1), speed=20, sparing=True) as amplifier:
            daemon.wait_decoding()
            run_trials(daemon, amplifier, 3)
        daemon.wait_status(state="stalled")
        answers = sorted(heard["command"] + heard["withheld"], key=lambda message: message["t"])
        assert [message["trial"] for message in answers] == [1, 2, 3, 4, 5, 6]
        with daemon.amplifier(small_user(2), speed=5, sparing=True) as amplifier:
            daemon.wait_decoding()
            for prior, cause in ({"left": 1}, "'right'"), ({"left": 0, "right": 0}, "above 0"):
                with pytest.raises(BciError, match=cause):
                    daemon.control("cue", phase="start", prior=prior)
            amplifier.act(lambda user: user.imagine("right"))
            asked = daemon.control("cue", phase="start", prior={"left": 1, "right": 0})
            wait_for(lambda: heard["command"][-1]["trial"] == asked["trial"] == 7)
            assert (heard["command"][-1]["command"], heard["cue"][-1]["trial"]) == ("left", 7)
        daemon.wait_status(state="stalled")
        assert daemon.stop() == 0

    # The second recording replays by itself, though its balance began in the first.
    live = [list(message["p"].values()) for message in heard["prob"]]
    for recordings in daemon.recordings(), daemon.recordings()[1:]:
        steps = rerun(recordings).steps
        np.testing.assert_allclose(steps.p, live[-len(steps) :], rtol=0, atol=1e-9)
        assert [*steps.commands().values()][-1].decision.confidence == 1


def _fitted(daemon):
    """`finish` may have come before the worker's end was noticed. It is then asked for again."""

    def condition(status):
        failed = "trials are kept" in (status["outcome"] or {}).get("summary", "")
        if (
            failed
            and (now := daemon.control("status"))["outcome"] == status["outcome"]
            and "finish" in now["allowed"]
        ):
            daemon.control("finish")
        return status["mode"] == "running" and not status["starter"]

    return condition


def test_live_commands_equal_those_of_evaluate_at_both_paces(tmp_path):
    recording, path = trials(2, 3), tmp_path / "day_raw.fif"
    info = mne.create_info(list(recording.layout.labels), 128.0, "eeg")
    raw = mne.io.RawArray(recording.samples.T * 1e-6, info, verbose=False)
    onsets, texts = zip(*recording.markers, strict=True)
    raw.set_annotations(mne.Annotations(onsets, 0, texts)).save(path, fmt="double", verbose=False)
    frames = int(16 * (len(recording.stamps) / 128 - 1)) + 1
    with Daemon(tmp_path, paced_model(), recentring={"enabled": False}) as daemon:
        daemon.control("commands", pace="cued")
        daemon.control("cue", phase="start")
        daemon.control("cue", phase="end")
        assert "No signal" in wait_for(lambda: daemon.heard["withheld"])[0]["reason"]
        for pace in ("cued", "self"):
            daemon.control("commands", pace=pace)
            origin = daemon.replay(recording, frames, speed=10)
            live = [
                (m["t"] - origin + 1 / 128, m["command"], m["confidence"])
                for m in daemon.heard["command"]
            ]
            daemon.forget()
            out = tmp_path / f"{pace}.csv"
            options = ["-c", daemon.config_path, "-m", daemon.model_path, "--commands", out]
            here("evaluate", *options, "--set", f"commands.pace={pace}", path)
            with out.open(newline="") as file:
                rows = list(csv.DictReader(file))
            assert len(rows) >= 6
            assert live == [
                (
                    pytest.approx(float(r["time"]), abs=1e-3),
                    r["command"],
                    pytest.approx(float(r["confidence"]), abs=1e-4),
                )
                for r in rows
            ]


def test_without_the_electrodes_the_daemon_says_so_and_stays_uncalibrated(tmp_path):
    user = SimulatedUser(("Fp1", "Fp2", "O1", "O2"), 128.0)
    with (
        Daemon(tmp_path, starter={"enabled": True}) as daemon,
        daemon.amplifier(user, speed=20) as amplifier,
    ):
        amplifier.wait(15)
        status = daemon.wait_status(lambda status: "named C3 or C4" in status["reason"])
        assert (status["state"], status["starter"]) == ("uncalibrated", False)
