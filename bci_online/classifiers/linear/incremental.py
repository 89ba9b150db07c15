"""Kinds that need only each class's mean and covariance, and so can learn row by row."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any, ClassVar, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from bci_online.classifiers.base.arrays import Fields, Reader
from bci_online.classifiers.base.coupling import Pairwise
from bci_online.classifiers.base.protocol import Classifier, Hints
from bci_online.classifiers.base.validation import Allowed, BadValue, Flag, whole, within
from bci_online.classifiers.linear.moments import Moments
from bci_online.classifiers.linear.rule import LinearEstimator, LinearRule

#: With `follow_shift`, a shift is plain once it is this many standard errors.
_PLAIN_SHIFT_ERRORS = 4.0


class Learner(ABC):
    """A two-class model that follows from the moments of its classes.

    `labelled` and `pseudo_labelled` hold one Moments per class. Self-training fills the second.
    """

    rule: LinearRule
    rule_type: ClassVar[type[LinearRule]] = LinearRule

    def start(self, X: np.ndarray, y: np.ndarray, hints: Hints) -> Self:
        """Learn from nothing: X is (n, d), and y is (n,) of 0 and 1."""
        self.rows_per_sample = float(hints.rows_per_sample)
        self.labelled = [Moments.of(X[y == label]) for label in (0, 1)]
        self.forget_pseudo_labels()
        self.forget_recent()
        self.solve()
        return self

    @abstractmethod
    def solve(self) -> None:
        """Set `rule` from `moments()`."""

    def moments(self) -> tuple[Moments, Moments]:
        """Each class's labelled and pseudo-labelled rows together."""
        labelled, pseudo = self.labelled, self.pseudo_labelled
        return labelled[0] + pseudo[0], labelled[1] + pseudo[1]

    def samples(self, *moments: Moments) -> float:
        """How many independent samples stand behind these moments."""
        return max(1.0, sum(part.support for part in moments) / self.rows_per_sample)

    def learn(self, X: np.ndarray, y: Sequence[int]) -> None:
        """Take in labelled rows, in order."""
        for row, label in zip(X, y, strict=True):
            self.labelled[label] = self.labelled[label].with_row(row)
        self.solve()

    def follow(self, X: np.ndarray, y: Sequence[int], at_once: bool, shift_count: int) -> None:
        """As `learn`, but also move both classes together.

        Drift mostly shifts both classes alike. That is one number along the projection, which a
        few trials settle, whereas the counters would take hundreds to give way. The shift is
        followed as if the past were worth `shift_count` rows per class; or `at_once`, if plain.
        """
        for row, label in zip(X, y, strict=True):
            if shift_count and not self.following:
                residual = row - self.labelled[label].mean
                step = residual / (2 * shift_count + self.recent_counts.sum() + 1)
                self.labelled = [part.shifted(step) for part in self.labelled]
            self.labelled[label] = self.labelled[label].with_row(row)
            self.recent_counts[label] += 1
            self.recent_means[label] += (row - self.recent_means[label]) / self.recent_counts[label]
            if at_once and self.recent_counts.all():
                known = np.array([part.mean for part in self.labelled])
                shift = (self.recent_means - known).mean(axis=0)
                samples = self.recent_counts / self.rows_per_sample
                error = math.sqrt(np.sum(np.square(self.rule.sds) / samples)) / 2
                self.following |= bool(
                    abs(shift.dot(self.rule.weights)) > _PLAIN_SHIFT_ERRORS * error
                )
                if self.following:
                    self.labelled = [part.shifted(shift) for part in self.labelled]
            self.solve()

    def shift(self, step: np.ndarray) -> None:
        """Move both classes, and so the rule, by `step` (d,)."""
        self.labelled = [part.shifted(step) for part in self.labelled]
        self.pseudo_labelled: list[Moments] = [part.shifted(step) for part in self.pseudo_labelled]
        self.rule = self.rule.shifted(step)

    def forget_recent(self) -> None:
        """Forget the rows by which `follow` judges whether the classes have shifted."""
        self.following = False
        self.recent_counts = np.zeros(2)
        self.recent_means = np.zeros((2, len(self.labelled[0].mean)))

    def forget_pseudo_labels(self) -> None:
        self.pseudo_labelled = [Moments.of(np.empty((0, len(self.labelled[0].mean))))] * 2

    def log_odds(self, X: np.ndarray) -> np.ndarray:
        return self.rule.log_odds(X)

    def confidence(self, X: np.ndarray) -> np.ndarray:
        """(n,) from 0 to 1, for self-training: the probability of the predicted class."""
        return 0.5 + 0.5 * np.tanh(0.5 * np.abs(self.log_odds(X)))

    def confidence_of(self, z: np.ndarray, gap: float, samples: np.ndarray) -> np.ndarray:
        """`confidence` for `z`, a mean of `samples` scores with SD 1 and class means ±gap/2."""
        return 0.5 + 0.5 * np.tanh(0.5 * samples * gap * np.abs(z))

    def describe(self) -> dict[str, Any]:
        return self.rule.describe()

    def fields(self) -> Fields:
        fields = {"rows_per_sample": self.rows_per_sample, "line": self.rule.fields()}
        fields |= {"recent_counts": self.recent_counts, "recent_means": self.recent_means}
        fields["following"] = int(self.following)
        for label in (0, 1):
            fields[f"labelled{label}"] = self.labelled[label].fields()
            fields[f"guessed{label}"] = self.pseudo_labelled[label].fields()
        return fields

    def read(self, stored: Reader, d: int) -> Self:
        """The inverse of `fields`, for `d` features."""
        self.rule = self.rule_type.read(stored.within("line"), d)
        self.rows_per_sample = stored.number("rows_per_sample", least=1)
        self.labelled = [Moments.read(stored.within(f"labelled{i}"), d, 1) for i in (0, 1)]
        self.pseudo_labelled = [Moments.read(stored.within(f"guessed{i}"), d) for i in (0, 1)]
        self.following = bool(stored.whole("following"))
        self.recent_counts = stored.array("recent_counts", 2, least=0)
        self.recent_means = stored.array("recent_means", 2, d)
        return self


@dataclass(eq=False)
class Updating(LinearEstimator):
    """One Learner per pair of classes, recalibrated as in step 1 of Perdikis et al."""

    _: KW_ONLY
    prior_count: Annotated[float, Allowed("a number from 1 to 1e9", within(1, 1e9))] = 1000
    follow_shift: Flag = False
    shift_count: Annotated[int, whole(0, 10**9)] = 0

    updates = True

    @abstractmethod
    def _learner(self) -> Learner:
        """A model for one pair, yet to be started or read."""

    def _fit(self, X: np.ndarray, y: np.ndarray, hints: Hints) -> Pairwise[Learner]:
        sets = self._layout.split(X, y, hints)
        return Pairwise(self._layout, [self._learner().start(*each) for each in sets])

    def _read(self, stored: Reader) -> Pairwise[Learner]:
        layout = self._layout
        return Pairwise.read(layout, stored, lambda pair: self._learner().read(pair, layout.width))

    def begin_recalibration(self) -> None:
        """Let all that was learned so far count as `prior_count` rows per class."""
        self._require_fit()
        for learner in self.model_.models:
            learner.labelled = [moments.weighing(self.prior_count) for moments in learner.labelled]
            learner.forget_pseudo_labels()
            learner.forget_recent()

    def partial_fit(
        self, X: ArrayLike, y: ArrayLike | None = None, classes: ArrayLike | None = None
    ) -> Self:
        """Learn from more rows; without `y`, by self-training.

        On an unfitted classifier this is `fit`, and `y` must hold all of `classes`.
        """
        if y is None:
            cast(Classifier, self).adapt(X)  # A kind that cannot self-train raises, and says so.
            return self
        fitted = self.__sklearn_is_fitted__()
        if classes is not None and not np.array_equal(
            np.unique(classes), self.classes_ if fitted else np.unique(y)
        ):
            raise BadValue("The first rows that a classifier learns must hold all its classes.")
        if not fitted:
            return self.fit(X, y)
        rows = self._rows(X)
        codes = self._codes(y, len(rows)).tolist()
        for pair, block, learner in self.model_:
            own = [index for index, code in enumerate(codes) if code in pair]
            if not own:
                continue
            labels = [pair.index(codes[index]) for index in own]
            if self.follow_shift or self.shift_count:
                learner.follow(rows[own, block], labels, self.follow_shift, self.shift_count)
            else:
                learner.learn(rows[own, block], labels)
        return self
