"""CSP features: one set of filters for each band and each pair of classes."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from bci_online.decoding.alignment import Alignment, referencing
from bci_online.decoding.channels import channel_key
from bci_online.decoding.spec import FrontSpec
from bci_online.decoding.stages.base import Segment, SignalStage
from bci_online.dsp.csp import csp, feature_count, project, window_features
from bci_online.dsp.matrices import power, shrunk, transformed, transposed
from bci_online.dsp.patterns import is_sensorimotor, plausible_patterns
from bci_online.dsp.ring import WindowRing

#: Filters pass about unit variance. This keeps the logarithm of one that passes nothing finite.
_FLOOR = 1e-6


class CspStage(SignalStage):
    """Its arrays, `filters` and `patterns`, are (pairs, bands, k, channels)."""

    per_pair = True

    def __init__(self, spec: FrontSpec) -> None:
        super().__init__(spec)
        self._filters = self._aimed = np.ascontiguousarray(spec.stage["filters"], dtype=float)
        pairs, bands, k, _ = self._filters.shape
        self._tangent, self._length = spec.setup.features.tangent, spec.setup.length
        self._count = pairs * bands * feature_count(k, self._tangent)
        self.groups = bands if bands > 1 else self._count // pairs
        self._floor = self._aimed_floor = np.tile(_FLOOR * np.eye(k), (pairs, bands, 1, 1))
        self._projected = np.zeros((pairs, bands, k, self._length))
        self._work = np.zeros((2, k, k))

    @classmethod
    def learn(
        cls, spec: FrontSpec, segments: Sequence[Segment], classes: int
    ) -> dict[str, np.ndarray]:
        assert spec.signal is not None
        features, unused = spec.setup.features, spec.signal.baseline.unused
        reference = transformed(spec.signal.reference, referencing(unused, features.common_average))
        inverse = power(shrunk(reference, features.shrinkage), -1.0)
        means = [_class_mean(segments, label, inverse) for label in range(classes)]
        k = min(features.filters, len(unused))
        filters, patterns = [], []
        for first, second in combinations(means, 2):
            # The same ridge on both classes leaves their difference as it is.
            mean = (first + second) / 2
            ridge = shrunk(mean, features.shrinkage) - mean
            bands = zip(first + ridge, second + ridge, strict=True)
            filters.append(np.stack([csp(one, other, k) for one, other in bands]))
            patterns.append(filters[-1] @ mean)
        return {"filters": np.stack(filters), "patterns": np.stack(patterns)}

    def plausible(self) -> np.ndarray | None:
        keys = [channel_key(name) for name in self.spec.setup.channels]
        chosen = {channel_key(name) for name in self.spec.setup.features.plausible}
        expected = np.array([key in chosen if chosen else is_sensorimotor(key) for key in keys])
        if expected.all() or not expected.any():
            return None
        good = plausible_patterns(self.spec.stage["patterns"], expected)
        if self._tangent:
            rows, columns = np.triu_indices(good.shape[-1])
            good = good[..., rows] & good[..., columns]
        return good.ravel()

    def rows(self, segment: Segment) -> np.ndarray:
        projected = self._filters @ transposed(segment.signal)
        return np.stack(
            [self._features(projected, end - self._length, self._floor) for end in segment.ends]
        )

    def aim(self, alignment: Alignment) -> None:
        self._aimed = self._filters @ alignment.matrix
        self._aimed_floor = self._floor
        if alignment.residual is not None:
            self._aimed_floor = self._floor + transformed(alignment.residual, self._filters)

    def features(self, ring: WindowRing) -> np.ndarray:
        project(ring.values, ring.start, self._aimed, self._projected)
        return self._features(self._projected, 0, self._aimed_floor)

    def _features(self, projected: np.ndarray, start: int, floor: np.ndarray) -> np.ndarray:
        out = np.empty(self._count)
        window_features(projected, start, self._length, floor, self._tangent, self._work, out)
        return out


def _class_mean(segments: Sequence[Segment], label: int, inverse: np.ndarray) -> np.ndarray:
    """The mean covariance, each trial scaled to the reference's size so that none dominates."""
    total, weight = np.zeros_like(inverse), 0
    for segment in segments:
        if segment.label == label:
            size = np.einsum("bij,bij->b", segment.covariance, inverse) / inverse.shape[-1]
            total += segment.covariance * (segment.signal.shape[1] / size)[:, None, None]
            weight += segment.signal.shape[1]
    return total / weight
