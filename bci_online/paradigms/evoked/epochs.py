"""From the signal to epochs, which are the stretches that follow the flashes."""

from bisect import bisect_left
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from bci_online.classifiers.base.arrays import Reader
from bci_online.config import FRAME_RATE_HZ
from bci_online.dsp.ring import WindowRing
from bci_online.frontend.frame import NOISE_FAULTS, Features, Frame
from bci_online.frontend.setup import Setup
from bci_online.frontend.stage import LiveStage, Segment, Stage
from bci_online.paradigms.evoked.settings import LONGEST_EPOCH_S, EvokedSettings

#: A marker may be this late and still find its epoch.
_KEPT_S = 12.0
#: Each value of an epoch is the mean of this many points, which keeps aliases out.
_POINTS = 4


def epoch_rate_hz(setup: Setup) -> float:
    """The rate of an epoch's values: twice the top of the band, as in Gao et al. 2015."""
    return 2 * setup.features.bands_hz[0][1]


def epoch_times_s(setup: Setup) -> np.ndarray:
    """The middle of each of an epoch's values, after its stimulus."""
    if not (setup.interval_s and setup.interval_s[1] <= LONGEST_EPOCH_S):
        raise ValueError("its interval_s is missing or too long for an epoch")
    (start_s, end_s), rate_hz = setup.interval_s, epoch_rate_hz(setup)
    return start_s + (np.arange(max(1, round((end_s - start_s) * rate_hz))) + 0.5) / rate_hz


def amplitude_limits(epochs: np.ndarray, setup: Setup) -> np.ndarray:
    """For each channel, the peak beyond which an epoch like these, (n, times, channels), is bad."""
    features = setup.features
    assert isinstance(features, EvokedSettings)
    if features.reject_uv:
        return np.full(epochs.shape[2], features.reject_uv)
    return features.reject * np.median(np.abs(epochs).max(axis=1), axis=0)


def is_clean(epoch: np.ndarray, limits_uv: np.ndarray) -> bool:
    """Whether an epoch, (times, channels), stays within each channel's limit."""
    return bool((np.abs(epoch) <= limits_uv).all())


@dataclass(frozen=True, eq=False)
class SignalStage(Stage):
    """Only passes on the band-passed signal, since it takes the markers to cut epochs from that.

    A frame's features are its new samples as "signal", (n, channels), and as "age_s" how long
    before the frame's stamp the newest of them was taken.
    """

    name = "signal"
    by_electrode = True

    #: Whether the model attenuates artifacts, and so can use frames that are merely noisy.
    takes_noise: bool = True

    @classmethod
    def read(cls, stored: Reader, setup: Setup, classes: int) -> Self:
        return cls(setup, bool(stored.raw("takes_noise", "b")))

    def rows(self, segment: Segment) -> np.ndarray:
        return segment.signal[0]

    def start(self) -> LiveStage:
        live = _LiveSignal(self)
        live.takes_noise = self.takes_noise
        return live


class _LiveSignal(LiveStage):
    def features(self, ring: WindowRing) -> dict[str, np.ndarray]:
        age_s = np.array(ring.lag / self.stage.setup.rate_hz)
        return {"signal": ring.newest()[0] @ self._matrix[0], "age_s": age_s}


class _Hop(NamedTuple):
    t: float
    sample: int
    #: None if the frame is not to be used.
    features: Features | None
    valid: bool


class EpochBuffer:
    """The last seconds of band-passed signal, as the frames brought them."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._hops: deque[_Hop] = deque(maxlen=round(_KEPT_S * FRAME_RATE_HZ))
        self._period_s = setup.step / setup.rate_hz
        either_side_s = ((np.arange(_POINTS) + 0.5) / _POINTS - 0.5) / epoch_rate_hz(setup)
        self._points_s = np.add.outer(epoch_times_s(setup), either_side_s)
        #: An epoch is complete this long after its stimulus.
        self.wait_s = float(self._points_s[-1, -1]) + self._period_s

    def add(self, frame: Frame, wanted: bool = True) -> None:
        """Take the next frame. One that is not `wanted`, as in a pause, spoils its epochs."""
        usable = wanted and (frame.valid or (frame.fault in NOISE_FAULTS and frame.features))
        features = frame.features if usable else None
        self._hops.append(_Hop(frame.t, frame.sample, features, frame.valid))

    def is_valid(self, onset: float) -> bool:
        """Whether no frame of a stimulus's epoch was flagged, even for an artifact."""
        return all(hop.valid for hop in self._during(onset))

    def cut(self, onset: float) -> np.ndarray | None:
        """A stimulus's epoch, (times, channels); None if any of its signal is unusable."""
        points, hops = onset + self._points_s.ravel(), self._during(onset)
        parts = [hop.features for hop in hops if hop.features is not None]
        longest_hop = self._setup.rate_hz / FRAME_RATE_HZ + 1
        skipped = (np.diff([hop.sample for hop in hops]) > longest_hop).any()
        if not parts or len(parts) < len(hops) or skipped:
            return None
        signal = np.concatenate([part["signal"] for part in parts])
        # Samples are evenly spaced, so each frame's stamp says when the first one was taken.
        # Their mean is free of the stamps' jitter.
        newest = np.cumsum([len(part["signal"]) for part in parts]) - 1
        stamps = np.array([hop.t - part["age_s"] for hop, part in zip(hops, parts, strict=True)])
        at = (points - np.mean(stamps - newest * self._period_s)) / self._period_s
        if len(signal) < 2 or at[0] < -1 or at[-1] > len(signal):
            return None
        below = np.clip(at.astype(np.intp), 0, len(signal) - 2)
        share = (at - below)[:, np.newaxis]
        values = (1 - share) * signal[below] + share * signal[below + 1]
        return values.reshape(-1, _POINTS, signal.shape[1]).mean(axis=1)

    def _during(self, onset: float) -> list[_Hop]:
        hops = list(self._hops)
        first, last = (
            bisect_left(hops, t, key=lambda hop: hop.t)
            for t in (onset + self._points_s[0, 0] - self._period_s, onset + self.wait_s)
        )
        return hops[first : last + 1]
