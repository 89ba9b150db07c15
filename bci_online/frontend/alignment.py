"""One matrix per band that makes today's channels look like the calibration's.

It converts the unit, rebuilds bad electrodes, takes the common average and re-centres. Feature
stages fold it into their own filters, so none of this costs anything per sample.
"""

import numpy as np

from bci_online.config import FeatureSettings
from bci_online.dsp.matrices import repair, transformed, transposed
from bci_online.dsp.recentring import Centre, Recentring
from bci_online.frontend.frame import Features

#: Re-centring takes a step after this much valid signal. Each costs an eigendecomposition.
_UPDATE_S = 2.0


def referencing(unused: np.ndarray, common_average: bool) -> np.ndarray:
    """The matrix that drops the `unused` channels and, if asked, subtracts the others' average."""
    used = (~unused).astype(float)
    return np.diag(used) - common_average * np.outer(used, used) / used.sum()


class Alignment:
    """Aligned signal is `matrix @ x`; `residual` is the covariance that rebuilding cannot give."""

    def __init__(
        self, reference: np.ndarray, unused: np.ndarray, centre: Centre, features: FeatureSettings
    ) -> None:
        self._reference = reference
        self._referencing = referencing(unused, features.common_average)
        referenced = transformed(reference, self._referencing)
        self.recentring = Recentring(referenced, centre)
        self._window_s = features.window_s
        #: The windows' summed covariances: as they came, and those that are prepared already.
        self._raw_sum = self._prepared_sum = np.zeros_like(referenced)
        self._windows = self._raw_windows = 0
        self._rows: list[Features] = []
        self.set_electrodes(unused, 1.0)

    def set_electrodes(self, bad: np.ndarray, scale: float) -> None:
        """Rebuild the `bad` electrodes from the others from now on, and multiply by `scale`."""
        self._prepare_sum()
        self.bad, self.scale = bad, scale
        rebuild, residual = repair(self._reference, bad)
        self._prepare = scale * self._referencing @ rebuild
        self._unexplained = transformed(residual, self._referencing)
        self._is_plain = bool((self._prepare == np.eye(len(bad))).all())
        self._compose()

    def observe(self, window: np.ndarray, features: Features, time_constant_s: float) -> bool:
        """Learn from a valid window, (bands, length, channels). True if `matrix` has changed."""
        self._raw_sum = self._raw_sum + transposed(window) @ window / window.shape[1]
        self._windows, self._raw_windows = self._windows + 1, self._raw_windows + 1
        self._rows.append(features)
        duration_s = self._windows * self._window_s
        if duration_s < _UPDATE_S:
            return False
        self._prepare_sum()
        block, rows = self._prepared_sum / self._windows, self._centred_rows()
        self.recentring.update(block, rows, duration_s, time_constant_s)
        self._prepared_sum, self._windows, self._rows = self._raw_sum, 0, []
        self._compose()
        return True

    def correct(self, centre: Centre | None, factor: float) -> None:
        """Go on from `centre`, if one is given, and expect `factor` times its power."""
        if centre:
            self.recentring.move_to(centre)
            self.forget()
        self.recentring.scale(factor)
        self._compose()

    def forget(self) -> None:
        """Drop the windows that have been observed since the centre last moved."""
        if self._windows:
            self._raw_sum = self._prepared_sum = np.zeros_like(self._raw_sum)
            self._windows, self._raw_windows, self._rows = 0, 0, []

    def _centred_rows(self) -> dict[str, np.ndarray]:
        names = self.recentring.centre.offsets
        return {name: np.array([features[name] for features in self._rows]) for name in names}

    def _prepare_sum(self) -> None:
        if count := self._raw_windows:
            prepared = self._raw_sum
            if not self._is_plain:
                prepared = transformed(prepared, self._prepare) + count * self._unexplained
            self._prepared_sum = self._prepared_sum + prepared
            self._raw_sum, self._raw_windows = np.zeros_like(prepared), 0

    def _compose(self) -> None:
        transport = self.recentring.transport
        self.matrix = transport if self._is_plain else transport @ self._prepare
        rebuilt = not self._is_plain and self._unexplained.any()
        self.residual = transformed(self._unexplained, transport) if rebuilt else None
