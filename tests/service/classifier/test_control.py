"""Every op in every state, requests that are no requests, and clients that misbehave."""

import json
import threading
from typing import get_args

import numpy as np
import pytest
import zmq

from bci_online import BciError, limits
from bci_online.classifiers.state import dump
from bci_online.io.model_file import load_model
from bci_online.messages import Op
from bci_online.paradigms.imagery.simulation import imagery_script
from bci_online.simulate import SimulatedUser
from tests.field.cases import FIXED, usual
from tests.support.daemon import Daemon
from tests.support.models import simulated_model
from tests.support.waiting import wait_for

ALWAYS = {"status", "cue", "pause", "resume"}


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("control")
    with Daemon(folder, simulated_model(), storage={"keep_models": 3}, **FIXED) as daemon:
        yield daemon
        assert daemon.control("status")["restarts"] == 0


def only(daemon, mode, *ops):
    """All other ops are refused and change nothing, and the status says so beforehand."""
    before = daemon.control("status")
    assert (before["mode"], set(before["allowed"]) - ALWAYS) == (mode, set(ops))
    for op in set(get_args(Op)) - ALWAYS - set(ops):
        with pytest.raises(BciError, match=r"\w.*\.$"):
            daemon.control(op)
    daemon.control("cue", phase="end")
    assert daemon.control("pause")["state"] == "paused"
    daemon.control("pause" if before["state"] == "paused" else "resume")
    after = daemon.control("status")
    assert all(after[key] == before[key] for key in ("mode", "model", "allowed"))


def trials(daemon, per_class, seed=0):
    with daemon.amplifier(SimulatedUser(seed=seed), speed=40, sparing=True) as amplifier:
        amplifier.play(imagery_script(trials_per_class=per_class, seed=seed))
        amplifier.wait(2)
        daemon.wait_frames(amplifier.stamp)
    daemon.forget()


@pytest.mark.timeout(600)
def test_every_op_in_every_state(tmp_path):
    with Daemon(tmp_path, classifier={"kind": "res"}) as daemon:
        only(daemon, "uncalibrated", "calibrate")
        daemon.control("pause")
        only(daemon, "uncalibrated")
        daemon.control("resume")
        daemon.control("calibrate")
        only(daemon, "calibrating", "finish", "abort")
        trials(daemon, 3)
        worker = daemon.children()["worker"]
        worker.suspend()
        daemon.control("finish")
        only(daemon, "calibrating", "abort")
        worker.resume()
        first = daemon.wait_status(mode="running")["model"]
        only(daemon, "running", "calibrate", "recalibrate")

        with pytest.raises(BciError, match="cannot be seen to settle"):
            daemon.control("recalibrate", until_settled=True)
        daemon.control("recalibrate", trials=4)
        only(daemon, "recalibrating", "finish", "abort")
        with pytest.raises(BciError, match="too little"):
            daemon.control("finish")
        trials(daemon, 2)
        assert daemon.wait_status(mode="running")["model"] != first
        only(daemon, "running", "calibrate", "recalibrate", "rollback")
        daemon.control("pause")
        only(daemon, "running", "rollback")
        assert daemon.control("rollback")["model"] == first


def test_a_cue_between_streams_is_not_stamped_on_the_one_that_has_gone(daemon):
    """That one ran ahead of the clock, so the cue would fall in a trial of the next."""
    trials(daemon, 3)
    t = daemon.control("cue", phase="end")["t"]
    assert t <= daemon.control("status")["t"]


def test_abort_restores_the_model_exactly(daemon):
    def probe():
        daemon.replay(usual(), frames=len(usual().stamps) * 16 // 250 - 15, speed=40)
        p = [message["p"] for message in daemon.heard["prob"][:350]]
        daemon.forget()
        return p

    before = probe()
    daemon.control("recalibrate")
    assert probe() != before
    daemon.control("abort")
    assert probe() == before


def test_a_recalibration_stops_once_it_has_settled(daemon):
    daemon.control("recalibrate", until_settled=True)
    with daemon.amplifier(SimulatedUser(seed=1, skill=2), speed=40) as amplifier:
        amplifier.play(imagery_script(trials_per_class=40, rest_s=0.5), wait=False)
        outcome = daemon.wait_status(mode="running")["outcome"]
    assert 8 <= sum(outcome["trials"].values()) < 60
    daemon.control("rollback")
    daemon.forget()


def test_history_is_bounded_and_outlives_restarts_and_damage(daemon):
    ids = []
    for seed in range(4):
        daemon.control("recalibrate", trials=2)
        trials(daemon, 1, seed)
        ids.append(daemon.wait_status(mode="running")["model"])
    assert daemon.stop() == 0
    assert {load_model(path).id for path in daemon.checkpoints()} == set(ids[1:])
    *_, copy, newest = daemon.checkpoints()
    np.testing.assert_equal(dump(load_model(copy).classifier), dump(load_model(newest).classifier))
    newest.write_bytes(newest.read_bytes()[:-100])

    daemon.start()
    status = daemon.control("status")
    assert status["model"] == ids[3]
    assert newest.name in status["warnings"][0]
    assert daemon.control("rollback")["model"] == ids[2]
    daemon.kill()
    daemon.start()
    assert daemon.control("status")["model"] == ids[2]
    assert daemon.control("rollback")["model"] == ids[1]
    with pytest.raises(BciError, match="no earlier model"):
        daemon.control("rollback")


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "Send JSON"),
        (b"\xff\x00\x80", "Send JSON"),
        (b"[]", "Send JSON"),
        (b'{"op": "stauts"}', "Did you mean 'status'"),
        (b'{"op": "cue", "class": "lefft"}', "Did you mean 'left'"),
        (b'{"op": "cue", "class": "left", "t": 1e300}', "LSL clock"),
        (b'{"op": "cue", "class": "left", "t": NaN}', "finite"),
        (b'{"op": "cue", "marker": "\\ud800"}', "Send JSON"),
        (b'{"op": "pause", "path": "../x"}', "path"),
        (b'{"op": ' + b"[" * 30_000 + b"]" * 30_000 + b"}", "recursion"),
        (b" " * (limits.REQUEST_BYTES + 1), "limit"),
    ],
    ids=lambda value: ascii(value[:30]),
)
def test_a_bad_request_is_told_why(daemon, data, words):
    with zmq.Context.instance().socket(zmq.REQ) as socket:
        socket.linger, socket.rcvtimeo = 0, 20_000
        socket.connect(daemon.control_at)
        socket.send(data)
        reply = json.loads(socket.recv())
    assert reply["ok"] is False
    assert words in reply["error"]


def test_a_flood_and_a_stuck_subscriber_hold_up_no_frame(daemon):
    """The flood lasts until the frames are out, and the subscriber never reads: either would
    stop this test for good if frames had to wait for it."""
    done, sent = threading.Event(), []

    def flood():
        with zmq.Context.instance().socket(zmq.DEALER) as socket:
            socket.linger, socket.sndtimeo = 0, 100
            socket.connect(daemon.control_at)
            socket.send(b" " * 64 * limits.REQUEST_BYTES)
            requests = (b'{"op": "status"}', b"junk", b'{"op": "cue", "marker": "x"}')
            while not done.is_set():
                if socket.poll(50, zmq.POLLOUT):
                    socket.send_multipart([b"", requests[len(sent) % 3]])
                    sent.append(None)

    with zmq.Context.instance().socket(zmq.SUB) as stuck:
        stuck.linger, stuck.rcvhwm, stuck.rcvbuf = 0, 1, 1024
        stuck.connect(daemon.publish)
        stuck.subscribe("")
        stuck.subscribe("signal")
        (thread := threading.Thread(target=flood)).start()
        try:
            wait_for(lambda: len(sent) > 2000)
            with daemon.amplifier(SimulatedUser(), speed=100, sparing=True) as amplifier:
                # In parts: a starved listener that is far behind would lose messages of its own.
                for _ in range(15):
                    amplifier.wait(20)
                    daemon.wait_frames(amplifier.stamp)
        finally:
            done.set()
            thread.join()
    assert np.diff([message["t"] for message in daemon.heard["prob"]]).max() < 1.1 / 16
