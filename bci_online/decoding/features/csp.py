"""CSP features: one set of filters for each band and each pair of classes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, ClassVar, Self

import numpy as np

from bci_online.decoding.features.base import Array, Segment, SignalStage, TrainingSet
from bci_online.decoding.features.projection import ProjectionStage
from bci_online.decoding.frontend.alignment import referencing
from bci_online.decoding.frontend.parameters import FrontSpec, Setup
from bci_online.dsp.csp import csp, feature_count, matched, whitened
from bci_online.dsp.matrices import shrunk, transformed
from bci_online.dsp.montage import sites
from bci_online.dsp.sensorimotor import is_sensorimotor, plausible_patterns
from bci_online.frontend.names import channel_key


class CspStage(ProjectionStage, SignalStage):
    """Its arrays, `filters` and `patterns`, are (pairs, bands, k, channels).

    `mean`, the calibration's mean row, is subtracted from the features.
    """

    per_pair = True
    # These features share one scale, and shrinking towards the identity keeps what their sizes
    # say. A direction needs many trials to learn, and a shift that both classes share needs few.
    classifier_defaults: ClassVar[dict[str, Any]] = {
        "standardise": False,
        "prior_count": 2000,
        "shift_count": 300,
        "follow_shift": True,
    }

    def __init__(self, spec: FrontSpec) -> None:
        super().__init__(spec, spec.stage, spec.setup.features.tangent)
        pairs, bands, _, _ = self._filters.shape
        self.groups = bands if bands > 1 else self._count // pairs

    @classmethod
    def arrays(cls, setup: Setup, classes: int) -> dict[str, Array]:
        features, channels = setup.features, len(setup.channels)
        pairs, bands, k = (
            math.comb(classes, 2),
            len(features.bands_hz),
            min(features.filters, channels),
        )
        filters, count = Array((pairs, bands, k, channels)), feature_count(k, features.tangent)
        return {"filters": filters, "patterns": filters, "mean": Array((pairs * bands * count,))}

    @classmethod
    def fit(cls, data: TrainingSet, like: Self | None = None) -> Self:
        spec, features = data.spec, data.spec.setup.features
        assert spec.signal is not None
        unused = spec.signal.artifact_limits.unused
        reference = transformed(spec.signal.reference, referencing(unused, features.common_average))
        ridge = shrunk(reference, features.shrinkage) - reference
        inverse = np.linalg.inv(reference + ridge)
        means = [_class_mean(data.segments, label, inverse) for label in range(data.classes)]
        pairs = np.array(list(combinations(means, 2)))
        filters = csp(pairs[:, 0], pairs[:, 1], ridge, min(features.filters, len(unused)))
        pooled = pairs.mean(axis=1)
        patterns = filters @ pooled
        if features.tangent:
            filters = whitened(filters, pooled)
            if like:  # Log-powers match as they are, since their filters come in order.
                filters = matched(filters, like.spec.stage["filters"], pooled)
        arrays = {"filters": filters, "patterns": patterns}
        uncentred = cls(replace(spec, stage=arrays))
        mean = like.spec.stage["mean"] if like else uncentred.mean_row(data.background)
        return cls(replace(spec, stage=arrays | {"mean": mean}).centred(spec.signal.centre))

    def plausible(self) -> np.ndarray | None:
        keys = [channel_key(name) for name in self.spec.setup.channels]
        chosen = {channel_key(name) for name in self.spec.setup.features.plausible}
        by_site = [is_sensorimotor(site) for site in sites(keys)]
        expected = np.array([key in chosen for key in keys] if chosen else by_site)
        if expected.all() or not expected.any():
            return None
        good = plausible_patterns(self.spec.stage["patterns"], expected)
        if self._tangent:
            rows, columns = np.triu_indices(good.shape[-1])
            good = good[..., rows] & good[..., columns]
        return good.ravel()


def _class_mean(segments: Sequence[Segment], label: int, inverse: np.ndarray) -> np.ndarray:
    """The mean covariance, each trial scaled to the reference's size so that none dominates."""
    total, weight = np.zeros_like(inverse), 0.0
    for segment in segments:
        if segment.label == label:
            size = np.einsum("bij,bij->b", segment.covariance, inverse) / inverse.shape[-1]
            total += segment.covariance * (segment.weight / size)[:, None, None]
            weight += segment.weight
    return total / weight
