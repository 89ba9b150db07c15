"""What the front end hands to the decoder, 16 times a second."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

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
    #: Nobody is wearing the cap.
    EMPTY = 12
    #: The level has just fallen, and is being measured.
    LEVEL = 13


class Verdict(IntEnum):
    """What the gate makes of a frame, apart from any fault."""

    #: The gate is off, or does not apply to these features.
    NONE = 0
    USUAL = 1
    #: It holds a burst of muscle or of movement, so it does not show what rest is like.
    BURST = 2
    #: The level has lately been other than re-centring expects, which can look like control.
    SHIFTED = 3


#: Noise alone can cause these, and then the signal beneath it is still there.
NOISE_FAULTS = (Fault.ARTIFACT, Fault.ELECTRODES)


class Features(dict[str, np.ndarray]):
    """Rows of features, each under the name of the stage that made it.

    A frame has one row for each name. The features of n frames have a first axis of length n.
    """

    @classmethod
    def stacked(cls, frames: Sequence["Features"]) -> Self:
        """The features of several frames, from those of each one."""
        return cls({name: np.array([each[name] for each in frames]) for name in frames[0]})

    @classmethod
    def joined(cls, parts: Sequence["Features"]) -> Self:
        """The features of several runs of frames, one after another."""
        return cls({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})

    def only(self, frames: np.ndarray) -> "Features":
        """The features of some of the frames, which are given by a mask or by indices."""
        return Features({name: rows[frames] for name, rows in self.items()})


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
    features: Features
    #: The dead electrodes, if the first stage's features are grouped by electrode.
    missing: frozenset[int] = frozenset()
    verdict: Verdict = Verdict.NONE

    @property
    def valid(self) -> bool:
        """Whether a decision may rest on it."""
        return self.fault is Fault.NONE
