"""The sensorimotor features, which follow a stage's own in each frame.

They are the tangent space of a few sites over the motor cortex, after whitening. No label shapes
them, so physiology can say what to expect of them, and they mean the same from day to day. The
starter, the prior and the detector of rest all read them.
"""

from dataclasses import replace

import numpy as np

from bci_online.decoding.features.base import Segment
from bci_online.decoding.features.projection import ProjectionStage
from bci_online.decoding.frontend.alignment import whitening
from bci_online.decoding.frontend.parameters import FrontSpec
from bci_online.dsp.montage import sites
from bci_online.dsp.sensorimotor import Sites
from bci_online.frontend.names import channel_key


def sites_of(spec: FrontSpec) -> Sites:
    assert spec.signal is not None
    keys = sites([channel_key(name) for name in spec.setup.channels])
    return Sites.of(keys, spec.signal.artifact_limits.unused)


class SensorimotorStage(ProjectionStage):
    """Its arrays are the spec's `sensorimotor`."""

    def __init__(self, spec: FrontSpec) -> None:
        super().__init__(spec, spec.sensorimotor, tangent=True)

    def _own_part(self, offset: np.ndarray) -> np.ndarray:
        return offset[-self._count :]


def with_sensorimotor(spec: FrontSpec, background: list[Segment]) -> FrontSpec:
    """`spec` with these features, centred on `background`; as it is if it has them, or no EEG."""
    if spec.sensorimotor or spec.signal is None:
        return spec
    filters = {"filters": (sites_of(spec).weights @ whitening(spec))[np.newaxis]}
    mean = SensorimotorStage(replace(spec, sensorimotor=filters)).mean_row(background)
    return replace(spec, sensorimotor=filters | {"mean": mean}).centred(spec.signal.centre)
