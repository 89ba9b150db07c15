"""Processes that die, hang, or are told to stop; with Linux's help and without."""

import os
import signal
import socket
from contextlib import contextmanager

import pytest
import pyxdf
import zmq

from bci_online.config.sections import SecuritySettings
from bci_online.errors import BciError
from bci_online.io.lsl.library import lsl
from bci_online.io.model_file import load_model, save_model
from bci_online.paradigms.imagery.simulation import imagery_script
from bci_online.service.classifier.sockets import Sockets
from bci_online.simulate import SimulatedUser
from tests.support.daemon import Daemon, cli, is_alive
from tests.support.models import simulated_model
from tests.support.ports import reserved_ports
from tests.support.systems import (
    CLOSE_WINDOW,
    CTRL_BREAK,
    CTRL_C,
    WINDOWS,
    WINE,
    not_on_windows,
    send_console_event,
)
from tests.support.waiting import wait_for

SYSTEMS = {"linux": {}, "portable": {"BCI_ONLINE_PORTABLE": "1"}}


@pytest.mark.skipif(WINE, reason="Wine 8 often leaves the sockets of a killed process open")
@pytest.mark.timeout(600)
@pytest.mark.parametrize("system", SYSTEMS)
def test_whatever_is_killed_or_frozen_comes_back_and_no_child_outlives_its_parent(tmp_path, system):
    model = simulated_model()
    with (
        Daemon(tmp_path, model, env=SYSTEMS[system]) as daemon,
        daemon.amplifier(SimulatedUser()),
    ):
        daemon.wait_decoding()
        daemon.model_path.unlink()  # From here on, only the checkpoint has the model.
        daemon.control("pause")
        faults = [("classifier", "kill"), ("acquisition", "suspend")]
        if system == "portable":
            faults = [("acquisition", "kill"), ("classifier", "suspend")]
        for restarts, (role, fault) in enumerate(faults, start=1):
            victim, since = daemon.children()[role], lsl().local_clock()
            getattr(victim, fault)()
            if (role, fault) == ("acquisition", "suspend"):
                daemon.wait_status(lambda status: "does not respond" in status["reason"], since)
            status = daemon.wait_status(since=since, restarts=restarts)
            assert (status["state"], status["model"]) == ("paused", model.id)
            assert "restarted" in status["reason"] + "".join(status["warnings"])
            wait_for(lambda victim=victim: not is_alive(victim), "its end")  # Sockets close first.
            daemon.wait_decoding()

        daemon.control("resume")
        daemon.control("calibrate")
        killed = []
        for _ in range(4):  # It is replaced three times, and then the calibration is given up.
            worker = wait_for(lambda: (w := daemon.children().get("worker")) not in killed and w)
            killed.append(worker)
            worker.kill()
        status = daemon.wait_status(lambda status: status["outcome"], mode="running")
        assert "The process that fits" in status["outcome"]["summary"]

        daemon.control("calibrate")
        wait_for(lambda: len(daemon.children()) == 3)
        children = daemon.children().values()
        daemon.process.kill()
        wait_for(lambda: not any(map(is_alive, children)), what="the children to end")
    assert "Traceback" not in daemon.log()


def test_a_process_that_keeps_dying_is_restarted_ever_more_slowly(tmp_path):
    with Daemon(tmp_path) as daemon:
        starts, seen = [], set()
        for _ in range(5):
            victim = wait_for(lambda: {daemon.children().get("acquisition")} - seen - {None}).pop()
            starts.append(victim.create_time())
            seen.add(victim)
            victim.kill()
    assert starts[-1] - starts[-2] >= 1.0


@contextmanager
def in_its_own_group(daemon):
    # Under nohup the daemon would inherit an ignored SIGHUP, and rightly leave it ignored.
    inherited = None if WINDOWS else signal.signal(signal.SIGHUP, signal.SIG_DFL)
    daemon.launch(daemon.model_path, **({} if WINDOWS else {"process_group": 0}))
    if inherited is not None:
        signal.signal(signal.SIGHUP, inherited)
    try:
        yield
    finally:
        daemon.__exit__()


def to_parent(process, number):
    os.kill(process.pid, number)


def to_group(process, number):
    os.killpg(process.pid, number)


if WINDOWS:
    STOPS = [
        ("running", CTRL_C, send_console_event, "portable"),
        ("fitting", CTRL_BREAK, send_console_event, "portable"),
        ("fitting", CLOSE_WINDOW, send_console_event, "portable"),
    ]
else:
    STOPS = [
        ("starting", signal.SIGINT, to_group, "linux"),
        ("starting", signal.SIGTERM, to_group, "portable"),
        ("starting", signal.SIGTERM, to_parent, "linux"),
        ("running", signal.SIGINT, to_parent, "portable"),
        ("running", signal.SIGTERM, to_group, "linux"),
        ("running", signal.SIGHUP, to_group, "linux"),
        ("fitting", signal.SIGINT, to_group, "portable"),
        ("fitting", signal.SIGTERM, to_parent, "linux"),
    ]


@pytest.mark.parametrize(("moment", "number", "send", "system"), STOPS)
def test_a_signal_stops_everything_cleanly(tmp_path, moment, number, send, system):
    model = simulated_model()
    daemon = Daemon(tmp_path, model, env=SYSTEMS[system])
    with in_its_own_group(daemon):
        wait_for(lambda: len(daemon.children()) == 2)
        if moment != "starting":
            wait_for(lambda: '"ready"' in daemon.log())
        if moment == "fitting":
            daemon.control("calibrate")
            with daemon.amplifier(SimulatedUser(), speed=100, sparing=True) as amplifier:
                amplifier.play(imagery_script(trials_per_class=4))
                daemon.wait_frames(amplifier.stamp)
            assert daemon.control("finish")["fitting"] is not None
        children, saved = daemon.children().values(), daemon.checkpoints()
        send(daemon.process, number)
        assert daemon.process.wait(20) == 0
        wait_for(lambda: not any(map(is_alive, children)), what="the children to end")
    assert "Traceback" not in daemon.log()
    assert "restarting" not in daemon.log()
    if moment != "starting":
        assert daemon.checkpoints()[-1] not in saved
        assert load_model(daemon.checkpoints()[-1]).id == model.id
    if moment == "fitting":
        (recording,) = daemon.recordings()
        (eeg,), _ = pyxdf.load_xdf(recording, select_streams=[{"type": "EEG"}])
        assert int(eeg["footer"]["info"]["sample_count"][0]) == len(eeg["time_stamps"]) > 0


@not_on_windows("has no ipc://")
def test_an_ipc_path_is_taken_over_only_from_a_daemon_that_has_gone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("i")  # A socket's path must be short.

    def bind(name):
        return Sockets(SecuritySettings()).bind(zmq.PUB, f"ipc://{folder / name}", "setting", {})

    with bind("live"), pytest.raises(BciError, match="already in use"):
        bind("live")
    with socket.create_server(str(folder / "dead"), family=socket.AF_UNIX):
        pass
    bind("dead").close()
    (folder / "notes").write_text("keep")
    with pytest.raises(BciError, match="a file has that name"):
        bind("notes")
    assert (folder / "notes").read_text() == "keep"


def test_what_keeps_a_daemon_from_starting_is_said_once(tmp_path):
    def refusal(*arguments):
        done = cli("run", "--config", daemon.config_path, *arguments, timeout=100)
        assert (done.returncode, len(done.stderr.splitlines())) == (2, 1), done.stderr
        return done.stderr

    elsewhere = ("--set", "storage.directory=other")
    with Daemon(tmp_path) as daemon:
        assert f"Another daemon is using the state folder {tmp_path}" in refusal()
        assert f"{daemon.publish}: it is already in use" in refusal(*elsewhere)
        assert daemon.control("status")["restarts"] == 0
    with socket.create_server(("127.0.0.1", 0)) as taken:
        endpoint = f"tcp://127.0.0.1:{taken.getsockname()[1]}"
        free = f"output.publish=tcp://127.0.0.1:{reserved_ports(1)[0]}"
        assert "Change output.control" in refusal(
            "--set", f"output.control={endpoint}", "--set", free
        )
    save_model(simulated_model(), tmp_path / "m.npz")
    assert "The model knows the classes" in refusal(
        "--model", tmp_path / "m.npz", "--set", "cues.classes.feet=771"
    )
