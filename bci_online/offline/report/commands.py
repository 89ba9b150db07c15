"""The numbers on commands, apart for each of the `[commands]` settings that held."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from bci_online.config import CommandSettings
from bci_online.offline.ledger import Ledger
from bci_online.offline.playback import Playback

_ANSWERS_PER_BIN, _MOST_BINS = 12, 6


def by_settings(playback: Playback) -> dict[CommandSettings, Ledger]:
    """The frames and trials whose commands count, for each setting under which any do."""
    whole, frames = Ledger.of(playback, playback.unscored), len(playback.steps)
    held: dict[CommandSettings, np.ndarray] = {}
    stops = [*playback.commands, frames][1:]
    for (start, settings), stop in zip(playback.commands.items(), stops, strict=True):
        held.setdefault(settings, np.zeros(frames, bool))[start:stop] = True
    parts = {settings: whole.only(mask) for settings, mask in held.items()}
    return {settings: part for settings, part in parts.items() if part.counted.any()}


class Answer(NamedTuple):
    """`right` is None for a trial with no class. `withheld` says why there was no command."""

    confidence: float | None
    right: bool | None
    withheld: str | None


def answers(part: Ledger) -> list[Answer]:
    """One for each trial that a frame concluded at the cued pace."""
    found = []
    for step in part.conclusions():
        decision, trial = step.decision, step.during
        if decision.command is None:
            found.append(Answer(None, None, decision.withheld or "No reason was given."))
        else:
            right = decision.command == trial.target if trial and trial.target >= 0 else None
            found.append(Answer(decision.confidence, right, None))
    return found


class Bin(NamedTuple):
    """`low` to `high` is Wilson's 95% interval for the share that is `right`."""

    confidence: float
    right: float
    low: float
    high: float


def pooled(confidence: np.ndarray, right: np.ndarray) -> Bin:
    interval = stats.binomtest(int(right.sum()), len(right)).proportion_ci(method="wilson")
    return Bin(float(confidence.mean()), float(right.mean()), interval.low, interval.high)


def binned(confidence: np.ndarray, right: np.ndarray) -> list[Bin]:
    """With equally many answers in each."""
    count = min(max(len(right) // _ANSWERS_PER_BIN, 1), _MOST_BINS)
    groups = np.array_split(np.argsort(confidence, kind="stable"), count)
    return [pooled(confidence[group], right[group]) for group in groups]
