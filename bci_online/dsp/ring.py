"""Preallocated ring buffers: one of raw hops, one of the filtered window."""

from collections.abc import Iterator

import numpy as np


class HopRing:
    """Cuts samples into hops, and keeps the last `slots` of them.

    Hop k ends after floor(k × `hop`) samples, so a fractional `hop` is met on average.
    """

    def __init__(self, hop: float, columns: int, slots: int) -> None:
        self.max_hop = int(np.ceil(hop))
        self.hops = 0
        self.samples = 0
        self._hop = hop
        self._values = np.zeros((slots, self.max_hop, columns))
        self._stamps = np.zeros((slots, self.max_hop))

    @property
    def needed(self) -> int:
        """The samples that would complete the next hop."""
        return self._end(self.hops + 1) - self.samples

    def write(self, values: np.ndarray, stamps: np.ndarray) -> bool:
        """Store up to `needed` rows. True if they complete a hop."""
        slot, start = self.hops % len(self._values), self.samples - self._end(self.hops)
        self._values[slot, start : start + len(stamps)] = values
        self._stamps[slot, start : start + len(stamps)] = stamps
        self.samples += len(stamps)
        if self.needed:
            return False
        self.hops += 1
        return True

    def hop(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """Views of a complete hop's values, (n, columns), and stamps, (n,)."""
        slot, n = index % len(self._values), self._end(index + 1) - self._end(index)
        return self._values[slot, :n], self._stamps[slot, :n]

    def history(self) -> Iterator[np.ndarray]:
        """The values of the complete hops still held, oldest first."""
        for index in range(max(0, self.hops - len(self._values) + 1), self.hops):
            yield self.hop(index)[0]

    def _end(self, hops: int) -> int:
        return int(hops * self._hop)


class WindowRing:
    """The last `length` of every `step`-th sample, for each band and channel.

    Each is stored twice, `length` apart, so the window is always one slice and never copied.
    """

    def __init__(self, bands: int, length: int, channels: int, step: int) -> None:
        self.length = length
        self.step = step
        self.values = np.zeros((bands, 2 * length, channels))
        #: How many samples the last block added.
        self.added = 0
        #: How many samples have gone by, and how many of them were kept.
        self.seen = self.count = 0

    @property
    def start(self) -> int:
        """The window is `values[:, start : start + length]`."""
        return self.count % self.length

    @property
    def lag(self) -> int:
        """How many samples have been written since the last one that was kept."""
        return self.seen % self.step

    def window(self) -> np.ndarray:
        """A view, (bands, length, channels), oldest sample first."""
        return self.values[:, self.start : self.start + self.length]

    def newest(self) -> np.ndarray:
        """A view of what the last block added, (bands, added, channels)."""
        return self.window()[:, self.length - self.added :]

    def advance(self, n: int) -> None:
        """`values` has taken what it keeps of `n` more samples."""
        self.seen += n
        self.added = self.seen // self.step - self.count
        self.count += self.added
