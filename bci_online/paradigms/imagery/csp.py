"""The stages that are spatial filters: CSP, which is fitted to labels, and the sensorimotor sites.

Their features are the log-powers of what the filters let through, or its tangent space.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import TYPE_CHECKING, Self

import numpy as np

from bci_online.classifiers.base.arrays import Reader
from bci_online.dsp.csp import (
    covariance_features,
    csp,
    feature_count,
    matched,
    project,
    whitened,
    window_features,
)
from bci_online.dsp.matrices import shrunk, transformed
from bci_online.dsp.montage import sites
from bci_online.dsp.ring import WindowRing
from bci_online.dsp.sensorimotor import Sites, is_sensorimotor, plausible_patterns
from bci_online.frontend.alignment import Alignment
from bci_online.frontend.names import channel_key
from bci_online.frontend.setup import Setup
from bci_online.frontend.spec import FrontSpec
from bci_online.frontend.stage import LiveStage, Segment, Stage
from bci_online.paradigms.imagery.settings import CspSettings
from bci_online.paradigms.imagery.stages import FittedStage

if TYPE_CHECKING:
    from bci_online.core.training.training_set import TrainingSet

#: Filters pass about unit variance. This keeps the logarithm of one that passes nothing finite.
_FLOOR = 1e-6


@dataclass(frozen=True, eq=False)
class ProjectionStage(Stage):
    """Features of sets of k spatial filters in each band."""

    #: (sets, bands, k, channels)
    filters: np.ndarray
    #: The calibration's mean row, which is taken from the features.
    mean: np.ndarray

    @property
    def tangent(self) -> bool:
        """Whether the features are the tangent space of a set's covariance, or only log-powers."""
        return True

    @property
    def centred_size(self) -> int:
        sets, bands, k, _ = self.filters.shape
        return sets * bands * feature_count(k, self.tangent)

    def rows(self, segment: Segment) -> np.ndarray:
        floor = _FLOOR * np.eye(self.filters.shape[2])
        covariances = segment.window_covariances(self.filters, self.setup.length) + floor
        rows = covariance_features(covariances, self.tangent) - self.mean
        return rows - segment.offsets.get(self.name, 0.0)

    def mean_row(self, segments: Sequence[Segment]) -> np.ndarray:
        """The mean of the features of these segments."""
        return np.concatenate([self.rows(segment) for segment in segments]).mean(axis=0)

    def start(self) -> LiveStage:
        return _LiveProjection(self)

    def _with_stored_mean(self, stored: Reader) -> Self:
        return replace(self, mean=stored.array("mean", self.centred_size))


class _LiveProjection(LiveStage):
    """Folds the alignment into the filters, and projects each sample only once."""

    stage: ProjectionStage

    def __init__(self, stage: ProjectionStage) -> None:
        super().__init__(stage)
        sets, bands, k, _ = stage.filters.shape
        self._tangent, self._length = stage.tangent, stage.setup.length
        self._least_floor = np.tile(_FLOOR * np.eye(k), (sets, bands, 1, 1))
        self._projected = np.zeros((sets, bands, k, self._length))
        self._work = np.zeros((2, k, k))

    def align(self, alignment: Alignment) -> None:
        stage = self.stage
        self._filters = np.ascontiguousarray(stage.filters @ alignment.matrix)
        self._mean = stage.mean + alignment.recentring.centre.offsets.get(stage.name, 0.0)
        self._floor = self._least_floor
        if alignment.residual is not None:
            self._floor = self._floor + transformed(alignment.residual, stage.filters)
        #: How many of the ring's samples have been projected with the present filters.
        self._done = 0

    def catch_up(self, ring: WindowRing) -> None:
        first, self._done = max(self._done, ring.count - self._length), ring.count
        project(ring.values, first, ring.count, self._filters, self._projected)

    def features(self, ring: WindowRing) -> dict[str, np.ndarray]:
        self.catch_up(ring)
        row = np.empty(len(self._mean))
        window_features(self._projected, self._floor, self._mean, self._tangent, self._work, row)
        return {self.stage.name: row}


@dataclass(frozen=True, eq=False)
class CspStage(ProjectionStage, FittedStage):
    """Common spatial patterns, with one set of filters for each pair of classes."""

    name = "csp"
    per_pair = True

    #: How each filter's source shows on the scalp. They have the filters' shape.
    patterns: np.ndarray

    @classmethod
    def read(cls, stored: Reader, setup: Setup, classes: int) -> Self:
        features, channels = csp_settings(setup), len(setup.channels)
        k = min(features.filters, channels)
        shape = (math.comb(classes, 2), len(features.bands_hz), k, channels)
        filters, patterns = stored.array("filters", *shape), stored.array("patterns", *shape)
        return cls(setup, filters, np.zeros(()), patterns)._with_stored_mean(stored)

    @classmethod
    def fit(cls, data: "TrainingSet", like: Self | None = None) -> Self:
        setup, reference = data.spec.setup, data.spec.referenced_covariance()
        features = csp_settings(setup)
        ridge = shrunk(reference, features.shrinkage) - reference
        inverse = np.linalg.inv(reference + ridge)
        means = [_class_mean(data.segments, target, inverse) for target in range(data.classes)]
        pairs = np.array(list(combinations(means, 2)))
        filters = csp(pairs[:, 0], pairs[:, 1], ridge, min(features.filters, len(setup.channels)))
        pooled = pairs.mean(axis=1)
        patterns = filters @ pooled
        if features.tangent:
            filters = whitened(filters, pooled)
            if like:  # Log-powers match as they are, since their filters come in order.
                filters = matched(filters, like.filters, pooled)
        stage = cls(setup, np.ascontiguousarray(filters), np.zeros(()), patterns)
        return replace(stage, mean=like.mean if like else stage.mean_row(data.background))

    @property
    def tangent(self) -> bool:
        return csp_settings(self.setup).tangent

    @property
    def groups(self) -> int:
        _, bands, k, _ = self.filters.shape
        return bands if bands > 1 else feature_count(k, self.tangent)

    def plausible(self) -> np.ndarray | None:
        keys = [channel_key(name) for name in self.setup.channels]
        chosen = {channel_key(name) for name in csp_settings(self.setup).plausible}
        by_site = [is_sensorimotor(site) for site in sites(keys)]
        expected = np.array([key in chosen for key in keys] if chosen else by_site)
        if expected.all() or not expected.any():
            return None
        good = plausible_patterns(self.patterns, expected)
        if self.tangent:
            rows, columns = np.triu_indices(good.shape[-1])
            good = good[..., rows] & good[..., columns]
        return good.ravel()


class SensorimotorStage(ProjectionStage):
    """The tangent space of a few sites over the motor cortex, after whitening.

    No label shapes these features, so physiology can say what to expect of them, and they mean the
    same from day to day. The starter, the prior and the detector of rest all read them.
    """

    name = "sensorimotor"

    @classmethod
    def read(cls, stored: Reader, setup: Setup, classes: int) -> Self:
        shape = (1, len(setup.features.bands_hz), None, len(setup.channels))
        return cls(setup, stored.array("filters", *shape), np.zeros(()))._with_stored_mean(stored)


def with_sensorimotor(spec: FrontSpec, background: list[Segment]) -> FrontSpec:
    """`spec` with the sensorimotor stage last, centred on the `background` windows.

    It stays as it is if it has that stage already, or has no EEG.
    """
    if spec.stage(SensorimotorStage) or spec.signal is None:
        return spec
    filters = (sites_of(spec).weights @ spec.whitening())[np.newaxis]
    stage = SensorimotorStage(spec.setup, filters, np.zeros(()))
    return spec.with_stages(*spec.stages, replace(stage, mean=stage.mean_row(background)))


def sites_of(spec: FrontSpec) -> Sites:
    """The sites over the motor cortex that the working electrodes of a front end cover."""
    assert spec.signal is not None
    keys = sites([channel_key(name) for name in spec.setup.channels])
    return Sites.of(keys, spec.signal.artifact_limits.unused)


def csp_settings(setup: Setup) -> CspSettings:
    """The settings of a setup that is known to be for CSP."""
    assert isinstance(setup.features, CspSettings)
    return setup.features


def _class_mean(segments: Sequence[Segment], target: int, inverse: np.ndarray) -> np.ndarray:
    """The mean covariance, each trial scaled to the reference's size so that none dominates."""
    total, weight = np.zeros_like(inverse), 0.0
    for segment in segments:
        if segment.target == target:
            size = np.einsum("bij,bij->b", segment.covariance, inverse) / inverse.shape[-1]
            total += segment.covariance * (segment.weight / size)[:, None, None]
            weight += segment.weight
    return total / weight
