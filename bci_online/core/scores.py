"""How frames, trials and commands are scored: for the status, forecasts, `evaluate` and reports.

A confusion matrix has true classes down and guesses across. An *attempt* is a trial that calls for
a command, which a trial of the rest class does not.
"""

import math
from abc import abstractmethod
from collections import deque
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self, TypeVar

import numpy as np
from pydantic import BaseModel

from bci_online.core.timeline import Trial
from bci_online.messages import Score

K = TypeVar("K", bound=Hashable)

#: A command this soon after a trial's end still answers it.
ANSWER_S = 0.5
#: The user counts as resting from this long after an attempt's end.
REST_AFTER_S = 1.5
#: A frame that ends on a cue must not fall after it by rounding.
_ROUNDING_S = 1e-6


def votes(p: np.ndarray) -> np.ndarray:
    """One vote per row of `p`, (..., classes), shared among ties: an invalid frame is a guess."""
    best = p == p.max(axis=-1, keepdims=True)
    return best / best.sum(axis=-1, keepdims=True)


def confusion(labels: np.ndarray, p: np.ndarray) -> np.ndarray:
    """The confusion matrix of n rows, from their `labels` and their probabilities, (n, classes)."""
    return np.eye(p.shape[1])[labels].T @ votes(p)


def score(matrix: np.ndarray, classes: Sequence[str]) -> Score:
    """The score of a confusion matrix. Its bias index is the best recall less the worst."""
    counts = matrix.sum(axis=1)
    recall = {
        c: float(matrix[i, i] / counts[i]) if counts[i] else None for i, c in enumerate(classes)
    }
    known = [value for value in recall.values() if value is not None]
    return Score(
        accuracy=float(np.trace(matrix) / counts.sum()) if known else None,
        bias_index=max(known) - min(known) if len(known) > 1 else None,
        recall=recall,
    )


def balanced_accuracy(result: Score) -> float:
    """The mean recall of the classes that have one, so that a common class counts no more."""
    return float(np.mean([recall for recall in result.recall.values() if recall is not None]))


class RunningScore:
    """The score of the latest trials: as many as would make ten of each option."""

    def __init__(self, classes: Sequence[str]) -> None:
        self._classes = classes
        self._matrices: deque[np.ndarray] = deque(maxlen=10 * len(classes))
        self._trial: Trial | None = None

    def add(self, trial: Trial, p: list[float]) -> None:
        """Count one set of probabilities towards a trial. Trials come in order."""
        if trial is not self._trial:
            self._trial = trial
            self._matrices.append(np.zeros((len(p), len(p))))
        self._matrices[-1][trial.target] += votes(np.array(p))

    def score(self) -> Score:
        """The score as it stands."""
        return score(sum(self._matrices, np.zeros((len(self._classes),) * 2)), self._classes)


def place_commands(
    t: np.ndarray, spans: Sequence[tuple[float, float, float, int]], rest: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """For a command at each time, the span that it would answer or -1, and whether it is at rest.

    `spans` has each trial's cue, start, end and target, in order of time. A command answers the
    last trial whose task has started, until ANSWER_S after its end. Rest lasts from REST_AFTER_S
    after one attempt until the cue of the next, so it takes in the trials of the `rest` class.
    """
    cue_t, start, end, target = np.array([(-np.inf, -np.inf, -np.inf, -1), *spans]).T
    started = np.searchsorted(start, t) - 1
    is_answer = (t <= end[started] + ANSWER_S) & (start < end)[started]
    is_attempt = target != rest
    cued = np.searchsorted(cue_t[is_attempt], t - _ROUNDING_S) - 1
    return np.where(is_answer, started - 1, -1), t > end[is_attempt][cued] + REST_AFTER_S


@dataclass(frozen=True)
class Answers:
    """How some trials were answered, going by the first command in each."""

    #: Targets down and commands across, (options, options + 1). The last column is for no command.
    counts: np.ndarray
    #: The option that stands for rest, if there is one.
    rest: int | None

    @classmethod
    def of(
        cls,
        targets: Mapping[K, int],
        commands: Iterable[tuple[K, int]],
        options: int,
        rest: int | None,
    ) -> Self:
        """From each trial's target, and each command's trial and option, in order of time."""
        first: dict[K, int] = {}
        for trial, option in commands:
            first.setdefault(trial, option)
        counts = np.zeros((options, options + 1))
        for trial, target in targets.items():
            counts[target, first.get(trial, options)] += 1
        return cls(counts, rest)

    @property
    def attempts(self) -> float:
        """How many trials called for a command."""
        return float(self.counts.sum(axis=1)[self._is_command].sum())

    @property
    def answered(self) -> float:
        """How many attempts got a command."""
        return float(self.counts[self._is_command, :-1].sum())

    @property
    def right(self) -> float:
        """How many attempts got the command that they called for: the hits."""
        return float(self.counts.diagonal()[self._is_command].sum())

    @property
    def wrong(self) -> float:
        """How many attempts got another command."""
        return self.answered - self.right

    @property
    def rest_trials(self) -> float:
        """How many trials called for rest."""
        return float(self.counts[~self._is_command].sum())

    @property
    def false_triggers(self) -> float:
        """How many rest trials got a command."""
        return float(self.counts[~self._is_command, :-1].sum())

    @property
    def hit_rate(self) -> float | None:
        """The hits, as a share of the attempts."""
        return self.right / self.attempts if self.attempts else None

    @property
    def false_trigger_rate(self) -> float | None:
        """The false triggers, as a share of the rest trials."""
        return self.false_triggers / self.rest_trials if self.rest_trials else None

    def bits_per_minute(self, attempts_s: float, rest_trials_s: float) -> float:
        """The information rate, given the seconds that each sort of trial took in all.

        Among several commands it is Wolpaw's. A single command tells only whether the user tried
        or rested. Its rate is the mutual information of that, and the rest trials take time too.
        """
        choices = int(self._is_command.sum())
        if choices > 1:
            accuracy = self.right / max(self.answered, 1)
            bits, spent_s = self.answered * bits_per_selection(accuracy, choices), attempts_s
        else:
            bits, spent_s = self._bits_of_a_switch(), attempts_s + rest_trials_s
        return 60 * bits / spent_s if spent_s > 0 else 0.0

    @property
    def _is_command(self) -> np.ndarray:
        return np.arange(len(self.counts)) != self.rest

    def _bits_of_a_switch(self) -> float:
        hits, false = self.hit_rate, self.false_trigger_rate
        if hits is None or false is None or hits <= false:
            return 0.0
        trials = self.attempts + self.rest_trials
        overall = trials * _entropy((self.right + self.false_triggers) / trials)
        return overall - self.attempts * _entropy(hits) - self.rest_trials * _entropy(false)


def bits_per_selection(accuracy: float, choices: int) -> float:
    """Wolpaw's information transfer, which is nothing at or below chance."""
    if accuracy <= 1 / choices:
        return 0.0
    return math.log2(choices) - _entropy(accuracy) - (1 - accuracy) * math.log2(choices - 1)


def _entropy(share: float) -> float:
    """The bits in an event that happens this often."""
    return -sum(p * math.log2(p) for p in (share, 1 - share) if p > 0)


class CommandScore(BaseModel):
    """The `commands` of `evaluate --json`. docs/evaluation.md defines each figure."""

    right: int
    wrong: int
    timed_out: int
    hit_rate: float | None
    rest_trials: int
    false_triggers: int
    false_trigger_rate: float | None
    total: int
    time_to_command_s: float | None
    bits_per_minute: float
    per_minute_outside_trials: float | None
    per_minute_at_rest: float | None

    @property
    def attempts(self) -> int:
        """How many of the trials called for a command."""
        return self.right + self.wrong + self.timed_out


class Figures(BaseModel):
    """What a paradigm adds to an evaluation. A subclass's fields go into `evaluate --json`."""

    #: The key under which they go there.
    key: ClassVar[str]

    @classmethod
    @abstractmethod
    def of(cls, trials: Sequence[Trial], commands: CommandScore) -> tuple[Self, list[str]]:
        """The figures of the scored trials, and warnings about them."""

    @abstractmethod
    def headline(self) -> tuple[str, str, str]:
        """The name, value and footnote of the report's first figure."""

    @abstractmethod
    def description(self) -> str:
        """Sentences for the report, on what was scored."""

    @abstractmethod
    def table(self, cued_trials: int) -> list[tuple[str, str]]:
        """The rows that `evaluate` prints in place of the figures on frames."""
