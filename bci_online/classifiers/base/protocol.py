"""What the decoder asks of a classifier."""

from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Hints:
    """What is known about a training set beyond its labels. A kind ignores what it cannot use.

    Attributes
    ----------
    artifacts : bool array of shape (n,)
        The rows that may be contaminated.
    plausible : bool array of shape (columns,)
        The features that make physiological sense.
    trials : int array of shape (n,)
        Each row's trial, so that cross-validation never splits one.
    rows_per_sample : float
        How many overlapping rows make one independent sample.
    """

    artifacts: np.ndarray | None = None
    plausible: np.ndarray | None = None
    trials: np.ndarray | None = None
    rows_per_sample: float = 1

    def select(self, rows: np.ndarray | slice, columns: slice) -> "Hints":
        """The hints for `X[rows, columns]`."""
        return Hints(
            None if self.artifacts is None else np.asarray(self.artifacts, dtype=bool)[rows],
            None if self.plausible is None else np.asarray(self.plausible, dtype=bool)[columns],
            None if self.trials is None else np.asarray(self.trials)[rows],
            self.rows_per_sample,
        )


class Classifier(Protocol):
    """X is (n, columns) and y is (n,), with k classes. A kind has only some ways to learn."""

    classes_: np.ndarray
    n_features_in_: int
    #: Whether `adapt` may be called.
    self_trains: ClassVar[bool]
    #: Whether it reads `Hints.artifacts`.
    weighs_artifacts: ClassVar[bool]

    @property
    def updates(self) -> bool:
        """Whether cued recalibration goes through `partial_fit`. If not, it is by `refit`."""

    def fit(self, X: ArrayLike, y: ArrayLike, hints: Hints | None = None) -> Self:
        """Learn from nothing."""

    def scores(self, X: ArrayLike) -> np.ndarray:
        """(n, m) log-odds per pair of classes, or log posteriors. A temperature divides these."""

    def posterior(self, scores: np.ndarray) -> np.ndarray:
        """(n, k) probabilities."""

    def predict_one(
        self, row: np.ndarray, temperature: float, offset: np.ndarray | float | None = None
    ) -> list[float]:
        """`posterior((scores + offset) / temperature)` for one row, as quickly as can be."""

    def begin_recalibration(self) -> None:
        """Let all that was learned so far count as `prior_count` rows per class."""

    def partial_fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        """Learn from more rows. How they are cut into calls does not matter."""

    def refit(self, X: ArrayLike, y: ArrayLike, hints: Hints | None = None) -> Self:
        """A new classifier, from this one and new labelled rows. This one is left as it is."""

    def adapt(self, X: ArrayLike) -> None:
        """Learn from unlabelled rows, given in order of time."""

    def exclude(self, groups: frozenset[int]) -> None:
        """Say which groups of columns (electrodes) are dead right now."""

    def describe(self) -> dict[str, Any]:
        """What was learned, in plain values that JSON can carry."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The options, by name."""
