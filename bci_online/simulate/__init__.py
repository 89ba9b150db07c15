"""A simulated user, recordings of that user, and an amplifier that streams the user over LSL."""

from bci_online.simulate.amplifier import SimulatedAmplifier
from bci_online.simulate.head import TASKS
from bci_online.simulate.recordings import evoked_recording, imagery_recording, record
from bci_online.simulate.scripts import (
    Event,
    Script,
    evoked_script,
    imagery_script,
    schedule_script,
)
from bci_online.simulate.user import SimulatedUser

__all__ = [
    "TASKS",
    "Event",
    "Script",
    "SimulatedAmplifier",
    "SimulatedUser",
    "evoked_recording",
    "evoked_script",
    "imagery_recording",
    "imagery_script",
    "record",
    "schedule_script",
]
