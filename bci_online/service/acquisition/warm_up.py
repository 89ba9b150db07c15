"""Compile or load every kernel before the inlet opens, so that no frame waits for numba."""

import numpy as np

from bci_online.config import Config, FeatureSettings
from bci_online.dsp.csp import compile_kernels
from bci_online.dsp.recentring import Centre
from bci_online.frontend.artifacts import ArtifactLimits
from bci_online.frontend.pipeline import open_front_end
from bci_online.frontend.recording import Layout
from bci_online.frontend.setup import Setup
from bci_online.frontend.spec import FrontSpec, SignalSpec
from bci_online.service.runtime.system import hidden, release_freed_memory


def warm_up(config: Config) -> None:
    """Run two seconds of noise through a small front end."""
    layout = Layout.eeg(("C3", "Cz", "C4"), 128.0)
    setup = Setup(layout.labels, layout.rate_hz, FeatureSettings())
    identity = np.tile(np.eye(3), (len(setup.features.bands_hz), 1, 1))
    artifact_limits = ArtifactLimits(
        np.full((3, 3), 0.2), np.full((3, 3), 1e3), np.zeros(3, dtype=np.bool_)
    )
    signal = SignalSpec(artifact_limits, identity, Centre(identity))
    spec = FrontSpec(setup, signal)
    front = open_front_end(spec, layout, config, "noise")
    noise = np.sin(np.arange(256 * 3.0) ** 2).reshape(256, 3)  # numpy.random would take 2 MB.
    # numba would load these for a config file and a BLAS, which no kernel needs.
    with hidden("yaml", "scipy.linalg"):
        for frame in front.frames(noise, np.arange(256) / layout.rate_hz):
            front.adapt(frame)
        compile_kernels()
    release_freed_memory()
