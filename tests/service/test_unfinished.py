"""A calibration that a daemon could not finish, or could not save."""

import psutil
import pytest

from bci_online import BciError
from bci_online.core.timeline import VOID_MARKER, Timeline
from bci_online.frontend.recording import Marker
from bci_online.io.lsl.replay import replay
from bci_online.io.unfinished import read_unfinished
from bci_online.paradigms.evoked.selections import FlashTimeline
from bci_online.paradigms.imagery.simulation import imagery_recording, imagery_script
from bci_online.simulate import SimulatedUser
from tests.support.daemon import Daemon, cli
from tests.support.models import make_config
from tests.support.waiting import wait_for


def test_a_voided_trial_has_no_target_and_its_neighbours_keep_theirs():
    cues = [(0, "769"), (5, "770"), (6, "800"), (6.1, f"{VOID_MARKER}3"), (9, "770")]
    markers = [Marker(*cue) for cue in cues]
    flashes = make_config(features={"kind": "evoked"}, cues={"target": "left"})
    for timeline in (Timeline(make_config(), markers), FlashTimeline(flashes, markers)):
        assert [trial.cue_t for trial in timeline.trials] == [0, 9]
        assert [trial.cue_t for trial in timeline.asked] == [5]


@pytest.mark.skipif(not psutil.LINUX, reason="sets another process's limit on file size")
def test_a_model_that_a_full_disk_lost_is_said_to_be_and_is_fitted_again(tmp_path):
    trials = {"left": 3, "right": 3}
    # The recording has several parts, and the calibration only some of it.
    with Daemon(tmp_path, storage={"rotate_mb": 0.05}, source={"max_age_s": 60}) as daemon:
        with daemon.amplifier(SimulatedUser(4, 128.0), speed=20, sparing=True) as amplifier:
            amplifier.trial("left")
            daemon.wait_frames(amplifier.stamp)
            daemon.control("calibrate")
            amplifier.play(imagery_script(trials_per_class=3))
            wait_for(lambda: (n := read_unfinished(tmp_path / "state")) and n.trials == trials)
            classifier = daemon.children()["classifier"]
            classifier.rlimit(psutil.RLIMIT_FSIZE, (100, psutil.RLIM_INFINITY))
            daemon.control("finish")
            lost = daemon.wait_status(lambda status: status["outcome"])["outcome"]
            assert daemon.stop() == 2
        assert "The new model is lost" in daemon.log() and "from the 6 trials" in daemon.log()
        assert len(daemon.recordings()) > 1 and not daemon.checkpoints()
        assert b"<simulated>true</simulated>" in daemon.recordings()[0].read_bytes()

        daemon.start()
        assert daemon.control("status")["unfinished"]["trials"] == trials
        # To the daemon, a replay is real signal.
        real = imagery_recording(SimulatedUser(4, 128.0), trials_per_class=1)

        def while_connected(check):
            def stay(share):
                if share >= 1:
                    daemon.wait_status(lambda status: status["source"])
                    check()

            replay(real, daemon.name, daemon.cue_name, speed=50, wait_s=30, progress=stay)
            daemon.wait_status(source=None)

        def is_refused():
            with pytest.raises(BciError, match="has simulated signal"):
                daemon.control("calibrate", resume=True)

        while_connected(is_refused)
        daemon.control("calibrate", resume=True)  # The stream comes only afterwards.
        while_connected(lambda: daemon.wait_status(lambda status: status["outcome"]))
        status = daemon.control("status")
        assert "has simulated signal" in status["outcome"]["summary"]
        assert status["mode"] == "uncalibrated"
        assert status["unfinished"]["trials"] == trials
        assert cli("ctl", "calibrate", "--resume", "-c", daemon.config_path).returncode == 0
        assert daemon.control("status")["usable_trials"] == trials
        daemon.control("finish")
        again = daemon.wait_status(lambda status: status["model"] and status["outcome"])["outcome"]
        assert again["trials"] == lost["trials"] == trials
        assert again["accuracy"] == pytest.approx(lost["accuracy"], abs=0.1)
        while_connected(lambda: daemon.wait_status(lambda s: "simulated" in "".join(s["warnings"])))

        daemon.control("calibrate")
        wait_for(lambda: (n := read_unfinished(tmp_path / "state")) and n.model is None)
        daemon.control("abort")
        assert daemon.stop() == 0
    assert read_unfinished(tmp_path / "state") is None
