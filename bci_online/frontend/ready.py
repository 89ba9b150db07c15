"""Features that the source has already computed."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bci_online.classifiers.base.arrays import Reader
from bci_online.dsp.spectra import relative
from bci_online.errors import BciError
from bci_online.frontend.setup import Setup
from bci_online.frontend.stage import Segment, Stage


@dataclass(frozen=True, eq=False)
class ReadyStage(Stage):
    """Passes each row on. With `features.electrodes`, a row is a spectrum for each electrode."""

    name = "ready"

    #: The training set's mean row, which stands in for a dead electrode.
    mean: np.ndarray | None = None

    @classmethod
    def read(cls, stored: Reader, setup: Setup, classes: int) -> Self:
        return cls(setup, stored.array("mean", len(setup.channels)))

    @property
    def groups(self) -> int:
        """How many electrodes share the row; without that setting, each feature is its own."""
        columns = len(self.setup.channels)
        groups = self.setup.features.electrodes or columns
        if columns % groups:
            raise BciError(
                f"{columns} features cannot be shared among {groups} electrodes. "
                "Correct features.electrodes."
            )
        return groups

    def rows(self, segment: Segment) -> np.ndarray:
        return segment.signal[0, segment.ends - 1]

    def prepared(self, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The source's row as the classifier wants it, and which of its groups are dead."""
        grouped = row.reshape(self.groups, -1)
        dead = ~(np.abs(grouped) < 1e100).all(axis=1)
        grouped = np.where(dead[:, np.newaxis], 0.0, grouped)
        if self.setup.features.electrodes:
            dead |= ~grouped.any(axis=1)
            grouped = relative(grouped)
        if self.mean is not None:
            grouped[dead] = self.mean.reshape(grouped.shape)[dead]
        return grouped.ravel(), dead
