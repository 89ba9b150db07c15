"""Causal filters that keep their state between blocks, run across all channels at once."""

import numpy as np

from bci_online.dsp.jit import kernel


class FilterBank:
    """`sos` is (bands, sections, 6). Blocks are (n, channels) with n up to `max_block`."""

    def __init__(self, sos: np.ndarray, channels: int, max_block: int) -> None:
        self._sos = sos
        self._state = np.zeros((*sos.shape[:2], 2, channels))
        self._offset = np.zeros(channels)
        self.out = np.zeros((len(sos), max_block, channels))
        #: Set a channel's entry to restart its filters from rest at the next block.
        self.restart = np.ones(channels, dtype=np.bool_)

    def run(self, block: np.ndarray) -> None:
        """Filter `block` into `out[:, :len(block)]`."""
        filter_block(block, self._sos, self._state, self._offset, self.restart, self.out)


@kernel
def filter_block(
    block: np.ndarray,
    sos: np.ndarray,
    state: np.ndarray,
    offset: np.ndarray,
    restart: np.ndarray,
    out: np.ndarray,
) -> None:
    """Transposed direct form II, as scipy's sosfilt.

    A channel's first sample is subtracted from all that follow, so a DC offset cannot ring.
    """
    n, channels = block.shape
    if n == 0:
        return
    for c in range(channels):
        if restart[c]:
            restart[c] = False
            offset[c] = block[0, c]
            state[:, :, :, c] = 0.0
    for band in range(sos.shape[0]):
        for i in range(n):
            row = out[band, i]
            for c in range(channels):
                row[c] = block[i, c] - offset[c]
            for section in range(sos.shape[1]):
                b0, b1, b2 = sos[band, section, 0], sos[band, section, 1], sos[band, section, 2]
                a1, a2 = sos[band, section, 4], sos[band, section, 5]
                z0, z1 = state[band, section, 0], state[band, section, 1]
                for c in range(channels):
                    x = row[c]
                    y = b0 * x + z0[c]
                    z0[c] = b1 * x - a1 * y + z1[c]
                    z1[c] = b2 * x - a2 * y
                    row[c] = y
