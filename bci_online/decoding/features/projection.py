"""Features of what fixed spatial filters let through: log-powers, or their tangent space."""

from collections.abc import Mapping, Sequence

import numpy as np

from bci_online.decoding.features.base import LiveStage, Segment
from bci_online.decoding.frontend.alignment import Alignment
from bci_online.decoding.frontend.parameters import FrontSpec
from bci_online.dsp.csp import covariance_features, feature_count, project, window_features
from bci_online.dsp.matrices import transformed
from bci_online.dsp.ring import WindowRing

#: Filters pass about unit variance. This keeps the logarithm of one that passes nothing finite.
_FLOOR = 1e-6


class ProjectionStage(LiveStage):
    """`filters` are (sets, bands, k, channels). `mean`, a mean row, is taken from the features."""

    def __init__(self, spec: FrontSpec, arrays: Mapping[str, np.ndarray], tangent: bool) -> None:
        super().__init__(spec)
        self._filters = self._aligned = np.ascontiguousarray(arrays["filters"], dtype=float)
        sets, bands, k, _ = self._filters.shape
        self._tangent, self._length = tangent, spec.setup.length
        self._count = sets * bands * feature_count(k, tangent)
        self._mean = self._aligned_mean = arrays.get("mean", np.zeros(self._count))
        self._floor = self._aligned_floor = np.tile(_FLOOR * np.eye(k), (sets, bands, 1, 1))
        self._projected = np.zeros((sets, bands, k, self._length))
        #: How many of the ring's samples have been projected with the present filters.
        self._done = 0
        self._work = np.zeros((2, k, k))

    def rows(self, segment: Segment) -> np.ndarray:
        covariances = segment.window_covariances(self._filters, self._length) + self._floor
        rows = covariance_features(covariances, self._tangent) - self._mean
        return rows if segment.offset is None else rows - self._own_part(segment.offset)

    def mean_row(self, segments: Sequence[Segment]) -> np.ndarray:
        return np.concatenate([self.rows(segment) for segment in segments]).mean(axis=0)

    def update_filters(self, alignment: Alignment) -> None:
        offset = self._own_part(alignment.recentring.centre.offset)
        self._aligned, self._done = self._filters @ alignment.matrix, 0
        self._aligned_mean = self._mean + offset if offset.size else self._mean
        self._aligned_floor = self._floor
        if alignment.residual is not None:
            self._aligned_floor = self._floor + transformed(alignment.residual, self._filters)

    def catch_up(self, ring: WindowRing) -> None:
        first, self._done = max(self._done, ring.count - self._length), ring.count
        project(ring.values, first, ring.count, self._aligned, self._projected)

    def features(self, ring: WindowRing) -> np.ndarray:
        self.catch_up(ring)
        out = np.empty(self._count)
        window_features(
            self._projected, self._aligned_floor, self._aligned_mean, self._tangent, self._work, out
        )
        return out

    def _own_part(self, offset: np.ndarray) -> np.ndarray:
        """Of the running mean of a frame's whole row."""
        return offset[: self._count]
