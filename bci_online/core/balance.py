"""Offsets to the options' log-probabilities that remove bias, with labels or without.

Adding a constant to one option's log-probability moves its borders with all the others. Held-out
trials say which constants give equal recalls. Later trials without labels can still say which ones
make the options come up as often as the user means them.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from bci_online.classifiers.base.arrays import Reader
from bci_online.classifiers.base.coupling import softmax
from bci_online.core.scorer import Rows
from bci_online.core.scores import confusion
from bci_online.parts import Part

#: A row's vote is shared among the options that lie within about this share of the rows' spread
#: of its best one. With whole votes, the offsets would jump about in the gap between two clusters.
_SOFTNESS = 0.3
_STEPS = 40
#: No offset exceeds this many spreads. An option at chance must not drag the others down to it.
_MOST_SPREADS = 1.5
#: The offsets from n trials of each option are used to the share n / (n + this).
_DOUBT_TRIALS = 4
#: Without labels, only so many of the latest trials of each option count, since bias drifts.
_KEPT_TRIALS = 20
#: Frames that follow each other say nearly the same, so a trial is kept as this many at most.
_ROWS_PER_TRIAL = 16


@dataclass(frozen=True)
class Offsets(Part):
    """What a model adds to each option's log-probability, and how it then confuses the options."""

    values: np.ndarray
    #: On held-out rows, the shares of each true option, down, that go to each guess, across.
    confusion: np.ndarray

    @classmethod
    def read(cls, stored: Reader, options: int) -> Self:
        """The inverse of `fields`."""
        shares = stored.array("confusion", options, options, least=0)
        return cls(stored.array("values", options), shares)

    @classmethod
    def fit(cls, logs: np.ndarray, rows: Rows) -> Self:
        """The offsets for equal recalls, from the held-out log-probabilities of these rows."""
        values = for_equal_recalls(logs, rows.labels, rows.trials)
        counts = confusion(rows.labels, logs + values) + 1e-9
        return cls(values, counts / counts.sum(axis=1, keepdims=True))


def for_equal_recalls(logs: np.ndarray, labels: np.ndarray, trials: np.ndarray) -> np.ndarray:
    """The offsets for held-out log-probabilities, (n, options), with their labels and trials.

    They are zero unless every option has a trial.
    """
    truth = np.eye(logs.shape[1])[labels]
    if not truth.any(axis=0).all():
        return np.zeros(logs.shape[1])
    counts = [len(np.unique(trials[labels == option])) for option in range(logs.shape[1])]
    each = 1 / np.mean(1 / np.array(counts))
    offsets = _solve(logs, lambda votes: -(votes * truth).sum(axis=0) / truth.sum(axis=0))
    return offsets * each / (each + _DOUBT_TRIALS)


class _Attempt(NamedTuple):
    """One trial without its label, or as many self-paced frames as a trial would have."""

    #: The log-probabilities of some of its frames, before any balancing.
    logs: list[list[float]]
    #: The share of those frames that each option should get, if the model has no bias.
    expected: list[float]


class Balancer:
    """Keeps the offsets under which the latest attempts give each option its expected share.

    `confusion` says what an unbiased model would make of each option, as in `Offsets`. The option
    `left_out` gets no offset, and is not expected to have any share.
    """

    def __init__(self, confusion: np.ndarray, left_out: int | None) -> None:
        options = len(confusion)
        self.offsets = [0.0] * options
        self._confusion = confusion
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
        if not logs:
            return
        meant = self._confusion[self._balanced].mean(axis=0)
        expected = meant if self._prior is None else np.array(self._prior) @ self._confusion
        kept = np.linspace(0, len(logs) - 1, min(len(logs), _ROWS_PER_TRIAL)).round()
        self._attempts.append(_Attempt([logs[int(row)] for row in kept], expected.tolist()))
        self._update()

    def memory(self) -> list[Any]:
        """The attempts so far, as lists that JSON can hold."""
        return [list(attempt) for attempt in self._attempts]

    def remember(self, memory: list[Any]) -> None:
        """Go on from a `memory`."""
        self._attempts.extend(_Attempt(*attempt) for attempt in memory)
        self._update()

    def _update(self) -> None:
        attempts, balanced = self._attempts, self._balanced
        rows = np.concatenate([attempt.logs for attempt in attempts])[:, balanced]
        wanted = sum(len(logs) * np.array(expected)[balanced] for logs, expected in attempts)
        wanted /= max(np.sum(wanted), 1e-12)
        offsets = np.zeros(len(self.offsets))
        offsets[balanced] = _solve(rows, lambda votes: wanted - votes.mean(axis=0))
        each = len(attempts) / len(balanced)
        self.offsets = (offsets * each / (each + _DOUBT_TRIALS)).tolist()


def _solve(logs: np.ndarray, shortfall: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The offsets that make the `shortfall` of the rows' votes the same for every option."""
    logs = logs - logs.mean(axis=1, keepdims=True)
    middle, offsets = logs.mean(axis=0), np.zeros(logs.shape[1])
    # The difference between two options' log-probabilities has about this standard deviation.
    spread = np.sqrt(2 * logs.var(axis=0).sum() / max(len(offsets) - 1, 1))
    if spread < 1e-9:
        return offsets
    for _ in range(_STEPS):
        lacking = shortfall(softmax((logs + offsets) / (_SOFTNESS * spread)))
        offsets += spread * (lacking - lacking.mean())
        offsets = (
            np.clip(offsets + middle, -_MOST_SPREADS * spread, _MOST_SPREADS * spread) - middle
        )
    return offsets - offsets.mean()
