"""The half of a model that turns samples into features."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeVar

import numpy as np

from bci_online.classifiers.base.arrays import Fields, Reader
from bci_online.dsp.matrices import power, shrunk, transformed
from bci_online.dsp.recentring import FLOOR, Centre
from bci_online.dsp.structure import correlation
from bci_online.frontend.alignment import referencing
from bci_online.frontend.artifacts import ArtifactLimits
from bci_online.frontend.frame import Features
from bci_online.frontend.setup import Setup
from bci_online.frontend.stage import Segment, Stage
from bci_online.parts import Part, are_equal

S = TypeVar("S", bound=Stage)


@dataclass(frozen=True)
class SignalSpec(Part):
    """What a calibration learned about the signal without labels."""

    artifact_limits: ArtifactLimits
    #: The calibration's mean covariance, (bands, channels, channels).
    reference: np.ndarray
    #: Where re-centring has got to. It is the only piece of a front end that changes in use.
    centre: Centre
    #: How the channels went together in the gate's own band, (channels, channels), if measured.
    correlation: np.ndarray | None = None

    def usual_correlation(self) -> np.ndarray:
        """The `correlation`, or else that of the model's own bands, which may hold some hum."""
        if self.correlation is not None:
            return self.correlation
        return correlation(self.reference).mean(axis=0)

    def fields(self) -> Fields:
        """What is to be stored, by name."""
        return super().fields() | {"centre": self.centre._asdict()}

    @classmethod
    def read(cls, stored: Reader, setup: Setup, stages: Sequence[Stage]) -> Self:
        """The inverse of `fields`."""
        channels, centre = len(setup.channels), stored.within("centre")
        shape = (len(setup.features.bands_hz), channels, channels)
        offsets = {
            stage.name: centre.array(f"offsets.{stage.name}", stage.centred_size)
            for stage in stages
            if stage.centred_size
        }
        return cls(
            ArtifactLimits.read(stored.within("artifact_limits"), channels),
            stored.array("reference", *shape),
            Centre(centre.array("covariance", *shape), centre.number("weight_s"), offsets),
            stored.array("correlation", channels, channels) if "correlation" in stored else None,
        )


@dataclass(frozen=True)
class FrontSpec(Part):
    """All that a front end needs of a model. With only a `setup`, it watches the electrodes."""

    unstored = ("setup", "stages", "is_starter")

    setup: Setup
    #: None for ready-made features.
    signal: SignalSpec | None = None
    #: Each gives every frame one row of features. The model's classifier reads the first's.
    stages: tuple[Stage, ...] = ()
    #: Whether it was made from a stream's first seconds, with no calibration.
    is_starter: bool = False

    def fields(self) -> Fields:
        """What is to be stored, by name."""
        return super().fields() | {"stage": {stage.name: stage.fields() for stage in self.stages}}

    def stage(self, kind: type[S]) -> S | None:
        """Its stage of this type, if it has one."""
        return next((stage for stage in self.stages if isinstance(stage, kind)), None)

    def with_stages(self, *stages: Stage) -> Self:
        """The same front end, with these stages in place of its own."""
        return replace(self, stages=stages).centred(self.signal.centre if self.signal else None)

    def centred(self, centre: Centre | None) -> Self:
        """The same front end at another centre. A stage that is new to it starts with no offset."""
        if centre is None or self.signal is None:
            return self
        offsets = {
            stage.name: centre.offsets.get(stage.name, np.zeros(stage.centred_size))
            for stage in self.stages
            if stage.centred_size
        }
        return replace(self, signal=replace(self.signal, centre=centre._replace(offsets=offsets)))

    def gives_same_features(self, other: "FrontSpec") -> bool:
        """Whether the two have the same setup and stages."""
        if self.setup != other.setup or len(self.stages) != len(other.stages):
            return False
        return all(map(are_equal, self.stages, other.stages))

    def features(self, segments: Sequence[Segment]) -> Features:
        """The features that the frames of these segments would carry."""
        return Features(
            {s.name: np.concatenate([s.rows(segment) for segment in segments]) for s in self.stages}
        )

    def referenced_covariance(self) -> np.ndarray:
        """The mean covariance that aligned signal has, (bands, channels, channels)."""
        assert self.signal is not None
        unused, average = self.signal.artifact_limits.unused, self.setup.features.common_average
        return transformed(self.signal.reference, referencing(unused, average))

    def whitening(self) -> np.ndarray:
        """For each band, the matrix that whitens aligned signal. It sharpens like a Laplacian."""
        return power(shrunk(self.referenced_covariance(), FLOOR), -0.5)
