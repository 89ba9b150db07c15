"""Filter design. The kernels run what scipy designs here."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

SILENCE = np.array([[0.0, 0.0, 0.0, 1.0, 0.0, 0.0]])
_NOTCH_Q = 10.0


def band_pass(
    band_hz: tuple[float, float], rate_hz: float, order: int, notches_hz: Sequence[float] = ()
) -> np.ndarray:
    """Second-order sections, (sections, 6), of a Butterworth band-pass and then the notches."""
    sections = [signal.butter(order, band_hz, "bandpass", fs=rate_hz, output="sos")]
    sections += [
        np.concatenate(signal.iirnotch(notch_hz, _NOTCH_Q, fs=rate_hz))[np.newaxis]
        for notch_hz in notches_hz
        if notch_hz < rate_hz / 2
    ]
    return np.concatenate(sections)
