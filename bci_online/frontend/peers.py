"""Electrodes judged by each other, for as long as there is no calibration to judge them by."""

import numpy as np

from bci_online.dsp.quality import FAST, HUM, MAINS, NOISY, OK

#: In power, against the median electrode. Muscle under the edge of a real cap seldom reaches the
#: first. The second is what counts as hum against a calibration, too.
_NOISY, _HUMMING = 64.0, 25.0
#: An electrode that was marked is good again once it is this share of the way to the limit.
_MENDED = 0.4
#: Each quarter of a second moves the logarithm of a level by this share, so a burst marks nothing.
_SHARE = 0.25


def compared_with_peers(levels: np.ndarray, before: np.ndarray | None = None) -> np.ndarray:
    """Each electrode's state, OK, NOISY or HUM, from levels that are (3, channels).

    A broken electrode's levels are 0. The states from `before` are given up only reluctantly.
    """
    states, is_live = np.full(levels.shape[1], OK), levels[FAST] > 0
    if is_live.sum() < 2:
        return states
    _, fast, mains = np.sort(levels[:, is_live])[:, (is_live.sum() - 1) // 2]
    share = 1.0 if before is None else np.where(before == OK, 1.0, _MENDED)
    states[levels[MAINS] > share * _HUMMING * np.maximum(mains, levels[FAST])] = HUM
    states[levels[FAST] > share * _NOISY * fast] = NOISY
    return states


class PeerWatch:
    """Marks the electrodes whose noise or hum stands out from the others'.

    `first_states` are the states while the starter listened. What it learned of a bad electrode is
    worthless, so only that electrode's peers can say when it has been mended.
    """

    def __init__(self, first_states: np.ndarray) -> None:
        self.states = first_states.copy()
        #: Whether one of those bad electrodes has since been good.
        self.has_seen_repair = False
        self._doubted = first_states != OK
        self._logs = np.full((3, len(first_states)), np.nan)
        #: For how many blocks each electrode has been unbroken.
        self._sound_blocks = np.zeros(len(first_states), dtype=np.int64)

    def add(self, levels: np.ndarray, is_broken: np.ndarray) -> None:
        """Take the levels of a quarter of a second, (3, channels)."""
        logs = np.log(levels + 1e-100)
        moved = np.where(np.isnan(self._logs), logs, self._logs + _SHARE * (logs - self._logs))
        self._logs = np.where(is_broken, np.nan, moved)
        self._sound_blocks = np.where(is_broken, 0, self._sound_blocks + 1)
        self.states = compared_with_peers(np.nan_to_num(np.exp(self._logs)), self.states)
        is_mended = self._doubted & (self.states == OK) & (self._sound_blocks > 1 / _SHARE)
        self.has_seen_repair |= bool(is_mended.any())

    def joined(self, states: np.ndarray) -> np.ndarray:
        """The `states` that each electrode's own samples gave it, with what its peers add."""
        is_sound = self._sound_blocks > 1 / _SHARE
        return np.where((states == OK) | (self._doubted & is_sound), self.states, states)
