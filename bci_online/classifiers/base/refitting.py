"""Kinds that cannot update: they keep some rows, and recalibrate by fitting those with new ones."""

import dataclasses
from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from bci_online.classifiers.base import validation
from bci_online.classifiers.base.arrays import Fields, Reader
from bci_online.classifiers.base.estimator import Estimator, Fitted
from bci_online.classifiers.base.protocol import Hints
from bci_online.classifiers.base.validation import Memory

#: Of overlapping rows, this many per independent sample carry nearly all the information.
_ROWS_PER_SAMPLE = 4


def evenly(n: int, at_most: int) -> np.ndarray:
    """Up to `at_most` indices spread over range(n)."""
    return np.linspace(0, n - 1, min(n, at_most)).round().astype(np.intp)


@dataclass(eq=False)
class Refitting(Estimator):
    """`memory` is how many earlier rows per class are kept for `refit`."""

    _: KW_ONLY
    memory: Memory = 250

    @abstractmethod
    def _fit_decimated(self, X: np.ndarray, y: np.ndarray, hints: Hints) -> Fitted:
        """Learn from rows that overlap little. `hints.trials` is set."""

    def refit(self, X: ArrayLike, y: ArrayLike, hints: Hints | None = None) -> Self:
        """A new classifier, from the kept earlier rows together with new ones."""
        rows = validation.finite(self._table(X))
        codes = self._codes(y, len(rows))
        rows, codes, trials, hints = _decimated(rows, codes, validation.as_hints(hints, rows))
        kept_rows, kept_codes, kept_trials = self._kept
        trials = np.concatenate([kept_trials, trials + kept_trials.max() + 1])
        return dataclasses.replace(self).fit(
            np.vstack([kept_rows, rows]),
            self.classes_[np.concatenate([kept_codes, codes])],
            dataclasses.replace(hints, trials=trials),
        )

    def fields(self) -> Fields:
        fields = super().fields()
        return fields | {"kept": dict(zip(("rows", "labels", "trials"), self._kept, strict=True))}

    def read(self, stored: Reader) -> Self:
        super().read(stored)
        stored = stored.within("kept")
        rows = stored.array("rows", None, self.n_features_in_)
        codes, trials = (stored.raw(name, "i", len(rows)) for name in ("labels", "trials"))
        if np.unique(codes).tolist() != list(range(len(self.classes_))):
            raise stored.damaged("labels", "do not match the classes")
        self._kept = rows, codes, trials
        return self

    def _fit(self, X: np.ndarray, y: np.ndarray, hints: Hints) -> Fitted:
        X, y, trials, hints = _decimated(X, y, hints)
        by_class = [np.flatnonzero(y == label) for label in range(len(self.classes_))]
        kept = np.sort(np.concatenate([rows[evenly(len(rows), self.memory)] for rows in by_class]))
        self._kept = X[kept], y[kept], trials[kept]
        return self._fit_decimated(X, y, dataclasses.replace(hints, trials=trials))


def _decimated(
    X: np.ndarray, y: np.ndarray, hints: Hints
) -> tuple[np.ndarray, np.ndarray, np.ndarray, Hints]:
    """Fewer of heavily overlapping rows, with their labels, their trials from 0, and the overlap.

    Where no trials are known, ten consecutive stretches of each class stand in for them.
    """
    stride = max(1, int(hints.rows_per_sample // _ROWS_PER_SAMPLE))
    kept, trials = np.zeros(len(y), bool), np.zeros(len(y), np.intp)
    for label in np.unique(y):
        rows = np.flatnonzero(y == label)
        kept[rows[::stride]] = True
        trials[rows] = 10 * label + 10 * np.arange(len(rows)) // len(rows)
    if hints.trials is not None:
        trials = np.unique(hints.trials, return_inverse=True)[1]
    return X[kept], y[kept], trials[kept], Hints(rows_per_sample=hints.rows_per_sample / stride)
