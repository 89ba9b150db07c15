"""A first look at calibration data, without labels: its usual levels and its mean covariance."""

from bisect import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from bci_online.config import FRAME_RATE_HZ, Config
from bci_online.dsp.matrices import transformed, transposed
from bci_online.dsp.quality import FAST, MAINS
from bci_online.dsp.recentring import Centre, damped_mean
from bci_online.dsp.structure import correlation
from bci_online.errors import BciError
from bci_online.frontend.alignment import referencing
from bci_online.frontend.artifacts import LEVEL_HOPS, ArtifactLimits, unit_factor
from bci_online.frontend.changes import BLOCK_S
from bci_online.frontend.frame import Fault
from bci_online.frontend.gate import SAMPLES_PER_S
from bci_online.frontend.pipeline import SignalFrontEnd
from bci_online.frontend.presence import Presence
from bci_online.frontend.recording import Recording
from bci_online.frontend.setup import Setup
from bci_online.frontend.spec import FrontSpec, SignalSpec

#: About this many windows, spread over all the recordings, stand for them.
_WINDOWS = 600
_MOST_BYTES = 300e6
#: A recording with fewer clean windows than this has no centre of its own.
_LEAST_WINDOWS = 20
_CUED_S = 5.0


@dataclass
class _Sample:
    """Every frame's levels, (frames, 3, channels), and the windows of some of those frames."""

    levels: np.ndarray
    windows: dict[int, np.ndarray]
    #: The latest signal in the gate's band of rhythms, (samples, channels), for some frames.
    rhythms: dict[int, np.ndarray]
    #: Whether each frame comes soon after a marker, when somebody was surely wearing the cap.
    is_cued: np.ndarray

    def keep(self, is_kept: np.ndarray) -> None:
        """Leave out the other frames, and number these anew."""
        numbers = (np.cumsum(is_kept) - 1).tolist()
        self.levels, self.is_cued = self.levels[is_kept], self.is_cued[is_kept]
        self.windows = {numbers[at]: x for at, x in self.windows.items() if is_kept[at]}
        self.rhythms = {numbers[at]: x for at, x in self.rhythms.items() if is_kept[at]}


def signal_statistics(
    recordings: Sequence[Recording],
    own_centre: Sequence[bool],
    setup: Setup,
    config: Config,
    step: Callable[[int], None],
    strict: bool = False,
) -> tuple[SignalSpec, list[Centre]]:
    """What all the recordings share, and the centre by which to align each one.

    A recording that is not to have its `own_centre` gets the common one. `step` is told of each lot
    of samples that has been read. `strict` is as for `ArtifactLimits.measure`.
    """
    frames = sum(len(r.stamps) for r in recordings) / setup.rate_hz * FRAME_RATE_HZ
    window_bytes = 8 * len(setup.features.bands_hz) * len(setup.channels) ** 2
    windows = min(_WINDOWS, max(_MOST_BYTES / window_bytes, 2 * _LEAST_WINDOWS))
    stride = max(setup.window_hops, round(frames / windows))
    samples = [_sample(recording, setup, config, stride, step) for recording in recordings]
    _share_one_unit(samples)
    _leave_out_empty_cap(samples)
    levels = np.concatenate([sample.levels for sample in samples])
    artifact_limits = ArtifactLimits.measure(levels, strict) if len(levels) else None
    runs = [
        _clean_covariances(s, artifact_limits, setup.window_hops)
        for s in samples
        if artifact_limits
    ]
    if (
        artifact_limits is None
        or artifact_limits.unused.sum() > len(setup.channels) - 2
        or not any(runs)
    ):
        raise BciError(
            "There is no stretch of clean signal on two or more channels: it is too short, flat, "
            "not a number, or stamped at another rate. Look at it with `bci-online inspect`."
        )
    reference = damped_mean(np.array([covariance for run in runs for covariance in run]))
    means = [
        damped_mean(np.array(run)) if wanted and len(run) >= _LEAST_WINDOWS else reference
        for run, wanted in zip(runs, own_centre, strict=True)
    ]
    referenced = referencing(artifact_limits.unused, setup.features.common_average)
    centre, *centres = (Centre(transformed(mean, referenced)) for mean in (reference, *means))
    usual = _usual_correlation(samples, artifact_limits)
    return SignalSpec(artifact_limits, reference, centre, usual), centres


def _sample(
    recording: Recording, setup: Setup, config: Config, stride: int, step: Callable[[int], None]
) -> _Sample:
    front = SignalFrontEnd(FrontSpec(setup), recording.layout, config, recording.name)
    gate, electrodes = front.preprocessor.gate, front.preprocessor.electrodes
    windows, rhythms, done, count = {}, {}, 0, 0
    most = int(len(recording.stamps) / recording.layout.rate_hz * FRAME_RATE_HZ) + 1
    levels = np.empty((most, *gate.levels.shape))
    cues, is_cued = sorted(marker.t for marker in recording.markers), []
    for frame in front.frames(recording.samples, recording.stamps):
        if frame.fault in (Fault.GAP, Fault.RATE):
            continue
        if count % stride == 0:
            windows[count] = front.preprocessor.ring.window().copy()
            step(frame.sample - done)
            done = frame.sample
        if count % max(LEVEL_HOPS, stride // LEVEL_HOPS) == 0:
            front.review()
            rhythms[count] = front.preprocessor.probe.window()[0].copy()
        levels[count] = np.where(electrodes.contaminated(), np.nan, gate.levels)
        is_cued.append(bisect(cues, frame.t) > bisect(cues, frame.t - _CUED_S))
        count += 1
    return _Sample(levels[:count], windows, rhythms, np.array(is_cued, np.bool_))


def _share_one_unit(samples: Sequence[_Sample]) -> None:
    """Bring a file that is in volts, among others in microvolts, to the first one's unit."""
    first = None
    for sample in samples:
        if (clean := sample.levels[:, FAST][sample.levels[:, FAST] > 0]).size:
            level = np.median(clean)
            first = first or level
            factor = unit_factor(np.sqrt(level / first))
            sample.levels *= factor**2
            for window in sample.windows.values():
                window *= factor


def _leave_out_empty_cap(samples: Sequence[_Sample]) -> None:
    """A recording may have run on after the cap came off. The cued frames say what EEG is like."""
    levels = np.concatenate([sample.levels[sample.is_cued] for sample in samples])
    limits = ArtifactLimits.measure(levels) if len(levels) else None
    if limits is None or limits.unused.sum() > len(limits.unused) - 2:
        return
    among = np.ix_(~limits.unused, ~limits.unused)
    cued = [
        replace(sample, rhythms={at: x for at, x in sample.rhythms.items() if sample.is_cued[at]})
        for sample in samples
    ]
    usual = _usual_correlation(cued, limits)[among]
    for sample in samples:
        presence = Presence(usual, SAMPLES_PER_S)
        is_worn = np.ones(len(sample.levels), np.bool_)
        for at, following in pairwise([*sample.rhythms, len(is_worn)]):
            signal = sample.rhythms[at]
            presence.add(correlation(signal.T @ signal)[among], BLOCK_S)
            is_worn[at:following] = not presence.is_empty
        sample.keep(is_worn | sample.is_cued)


def _calm_frames(sample: _Sample, artifact_limits: ArtifactLimits) -> np.ndarray:
    used = ~artifact_limits.unused
    return np.all(
        sample.levels[:, :MAINS, used] <= artifact_limits.limits[:MAINS, used], axis=(1, 2)
    )


def _usual_correlation(samples: Sequence[_Sample], artifact_limits: ArtifactLimits) -> np.ndarray:
    """The mean over the calm frames, so that a loud one counts for no more than a quiet one."""
    total = np.zeros((len(artifact_limits.unused),) * 2)
    for sample in samples:
        calm = _calm_frames(sample, artifact_limits)
        for at, signal in sample.rhythms.items():
            if calm[at]:
                total += correlation(signal.T @ signal)
    return correlation(total)


def _clean_covariances(
    sample: _Sample, artifact_limits: ArtifactLimits, hops: int
) -> list[np.ndarray]:
    used, calm = ~artifact_limits.unused, _calm_frames(sample, artifact_limits)
    clean = (w * used for at, w in sample.windows.items() if calm[max(at - hops, 0) : at + 1].all())
    return [transposed(window) @ window / window.shape[1] for window in clean]
