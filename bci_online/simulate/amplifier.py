"""A simulated user on real LSL streams, behind an amplifier that fails when told to."""

import math
import threading
from collections.abc import Callable
from typing import Self, TypeVar

import numpy as np

from bci_online.errors import BciError
from bci_online.frontend.provenance import SIMULATED
from bci_online.io.lsl.library import lsl
from bci_online.io.lsl.outlets import MarkerOutlet, SignalOutlet
from bci_online.io.lsl.replay import chunk_size
from bci_online.simulate.scripts import LEFT_RIGHT, Player, Script, trial_script
from bci_online.simulate.user import SimulatedUser

T = TypeVar("T")


class SimulatedAmplifier:
    """Streams `user` from a thread, between `start` and `close` or in a `with` block.

    Any thread may call any method. Stamps are exactly one sample period apart, so at a `speed`
    above 1 they run ahead of the clock. Stream time counts the user's samples, sent or not: the
    user and the cues go on through every fault of the amplifier.
    """

    def __init__(
        self,
        user: SimulatedUser,
        name: str = "EEG",
        cue_name: str | None = "Cues",
        chunk: int | None = None,
        speed: float = 1.0,
        *,
        dtype: str = "float32",
        source_id: str | None = None,
    ) -> None:
        self._chunk = chunk_size(user.rate_hz, speed, chunk)
        self._speed = speed
        self._user = user
        self._player = Player(user)
        self._open_signal = lambda: SignalOutlet(
            name, user.layout, dtype, source_id, desc=SIMULATED
        )
        self._signal: SignalOutlet | None = self._open_signal()
        self._cues = MarkerOutlet(cue_name) if cue_name else None

        self._changed = threading.Condition()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="amplifier", daemon=True)
        self._failure: Exception | None = None
        self._origin = 0.0
        self._paced_from = 0.0  # when the first sample would have gone out, at the present speed
        self._elapsed_s = 0.0  # from the first sample to the next one, on the amplifier's clock
        self._true_rate_hz = user.rate_hz
        self._stamp_step_s = 0.0
        self._to_drop = 0
        self._frozen = False
        self._backlog: list[tuple[np.ndarray, np.ndarray]] | None = None

    def start(self) -> None:
        """Send the first sample. The streams can be found, and connected to, before this."""
        self._origin = self._paced_from = lsl().local_clock()
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join()
        with self._changed:
            self.die()
            if self._cues:
                self._cues.close()
            self._changed.notify_all()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def wait_for_consumers(self, timeout_s: float, cues: bool = True) -> bool:
        """Whether the signal, and then the cues, each have an inlet within `timeout_s`."""
        signal = self._signal
        if signal is None or not signal.wait_for_consumer(timeout_s):
            return False
        return not (cues and self._cues) or self._cues.wait_for_consumer(timeout_s)

    @property
    def time_s(self) -> float:
        """Stream time."""
        with self._changed:
            return self._player.sample / self._user.rate_hz

    @property
    def stamp(self) -> float:
        """The stamp that the next sample will carry."""
        with self._changed:
            return self._origin + self._elapsed_s + self._stamp_step_s

    def wait_until(self, time_s: float) -> None:
        """Block until that stream time. Raises RuntimeError if the amplifier stops short of it."""
        sample = round(time_s * self._user.rate_hz)
        with self._changed:
            while self._player.sample < sample:
                if self._closing.is_set() or not self._thread.is_alive():
                    raise RuntimeError("The simulated amplifier is not running.") from self._failure
                self._changed.wait(0.1)

    def wait(self, duration_s: float) -> None:
        """Block for a stretch of stream time."""
        self.wait_until(self.time_s + duration_s)

    def act(self, action: Callable[[SimulatedUser], T]) -> T:
        """Do something to the user between two chunks: `act(lambda user: user.drift(1))`."""
        with self._changed:
            return action(self._user)

    def play(self, script: Script, wait: bool = True) -> float:
        """Play `script` after any that are still under way. Returns the stream time of its end."""
        with self._changed:
            end_s = self._player.add(script) / self._user.rate_hz
        if wait:
            self.wait_until(end_s)
        return end_s

    def trial(
        self,
        label: str,
        marker: str | None = None,
        trial_s: float = 4.0,
        rest_s: float = 1.0,
        *,
        cued: bool = True,
        wait: bool = True,
    ) -> float:
        """Play one trial. Its marker defaults to 769 for left, 770 for right, else the label."""
        marker = (marker or LEFT_RIGHT.get(label, label)) if cued else None
        return self.play(trial_script(label, marker, trial_s, rest_s), wait)

    def freeze(self, keep_backlog: bool = False) -> None:
        """Stay connected but send nothing. The samples are lost, or kept for `thaw` to send."""
        with self._changed:
            self._frozen = True
            self._backlog = (self._backlog or []) if keep_backlog else None

    def thaw(self) -> None:
        with self._changed:
            backlog, self._backlog, self._frozen = self._backlog, None, False
            for samples, stamps in backlog or ():
                self._send(samples, stamps)

    def die(self) -> None:
        """Take the signal stream off the network."""
        with self._changed:
            if self._signal:
                self._signal.close()
            self._signal, self._backlog, self._frozen = None, None, False

    def revive(self) -> None:
        """Come back as a new stream with the same name and source_id."""
        with self._changed:
            if self._signal is None and not self._closing.is_set():
                self._signal = self._open_signal()

    def drop(self, samples: int) -> None:
        """Lose that many of the next samples, leaving a gap in the stamps."""
        with self._changed:
            self._to_drop += max(samples, 0)

    def step_stamps(self, step_s: float) -> None:
        """Shift the signal's stamps from now on, forwards or back. The cues keep their clock."""
        with self._changed:
            self._stamp_step_s += step_s

    def send_at(self, rate_hz: float | None) -> None:
        """Send and stamp samples at another rate than the declared one; None restores it."""
        if rate_hz is not None and not 0 < rate_hz < math.inf:
            raise BciError(f"The rate must be above 0 Hz, not {rate_hz:g}. To stop, use freeze().")
        with self._changed:
            self._true_rate_hz = rate_hz or self._user.rate_hz

    def set_speed(self, speed: float) -> None:
        """Go on at `speed` times real time. The stamps stay as far ahead as they have got."""
        with self._changed:
            self._paced_from = lsl().local_clock() - self._elapsed_s / speed
            self._speed = speed

    def _run(self) -> None:
        clock = lsl().local_clock
        try:
            while True:
                with self._changed:
                    last_s = self._elapsed_s + (self._chunk - 1) / self._true_rate_hz
                    due = self._paced_from + last_s / self._speed
                # Even when behind it pauses a little, or other threads would never get the lock.
                if self._closing.wait(max(due - clock(), 1e-5)):
                    return
                with self._changed:
                    self._advance()
                    self._changed.notify_all()
        except Exception as error:
            self._failure = error
            raise

    def _advance(self) -> None:
        samples, markers = self._player.advance(self._chunk)
        stamps = self._origin + self._elapsed_s + np.arange(self._chunk) / self._true_rate_hz
        self._elapsed_s += self._chunk / self._true_rate_hz
        for row, text in markers:
            if self._cues:
                self._cues.push(text, stamps[row])
        dropped = min(self._to_drop, self._chunk)
        self._to_drop -= dropped
        self._send(samples[dropped:], stamps[dropped:] + self._stamp_step_s)

    def _send(self, samples: np.ndarray, stamps: np.ndarray) -> None:
        if self._backlog is not None:
            self._backlog.append((samples, stamps))
        elif self._signal and not self._frozen:
            self._signal.push(samples, stamps)
