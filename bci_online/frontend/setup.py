"""The channels, rate and settings that a model is made for, and the sizes that follow from them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from bci_online import limits
from bci_online.config import FRAME_RATE_HZ, Config, FeatureSettings
from bci_online.errors import BciError
from bci_online.frontend.channels import Match, choose_channels, match_channels
from bci_online.frontend.names import column_number
from bci_online.frontend.recording import Layout


@dataclass(frozen=True)
class Setup:
    """What is fixed before anything is learned.

    With ready-made features, the channels are the features. Each sample is then a frame, and is
    taken to span a second of signal.
    """

    channels: tuple[str, ...]
    rate_hz: float
    features: FeatureSettings
    #: The seconds after a cue or a stimulus that the model reads, if that is part of the model.
    interval_s: tuple[float, float] | None = None
    #: Whether the user chose columns as "#3". Otherwise such names only number unlabelled EEG.
    by_position: bool = False

    @classmethod
    def choose(cls, layout: Layout, config: Config, source: str) -> Self:
        """The setup that a new model for this source gets. Raises if the source is of no use."""
        features, wanted, rate_hz = config.features, config.source.channels, layout.rate_hz
        if len(layout.labels) > limits.CHANNELS or rate_hz > limits.RATE_HZ:
            raise BciError(
                f"{source} has {len(layout.labels)} channels at {rate_hz:g} Hz. The limits "
                f"are {limits.CHANNELS} channels and {limits.RATE_HZ:g} Hz."
            )
        top_hz = max(*(high for _, high in features.bands_hz), features.notch_hz or 0)
        if not features.precomputed and rate_hz <= 2 * max(top_hz, FRAME_RATE_HZ):
            raise BciError(
                f"{source} is sampled at {rate_hz:g} Hz, too slowly to filter at {top_hz:g} Hz. "
                'Lower features.bands_hz or notch_hz; for ready-made features, set kind = "ready".'
            )
        if features.precomputed and not wanted:
            channels = tuple(label or f"#{i + 1}" for i, label in enumerate(layout.labels))
        else:
            channels = choose_channels(layout, wanted, source)
        features.check_channels(channels)
        by_position = bool(wanted) and any(column_number(name) is not None for name in channels)
        return cls(channels, rate_hz or FRAME_RATE_HZ, features, by_position=by_position)

    def match(self, layout: Layout, source: str) -> Match:
        """Where the channels are among the source's columns. Raises if the source does not fit."""
        if self.features.precomputed:  # A feature may be called anything, even "time" or "x".
            blank = ("",) * len(layout.labels)
            labels = layout.labels if set(self.channels) <= set(layout.labels) else blank
            layout = Layout(layout.rate_hz or self.rate_hz, labels, blank, blank)
        if not math.isclose(layout.rate_hz, self.rate_hz, rel_tol=0.005):
            raise BciError(
                f"{source} is sampled at {layout.rate_hz:g} Hz, but the model is for "
                f"{self.rate_hz:g} Hz. Set the source to that rate, or train a new model."
            )
        return match_channels(layout, self.channels, source, self.by_position)

    @cached_property
    def window_samples(self) -> int:
        """The length of a frame's window, in the source's samples."""
        return round(self.features.window_s * self.rate_hz)

    @cached_property
    def window_hops(self) -> int:
        """The length of a frame's window, in hops."""
        return math.ceil(self.features.window_s * FRAME_RATE_HZ)

    @cached_property
    def frame_rate_hz(self) -> float:
        """How many frames come in a second."""
        return self.rate_hz if self.features.precomputed else FRAME_RATE_HZ

    @cached_property
    def overlap(self) -> int:
        """How many frames share a sample."""
        return max(1, math.ceil(self.features.window_s * self.frame_rate_hz))

    @cached_property
    def step(self) -> int:
        """The factor by which band-passed signal is decimated."""
        top_hz = max(high for _, high in self.features.bands_hz)
        return max(1, int(self.rate_hz / (self.features.samples_per_cycle * top_hz)))

    @cached_property
    def length(self) -> int:
        """The length of a frame's window, in samples after decimation."""
        return max(1, self.window_samples // self.step)
