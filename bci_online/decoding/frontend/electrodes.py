"""Each electrode's state: a transient artifact spoils a window, and a lasting one an electrode."""

import numpy as np

from bci_online.dsp.quality import HUM, NOISY, OK, track_faults
from bci_online.frontend.frame import Fault

_FAULTS = (Fault.NONE, Fault.NAN, Fault.FLAT, Fault.CLIPPED, Fault.ARTIFACT)
_PATIENCE_HOPS = 6


class Electrodes:
    """A fault spoils `span` windows. The `unused` electrodes were already bad in calibration."""

    def __init__(self, unused: np.ndarray, span: int) -> None:
        self.states, self._streak, self._cause = np.zeros((3, len(unused)), dtype=np.int64)
        #: The electrodes to do without. Replaced, never changed in place.
        self.bad = self._unused = unused
        self._span, self._most_bad = span, int((~unused).sum()) // 3
        self._since = np.full(len(unused), 2 * span, dtype=np.int64)

    def track(self, faults: np.ndarray, humming: np.ndarray) -> Fault:
        """From each channel's fault in the latest hop to the window's."""
        transient, bad, changed = track_faults(
            faults, humming, self._unused, self._span, _PATIENCE_HOPS,
            self._since, self._streak, self._cause, self.states,
        )  # fmt: skip
        if changed:
            self.bad = self._unused | ((self.states != OK) & (self.states != HUM))
        return Fault.ELECTRODES if bad > self._most_bad else _FAULTS[transient]

    def are_unbroken(self) -> bool:
        """Whether noise is the only fault: no electrode in use is flat, clipped or not a number."""
        troubled = (self.contaminated() | self.bad) & ~self._unused
        return bool((self._cause[troubled] == NOISY).all())

    def contaminated(self) -> np.ndarray:
        """The channels that had a fault within the window."""
        return self._streak > 0
