"""Endless coloured noise, the same however it is cut into chunks."""

import numpy as np
from scipy import signal

_BLOCK = 256  # samples made at a time: small chunks would spend their time on call overhead
_SETTLE_S = 2.0


class Noise:
    """`columns` independent runs of white noise through the filter `sos`."""

    def __init__(
        self, sos: np.ndarray, columns: int, rate_hz: float, rng: np.random.Generator
    ) -> None:
        self._sos = sos
        self._rng = rng
        self._state = np.zeros((len(sos), 2, columns))
        self._ready = np.empty((0, columns))
        self.take(round(_SETTLE_S * rate_hz))

    def take(self, n: int) -> np.ndarray:
        """The next samples, (n, columns)."""
        if n > len(self._ready):
            shape = (max(n - len(self._ready), _BLOCK), self._ready.shape[1])
            white = self._rng.standard_normal(shape)
            fresh, self._state = signal.sosfilt(self._sos, white, axis=0, zi=self._state)
            self._ready = np.concatenate([self._ready, fresh])
        taken, self._ready = self._ready[:n], self._ready[n:]
        return taken


def pink_filter(rate_hz: float) -> np.ndarray:
    """Turns unit white noise into 1/f noise from 0.5 Hz up, with a density of 1/Hz at 10 Hz."""
    # Poles and zeros that alternate an octave apart give half the slope of a single pole.
    poles_hz = 0.5 * 4.0 ** np.arange(6)
    poles = np.exp(-2 * np.pi * poles_hz[poles_hz < rate_hz / 2] / rate_hz)
    sos = signal.zpk2sos(poles**2, poles, 1.0)
    _, response = signal.sosfreqz(sos, [10.0], fs=rate_hz)
    sos[0, :3] *= np.sqrt(rate_hz / 2) / abs(response[0])
    return sos


def band_filter(low_hz: float, high_hz: float, rate_hz: float) -> np.ndarray:
    """Turns unit white noise into a rhythm that waxes and wanes, with an rms of 1."""
    sos = signal.butter(2, (low_hz, high_hz), "bandpass", fs=rate_hz, output="sos")
    impulse = signal.sosfilt(sos, signal.unit_impulse(round(4 * rate_hz)))
    sos[0, :3] /= np.linalg.norm(impulse)
    return sos
