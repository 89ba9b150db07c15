"""A first look at calibration data, without labels: its usual levels and its mean covariance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bci_online.config import FRAME_RATE_HZ, Config
from bci_online.decoding.alignment import referencing
from bci_online.decoding.baseline import Baseline, unit_factor
from bci_online.decoding.frame import Fault
from bci_online.decoding.frontend import SignalFrontEnd
from bci_online.decoding.recording import Recording
from bci_online.decoding.spec import FrontSpec, Setup, SignalSpec
from bci_online.dsp.matrices import power, shrunk, transformed, transposed
from bci_online.dsp.quality import FAST, MAINS
from bci_online.dsp.recentring import Centre, damping
from bci_online.errors import BciError

#: About this many windows, spread over all the recordings, stand for them.
_WINDOWS = 600
#: A recording with fewer clean windows than this has no centre of its own.
_LEAST_WINDOWS = 20


@dataclass
class _Sample:
    """Every frame's levels, (frames, 3, channels), and the windows of some of those frames."""

    levels: np.ndarray
    windows: dict[int, np.ndarray]


def survey(
    recordings: Sequence[Recording], setup: Setup, config: Config, step: Callable[[int], None]
) -> tuple[SignalSpec, list[Centre]]:
    """What all the recordings share, and each one's own centre. `step` counts samples done."""
    frames = sum(len(r.stamps) for r in recordings) / setup.rate_hz * FRAME_RATE_HZ
    stride = max(setup.window_hops, round(frames / _WINDOWS))
    samples = [_sample(recording, setup, config, stride, step) for recording in recordings]
    _share_one_unit(samples)
    levels = np.concatenate([sample.levels for sample in samples])
    baseline = Baseline.measure(levels) if len(levels) else None
    windows = [_clean_windows(s, baseline, setup.window_hops) for s in samples if baseline]
    if baseline is None or baseline.unused.sum() > len(setup.channels) - 2 or not any(windows):
        raise BciError(
            "There is no stretch of sound signal on two or more channels: it is too short, flat, "
            "not a number, or stamped at another rate. Look at it with `bci-online inspect`."
        )
    shrinkage = setup.features.shrinkage
    reference = _mean_covariance([window for run in windows for window in run], shrinkage)
    means = [
        _mean_covariance(run, shrinkage)
        if config.recentring.enabled and len(run) >= _LEAST_WINDOWS
        else reference
        for run in windows
    ]
    referenced = referencing(baseline.unused, setup.features.common_average)
    centre, *centres = (Centre(transformed(mean, referenced)) for mean in (reference, *means))
    return SignalSpec(baseline, reference, centre), centres


def _sample(
    recording: Recording, setup: Setup, config: Config, stride: int, step: Callable[[int], None]
) -> _Sample:
    front = SignalFrontEnd(FrontSpec(setup), recording.layout, config, recording.name)
    health, levels, windows, done = front.conditioner.health, [], {}, 0
    for frame in front.frames(recording.samples, recording.stamps):
        if frame.fault in (Fault.GAP, Fault.RATE):
            continue
        if len(levels) % stride == 0:
            windows[len(levels)] = front.conditioner.ring.window().astype(np.float32)
            step(frame.sample - done)
            done = frame.sample
        levels.append(np.where(health.spoilt(), np.nan, health.levels))
    return _Sample(np.reshape(levels, (-1, *health.levels.shape)), windows)


def _share_one_unit(samples: Sequence[_Sample]) -> None:
    """Bring a file that is in volts, among others in microvolts, to the first one's unit."""
    first = None
    for sample in samples:
        if (sound := sample.levels[:, FAST][sample.levels[:, FAST] > 0]).size:
            level = np.median(sound)
            first = first or level
            factor = unit_factor(np.sqrt(level / first))
            sample.levels *= factor**2
            for window in sample.windows.values():
                window *= factor


def _clean_windows(sample: _Sample, baseline: Baseline, hops: int) -> list[np.ndarray]:
    used = ~baseline.unused
    calm = (sample.levels <= baseline.limits)[:, :MAINS, used].all(axis=(1, 2))
    return [w * used for at, w in sample.windows.items() if calm[max(at - hops, 0) : at + 1].all()]


def _mean_covariance(windows: Sequence[np.ndarray], shrinkage: float) -> np.ndarray:
    """The mean of the windows' covariances, with loud ones damped as they are live."""

    def mean(weights: np.ndarray) -> np.ndarray:
        signal = np.concatenate(
            [w * root[:, None, None] for w, root in zip(windows, np.sqrt(weights), strict=True)], 1
        )
        return transposed(signal) @ signal / signal.shape[1]

    plain = mean(np.ones((len(windows), len(windows[0]))))
    whiten = power(shrunk(plain, shrinkage), -0.5)
    return mean(damping(np.array([((w @ whiten) ** 2).mean(axis=(1, 2)) for w in windows])))
