"""What some trials suggest for a user: their bands and interval by r², and their channels."""

from typing import NamedTuple

import numpy as np

from bci_online.paradigms.imagery.tuning.channels import removal_order
from bci_online.paradigms.imagery.tuning.spectrograms import BIN_HZ, Spectrograms

Band = tuple[float, float]
#: The band and the interval are read off this many of the most telling channels.
_TELLING = 3
#: A band or an interval reaches as far as r² stays above this share of its peak.
_SKIRT = 0.4


class Recipe(NamedTuple):
    """How to choose, so that cross-validation can choose again in each fold."""

    #: How many bands to take from r². 0 keeps the config's.
    bands: int
    #: Whether they join the config's bands, or replace them.
    joined: bool
    #: Whether to take the interval from r², or keep the cue window.
    interval: bool
    channels: int
    filters: int


class Choice(NamedTuple):
    """The settings that a recipe gives on some trials. `slots` is the interval."""

    bands_hz: tuple[Band, ...]
    slots: slice
    channels: np.ndarray
    filters: int


class Ranking:
    """What these trials suggest. `least_slots` is the shortest interval worth having."""

    def __init__(self, trials: Spectrograms, given_hz: tuple[Band, ...], least_slots: int) -> None:
        self._trials, self._given_hz = trials, given_hz
        self._whole = slice(0, trials.valid.shape[1])
        self._interval = self._best_interval(self._bands(self._whole)[0], least_slots)
        self._orders: dict[tuple[int, bool, bool], np.ndarray] = {}

    def choose(self, recipe: Recipe) -> Choice:
        """The settings that `recipe` gives on these trials."""
        slots = self._interval if recipe.interval else self._whole
        found = self._bands(slots)[: recipe.bands]
        bands_hz = (
            tuple(sorted({*found, *self._given_hz * recipe.joined})) if found else self._given_hz
        )
        trials, key = self._trials, (recipe.bands, recipe.joined, recipe.interval)
        channels = np.arange(trials.values.shape[-1])
        if recipe.channels < len(channels):
            if key not in self._orders:
                self._orders[key] = removal_order(trials.signals(bands_hz, slots), trials.labels)
            channels = np.sort(self._orders[key][-recipe.channels :])
        return Choice(bands_hz, slots, channels, recipe.filters)

    def _bands(self, slots: slice) -> list[Band]:
        """The band around the highest r², and then the one around the highest outside it."""
        trials, bands = self._trials, list[Band]()
        height = np.sort(trials.r_squared(trials.power, slots), axis=1)[:, -_TELLING:].mean(axis=1)
        while len(bands) < 2 and height.max() >= 0:
            low = high = peak = int(height.argmax())
            while low > 0 and height[low - 1] > _SKIRT * height[peak]:
                low -= 1
            while high < len(height) - 1 and height[high + 1] > _SKIRT * height[peak]:
                high += 1
            margin_hz = BIN_HZ / 2 if high > low else 0.75 * BIN_HZ
            edges_hz = trials.bins_hz[low] - margin_hz, trials.bins_hz[high] + margin_hz
            bands.append((float(edges_hz[0]), float(edges_hz[1])))
            height[max(low - 1, 0) : high + 2] = -1.0
        return bands

    def _band_power(self, band: Band) -> np.ndarray:
        return self._trials.power[:, :, self._trials.bins_in(band)].sum(axis=2)

    def _by_channel(self, band: Band, slots: slice) -> np.ndarray:
        return self._trials.r_squared(self._band_power(band), slots)

    def _best_interval(self, band: Band, least: int) -> slice:
        telling = np.argsort(self._by_channel(band, self._whole))[-_TELLING:]
        power, count = self._band_power(band)[:, :, telling], self._whole.stop
        if count <= least:
            return self._whole
        by_slot = (self._trials.r_squared(power, slice(at, at + 1)) for at in range(count))
        # A slot that most trials end before, or lose to artifacts, is not to be relied on.
        height = np.array([r.mean() for r in by_slot]) * (self._trials.valid.mean(axis=0) >= 0.5)
        peak = np.convolve(height, np.ones(least) / least, "valid").max()
        intervals = (slice(a, b) for a in range(count) for b in range(a + least, count + 1))
        return max(intervals, key=lambda slots: np.sum(height[slots] - _SKIRT * peak))
