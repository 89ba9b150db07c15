"""The daemon and `evaluate` make the same decisions on the same samples."""

import numpy as np
import pytest

from bci_online.offline.playback import play
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from tests.support.daemon import Daemon
from tests.support.models import simulated_model
from tests.support.waiting import wait_for

CHUNKS = (1, 7, 1024)


@pytest.mark.parametrize(
    ("rate_hz", "kind"), [(160.0, "unbiased-lda"), (250.0, "ez-lda"), (512.0, "unbiased-lda")]
)
def test_probabilities_and_commands(tmp_path, rate_hz, kind):
    """A stream for each size of chunk. What is learned from one carries over to the next."""
    model = simulated_model(kind, rate_hz)
    recording = imagery_recording(SimulatedUser(16, rate_hz, seed=3), trials_per_class=2)
    frames, firsts = int(16 * (len(recording.stamps) / rate_hz - 1)) + 1, []
    # A chunk of 1,024 is seconds old when it leaves, and stale frames carry no probabilities.
    with Daemon(tmp_path, model, source={"max_age_s": 60}) as daemon:
        steps = play([recording] * len(CHUNKS), daemon.config, model).steps
        for chunk in CHUNKS:
            firsts.append(daemon.replay(recording, frames, speed=20, chunk=chunk))
            wait_for(lambda: "was lost" in daemon.control("status")["reason"])

    live = daemon.heard["prob"]
    assert [message["seq"] for message in live] == list(range(len(CHUNKS) * frames))
    assert [m["valid"] for m in live] == [step.decision.valid for step in steps]
    p = [list(message["p"].values()) for message in live]
    np.testing.assert_allclose(p, [step.decision.p for step in steps], rtol=0, atol=1e-6)
    assert np.ptp(p) > 0.5
    times = [message["t"] for message in live] - np.repeat(firsts, frames) + 1 / rate_hz
    np.testing.assert_allclose(times, [step.time_s for step in steps], atol=1e-6)
