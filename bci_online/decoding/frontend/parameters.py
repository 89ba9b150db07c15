"""The half of a model that turns samples into features."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from bci_online import limits
from bci_online.config import FRAME_RATE_HZ, Config, FeatureSettings
from bci_online.decoding.frontend.artifact_limits import ArtifactLimits
from bci_online.dsp.recentring import Centre
from bci_online.errors import BciError, suggestion
from bci_online.frontend.channels import Match, choose_channels, match_channels
from bci_online.frontend.names import channel_key, column_number
from bci_online.frontend.recording import Layout

_LOWEST_RATE_HZ = 2 * FRAME_RATE_HZ


@dataclass(frozen=True)
class Setup:
    """The channels, rate and feature settings, and the sizes that follow from them."""

    channels: tuple[str, ...]
    rate_hz: float
    features: FeatureSettings
    #: The seconds after a cue that the model learns from, if that is part of the model: the epoch
    #: of an evoked potential, or the interval that tuning chose.
    interval_s: tuple[float, float] | None = None
    #: Whether the user chose columns as "#3". Otherwise such names only number unlabelled EEG.
    by_position: bool = False

    #: Decimation keeps this many samples of the fastest cycle in the bands.
    samples_per_cycle: ClassVar[int] = 4

    @staticmethod
    def type_for(features: FeatureSettings) -> "type[Setup]":
        return {"ready": RowSetup, "evoked": EpochSetup}.get(features.kind, Setup)

    @staticmethod
    def choose(layout: Layout, config: Config, source: str) -> "Setup":
        """The setup that a new model for this source gets."""
        if len(layout.labels) > limits.CHANNELS or layout.rate_hz > limits.RATE_HZ:
            raise BciError(
                f"{source} has {len(layout.labels)} channels at {layout.rate_hz:g} Hz. The limits "
                f"are {limits.CHANNELS} channels and {limits.RATE_HZ:g} Hz."
            )
        return Setup.type_for(config.features)._for_source(layout, config, source)

    @classmethod
    def _for_source(cls, layout: Layout, config: Config, source: str) -> Self:
        features, rate_hz = config.features, layout.rate_hz
        top_hz = max(*(high for _, high in features.bands_hz), features.notch_hz or 0)
        if rate_hz <= max(2 * top_hz, _LOWEST_RATE_HZ):
            raise BciError(
                f"{source} is sampled at {rate_hz:g} Hz, too slowly to filter at {top_hz:g} Hz. "
                'Lower features.bands_hz or notch_hz; for ready-made features, set kind = "ready".'
            )
        channels = choose_channels(layout, config.source.channels, source)
        keys = set(map(channel_key, channels))
        if unknown := [name for name in features.plausible if channel_key(name) not in keys]:
            raise BciError(
                f"features.plausible names {unknown[0]!r}, which is not among the channels in "
                f"use. {suggestion(unknown[0], channels)}"
            )
        return cls(channels, rate_hz, features, by_position=_by_position(channels, config))

    def match(self, layout: Layout, source: str) -> Match:
        """Where the channels are in `source`. Raises if it does not fit."""
        if not math.isclose(layout.rate_hz, self.rate_hz, rel_tol=0.005):
            raise BciError(
                f"{source} is sampled at {layout.rate_hz:g} Hz, but the model is for "
                f"{self.rate_hz:g} Hz. Set the source to that rate, or train a new model."
            )
        return match_channels(layout, self.channels, source, self.by_position)

    def labels(self, classes: tuple[str, ...]) -> tuple[str, ...]:
        """What the classifier tells apart."""
        return classes

    def differences(self, config: Config) -> list[str]:
        """The settings that `config` gives otherwise, apart from those that tuning chose."""
        tuned = {"bands_hz", "filters", "plausible"} if self.interval_s else set()
        return self._differing(config.features, ignored=tuned)

    def _differing(self, given: FeatureSettings, ignored: set[str]) -> list[str]:
        return [
            f"features.{key}"
            for key in sorted(given.model_fields_set - ignored)
            if getattr(given, key) != getattr(self.features, key)
        ]

    @cached_property
    def window_samples(self) -> int:
        return round(self.features.window_s * self.rate_hz)

    @cached_property
    def window_hops(self) -> int:
        return math.ceil(self.features.window_s * FRAME_RATE_HZ)

    @cached_property
    def frame_rate_hz(self) -> float:
        return FRAME_RATE_HZ

    @cached_property
    def overlap(self) -> int:
        """How many frames share a sample."""
        return max(1, math.ceil(self.features.window_s * self.frame_rate_hz))

    @cached_property
    def step(self) -> int:
        """The factor by which band-passed signal is decimated."""
        top_hz = max(high for _, high in self.features.bands_hz)
        return max(1, int(self.rate_hz / (self.samples_per_cycle * top_hz)))

    @cached_property
    def length(self) -> int:
        """A window's samples after decimation."""
        return max(1, self.window_samples // self.step)


def _by_position(channels: tuple[str, ...], config: Config) -> bool:
    return bool(config.source.channels) and any(column_number(n) is not None for n in channels)


class RowSetup(Setup):
    """For precomputed features: each sample is a frame, and is taken to span a second."""

    @classmethod
    def _for_source(cls, layout: Layout, config: Config, source: str) -> Self:
        names = tuple(label or f"#{i + 1}" for i, label in enumerate(layout.labels))
        wanted = config.source.channels
        channels = choose_channels(layout, wanted, source) if wanted else names
        rate_hz = layout.rate_hz or FRAME_RATE_HZ
        return cls(channels, rate_hz, config.features, by_position=_by_position(channels, config))

    def match(self, layout: Layout, source: str) -> Match:
        """A feature may be called anything, "time" and "x" too."""
        blank = ("",) * len(layout.labels)
        labels = layout.labels if set(self.channels) <= set(layout.labels) else blank
        return super().match(Layout(layout.rate_hz or self.rate_hz, labels, blank, blank), source)

    @cached_property
    def frame_rate_hz(self) -> float:
        return self.rate_hz


class EpochSetup(Setup):
    """For evoked potentials: `interval_s` is the epoch."""

    samples_per_cycle = 8  # Epochs are interpolated between samples.

    @classmethod
    def _for_source(cls, layout: Layout, config: Config, source: str) -> Self:
        return replace(super()._for_source(layout, config, source), interval_s=config.cues.window)

    def labels(self, classes: tuple[str, ...]) -> tuple[str, ...]:
        return ("ignored", "attended")

    def differences(self, config: Config) -> list[str]:
        cues = config.cues
        other_epoch = "window" in cues.model_fields_set and cues.window != self.interval_s
        return self._differing(config.features, set()) + ["cues.window"] * other_epoch

    @cached_property
    def overlap(self) -> int:
        return 2  # Balancing the classes repeats epochs, up to twice on average.


@dataclass(frozen=True)
class SignalSpec:
    """What calibration learned without labels. Covariances are (bands, channels, channels)."""

    artifact_limits: ArtifactLimits
    reference: np.ndarray
    centre: Centre


@dataclass(frozen=True)
class FrontSpec:
    """`signal` is None for ready-made features; `stage` holds the feature stage's arrays."""

    setup: Setup
    signal: SignalSpec | None = None
    stage: Mapping[str, np.ndarray] = field(default_factory=dict)
    #: The arrays of the sensorimotor features. Models of format 1 have none.
    sensorimotor: Mapping[str, np.ndarray] = field(default_factory=dict)

    @property
    def centred_features(self) -> int:
        """How many of a frame's features, from the last, have a running mean taken from them."""
        return sum(len(arrays.get("mean", ())) for arrays in (self.stage, self.sensorimotor))

    @property
    def is_starter(self) -> bool:
        return bool(self.sensorimotor) and not self.stage

    def is_like(self, other: "FrontSpec") -> bool:
        """Whether both came from one calibration, and so differ at most in their centre."""
        return self.setup == other.setup and all(
            np.array_equal(array, other.stage.get(name, ())) for name, array in self.stage.items()
        )

    def differs_from(self, other: "FrontSpec") -> bool:
        """Whether it gives other features."""
        return not (self.is_like(other) and other.is_like(self)) or (
            self.centred_features != other.centred_features
        )

    def centred(self, centre: Centre | None) -> "FrontSpec":
        if centre is None or self.signal is None:
            return self
        if centre.offset.size != (count := self.centred_features):
            kept = centre.offset[:count]  # The sensorimotor features have come, or gone.
            centre = centre._replace(offset=np.pad(kept, (0, count - len(kept))))
        return replace(self, signal=replace(self.signal, centre=centre))
