"""How long a user waits: for a process that was killed, and for the first demo."""

import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import bci_online
from bci_online.io.lsl.library import lsl
from bci_online.paradigms.imagery.story import ACTS
from bci_online.simulate import SimulatedUser
from benchmarks.speed.rig import Load
from benchmarks.targets import verdicts
from tests.support.daemon import COMMAND, Daemon
from tests.support.waiting import wait_for

#: A process that ends sooner than this after its start is restarted only after a delay.
_STEADY_S = 10
_REPEATS = 3


def waits(duration_s):
    restarts = _restarts_s()
    demo_s = np.median([_first_demo_s() for _ in range(_REPEATS)])
    return verdicts(
        *((f"Killed {role} to valid frames, s", s, "≤", 3, 1.5) for role, s in restarts.items()),
        ("The first demo, to first feedback, s", demo_s, "≤", 12, 6),
    )


def _restarts_s():
    load = Load()
    with (
        tempfile.TemporaryDirectory() as folder,
        Daemon(Path(folder), load.model(), cues=load.cues, commands={"pace": "self"}) as daemon,
        daemon.amplifier(SimulatedUser(load.channels, load.rate_hz)),
    ):
        return {
            role: np.median([_restart_s(daemon, role) for _ in range(_REPEATS)])
            for role in ("acquisition", "classifier")
        }


def _restart_s(daemon, role):
    daemon.wait_decoding()
    time.sleep(_STEADY_S)
    clock, probs = lsl().local_clock, daemon.heard["prob"]
    daemon.children()[role].kill()
    killed_at = clock()
    wait_for(lambda: probs[-1]["valid"] and probs[-1]["t"] > killed_at + 0.1, "a valid frame")
    return clock() - killed_at


def _first_demo_s():
    """From a copy of the package that has neither compiled kernels nor bytecode."""
    with tempfile.TemporaryDirectory() as folder:
        package, caches = Path(bci_online.__file__).parent, shutil.ignore_patterns("__pycache__")
        shutil.copytree(package, Path(folder) / package.name, ignore=caches)
        start = time.monotonic()
        with subprocess.Popen(
            [*COMMAND, "demo"], cwd=folder, stdout=subprocess.PIPE, text=True
        ) as demo:
            next(line for line in demo.stdout if line.strip() == ACTS[0].story)
            waited_s = time.monotonic() - start
            demo.send_signal(signal.SIGTERM)
        return waited_s
