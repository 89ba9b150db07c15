"""Feed several systems in turn, in real time, and time each frame from its push to its receipt."""

import functools
import gc
import json
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
import zmq

from bci_online import Client
from bci_online.core.training.calibration import fit_model
from bci_online.io.lsl.library import lsl
from bci_online.io.lsl.outlets import MarkerOutlet, SignalOutlet
from bci_online.io.model_file import save_model
from bci_online.io.processes import free_ports
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from tests.support.daemon import COMMAND, toml
from tests.support.models import make_config
from tests.support.waiting import wait_for

PERIOD_S = 1 / 16
WARM_UP_S = 4


@dataclass(frozen=True)
class Load:
    channels: int = 64
    rate_hz: int = 512
    classes: int = 2

    @property
    def cues(self):
        names = ("left", "right", "feet", "hands", "tongue", "words", "subtraction", "rotation")
        return {"classes": {name: [name] for name in names[: self.classes]}}

    def recording(self, trials_per_class, seed=0, rest_s=1.0):
        user = SimulatedUser(self.channels, self.rate_hz, seed=seed)
        markers = {name: name for name in self.cues["classes"]}
        return imagery_recording(user, markers, trials_per_class, rest_s=rest_s)

    @functools.cache  # noqa: B019
    def model(self):
        """Its pauses are long enough to learn rest from."""
        model = fit_model([self.recording(6, rest_s=6.0)], make_config(cues=self.cues))
        assert model.prior and model.detector
        return model

    @functools.cache  # noqa: B019
    def signal(self):
        """A recording to play round and round: its layout, its hops, and each hop's markers."""
        recording, hop = self.recording(8 // self.classes, seed=1), self.rate_hz // 16
        hops = len(recording.stamps) // hop
        samples = recording.samples[: hops * hop].astype(np.float32).reshape(hops, hop, -1)
        markers = {int(marker.t * 16): marker.text for marker in recording.markers}
        return recording.layout, samples, markers


class System(ExitStack):
    """One system under test, with its own streams and its own subscriber."""

    def __init__(self, name, load, cued_by=None):
        super().__init__()
        self.name, self.load, self.stream = name, load, f"bench-{uuid.uuid4().hex[:8]}"
        self.publish, self.control = (f"tcp://127.0.0.1:{port}" for port in free_ports(2))
        layout, self._hops, self._markers = load.signal()
        self._signal = self.enter_context(SignalOutlet(self.stream, layout))
        self._cue_stream = f"{(cued_by or self).stream}-cues"
        self._cues = None if cued_by else self.enter_context(MarkerOutlet(self._cue_stream))
        self.socket = self.enter_context(zmq.Context.instance().socket(zmq.SUB))
        self.socket.linger = 0
        self.socket.connect(self.publish)
        self.socket.subscribe("prob")
        self.forget()
        self.process = self.launch(self._command())
        started = time.monotonic()
        if name == "bci-online":
            wait_for(lambda: '"ready"' in self._log.read_text(), "the daemon")
            self.ready_s = time.monotonic() - started
            with Client(self.publish, self.control, topics=()) as client:
                client.control("recalibrate")
        assert self._signal.wait_for_consumer(60), f"{name} did not connect"

    def forget(self):
        self.pushed_at, self.latencies_ms, self.invalid = {}, [], 0

    def launch(self, command, **options):
        log = self.enter_context(self._log.open("a"))
        process = subprocess.Popen(command, stderr=log, **options)
        self.callback(process.wait)
        self.callback(process.terminate)
        return process

    def _command(self):
        folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self._log, self.config = folder / "log", folder / "config.toml"
        if self.name != "bci-online":
            peers = "benchmarks.speed.peers"
            return [sys.executable, "-m", peers, self.name, self.stream, self.publish]
        sections = {
            "source": {"name": self.stream},
            "cues": {"stream": self._cue_stream, "end": ["800"], **self.load.cues},
            "output": {"publish": self.publish, "control": self.control},
            "storage": {"directory": "state"},
            "commands": {"pace": "self"},
        }
        self.config.write_text(toml(sections))
        save_model(self.load.model(), folder / "model.npz")
        return [*COMMAND, "run", "--config", self.config, "--model", folder / "model.npz"]

    def push(self, frame, due, timed):
        """As an amplifier's app does: a chunk, with the stamp of its last sample."""
        at, outlet = frame % len(self._hops), self._signal._outlet
        if self._cues and at in self._markers:
            self._cues.push(self._markers[at], due - PERIOD_S)
        samples, now = self._hops[at], time.perf_counter()
        outlet.push_chunk(samples, due)
        if timed:
            self.pushed_at[round(due, 5)] = now

    def receive(self):
        data = self.socket.recv_multipart()[1]
        now, message = time.perf_counter(), json.loads(data)
        if pushed_at := self.pushed_at.pop(round(message["t"], 5), None):
            self.latencies_ms.append(1e3 * (now - pushed_at))
            self.invalid += not message["valid"]

    def usage(self):
        """CPU seconds, and resident megabytes, of all its processes."""
        parent = psutil.Process(self.process.pid)
        processes = [parent, *parent.children(recursive=True)]
        return sum(map(cpu_s, processes)), sum(p.memory_info().rss for p in processes) / 1e6


def cpu_s(process):
    """Linux's scheduler counts nanoseconds; the usual 10 ms ticks miss brief work."""
    with suppress(OSError):
        if tasks := list(Path(f"/proc/{process.pid}/task").glob("*/schedstat")):
            return sum(int(task.read_text().split()[0]) for task in tasks) / 1e9
    return sum(process.cpu_times()[:2])


@dataclass(frozen=True)
class Result:
    median_ms: float
    p99_ms: float
    cpu_percent: float
    memory_mb: float
    growth_mb: float
    missed: int
    invalid: int


def measure(systems, duration_s):
    """The systems' turns are spread over the frame period, so all meet the same machine."""
    clock, poller = lsl().local_clock, zmq.Poller()
    by_socket = {system.socket: system for system in systems}
    for socket in by_socket:
        poller.register(socket, zmq.POLLIN)

    def listen(until):
        while (left_ms := int(1e3 * (until - clock()))) > 0:
            for socket, _ in poller.poll(left_ms):
                by_socket[socket].receive()

    first, frames, start = 16 * WARM_UP_S, round(16 * duration_s), clock() + 1
    gc.disable()
    usage = {}
    for system in systems:
        system.forget()
    for frame in range(first + frames):
        for turn, system in enumerate(systems):
            due = round(start + (frame + turn / len(systems)) * PERIOD_S, 5)
            listen(until=due)
            if frame in (first - 1, first + frames // 2):
                usage.setdefault(system, []).append(system.usage())
            system.push(frame, due, timed=frame >= first)
    listen(until=clock() + PERIOD_S)
    last = {system: system.usage() for system in systems}
    listen(until=clock() + 0.5)
    gc.enable()
    return [
        Result(
            *np.percentile(system.latencies_ms, [50, 99]),
            cpu_percent=100 * (last[system][0] - usage[system][0][0]) / duration_s,
            memory_mb=last[system][1],
            growth_mb=last[system][1] - usage[system][1][1],
            missed=len(system.pushed_at),
            invalid=system.invalid,
        )
        for system in systems
    ]


def run(names, load, duration_s):
    with ExitStack() as stack:
        return measure([stack.enter_context(System(name, load)) for name in names], duration_s)
