"""Offsets to the options' log-probabilities that remove bias, with labels or without.

Adding a constant to one option's log-probability moves its borders with all the others. Held-out
trials say which constants give equal recalls. Later trials without labels still say something: if a
model has no bias, its mean probability for an option is how often the user means that option.
"""

from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bci_online.classifiers.base.coupling import softmax
from bci_online.core.temperature import TINY

#: A row's vote is shared among the options whose log-probabilities lie about this near to the best.
_NEARLY_WHOLE_VOTES = 0.05
#: For two options, that distance is this share of the rows' spread. With whole votes, the offsets
#: would jump about in the gap between a good user's two clusters.
_SOFT_VOTES = 0.3
_STEPS = 60
#: No offset exceeds this. An option at chance must not drag the others down to it.
_MOST_OFFSET = 6.0
#: A trial's share of right frames is taken to vary by at least this much.
_LEAST_TRIAL_SD = 0.2
#: Without labels, the offsets from n trials of each option are used to the share n / (n + this).
_DOUBT_TRIALS = 4
#: Only so many of the latest trials of each option count, since bias drifts.
_KEPT_TRIALS = 20
#: Frames that follow each other say nearly the same, so a trial is kept as this many at most.
_ROWS_PER_TRIAL = 16


def for_equal_recalls(
    logs: np.ndarray, labels: np.ndarray, trials: np.ndarray, least_share: float = 0.0
) -> np.ndarray:
    """The offsets for held-out log-probabilities, (n, options), with their labels and trials.

    They remove as much of the differences in recall as is not luck, or else the `least_share`.
    They are zero unless every option has a trial.
    """
    options = logs.shape[1]
    truth = np.eye(options)[labels]
    if not truth.any(axis=0).all():
        return np.zeros(options)

    def shortfall(offsets: np.ndarray) -> np.ndarray:
        votes = softmax((logs + offsets) / _NEARLY_WHOLE_VOTES)
        return -(votes * truth).sum(axis=0) / truth.sum(axis=0)

    right = logs.argmax(axis=1) == labels
    return _solve(shortfall, logs) * max(_share_beyond_luck(right, labels, trials), least_share)


class _Attempt(NamedTuple):
    """One trial without its label, or as many self-paced frames as a trial would have."""

    #: The log-probabilities of some of its frames, before any offset.
    logs: list[list[float]]
    prior: list[float] | None


class Balancer:
    """Keeps the offsets under which the latest attempts give each option the share that it is due.

    The option `left_out` gets no offset, and is due no share.
    """

    def __init__(self, options: int, left_out: int | None) -> None:
        self.offsets = [0.0] * options
        self._balanced = [option for option in range(options) if option != left_out]
        self._attempts: deque[_Attempt] = deque(maxlen=_KEPT_TRIALS * options)
        #: The frames of the attempt that is under way, and its prior.
        self._logs: list[list[float]] = []
        self._prior: list[float] | None = None

    @property
    def frames(self) -> int:
        """How many frames the attempt that is under way has."""
        return len(self._logs)

    def add(self, logs: list[float], prior: list[float] | None) -> None:
        """Take a frame of the attempt that is under way."""
        self._logs.append(logs)
        self._prior = prior

    def end_attempt(self) -> None:
        """Bring `offsets` up to date with the frames since the last call, if there are any."""
        logs, self._logs = self._logs, []
        if logs:
            kept = np.linspace(0, len(logs) - 1, min(len(logs), _ROWS_PER_TRIAL)).round()
            self._attempts.append(_Attempt([logs[int(row)] for row in kept], self._prior))
            self._update()

    def memory(self) -> list[Any]:
        """The attempts so far, as lists that JSON can hold."""
        return [list(attempt) for attempt in self._attempts]

    def remember(self, memory: list[Any]) -> None:
        """Go on from a `memory`."""
        self._attempts.extend(_Attempt(*attempt) for attempt in memory)
        self._update()

    def _update(self) -> None:
        attempts, balanced, even = self._attempts, self._balanced, [1.0] * len(self.offsets)
        logs = np.concatenate([attempt.logs for attempt in attempts])[:, balanced]
        due = np.array([each.prior or even for each in attempts for _ in each.logs])[:, balanced]
        due = (due + TINY) / (due + TINY).sum(axis=1, keepdims=True)
        # Two equally frequent options are due equal shares however sharp the votes are. Sharper
        # ones follow the recalls more closely.
        softness = 1.0
        if len(balanced) == 2 and np.allclose(due, 0.5, atol=0.05):
            softness = float(np.clip(_SOFT_VOTES * _spread(logs), _NEARLY_WHOLE_VOTES, 1))
        by_prior = np.log(due)

        def shortfall(offsets: np.ndarray) -> np.ndarray:
            return (due - softmax((logs + offsets) / softness + by_prior)).mean(axis=0)

        offsets = np.zeros(len(even))
        each = len(attempts) / len(balanced)
        offsets[balanced] = _solve(shortfall, logs) * each / (each + _DOUBT_TRIALS)
        self.offsets = offsets.tolist()


def _solve(shortfall: Callable[[np.ndarray], np.ndarray], logs: np.ndarray) -> np.ndarray:
    """The offsets at which every option has the same `shortfall`, which its own offset lowers.

    Each offset's step grows while it keeps its direction, and halves when it turns.
    """
    offsets, last = np.zeros((2, logs.shape[1]))
    steps = np.full(len(offsets), 0.1 * _spread(logs))
    for _ in range(_STEPS):
        lacking = shortfall(offsets)
        direction = np.sign(lacking - lacking.mean())
        steps *= np.where(direction * last < 0, 0.5, 1.2)
        offsets, last = offsets + steps * direction, direction
        offsets = np.clip(offsets - offsets.mean(), -_MOST_OFFSET, _MOST_OFFSET)
    return offsets


def _spread(logs: np.ndarray) -> float:
    """About the standard deviation of the difference between two options' log-probabilities."""
    centred = logs - logs.mean(axis=1, keepdims=True)
    return float(np.sqrt(2 * centred.var(axis=0).sum() / max(logs.shape[1] - 1, 1)))


def _share_beyond_luck(right: np.ndarray, labels: np.ndarray, trials: np.ndarray) -> float:
    """A James-Stein factor for the differences between the options' recalls, from 0 to 1.

    The frames of one trial are not independent, so the errors are taken over trials.
    """
    _, first, index = np.unique(trials, return_index=True, return_inverse=True)
    per_trial, targets = np.bincount(index, right) / np.bincount(index), labels[first]
    counts = np.bincount(targets)
    recalls = np.bincount(targets, per_trial) / counts
    variance = np.sum((per_trial - recalls[targets]) ** 2) / max(len(first) - len(counts), 1)
    chi_squared = counts @ (recalls - per_trial.mean()) ** 2 / max(variance, _LEAST_TRIAL_SD**2)
    return float(1 - len(counts) / max(chi_squared, len(counts)))
