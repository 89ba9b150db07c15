"""Feature stages, which turn an aligned, band-passed window into one named row of features."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from bci_online.classifiers.base.arrays import Reader
from bci_online.dsp.matrices import transposed
from bci_online.dsp.ring import WindowRing
from bci_online.frontend.alignment import Alignment
from bci_online.frontend.setup import Setup
from bci_online.parts import Part


@dataclass(frozen=True)
class Segment:
    """The aligned signal of an unbroken run of valid frames, as training keeps it.

    `signal` is (bands, samples, channels). Each frame's window stops just before one of `ends`.
    """

    signal: np.ndarray
    ends: np.ndarray
    #: The number of its trial, and that trial's target. Both are −1 outside the trials.
    trial: int = -1
    target: int = -1
    #: Whether it may hold an artifact.
    suspect: bool = False
    #: When `signal` begins, in seconds after the trial's cue.
    start_s: float = 0.0
    #: When its first window ends, on the clock of the training set's `spans`.
    t: float = 0.0
    #: What re-centring took from each stage's features, by the stage's name, if that is known.
    offsets: Mapping[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of_window(cls, window: np.ndarray) -> Self:
        """A segment of one frame, from its window, (bands, samples, channels)."""
        return cls(window, np.array([window.shape[1]]))

    @property
    def weight(self) -> float:
        """How much `covariance` counts beside those of other segments, in samples."""
        return self.signal.shape[1]

    @cached_property
    def covariance(self) -> np.ndarray:
        """The covariance of all its signal, (bands, channels, channels)."""
        return transposed(self.signal) @ self.signal / self.signal.shape[1]

    def windows(self, length: int) -> np.ndarray:
        """Each frame's window of `length` samples, (bands, frames, channels, samples)."""
        every = np.lib.stride_tricks.sliding_window_view(self.signal, length, axis=1)
        return every[:, self.ends - length]

    def window_covariances(self, filters: np.ndarray, length: int) -> np.ndarray:
        """Each window's covariance through spatial `filters`, which are (..., bands, k, channels).

        The result is (frames, ..., bands, k, k).
        """
        projected = filters @ transposed(self.signal)
        windows = np.stack([projected[..., end - length : end] for end in self.ends])
        return windows @ transposed(windows) / length


@dataclass(frozen=True, eq=False)
class Stage(Part, ABC):
    """What a feature stage has learned. A subclass adds its arrays as fields."""

    #: The name of its row among a frame's features, and of its arrays in a model file.
    name: ClassVar[str]
    #: Whether its features fall into one group for each electrode.
    by_electrode: ClassVar[bool] = False
    unstored = ("setup",)

    setup: Setup

    @classmethod
    def read(cls, stored: Reader, setup: Setup, classes: int) -> Self:
        """The stage as a model file holds it. One that has arrays must override this."""
        return cls(setup)

    @abstractmethod
    def rows(self, segment: Segment) -> np.ndarray:
        """The features of a segment's frames, (frames, features)."""

    @property
    def centred_size(self) -> int:
        """The length of its row, if re-centring is to follow the row's running mean; else 0."""
        return 0

    def start(self) -> "LiveStage":
        """A new object that computes this stage's features for one stream."""
        return LiveStage(self)


class LiveStage:
    """A stage at work on one stream. This plain one aligns each whole window, and calls `rows`.

    A subclass can be quicker, by folding the alignment into its own spatial filters.
    """

    #: Whether it also wants the frames that are invalid only because they are too noisy.
    takes_noise = False

    def __init__(self, stage: Stage) -> None:
        self.stage = stage

    def align(self, alignment: Alignment) -> None:
        """Take the alignment, before the first frame and whenever it has changed."""
        self._matrix = transposed(alignment.matrix)

    def features(self, ring: WindowRing) -> dict[str, np.ndarray]:
        """New arrays of the features of the ring's window, whose signal is not yet aligned."""
        window = Segment.of_window(ring.window() @ self._matrix)
        return {self.stage.name: self.stage.rows(window)[0]}

    def catch_up(self, ring: WindowRing) -> None:
        """Do now, between two frames, the work that a new alignment would add to the next one."""
