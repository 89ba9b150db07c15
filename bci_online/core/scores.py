"""Accuracy, recall and bias. A confusion matrix has true classes down and guesses across."""

from abc import abstractmethod
from collections import deque
from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np
from pydantic import BaseModel

from bci_online.core.timeline import Trial
from bci_online.messages import Score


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
        best = [option for option, value in enumerate(p) if value == max(p)]
        for guess in best:
            self._matrices[-1][trial.target, guess] += 1 / len(best)

    def score(self) -> Score:
        """The score as it stands."""
        return score(sum(self._matrices, np.zeros((len(self._classes),) * 2)), self._classes)


class CommandScore(BaseModel):
    """How the scored trials were answered, going by the first command in each."""

    right: int
    wrong: int
    timed_out: int
    time_to_command_s: float | None
    bits_per_minute: float
    per_minute_outside_trials: float | None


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
