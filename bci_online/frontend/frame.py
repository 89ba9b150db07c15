"""What the front end hands to the decoder, 16 times a second."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

#: A stream whose rate is off by more than this share has the fault RATE.
RATE_TOLERANCE = 0.1


class Fault(IntEnum):
    """Why a frame is invalid."""

    NONE = 0
    NO_MODEL = 1
    STALE = 2
    GAP = 3
    RATE = 4
    NAN = 5
    FLAT = 6
    CLIPPED = 7
    ARTIFACT = 8
    ELECTRODES = 9
    SCALE = 10
    PLUGIN = 11


#: Noise alone can cause these, and then the signal beneath it is still there.
NOISE_FAULTS = (Fault.ARTIFACT, Fault.ELECTRODES)


@dataclass(slots=True)
class Frame:
    """One window of signal, which covers the time from `start` up to `end`."""

    #: How many samples the source had given when the window was complete.
    sample: int
    #: The stamp of the last of them.
    t: float
    start: float
    end: float
    fault: Fault
    #: Empty unless the frame was valid when it was made, or only noisy and its stage `takes_noise`.
    features: np.ndarray
    #: Groups of features whose electrode is dead.
    missing: frozenset[int] = frozenset()

    @property
    def valid(self) -> bool:
        return self.fault is Fault.NONE


NO_FEATURES = np.empty(0)
