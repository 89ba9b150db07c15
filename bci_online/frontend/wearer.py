"""Whether the person in the cap is the one who calibrated."""

import numpy as np

from bci_online.dsp.matrices import transposed
from bci_online.dsp.structure import correlation, shape_distance
from bci_online.frontend.spec import SignalSpec

#: The wearer is compared with the user after this many blocks, which is half a minute.
_BLOCKS = 120
#: Both distances must exceed these, since hum and blinks can move the first alone. For imagery,
#: real later days were up to 0.8 and 0.6 away, and most other people were over these limits.
_OWN_BANDS, _RHYTHMS = 0.9, 0.67


class WearerWatch:
    """Compares the covariance of calm signal on these `columns` with the calibration's."""

    def __init__(self, signal: SignalSpec, columns: np.ndarray) -> None:
        self.is_stranger = False
        self._columns = columns
        usual = np.array([*signal.reference, signal.usual_correlation()])
        self._usual = usual[:, columns][:, :, columns]
        self._sum, self._count = np.zeros_like(self._usual), 0

    def add(self, own_bands: np.ndarray, rhythms: np.ndarray, bad: np.ndarray) -> None:
        """Take a block, as (bands, samples, channels) and in the gate's band, (samples, channels).

        The electrodes that are `bad` count for nothing in it.
        """
        is_good = ~bad[self._columns]
        own, probe = own_bands[:, :, self._columns] * is_good, rhythms[:, self._columns] * is_good
        covariance = transposed(own) @ own
        self._sum[:-1] += covariance / np.einsum("bii->", covariance)
        self._sum[-1] += correlation(probe.T @ probe)
        self._count += 1
        if self._count < _BLOCKS:
            return
        is_kept = np.diag(self._sum[-1]) > 0.9 * _BLOCKS
        if is_kept.sum() > 1:
            found, usual = (each[:, is_kept][:, :, is_kept] for each in (self._sum, self._usual))
            self.is_stranger = (
                shape_distance(found[:-1], usual[:-1]) > _OWN_BANDS
                and shape_distance(found[-1:], usual[-1:]) > _RHYTHMS
            )
        self._sum[:], self._count = 0.0, 0
