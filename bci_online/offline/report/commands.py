"""The numbers on commands, apart for each of the `[commands]` settings that held."""

import copy
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import stats

from bci_online.config import CommandSettings
from bci_online.core.scores import CommandScore
from bci_online.errors import BciError
from bci_online.offline.metrics import evaluate
from bci_online.offline.playback import Playback

_ANSWERS_PER_BIN, _MOST_BINS = 12, 6


def by_settings(playback: Playback) -> dict[CommandSettings, Playback]:
    """The frames and trials that are scored, as a playback for each setting."""
    skipped = playback.unscored
    unscored, first = set(playback.trials[:skipped]), 0
    if skipped:  # From the first scored trial, as `evaluate` counts; or from the last other one.
        during = [(i, trial) for i, trial in enumerate(playback.steps.during) if trial]
        last = max((i for i, trial in during if trial in unscored), default=0)
        first = next((i for i, _ in during if i > last), last + 1)
    steps: dict[CommandSettings, list[int]] = defaultdict(list)
    settings = playback.config.commands
    for i in range(len(playback.steps)):
        settings = playback.commands.get(i, settings)
        if i >= first:
            steps[settings].append(i)
    parts = {settings: copy.copy(playback) for settings in steps}
    for settings, part in parts.items():
        part.steps, part.cued = playback.steps.only(steps[settings]), 0
        seen = set(part.steps.during)
        part.trials = [trial for trial in playback.trials[skipped:] if trial in seen]
    return parts


def command_score(part: Playback) -> CommandScore | None:
    """None unless some trial called for a command."""
    try:
        score = evaluate(part, 0).commands
    except BciError:
        return None
    return score if score.right + score.wrong + score.timed_out else None


class Answer(NamedTuple):
    """`right` is None for a trial with no class. `withheld` says why there was no command."""

    confidence: float | None
    right: bool | None
    withheld: str | None


def answers(part: Playback) -> list[Answer]:
    """One for each trial that a frame concluded at the cued pace."""
    found = []
    for step in part.steps:
        if (decision := step.decision).concludes is None:
            continue
        trial = step.during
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
