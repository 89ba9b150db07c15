"""From frames to epochs."""

from bisect import bisect_left
from collections import deque
from typing import NamedTuple

import numpy as np

from bci_online.config import FRAME_RATE_HZ
from bci_online.decoding.features.evoked import epoch_rate_hz, epoch_times_s
from bci_online.decoding.frontend.parameters import Setup
from bci_online.frontend.frame import NOISE_FAULTS, Frame

#: A marker may be this late and still find its epoch.
_KEPT_S = 12.0
_POINTS = 4


class _Hop(NamedTuple):
    t: float
    sample: int
    #: What `EvokedStage` made of the frame. None if it is not to be used.
    features: np.ndarray | None
    valid: bool


class EpochBuffer:
    """The last seconds of band-passed signal, as the frames brought them."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._hops: deque[_Hop] = deque(maxlen=round(_KEPT_S * FRAME_RATE_HZ))
        self._period_s = setup.step / setup.rate_hz
        # Each value of an epoch is the mean of several points, which keeps aliases out.
        either_side_s = ((np.arange(_POINTS) + 0.5) / _POINTS - 0.5) / epoch_rate_hz(setup)
        self._points_s = np.add.outer(epoch_times_s(setup), either_side_s)
        #: An epoch is complete this long after its stimulus.
        self.wait_s = float(self._points_s[-1, -1]) + self._period_s

    def add(self, frame: Frame, wanted: bool = True) -> None:
        usable = wanted and (frame.valid or (frame.fault in NOISE_FAULTS and frame.features.size))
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
        channels = len(self._setup.channels)
        signal = np.concatenate([part[1:] for part in parts]).reshape(-1, channels)
        # Samples are evenly spaced, so each frame's stamp says when the first one was taken.
        # Their mean is free of the stamps' jitter.
        newest = np.cumsum([len(part) - 1 for part in parts]) // channels - 1
        stamps = np.array([hop.t - part[0] for hop, part in zip(hops, parts, strict=True)])
        at = (points - np.mean(stamps - newest * self._period_s)) / self._period_s
        if len(signal) < 2 or at[0] < -1 or at[-1] > len(signal):
            return None
        below = np.clip(at.astype(np.intp), 0, len(signal) - 2)
        share = (at - below)[:, np.newaxis]
        values = (1 - share) * signal[below] + share * signal[below + 1]
        return values.reshape(-1, _POINTS, channels).mean(axis=1)

    def _during(self, onset: float) -> list[_Hop]:
        hops = list(self._hops)
        first, last = (
            bisect_left(hops, t, key=lambda hop: hop.t)
            for t in (onset + self._points_s[0, 0] - self._period_s, onset + self.wait_s)
        )
        return hops[first : last + 1]
