"""kill -9 on the whole daemon at random moments, while it writes a checkpoint a second."""

import random
import time

import pyxdf

from bci_online.io.lsl.library import lsl
from bci_online.io.readers import read_recording
from bci_online.simulate import SimulatedUser
from benchmarks.targets import verdicts
from tests.support.daemon import Daemon
from tests.support.models import simulated_model


def run(folder, count, seed):
    """Every other kill waits until a checkpoint is half written."""
    model, rng = simulated_model("ez-lda"), random.Random(seed)
    lost_s, resumed, in_a_write = [], 0, 0
    state = folder / "state"
    with (
        Daemon(folder, model, storage={"checkpoint_every_s": 0.01}) as daemon,
        daemon.amplifier(SimulatedUser(seed=seed)),
    ):
        for kill in range(count):
            daemon.wait_decoding()
            time.sleep(rng.random())
            writer, deadline = daemon.children()["classifier"], time.monotonic() + 5
            while kill % 2 and time.monotonic() < deadline and not half_written(state):
                pass
            writer.kill()
            killed_at = lsl().local_clock()
            daemon.kill()
            in_a_write += half_written(state)
            path = daemon.recordings()[-1]
            ours = read_recording(path).stamps[-1]
            daemon.start()
            status = daemon.control("status")
            resumed += status["model"] == model.id and not status["warnings"]
            bare = pyxdf.load_xdf(path, dejitter_timestamps=False)[0][0]["time_stamps"][-1]
            lost_s.append(killed_at - min(ours, bare))
    table = verdicts(
        ("Kills in the middle of a write", in_a_write, "≥", 1, None),
        ("Restarts that resumed the newest checkpoint", resumed, "≥", count, None),
        ("Most lost of a recording, s", max(lost_s), "≤", 1, None),
    )
    print(table)
    return "MISSED" not in table


def half_written(state):
    return any((state / "checkpoints").glob(".*.partial"))
