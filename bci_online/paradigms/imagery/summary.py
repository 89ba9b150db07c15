"""What a model keeps of its cued trials, so that a recalibration can refit its spatial filters."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bci_online.classifiers.base.arrays import Reader
from bci_online.dsp.matrices import transformed
from bci_online.frontend.setup import Setup
from bci_online.frontend.spec import FrontSpec
from bci_online.frontend.stage import Segment
from bci_online.parts import Part

#: The oldest trials go first. With 64 channels this is about 60 trials.
_MOST_BYTES = 6e6
_MOST_TRIALS = 400
#: Of a trial's rows every other one is kept, so in a refit a new trial counts double.
STRIDE = 2


@dataclass(frozen=True)
class _KeptSegment(Segment):
    """A trial from a summary. `signal` holds its windows' covariances, (frames, bands, c, c)."""

    samples: float = 0.0

    @property
    def weight(self) -> float:
        return self.samples

    @cached_property
    def covariance(self) -> np.ndarray:
        return self.signal.mean(axis=0, dtype=float)

    def window_covariances(self, filters: np.ndarray, length: int) -> np.ndarray:
        return transformed(self.signal[:, np.newaxis], filters)


@dataclass(frozen=True)
class Summary(Part):
    """`covariances`, (windows, bands, c(c + 1)/2), are the upper triangles of whitened windows.

    `facts`, (windows, 3), holds each one's trial, its target, and whether it is suspect.
    """

    covariances: np.ndarray = field(default_factory=lambda: np.empty((0, 0, 0), np.float32))
    facts: np.ndarray = field(default_factory=lambda: np.empty((0, 3), np.int64))

    @classmethod
    def read(cls, stored: Reader, setup: Setup, classes: int) -> "Summary":
        """The inverse of `fields`."""
        facts = stored.raw("facts", "i", None, 3)
        if not len(facts):
            return cls()
        if not 0 <= facts[:, 1].min() <= facts[:, 1].max() < classes:
            raise stored.damaged("facts", "do not match the classes")
        bands, channels = len(setup.features.bands_hz), len(setup.channels)
        shape = (len(facts), bands, channels * (channels + 1) // 2)
        return cls(stored.raw("covariances", "f", *shape), facts)

    @property
    def trials(self) -> int:
        """How many trials it holds."""
        return len(np.unique(self.facts[:, 0]))

    def extended(self, segments: Sequence[Segment], spec: FrontSpec) -> "Summary":
        """The summary with these later trials too.

        Once they are whitened, the covariances of a dense cap can do with half precision.
        """
        if not segments:
            return self
        white, size = spec.whitening(), len(spec.setup.channels)
        rows, columns = np.triu_indices(size)
        dtype = np.dtype(np.float32 if size <= 32 else np.float16)
        room = int(_MOST_BYTES / (len(white) * len(rows) * dtype.itemsize))
        first = int(self.facts[:, 0].max(initial=-1)) + 1
        parts: list[np.ndarray] = []
        facts: list[tuple[int, int, bool]] = []
        for segment in reversed(segments):
            if len(facts) > room:
                break
            windows = segment.window_covariances(white, spec.setup.length)[::STRIDE]
            parts.insert(0, np.clip(windows[..., rows, columns], -6e4, 6e4).astype(dtype))
            facts[:0] = [(first + segment.trial, segment.target, segment.suspect)] * len(windows)
        covariances = np.concatenate([self.covariances, *parts] if self.trials else parts)
        table = np.vstack([self.facts, np.array(facts, np.int64)])
        _, begins = np.unique(table[:, 0], return_index=True)
        whole = begins[len(table) - begins <= room][-_MOST_TRIALS:]
        return Summary(covariances[whole[0] :], table[whole[0] :]) if len(whole) else Summary()

    def segments(self, spec: FrontSpec, rows_per_window: float) -> list[Segment]:
        """Its trials as segments. They are numbered below 0, and so come before any new trial."""
        colour, size = np.linalg.inv(spec.whitening()), len(spec.setup.channels)
        rows, columns = np.triu_indices(size)
        segments: list[Segment] = []
        for number, trial in enumerate(np.unique(self.facts[:, 0]), start=-self.trials):
            own = self.facts[:, 0] == trial
            _, target, suspect = self.facts[own].max(axis=0).tolist()
            windows = np.empty((own.sum(), len(colour), size, size))
            windows[..., rows, columns] = windows[..., columns, rows] = self.covariances[own]
            samples = (len(windows) / rows_per_window + 1 / STRIDE) * spec.setup.length
            signal, ends = transformed(windows, colour), np.arange(len(windows))
            segments.append(
                _KeptSegment(signal, ends, number, target, bool(suspect), samples=samples)
            )
        return segments
