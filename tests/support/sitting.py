"""A simulated user's sitting, in which things happen at given times."""

from operator import methodcaller

import numpy as np

from bci_online.simulate.scripts import Event, Script, record


def at(t_s, method, *arguments):
    """The event of calling one of the user's methods."""
    return Event(t_s, None, methodcaller(method, *arguments))


def sitting(user, duration_s, *events, script=None):
    """A recording of these events, on top of a `script` if there is one."""
    return record(user, Script([*(script.events if script else ()), *events], duration_s))


def command_times(playback):
    return np.array([step.time_s for step in playback.steps.commands().values()])


def faults_between(playback, start_s, stop_s):
    """The faults of the frames that end within that time."""
    time_s = playback.steps.time_s
    return set(playback.steps.fault[(time_s > start_s) & (time_s <= stop_s)].tolist())
