"""What a bad electrode does to its channel."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

FaultKind = Literal["flat", "noisy", "clipped", "hum", "nan", "offset"]

# The level of a flat line, the rms of noise, the rail, the peak of hum, the size of an offset.
DEFAULT_UV = {"flat": 0.0, "noisy": 150.0, "clipped": 200.0, "hum": 200.0, "offset": 4200.0}
MAINS_HZ = 50.0


@dataclass(frozen=True)
class Fault:
    kind: FaultKind
    size_uv: float
    rng: np.random.Generator

    def apply(self, clean: np.ndarray, t_s: np.ndarray) -> np.ndarray:
        """One channel's samples, (n,), taken at the times `t_s`, as the amplifier sees them."""
        match self.kind:
            case "flat":
                return np.full_like(clean, self.size_uv)
            case "noisy":
                return clean + self.size_uv * self.rng.standard_normal(len(clean))
            case "clipped":  # driven so hard that all beyond 5 µV is at a rail
                return self.size_uv * np.clip(clean / 5, -1, 1)
            case "hum":
                return clean + self.size_uv * np.sin(2 * np.pi * MAINS_HZ * t_s)
            case "nan":
                return np.full_like(clean, np.nan)
            case "offset":
                return clean + self.size_uv
