"""What a simulated user does and when, in one form for recordings and for the live amplifier."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from operator import methodcaller
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from bci_online.errors import BciError
from bci_online.frontend.recording import Marker, Recording
from bci_online.simulate.user import SimulatedUser, check_task

LEFT_RIGHT: Mapping[str, str] = MappingProxyType({"left": "769", "right": "770"})
_END = "800"


class Event(NamedTuple):
    """A marker to send and something for the user to do, on the same sample."""

    t_s: float
    marker: str | None = None
    action: Callable[[SimulatedUser], object] | None = None


class Script(NamedTuple):
    events: Sequence[Event]
    duration_s: float


def trial_script(label: str, marker: str | None, trial_s: float, rest_s: float) -> Script:
    """One trial and the rest after it. Without a `marker`, the user acts of their own accord."""
    events = [_imagine(0.0, marker, label), _imagine(trial_s, marker and _END, None)]
    return Script(events, trial_s + rest_s)


def _imagine(t_s: float, marker: str | None, label: str | None) -> Event:
    check_task(label)
    return Event(t_s, marker, methodcaller("imagine", label))


class Player:
    """Takes a user through scripts, one after another. `sample` counts from the player's start."""

    def __init__(self, user: SimulatedUser) -> None:
        self.sample = 0
        self._user = user
        self._queue: deque[tuple[int, Event]] = deque()
        self._free_from = 0

    def add(self, script: Script) -> int:
        """Queue `script`. Returns the sample count at which all of it has been played."""
        if not all(0 <= event.t_s <= script.duration_s for event in script.events):
            raise BciError("A script's events must lie between 0 seconds and its duration.")
        start, rate_hz = max(self.sample, self._free_from), self._user.rate_hz
        events = sorted(script.events, key=lambda event: event.t_s)
        self._queue += [(start + round(event.t_s * rate_hz), event) for event in events]
        self._free_from = start + round(script.duration_s * rate_hz)
        # An event at the very end falls on the first sample after the script.
        return max(self._free_from, self._queue[-1][0] + 1 if self._queue else 0)

    def advance(self, n: int) -> tuple[np.ndarray, list[tuple[int, str]]]:
        """The next samples, (n, channels), and their markers as (row, text)."""
        first, stop = self.sample, self.sample + n
        parts, markers = [], []
        while self._queue and self._queue[0][0] < stop:
            at, event = self._queue.popleft()
            parts.append(self._user.generate(at - self.sample))
            self.sample = at
            if event.marker is not None:
                markers.append((at - first, event.marker))
            if event.action:
                event.action(self._user)
        parts.append(self._user.generate(stop - self.sample))
        self.sample = stop
        return np.concatenate(parts), markers


def record(user: SimulatedUser, script: Script, name: str = "simulation") -> Recording:
    """Take `user` through `script`. Stamps go on from the user's time, so recordings line up."""
    player, first = Player(user), round(user.time_s * user.rate_hz)
    samples, markers = player.advance(player.add(script))
    stamps = (first + np.arange(len(samples))) / user.rate_hz
    stamped = tuple(Marker(float(stamps[row]), text) for row, text in markers)
    return Recording(name, user.layout, samples, stamps, stamped)


def idle_recording(user: SimulatedUser, duration_s: float) -> Recording:
    """The user relaxes, and there is no marker."""
    user.imagine(None)
    first, count = round(user.time_s * user.rate_hz), round(duration_s * user.rate_hz)
    stamps = (first + np.arange(count)) / user.rate_hz
    return Recording("simulated rest", user.layout, user.generate(count), stamps, ())
