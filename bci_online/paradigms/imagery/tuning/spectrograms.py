"""The trials as short-time spectra, from which any band, interval and channels are one slice."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bci_online.core.training.training_set import TrainingSet
from bci_online.dsp.spectra import r_squared

#: A slot is a Hann window of twice this, so that bins are 2 Hz apart.
STEP_S = 0.25
BIN_HZ = 2.0
#: Of a longer cue window, tuning looks at this much.
_LONGEST_S = 10.0


@dataclass(frozen=True)
class Spectrograms:
    """`values` is complex, (trials, slots, bins, channels), and zero where `valid` is false."""

    values: np.ndarray
    valid: np.ndarray
    labels: np.ndarray
    trials: np.ndarray
    bins_hz: np.ndarray
    #: When the first slot begins, after the cue.
    start_s: float

    @classmethod
    def of(cls, data: TrainingSet, start_s: float) -> "Spectrograms":
        """The spectrograms of a training set that was filtered in one wide band."""
        setup = data.spec.setup
        rate_hz, (low_hz, high_hz) = setup.rate_hz / setup.step, setup.features.bands_hz[0]
        bins_hz = BIN_HZ * np.arange(np.ceil(low_hz / BIN_HZ), high_hz // BIN_HZ + 1)
        length = round(2 * STEP_S * rate_hz)
        waves = np.exp(-2j * np.pi * np.outer(bins_hz, np.arange(length)) / rate_hz)
        labels = {segment.trial: segment.target for segment in data.segments}
        rows = {trial: row for row, trial in enumerate(labels)}
        slots_s = start_s + np.arange(0, _LONGEST_S, STEP_S)
        found = {}
        for segment in data.segments:
            signal = segment.signal[0]
            for slot, at in enumerate(np.round((slots_s - segment.start_s) * rate_hz).astype(int)):
                # Frames are not in step with cues, so a slot may have to move by part of a hop.
                inside = min(max(at, 0), len(signal) - length)
                if inside >= 0 and abs(inside - at) <= STEP_S * rate_hz / 2:
                    piece = signal[inside : inside + length] * np.hanning(length)[:, np.newaxis]
                    found[rows[segment.trial], slot] = waves @ piece
        valid = np.zeros((len(rows), 1 + max((slot for _, slot in found), default=0)), np.bool_)
        values = np.zeros((*valid.shape, len(bins_hz), len(setup.channels)), np.complex128)
        for place, spectrum in found.items():
            values[place], valid[place] = spectrum, True
        # Single precision halves the time of the search, once the unit is out of the way.
        values = (values / (np.abs(values).mean() or 1.0)).astype(np.complex64)
        trials = np.array(list(labels))
        whole = cls(values, valid, np.array(list(labels.values())), trials, bins_hz, start_s)
        return whole.only(valid.sum(axis=1) > 0)

    def only(self, which: np.ndarray) -> "Spectrograms":
        """The spectrograms of some of the trials."""
        names = ("values", "valid", "labels", "trials")
        return replace(self, **{name: getattr(self, name)[which] for name in names})

    def bins_in(self, band_hz: tuple[float, float]) -> slice:
        """The bins inside a band, or else the nearest."""
        inside = np.flatnonzero((band_hz[0] <= self.bins_hz) & (self.bins_hz <= band_hz[1]))
        if not len(inside):
            inside = np.abs(self.bins_hz - np.mean(band_hz)).argsort()[:1]
        return slice(inside[0], inside[-1] + 1)

    def signals(self, bands_hz: Sequence[tuple[float, float]], slots: slice) -> list[np.ndarray]:
        """Per band, real arrays with its covariance, (trials, slots, 2 × bins, channels)."""
        bands = (self.values[:, slots, self.bins_in(band)] for band in bands_hz)
        return [np.concatenate([band.real, band.imag], axis=2) for band in bands]

    @cached_property
    def power(self) -> np.ndarray:
        """The power in each cell; with enough channels, after the paper's common average."""
        live = self.values.any(axis=(0, 1, 2))
        average = self.values.sum(axis=-1, keepdims=True) * (live.sum() >= 8) / max(live.sum(), 1)
        return np.abs(self.values - average.astype(np.complex64) * live) ** 2

    def r_squared(self, power: np.ndarray, slots: slice) -> np.ndarray:
        """The share of the variance of log power that the class explains (equation 15).

        `power` is (trials, slots, ...), and is averaged over `slots`.
        """
        counts = self.valid[:, slots].sum(axis=1)
        seen = counts > 0
        summed = power[seen, slots].sum(axis=1, dtype=float)
        logs = np.log(np.maximum(summed.T / counts[seen], 1e-20)).T
        if len(logs) <= 2 * len(np.unique(self.labels)):
            return np.zeros(logs.shape[1:])
        return r_squared(logs, self.labels[seen])


def mean_covariance(signal: np.ndarray) -> np.ndarray:
    """Over the trials of one band's `signals`, each at the same power so that none dominates."""
    sizes = np.sqrt(np.einsum("tsbc,tsbc->t", signal, signal))
    flat = (signal / np.maximum(sizes, 1e-12)[:, None, None, None]).reshape(-1, signal.shape[-1])
    return (flat.T @ flat).astype(float) / len(signal)
