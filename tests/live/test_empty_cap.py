"""The daemon with nobody in the cap, and with electrodes that are bad from the start."""

import numpy as np

from bci_online.io.model_file import load_model
from bci_online.offline.rerun import rerun
from bci_online.simulate import SimulatedUser
from tests.support.daemon import Daemon
from tests.support.models import simulated_model
from tests.support.paced import small_user

ALL_GOOD = dict.fromkeys(SimulatedUser().layout.labels, "ok")


def assert_replays_exactly(daemon):
    assert daemon.stop() == 0
    again = rerun(daemon.recordings()).steps
    live = daemon.heard["prob"][: len(again)]
    assert [prob["valid"] for prob in live] == again.valid[: len(live)].tolist()
    np.testing.assert_allclose([list(p["p"].values()) for p in live], again.p[: len(live)])


def test_the_status_names_an_empty_cap_and_no_checkpoint_comes_of_it(tmp_path):
    model, user = simulated_model(), SimulatedUser(seed=1)
    user.take_cap_off()
    with Daemon(tmp_path, model, storage={"checkpoint_every_s": 0.5}) as daemon:
        with daemon.amplifier(user, speed=4) as amplifier:
            status = daemon.wait_status(state="stalled")
            assert "cap seems to be empty" in status["reason"]
            daemon.wait_frames(amplifier.stamp + 10)
            assert not any(prob["valid"] for prob in daemon.heard["prob"])
            for path in daemon.checkpoints():
                assert np.array_equal(load_model(path).centre.covariance, model.centre.covariance)
            amplifier.act(lambda user: user.put_cap_on())
            daemon.wait_status(state="running", reason="")
            amplifier.act(lambda user: user.set_gain(0.4))
            daemon.wait_frames(amplifier.stamp + 6)
            daemon.wait_decoding()
        assert_replays_exactly(daemon)


def test_the_operator_overrides_the_gate_for_this_stream_and_the_next(tmp_path):
    user = SimulatedUser(seed=1)
    user.take_cap_off()
    with Daemon(tmp_path, simulated_model()) as daemon:
        with daemon.amplifier(user, speed=4):
            daemon.wait_status(lambda status: "cap seems to be empty" in status["reason"])
            assert not daemon.control("commands", gate=False)["commands"]["gate"]
            daemon.wait_status(lambda status: "gate is off" in str(status["warnings"]))
            daemon.wait_decoding()
        daemon.wait_status(state="stalled")
        with daemon.amplifier(user, speed=4):
            daemon.wait_status(lambda status: "gate is off" in str(status["warnings"]))
            daemon.wait_decoding()
            daemon.control("commands", gate=True)
            daemon.wait_status(lambda status: "cap seems to be empty" in status["reason"])
        assert_replays_exactly(daemon)


def test_a_calibration_goes_ahead_whatever_the_old_model_says(tmp_path):
    user = small_user(2)
    mixing = np.linalg.qr(np.random.default_rng(0).standard_normal((8, 8)))[0]
    generate = user.generate
    user.generate = lambda n: generate(n) @ mixing
    with (
        Daemon(tmp_path, simulated_model("unbiased-lda", 128.0, 8)) as daemon,
        daemon.amplifier(user, speed=8) as amplifier,
    ):
        daemon.wait_status(lambda status: "cap seems to be empty" in status["reason"])
        daemon.control("calibrate")
        daemon.wait_status(lambda status: "go on" in str(status["warnings"]), state="calibrating")
        for label in ["left", "right"] * 4:
            amplifier.trial(label)
        daemon.wait_status(usable_trials={"left": 4, "right": 4})
        amplifier.set_speed(1)
        daemon.control("finish")
        daemon.wait_status(state="running")
        daemon.wait_decoding()


def test_the_starter_marks_bad_electrodes_and_is_made_again_when_they_are_mended(tmp_path):
    user = SimulatedUser(seed=3)
    user.set_fault("C3", "noisy")
    user.set_fault("C4", "hum")
    with Daemon(tmp_path, starter={"enabled": True}) as daemon:
        with daemon.amplifier(user, speed=4) as amplifier:
            daemon.wait_decoding()
            daemon.wait_status(starter=True, channels=ALL_GOOD | {"C3": "noisy", "C4": "hum"})
            amplifier.act(lambda user: user.clear_fault())
            daemon.wait_status(channels=ALL_GOOD)
            daemon.wait_frames(amplifier.stamp + 14)
            daemon.wait_decoding()
        assert_replays_exactly(daemon)
        assert not rerun(daemon.recordings()).model.front.signal.artifact_limits.unused.any()
