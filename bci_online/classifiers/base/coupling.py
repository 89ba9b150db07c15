"""Pairwise coupling: many classes from any two-class model (Xu et al. 2011, section 3.4).

Each pair of classes has a model of its own. Their log-odds are (n, pairs), in the order of
`itertools.combinations` and positive for the later class. `wu` or `vote` joins them into one
probability per class.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from bci_online.classifiers.base.arrays import Fields, Reader
from bci_online.classifiers.base.protocol import Hints
from bci_online.classifiers.base.validation import BadValue

_SIGNS = np.array([1.0, -1.0])


class Binary(Protocol):
    """A fitted model of the classes 0 and 1."""

    def log_odds(self, X: np.ndarray) -> np.ndarray:
        """(n,), positive for class 1."""

    def describe(self) -> dict[str, Any]: ...
    def fields(self) -> Fields: ...


B = TypeVar("B", bound=Binary)


class PairLayout:
    """Which classes meet, which columns each pair sees, and how the results are joined."""

    def __init__(self, classes: int, columns: int, per_pair: bool, coupling: str) -> None:
        self.classes = classes
        self.coupling = coupling
        self.pairs = list(combinations(range(classes), 2))
        self.width, left_over = divmod(columns, len(self.pairs) if per_pair else 1)
        if left_over:
            raise BadValue(
                f"{columns} columns do not make {len(self.pairs)} equal blocks, one per pair of "
                "classes. Give each pair as many features, or set per_pair=False."
            )
        starts = [index * self.width if per_pair else 0 for index in range(len(self.pairs))]
        self.blocks = [slice(start, start + self.width) for start in starts]

    def split(
        self, X: np.ndarray, y: np.ndarray, hints: Hints
    ) -> Iterator[tuple[np.ndarray, np.ndarray, Hints]]:
        """Each pair's training set, with the labels 0 and 1."""
        for (first, second), block in zip(self.pairs, self.blocks, strict=True):
            rows = (y == first) | (y == second)
            yield X[rows, block], (y[rows] == second).astype(np.intp), hints.select(rows, block)


@dataclass(eq=False)
class Pairwise(Generic[B]):
    """One two-class model for each pair of classes."""

    layout: PairLayout
    models: list[B]

    @classmethod
    def read(cls, layout: PairLayout, stored: Reader, read: Callable[[Reader], B]) -> "Pairwise[B]":
        return cls(layout, [read(stored.within(f"pair{i}_{j}")) for i, j in layout.pairs])

    def fields(self) -> Fields:
        return {f"pair{i}_{j}": model.fields() for (i, j), _, model in self}

    def __iter__(self) -> Iterator[tuple[tuple[int, int], slice, B]]:
        """Each pair, its columns and its model."""
        return zip(self.layout.pairs, self.layout.blocks, self.models, strict=True)

    def scores(self, X: np.ndarray) -> np.ndarray:
        """(n, pairs) log-odds, positive for the later class."""
        if len(self.models) == 1:
            return self.models[0].log_odds(X)[:, None]
        return np.array([model.log_odds(X[:, block]) for _, block, model in self]).T

    def posterior(self, scores: np.ndarray) -> np.ndarray:
        if len(self.models) == 1:
            return two_classes(scores)
        couple = wu if self.layout.coupling == "wu" else vote
        return couple(scores, self.layout.classes)

    def describe(self) -> dict[str, Any]:
        if len(self.models) == 1:
            return self.models[0].describe()
        return {"pairs": [model.describe() | {"pair": list(pair)} for pair, _, model in self]}


def two_classes(log_odds: np.ndarray) -> np.ndarray:
    """(n, 2) probabilities from (n, 1) log-odds, without overflow."""
    return np.exp(-np.logaddexp(0.0, log_odds * _SIGNS))


def softmax(scores: np.ndarray) -> np.ndarray:
    """(n, k) probabilities from (n, k) log posteriors, for models that need no pairs."""
    return np.exp(scores - np.logaddexp.reduce(scores, axis=1, keepdims=True))


def wu(log_odds: np.ndarray, classes: int) -> np.ndarray:
    """(n, k): the second method of Wu, Lin and Weng (2004), which can reach 1.

    It minimises Σ (rⱼᵢpᵢ − rᵢⱼpⱼ)² = pᵀQp subject to Σp = 1.
    """
    r = _wins(log_odds, classes)
    Q = -r * r.transpose(0, 2, 1)
    diagonal = np.arange(classes)
    Q[:, diagonal, diagonal] = (r * r).sum(axis=1)
    # Q is singular when the pairs agree exactly. Adding (Σp)² moves no minimum and cures that.
    p = np.linalg.solve(Q + 1.0, np.ones((1, classes, 1)))[:, :, 0]
    p = np.maximum(p, 0.0)
    return p / p.sum(axis=1, keepdims=True)


def vote(log_odds: np.ndarray, classes: int) -> np.ndarray:
    """(n, k): equation 16 of Xu et al. (2011), which never exceeds 2/k."""
    return _wins(log_odds, classes).sum(axis=2) / log_odds.shape[1]


def _wins(log_odds: np.ndarray, classes: int) -> np.ndarray:
    """(n, k, k): r[:, i, j] is the probability of i, given i or j. The diagonal is 0."""
    earlier, later = _pairs(classes)
    half = 0.5 * np.tanh(0.5 * log_odds)
    r = np.zeros((len(log_odds), classes, classes))
    r[:, earlier, later] = 0.5 - half
    r[:, later, earlier] = 0.5 + half
    return r


@cache
def _pairs(classes: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(classes, 1)
