"""A simulated user, and an amplifier that streams that user over LSL.

What the user does in a paradigm is in that paradigm's `simulation` module.
"""

from bci_online.simulate.amplifier import SimulatedAmplifier
from bci_online.simulate.user import SimulatedUser

__all__ = ["SimulatedAmplifier", "SimulatedUser"]
