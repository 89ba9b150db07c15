"""The demo: a simulated user, over real LSL, through the real daemon, to a real subscriber."""

import random
import subprocess
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from operator import methodcaller
from pathlib import Path
from typing import Self

from bci_online.client import Client
from bci_online.dsp.csp import compile_kernels
from bci_online.errors import BciError, DaemonSilent
from bci_online.io.config_file import load_config
from bci_online.io.processes import free_ports, running
from bci_online.io.users import write_first_config
from bci_online.messages import Command, Cue, Message, Prob, Score
from bci_online.paradigms.imagery.story import ACTS, Act, Result, result_of
from bci_online.simulate.amplifier import SimulatedAmplifier
from bci_online.simulate.scripts import Event, Script
from bci_online.simulate.user import SimulatedUser

_PATIENCE_S = 120.0
_SCENES_PER_S = 20
_DRIFT = 1.0
#: Each chunk completes a frame, so the latency on show is the daemon's and not the amplifier's.
_RATE_HZ, _CHUNK = 256.0, 16
#: On a slow machine, the signal drops to real time while it is this far ahead of the output.
_MOST_AHEAD_S = 5.0
#: Seconds of rest: before a day's first act, after an act, and after one that ends in a fit. They
#: pass in real time while the daemon is awaited, so each act gets the same signal in every run.
_OPENING_S, _INTERVAL_S, _FIT_S = 16.0, 5.0, 20.0


@dataclass(frozen=True)
class Scene:
    """What the terminal shows at one moment."""

    p: dict[str, float]
    imagined: str | None
    command: str | None
    #: The share of the act that is done. None once the story is over.
    progress: float | None = None


class Demo:
    """Runs the story. Its config is a new user's from `start`, with its own streams and ports."""

    _amplifier: SimulatedAmplifier
    _speed_now: float
    _next_act_s: float

    def __init__(self, speed: float, console: bool = False) -> None:
        self._speed, self._wants_console = speed, console
        self.console_url: str | None = None
        #: Of the last act.
        self.result = Result(Score(), 0, 0, 0)
        #: What the daemon said of the last act, if that was a calibration or a recalibration.
        self.summary: str | None = None
        self._name = f"demo-{uuid.uuid4().hex[:8]}"

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
            self._folder, (publish, control) = Path(stack.enter_context(scratch)), free_ports(2)
            settings = [
                f"source.name={self._name}",
                f"cues.stream={self._name}-cues",
                f"output.publish=tcp://127.0.0.1:{publish}",
                f"output.control=tcp://127.0.0.1:{control}",
                "storage.record=false",
            ]
            self._path = write_first_config(self._folder, settings)
            self._config = load_config(self._path)
            self._day = stack.enter_context(ExitStack())
            console = self._spawn(stack, "console") if self._wants_console else None
            self._begin_day(seed=1, drift=0.0)
            if console and console.stdout:
                self.console_url = console.stdout.readline().strip()
                if not self.console_url:
                    raise BciError(f"The console did not start. It said: {self._log('console')}")
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def play(self, act: Act) -> Iterator[Scene]:
        """Run the next of ACTS."""
        if act.new_day:
            self._day.close()
            self._begin_day(seed=2, drift=_DRIFT)
        amplifier, (script, attempts) = self._amplifier, act.script(self._config, ACTS.index(act))
        if act.op:
            self._control(act.op)
        with_end = script._replace(events=[*script.events, self._slow_down(script.duration_s)])

        def queue(_: SimulatedUser) -> float:
            amplifier.play(Script([], max(self._next_act_s - amplifier.time_s, 0)), wait=False)
            end_s = amplifier.play(with_end, wait=False)
            self._next_act_s = end_s + (_FIT_S if act.op else _INTERVAL_S)
            return amplifier.stamp - amplifier.time_s + end_s

        end_t = amplifier.act(queue)
        start_t = end_t - script.duration_s
        attempts = [attempt._replace(t=attempt.t + start_t) for attempt in attempts]
        heard: list[Message] = []
        for message, prob, command in self._watch():
            heard += [message] * (message.t >= start_t)
            if isinstance(message, Prob):
                if message.t >= end_t:
                    break
                keeps_up = amplifier.stamp < min(message.t + _MOST_AHEAD_S, end_t)
                self._set_speed(self._speed if keeps_up else 1)
            if prob:
                imagined = next((a.label for a in attempts if a.covers(prob.t)), None)
                yield Scene(prob.p, imagined, command, max(prob.t - start_t, 0) / script.duration_s)
        self._set_speed(1)
        self.result, self.summary = result_of(heard, attempts, self._config), None
        if act.op:
            self._control("finish")
            while (status := self._client.status()).fitting is not None:
                time.sleep(0.1)
            self.summary = status.outcome.summary if status.outcome else None

    def go_on(self) -> Iterator[Scene]:
        """For ever, in real time: the user does what they are cued, and answers when asked."""
        # The story's stamps are far ahead of the clock that the console's cues go by.
        self._amplifier.close()
        self._connect_amplifier(speed=1)
        self._amplifier.start()
        task = None
        for message, prob, command in self._watch():
            if isinstance(message, Cue):
                chosen = message.label or random.choice(self._config.classes)
                task = chosen if message.phase == "start" else None
                self._amplifier.act(methodcaller("imagine", task))
            if prob:
                yield Scene(prob.p, task, command)

    def _watch(self) -> Iterator[tuple[Message, Prob | None, str | None]]:
        """Each message; now and then a frame to show; and the command of the last second."""
        fired, shown_at = None, 0.0
        for message in self._client:
            fired = message if isinstance(message, Command) else fired
            if isinstance(message, Prob) and time.monotonic() - shown_at > 1 / _SCENES_PER_S:
                shown_at = time.monotonic()
                yield message, message, fired.command if fired and message.t < fired.t + 1 else None
            else:
                yield message, None, None

    def _begin_day(self, seed: int, drift: float) -> None:
        """Until the daemon decodes: with the starter, or with the model that it has resumed."""
        self._daemon, output = self._spawn(self._day, "run"), self._config.output
        client = Client(output.publish, output.control, timeout_s=_PATIENCE_S)
        self._client = self._day.enter_context(client)
        compile_kernels()  # At a first start, the daemon is busy with the others meanwhile.
        self._user = SimulatedUser(rate_hz=_RATE_HZ, seed=seed, skill=1.2)
        self._user.drift(drift)
        self._connect_amplifier(self._speed)
        self._next_act_s, fast_s = _OPENING_S, _OPENING_S - _INTERVAL_S
        self._amplifier.play(Script([self._slow_down(fast_s)], fast_s), wait=False)
        self._amplifier.start()
        for message in client:
            if isinstance(message, Prob) and message.valid:
                break
        self._amplifier.wait_until(fast_s)

    def _slow_down(self, t_s: float) -> Event:
        return Event(t_s, action=lambda _: self._set_speed(1))

    def _control(self, op: str) -> None:
        with suppress(BciError):  # Someone at the console may have got there first.
            self._client.control(op)

    def _set_speed(self, speed: float) -> None:
        if speed != self._speed_now:
            self._amplifier.set_speed(speed)
            self._speed_now = speed

    def _connect_amplifier(self, speed: float) -> None:
        name, self._speed_now = self._name, speed
        self._amplifier = SimulatedAmplifier(self._user, name, f"{name}-cues", _CHUNK, speed)
        self._day.callback(self._amplifier.close)
        deadline = time.monotonic() + _PATIENCE_S
        while not self._amplifier.wait_for_consumers(0.5):
            if self._daemon.poll() is not None or time.monotonic() > deadline:
                said = self._log("run")
                raise DaemonSilent(f"The demo's daemon did not connect. It said: {said}")

    def _spawn(self, stack: ExitStack, command: str) -> "subprocess.Popen[str]":
        with (self._folder / f"{command}.log").open("w") as log:
            return stack.enter_context(running(command, "--config", self._path, log=log))

    def _log(self, command: str) -> str:
        return (self._folder / f"{command}.log").read_text(errors="replace")[-600:]
