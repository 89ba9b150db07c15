"""Recordings of a simulated user, made as fast as they can be computed."""

from collections.abc import Mapping, Sequence

import numpy as np

from bci_online.frontend.recording import Marker, Recording
from bci_online.simulate.scripts import LEFT_RIGHT, Player, Script, evoked_script, imagery_script
from bci_online.simulate.user import SimulatedUser


def record(user: SimulatedUser, script: Script, name: str = "simulation") -> Recording:
    """Take `user` through `script`. Stamps go on from the user's time, so recordings line up."""
    player, first = Player(user), round(user.time_s * user.rate_hz)
    samples, markers = player.advance(player.add(script))
    stamps = (first + np.arange(len(samples))) / user.rate_hz
    stamped = tuple(Marker(float(stamps[row]), text) for row, text in markers)
    return Recording(name, user.layout, samples, stamps, stamped)


def imagery_recording(
    user: SimulatedUser,
    classes: Mapping[str, str] = LEFT_RIGHT,
    trials_per_class: int = 8,
    trial_s: float = 4.0,
    rest_s: float = 2.0,
    seed: int = 0,
) -> Recording:
    """Cued imagery, as in `imagery_script`. `classes` gives each task's marker."""
    script = imagery_script(classes, trials_per_class, trial_s, rest_s, seed)
    return record(user, script, "simulated imagery")


def evoked_recording(
    user: SimulatedUser,
    buttons: Sequence[str],
    selections: int | Sequence[str],
    repetitions: int = 5,
    interval_s: float = 0.2,
    pause_s: float = 1.0,
    seed: int = 0,
) -> Recording:
    """Selections among flashing buttons, as in `evoked_script`."""
    script = evoked_script(buttons, selections, repetitions, interval_s, pause_s, seed)
    return record(user, script, "simulated flashes")


def idle_recording(user: SimulatedUser, duration_s: float) -> Recording:
    """The user relaxes, and there is no marker."""
    user.imagine(None)
    first, count = round(user.time_s * user.rate_hz), round(duration_s * user.rate_hz)
    stamps = (first + np.arange(count)) / user.rate_hz
    return Recording("simulated rest", user.layout, user.generate(count), stamps, ())
