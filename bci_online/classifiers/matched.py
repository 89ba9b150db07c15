"""A matched filter: the best linear classifier of two classes whose noise is white."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bci_online.classifiers.base import coupling
from bci_online.classifiers.base.arrays import Fields, Reader
from bci_online.classifiers.base.estimator import Estimator
from bci_online.classifiers.base.protocol import Hints


@dataclass(frozen=True, eq=False)
class Template:
    """The first class's mean is `baseline`, and the second's lies `response` beyond it."""

    baseline: np.ndarray
    response: np.ndarray
    #: How many rows each of those two is worth.
    counts: np.ndarray

    def scores(self, X: np.ndarray) -> np.ndarray:
        """The log-likelihood ratio of each row, (n, 1), if the noise has unit variance."""
        return ((X - self.baseline - self.response / 2) @ self.response)[:, np.newaxis]

    def posterior(self, scores: np.ndarray) -> np.ndarray:
        """The probabilities of the two classes, (n, 2)."""
        return coupling.two_classes(scores)

    def describe(self) -> dict[str, Any]:
        """Where the classes' scores lie."""
        size = float(np.linalg.norm(self.response))
        sd = max(size, 1e-12)
        return {"means": [-(size**2) / 2, size**2 / 2], "sds": [sd, sd], "threshold": 0.0}

    def fields(self) -> Fields:
        """What is to be stored, by name."""
        return dict(vars(self))


@dataclass(eq=False)
class MatchedFilter(Estimator):
    """Compares whitened rows with a `Template`. Only the starter for flashes uses it."""

    updates = True

    @classmethod
    def matching(cls, template: Template) -> Self:
        """A classifier for a template that was found elsewhere."""
        new = cls()
        new._begin(np.arange(2), len(template.response))
        new.model_ = template
        return new

    @property
    def template(self) -> Template:
        """What it has learned."""
        return self.model_

    def begin_recalibration(self) -> None:
        """The past counts in full, since whoever made the template has chosen what to forget."""

    def partial_fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Move the baseline and the response as running means, row by row."""
        rows, old = self._rows(X), self.template
        means, counts = np.array([old.baseline, old.response]), old.counts.copy()
        for row, label in zip(rows, self._codes(y, len(rows)).tolist(), strict=True):
            counts[label] += 1
            means[label] += (row - means[: label + 1].sum(axis=0)) / counts[label]
        self.model_ = Template(means[0], means[1], counts)
        return self

    def _fit(self, X: np.ndarray, y: np.ndarray, hints: Hints) -> Template:
        baseline = X[y == 0].mean(axis=0)
        return Template(baseline, X[y == 1].mean(axis=0) - baseline, np.bincount(y).astype(float))

    def _read(self, stored: Reader) -> Template:
        columns = self.n_features_in_
        baseline, response = stored.array("baseline", columns), stored.array("response", columns)
        return Template(baseline, response, stored.array("counts", 2, least=0))
