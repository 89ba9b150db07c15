"""The demo: a simulated user, over real LSL, through the real daemon, to a real subscriber."""

import socket
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from bci_online.client import Client
from bci_online.decoding.fitting import fit_model
from bci_online.decoding.scoring import score, votes
from bci_online.errors import DaemonSilent
from bci_online.io.config_file import load_config
from bci_online.io.model_file import save_model
from bci_online.messages import Command, Cue, Prob, Score
from bci_online.simulate.amplifier import SimulatedAmplifier
from bci_online.simulate.recordings import imagery_recording
from bci_online.simulate.scripts import imagery_script
from bci_online.simulate.user import SimulatedUser

SPEED = 8
INTRODUCTION = f"""\
A simulated user imagines moving the left or the right hand, at {SPEED} times real speed.
Label-free re-centring is switched off, so that drift shows in full.
Calibrating, and starting the daemon. The first start compiles its kernels."""

_CONFIG = """\
[source]
name = "{name}"
[cues]
stream = "{name}-cues"
end = ["800"]
classes = {{ left = ["769"], right = ["770"] }}
[recentring]
enabled = false
[output]
publish = "tcp://127.0.0.1:{ports[0]}"
control = "tcp://127.0.0.1:{ports[1]}"
[storage]
directory = "state"
record = false
"""
_START_S = 120.0
_SCENES_PER_S = 20


@dataclass(frozen=True)
class Stage:
    name: str
    story: str
    trials_per_class: int
    drift: float
    recalibrates: bool = False


@dataclass(frozen=True)
class Scene:
    progress: float
    evidence: dict[str, float]
    cue: str | None
    command: str | None


class Demo:
    stages = (
        Stage("day one", "Day one: the decoder works.", 8, drift=0.0),
        Stage("day two", "Day two: the signal has drifted, and one command fails.", 8, drift=1.0),
        Stage(
            "recalibrating", "Cued trials recalibrate it, while feedback goes on.", 18, 1.0, True
        ),
        Stage("afterwards", "Afterwards: both commands work again.", 12, drift=1.0),
    )

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            folder = Path(
                stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
            )
            name = f"demo-{uuid.uuid4().hex[:8]}"
            self.config_path = folder / "demo.toml"
            self.config_path.write_text(_CONFIG.format(name=name, ports=free_ports(2)))
            self.config = config = load_config(self.config_path)
            self._user = SimulatedUser(seed=1)
            self._amplifier = SimulatedAmplifier(self._user, name, f"{name}-cues", speed=SPEED)
            stack.callback(self._amplifier.close)
            calibration = imagery_recording(SimulatedUser(seed=0), trials_per_class=15)
            save_model(fit_model([calibration], config), folder / "model.npz")
            self._start_daemon(folder, stack)
            self._client = stack.enter_context(Client(config.output.publish, config.output.control))
            self._client.receive()
            self._amplifier.start()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def play(self, stage: Stage) -> Iterator[Scene]:
        """Run one stage. Afterwards, `score` is what the subscriber saw in it."""
        amplifier, classes = self._amplifier, self.config.classes
        amplifier.act(lambda user: user.drift(stage.drift))
        if stage.recalibrates:
            self._client.control("recalibrate")
        script = imagery_script(
            trials_per_class=stage.trials_per_class, rest_s=1.5, seed=len(stage.name)
        )
        amplifier.play(script, wait=False)
        first_s, last_s = self.config.cues.window
        matrix = np.zeros((len(classes), len(classes)))
        trials, done, cue, command, shown_at = (
            len(classes) * stage.trials_per_class,
            0,
            None,
            None,
            0.0,
        )
        for message in self._client:
            if isinstance(message, Cue):
                cue, command = message if message.phase == "start" else None, None
                if (done := done + (message.phase == "end")) == trials:
                    break
            elif isinstance(message, Command):
                command = message.command
            elif isinstance(message, Prob):
                if cue and first_s + self.config.features.window_s <= message.t - cue.t <= last_s:
                    matrix[classes.index(cue.label)] += votes(np.array(list(message.p.values())))
                if time.monotonic() - shown_at > 1 / _SCENES_PER_S:
                    shown_at = time.monotonic()
                    yield Scene(
                        done / trials, message.evidence, cue.label if cue else None, command
                    )
        if stage.recalibrates:
            self._client.control("finish")
        self.score: Score = score(matrix, classes)

    def _start_daemon(self, folder: Path, stack: ExitStack) -> None:
        log = stack.enter_context((folder / "daemon.log").open("w+"))
        arguments = ["run", "--config", str(self.config_path), "--model", str(folder / "model.npz")]
        daemon = subprocess.Popen([sys.executable, "-m", "bci_online", *arguments], stderr=log)
        stack.callback(stop, daemon)
        deadline = time.monotonic() + _START_S
        while not self._amplifier.wait_for_consumers(0.5):
            if daemon.poll() is not None or time.monotonic() > deadline:
                log.seek(0)
                raise DaemonSilent(
                    f"The demo's daemon did not connect. It said: {log.read()[-600:]}"
                )


def free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        sockets = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [listener.getsockname()[1] for listener in sockets]


def stop(process: "subprocess.Popen[bytes]") -> None:
    process.terminate()
    with suppress(subprocess.TimeoutExpired):
        process.wait(5)
    process.kill()
    process.wait()
