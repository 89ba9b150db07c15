"""Causal filters that keep their state between blocks, run across all channels at once."""

from collections.abc import Sequence

import numpy as np

from bci_online.dsp.jit import inner_kernel, kernel
from bci_online.dsp.ring import WindowRing


class FilterBank:
    """Each filter is second-order sections, (sections, 6).

    The output of the `kept` filters goes to a ring. Of the `measured` ones, only the power in the
    latest block is wanted. Storing no more than that is what keeps a block quick.
    """

    def __init__(
        self, kept: Sequence[np.ndarray], measured: Sequence[np.ndarray], channels: int
    ) -> None:
        filters = [*kept, *measured]
        self.power = np.zeros((len(measured), channels))
        self._sos = np.concatenate(filters)
        self._bounds = np.cumsum([0, *map(len, filters)])
        self._state = np.zeros((len(self._sos) + 1, 2, channels))
        self._restart = np.ones(channels, dtype=np.bool_)

    def run(self, block: np.ndarray, ring: WindowRing, broken: np.ndarray, gap: bool) -> None:
        """Filter `block`, (n, channels).

        A step in the input would ring for seconds. So a channel that is `broken` in this block, or
        every channel if it holds a `gap`, starts afresh with the next.
        """
        filter_block(
            block, self._sos, self._bounds, self._state, self._restart, broken, gap,
            ring.seen, ring.step, ring.values, self.power,
        )  # fmt: skip
        ring.advance(len(block))


@kernel
def filter_block(
    block: np.ndarray,
    sos: np.ndarray,
    bounds: np.ndarray,
    state: np.ndarray,
    restart: np.ndarray,
    broken: np.ndarray,
    gap: bool,
    seen: int,
    step: int,
    ring: np.ndarray,
    power: np.ndarray,
) -> None:
    """Filter i has the sections from `bounds[i]` up to `bounds[i + 1]`.

    A channel's first sample is subtracted from all that follow, so a DC offset cannot ring. The
    last row of `state` holds those offsets, and the sample on its way through.
    """
    (n, channels), kept, length = block.shape, len(ring), ring.shape[1] // 2
    offset, row = state[-1, 0], state[-1, 1]
    for c in range(channels if n else 0):
        if restart[c]:
            for section in range(len(sos)):
                state[section, 0, c] = state[section, 1, c] = 0.0
            offset[c] = block[0, c]
        restart[c] = gap or broken[c] != 0
    for band in range(len(bounds) - 1):
        for c in range(channels if band >= kept else 0):
            power[band - kept, c] = 0.0
        for i in range(n):
            for c in range(channels):
                row[c] = block[i, c] - offset[c]
            for section in range(bounds[band], bounds[band + 1]):
                _biquad(sos[section], state[section, 0], state[section, 1], row)
            if band >= kept:
                for c in range(channels):
                    power[band - kept, c] += row[c] * row[c] * (1 / n)
            elif (seen + i + 1) % step == 0:
                at = (seen + i) // step % length
                for c in range(channels):
                    ring[band, at, c] = ring[band, at + length, c] = row[c]


@inner_kernel
def _biquad(section: np.ndarray, z0: np.ndarray, z1: np.ndarray, row: np.ndarray) -> None:
    """One sample of every channel through transposed direct form II, as in scipy's sosfilt."""
    b0, b1, b2, a1, a2 = section[0], section[1], section[2], section[4], section[5]
    for c in range(len(row)):
        x = row[c]
        y = b0 * x + z0[c]
        z0[c] = b1 * x - a1 * y + z1[c]
        z1[c] = b2 * x - a2 * y
        row[c] = y
