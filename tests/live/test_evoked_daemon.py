"""Six flashing buttons through the real daemon."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from bci_online.core.training.calibration import fit_model
from bci_online.io.lsl.library import lsl
from bci_online.io.lsl.outlets import SignalOutlet
from bci_online.io.model_file import load_model
from bci_online.offline.metrics import evaluate
from bci_online.offline.playback import play
from bci_online.offline.rerun import rerun
from bci_online.paradigms.evoked.simulation import evoked_recording, evoked_script
from bci_online.simulate import SimulatedUser
from tests.paradigms.evoked.test_matrix import matrix, spelt, typed
from tests.support.daemon import Daemon
from tests.support.models import make_config
from tests.support.waiting import wait_for

BUTTONS = ("yes", "no", "up", "down", "left", "right")
ROUNDS = 8
SECTIONS = {
    "features": {"kind": "evoked"},
    "cues": {
        "classes": {name: [f"flash/{name}"] for name in BUTTONS},
        "targets": {name: [f"target/{name}"] for name in BUTTONS},
        "repetitions": ROUNDS,
    },
}


def select(daemon, amplifier, targets, seed):
    """The commands that come of attending to `targets`.

    Flashes may reach the daemon after their frames, and put off a command by up to 3 s.
    """
    commands, probs = daemon.heard["command"], daemon.heard["prob"]
    before = len(commands)
    amplifier.play(evoked_script(BUTTONS, targets, ROUNDS, seed=seed))
    daemon.wait_frames(end := amplifier.stamp)
    wait_for(lambda: len(commands) >= before + len(targets) or probs[-1]["t"] > end + 3)
    return [message["command"] for message in commands[before:]]


def send(daemon, recording, frames):
    """All the flashes first: one that came after its epoch would change the frames between."""
    origin = lsl().local_clock() + 20
    for t, text in recording.markers:
        daemon.control("cue", marker=text, t=origin + t)
    with SignalOutlet(daemon.name, recording.layout, recording.samples.dtype.name) as outlet:
        assert outlet.wait_for_consumer(30)
        for at in range(0, len(recording.stamps), 7):
            outlet.push(recording.samples[at : at + 7], origin + recording.stamps[at : at + 7])
        wait_for(lambda: len(daemon.heard["prob"]) >= frames, "frames")


def probabilities(daemon):
    return [list(message["p"].values()) for message in daemon.heard["prob"]]


@pytest.mark.timeout(600)
def test_calibrate_choose_recalibrate_resume_and_replay(tmp_path):
    with Daemon(tmp_path, **SECTIONS) as daemon:
        user = SimulatedUser(seed=1, skill=1.5)
        with daemon.amplifier(user, speed=40, sparing=True) as amplifier:
            daemon.control("calibrate")
            assert select(daemon, amplifier, BUTTONS * 2, seed=0) == []
            daemon.control("finish")
            calibrated = daemon.wait_status(state="running")
            assert calibrated["outcome"]["trials"] == dict.fromkeys(BUTTONS, 2)
            assert not calibrated["outcome"]["at_chance"]

            cues = len(daemon.heard["cue"])
            picked = [select(daemon, amplifier, [b], i) == [b] for i, b in enumerate(BUTTONS * 2)]
            assert np.mean(picked) >= 0.9
            begun = [cue["class"] for cue in daemon.heard["cue"][cues:] if cue["phase"] == "start"]
            assert begun == list(BUTTONS * 2)

            daemon.control("recalibrate", trials=3)
            select(daemon, amplifier, BUTTONS[:4], seed=2)
            final = daemon.wait_status(state="running")
            assert final["model"] != calibrated["model"]
            assert sum(final["outcome"]["trials"].values()) == 3
        daemon.wait_status(state="stalled")
        assert daemon.stop() == 0
        live, files = probabilities(daemon), daemon.recordings()
        commands = [message["command"] for message in daemon.heard["command"]]
        daemon.start()
        assert daemon.control("status")["model"] == final["model"]

    again = rerun(files)
    decisions = [step.decision for step in again.steps]
    np.testing.assert_allclose([d.p for d in decisions], live, rtol=0, atol=1e-9)
    assert [BUTTONS[d.command] for d in decisions if d.command is not None] == commands
    assert evaluate(again).evoked.right == len(commands)


@pytest.mark.parametrize("trouble", [None, "suspend", "kill"])
def test_self_training_runs_in_the_worker_holds_up_no_frame_and_replays(tmp_path, trouble):
    """The signal comes all at once, so the worker's results take effect late, or never."""
    sections = SECTIONS | {"classifier": {"kind": "ez-lda"}, "commands": {"pace": "cued"}}
    first, second = (
        evoked_recording(SimulatedUser(8, seed=seed, skill=2), BUTTONS, 4, ROUNDS)
        for seed in (1, 2)
    )
    model = fit_model([first], make_config(**sections))
    with Daemon(tmp_path, model, source={"max_age_s": 60}, **sections) as daemon:
        offline = play([second], daemon.config, model)
        with ThreadPoolExecutor(1) as thread:
            sent = thread.submit(send, daemon, second, len(offline.steps))
            if trouble:
                getattr(wait_for(lambda: daemon.children().get("worker"), "the worker"), trouble)()
            sent.result()
        daemon.wait_status(state="stalled")
        if trouble is None:
            wanted = offline.self_training.model_dump()
            assert daemon.wait_status(self_training=wanted) and wanted["accepted"]
        assert daemon.stop() == 0

    replayed = rerun(daemon.recordings()).steps.p
    np.testing.assert_allclose(probabilities(daemon), replayed, rtol=0, atol=1e-9)
    assert len(daemon.heard["command"]) == 4
    saved = load_model(max(tmp_path.rglob("checkpoints/*.npz"))).memory.selections
    assert sum(not kept.cued for kept in saved) == 4


def test_live_equals_offline_and_a_refit_runs_in_the_worker(tmp_path):
    sections = SECTIONS | {"classifier": {"kind": "reml-lda"}}
    first, second = (
        evoked_recording(SimulatedUser(seed=seed, skill=1.5), BUTTONS, 6, ROUNDS) for seed in (1, 2)
    )
    model = fit_model([first], make_config(**sections))
    with Daemon(tmp_path, model, source={"max_age_s": 60}, **sections) as daemon:
        steps = play([second], daemon.config, model).steps
        daemon.control("recalibrate")
        send(daemon, second, len(steps))
        daemon.control("finish")
        daemon.wait_status(lambda status: status["model"] != model.id)

    expected = [step.decision.p for step in steps]
    np.testing.assert_allclose(probabilities(daemon), expected, rtol=0, atol=1e-6)
    assert len(daemon.heard["command"]) == 6


def test_the_classifier_process_does_without_numba():
    code = "import sys, bci_online.service.classifier.process; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_speller_teaches_itself_replays_exactly_and_is_there_after_a_restart(tmp_path):
    settings = matrix(starter={"enabled": True})
    sections = settings.model_dump(mode="json", exclude_unset=True)
    made = spelt(".HELLO", 3, skill=3.0)
    offline = play([made], settings, None)
    with Daemon(tmp_path, source={"max_age_s": 60}, **sections) as daemon:
        send(daemon, made, len(offline.steps))
        daemon.wait_status(state="stalled")
        status = daemon.wait_status(lambda status: status["self_training"]["accepted"] >= 5 * 72)
        assert not status["starter"]
        assert daemon.stop() == 0
        live, files = probabilities(daemon), daemon.recordings()
        assert "".join(message["command"] for message in daemon.heard["command"]) == "HELLO"
        daemon.start()
        assert daemon.control("status")["model"] == status["model"]

    np.testing.assert_allclose(rerun(files).steps.p, live, rtol=0, atol=1e-9)
    saved = load_model(max(tmp_path.rglob("checkpoints/*.npz")))
    assert typed(play([spelt("OK", 3)], settings, saved)) == "OK"
