"""A new stream's first samples, held back until they have shown its columns and its stamps."""

from dataclasses import replace

import numpy as np

from bci_online.config import FRAME_RATE_HZ, Config
from bci_online.frontend.columns import eeg_columns, identify
from bci_online.frontend.pipeline import FIRST_FRAME_HOPS
from bci_online.frontend.recording import Layout
from bci_online.frontend.signatures import copy_warnings
from bci_online.frontend.stamps import STUDY_S, SampleClock, look_odd, study

#: No frame comes this early, so none is delayed.
_HELD_S = (FIRST_FRAME_HOPS - 1) / FRAME_RATE_HZ
_UNKNOWN_RATE_PULL = 32
_MOST_UNRATED_SAMPLES = 16_384


class Opening:
    """`add` chunks until it `is_over`. Odd stamps, or no declared rate, take a few seconds."""

    def __init__(self, layout: Layout, config: Config, name: str) -> None:
        #: Each pull's samples and stamps, and the local time at which they came.
        self.chunks: list[tuple[np.ndarray, np.ndarray, float]] = []
        self.layout = replace(layout, rate_hz=layout.rate_hz or config.source.rate_hz or 0.0)
        #: Set if the samples are to be counted, and their own stamps not believed.
        self.clock: SampleClock | None = None
        self.warnings: list[str] = []
        #: Why the stream cannot be used so far.
        self.problem: str | None = None
        self.is_over = False
        self._config, self._name = config, name
        self._count, self._span_s = 0, _HELD_S

    @property
    def needed(self) -> int:
        rate_hz = self.layout.rate_hz
        if not rate_hz:
            return _UNKNOWN_RATE_PULL
        return max(1, int(min(self._span_s * rate_hz - self._count, rate_hz / FRAME_RATE_HZ)))

    def add(self, samples: np.ndarray, stamps: np.ndarray, now: float) -> None:
        self.chunks.append((samples.copy(), stamps.copy(), now))
        self._count += len(stamps)
        if not self.layout.rate_hz:
            if now - self.chunks[0][2] > STUDY_S or self._count > _MOST_UNRATED_SAMPLES:
                self._measure_rate()
        elif self._count >= int(self._span_s * self.layout.rate_hz):
            if self._span_s == STUDY_S:
                self._study()
            elif look_odd(self._stamps(), self.layout.rate_hz):
                self._span_s = STUDY_S
            else:
                self.end()

    def end(self) -> None:
        samples = np.concatenate([chunk[0] for chunk in self.chunks])
        self.layout = identify(self.layout, samples, self._config.source.channels)
        if not self._config.features.precomputed:
            self.warnings += copy_warnings(self._name, samples[:, eeg_columns(self.layout)])
        self.is_over, self.problem = True, None

    def _stamps(self) -> np.ndarray:
        return np.concatenate([chunk[1] for chunk in self.chunks])

    def _study(self) -> None:
        stamps = self._stamps()
        if (timing := study(stamps, self.layout.rate_hz)) and timing.flaw:
            self.clock = SampleClock(timing, stamps)
            warning = f"{self._name} is stamped {timing.flaw}, so its samples are counted instead."
            if timing.burst_s > 0.8 * self._config.source.max_age_s:
                warning += f" Set source.max_age_s to {timing.burst_s + 0.5:.1f}."
            self.warnings.append(warning)
        self.end()

    def _measure_rate(self) -> None:
        if timing := study(self._stamps(), 0.0):
            self.layout = replace(self.layout, rate_hz=timing.rate_hz)
            self.warnings.append(
                f"{self._name} declares no rate. Going by its stamps, it is {timing.rate_hz:g} Hz."
            )
            self._study()
        else:
            self.problem = (
                f"{self._name} declares no sampling rate, and its stamps show none of the usual "
                "ones. Have the source declare its rate, or set source.rate_hz."
            )
            self.chunks, self._count = [], 0
