"""What becomes of the whole cap: it is taken off, or somebody else puts it on."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from bci_online.simulate.faults import MAINS_HZ
from bci_online.simulate.head import RHYTHMS_UV, Head

#: 1/f noise at 10 Hz in µV/√Hz: the brain's, and each electrode's.
_SHARED_UV, _OWN_UV = 1.3, 0.5
#: In another person, half of the sources have the one share of the usual amplitude, and half the
#: other. That puts the two about as far apart as real people are.
_STRENGTHS = (0.3, 1.4)


class Person(NamedTuple):
    """How a person's sources reach the electrodes, each (sources, channels), and their noise."""

    rhythms: np.ndarray
    background: np.ndarray
    own_uv: np.ndarray | float

    @classmethod
    def numbered(cls, head: Head, number: int) -> Self:
        """Person 0 is the usual one. In others, the sources spread wider, and vary in strength."""
        if not number:
            return cls(head.patterns(list(RHYTHMS_UV), 22), _SHARED_UV * head.background(), _OWN_UV)
        rhythms, background = head.patterns(list(RHYTHMS_UV), 30), _SHARED_UV * head.background(50)
        rng = np.random.default_rng(number)

        def strengths(*shape: int) -> np.ndarray:
            return rng.permutation(np.resize(_STRENGTHS, shape))

        return cls(
            rhythms * strengths(len(rhythms), 1),
            background * strengths(len(background), 1),
            _OWN_UV / 2 * strengths(rhythms.shape[1]),
        )


@dataclass(frozen=True)
class EmptyCap:
    """An amplifier with nobody attached: white noise, and hum of some size on each channel."""

    noise_uv: float
    hum_uv: np.ndarray
    rng: np.random.Generator

    def samples(self, t_s: np.ndarray) -> np.ndarray:
        """What it gives at these times, (n, channels)."""
        noise = self.noise_uv * self.rng.standard_normal((len(t_s), len(self.hum_uv)))
        return noise + np.outer(np.sin(2 * np.pi * MAINS_HZ * t_s), self.hum_uv)
