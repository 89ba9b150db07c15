"""The messages that accompany decisions: trials as they start and end, and the signal."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from bci_online.core.timeline import NO_TARGET, Timeline, Trial
from bci_online.frontend.columns import eeg_columns
from bci_online.frontend.recording import Layout
from bci_online.messages import Cue, Signal

_DISPLAY_RATE_HZ = 64


class CueAnnouncer:
    def __init__(self, classes: Sequence[str]) -> None:
        self._classes = dict(enumerate(classes)) | {NO_TARGET: ""}
        self._open: Trial | None = None
        self._last: Trial | None = None

    def until(self, timeline: Timeline, t: float) -> Iterator[Cue]:
        trial = timeline.opened(t)
        is_new = trial is not None and trial is not self._last
        if (over := self._open) and (over.end <= t or trial is not over):
            self._open = None
            end = min(over.end, max(t, over.cue_t))  # Time steps back when a fast stream ends.
            yield Cue(t=end, label=self._classes[over.target], phase="end", trial=over.number)
        if trial and is_new:
            self._open = self._last = trial
            yield Cue(
                t=trial.cue_t, label=self._classes[trial.target], phase="start", trial=trial.number
            )


class SignalDecimator:
    """Averages runs of samples down to about 64 Hz."""

    def __init__(self, layout: Layout) -> None:
        self._columns = eeg_columns(layout)
        self._names = [layout.labels[i].rstrip(".") or f"#{i + 1}" for i in self._columns]
        self._step = max(1, math.floor(layout.rate_hz / _DISPLAY_RATE_HZ))
        self._rate_hz = layout.rate_hz / self._step
        self._left = np.empty((0, len(self._columns)))

    def decimate(self, samples: np.ndarray, stamps: np.ndarray) -> Signal:
        values = np.concatenate([self._left, samples[:, self._columns]])
        rows = len(values) // self._step
        values, self._left = np.split(
            np.nan_to_num(values, posinf=0, neginf=0), [rows * self._step]
        )
        means = (values / self._step).reshape(rows, self._step, len(self._columns)).sum(axis=1)
        shown = np.clip(means, -1e30, 1e30).T.tolist()
        return Signal(t=stamps[-1], rate_hz=self._rate_hz, channels=self._names, samples=shown)
