"""Running means and covariances, and their shrinkage."""

from dataclasses import dataclass

import numpy as np

from bci_online.classifiers.base.arrays import Fields, Reader

_NO_SPREAD = np.zeros(())


@dataclass(frozen=True, eq=False)
class Moments:
    """The mean (d,) and the maximum-likelihood covariance (d, d) of some rows.

    `count` is their weight against further rows. `support` is how many equally weighted rows
    would be as precise (Kish's effective size), so resetting the count does not fool shrinkage.
    """

    count: float
    support: float
    mean: np.ndarray
    covariance: np.ndarray

    @classmethod
    def of(cls, X: np.ndarray) -> "Moments":
        """The moments of X (n, d); n may be 0."""
        n, d = X.shape
        if n < 2:
            return cls(float(n), float(n), X.sum(axis=0), np.zeros((d, d)))
        # Counting from the first row gives a constant column a variance of exactly zero.
        centred = X - X[0]
        offset = centred.mean(axis=0)
        centred -= offset
        return cls(float(n), float(n), X[0] + offset, centred.T @ centred / n)

    def __deepcopy__(self, memo: object) -> "Moments":
        """They never change, so the snapshots of a model can share them."""
        return self

    def __add__(self, other: "Moments") -> "Moments":
        """The moments of both sets of rows together."""
        if not (self.count and other.count):
            return self if self.count else other
        count = self.count + other.count
        share = other.count / count
        step = other.mean - self.mean
        covariance = step[:, None].dot(share * step[None])  # BLAS is quicker than broadcasting.
        covariance += self.covariance
        covariance *= 1 - share
        if other.support > 1:
            covariance += share * other.covariance
        support = 1 / ((1 - share) ** 2 / self.support + share**2 / other.support)
        return Moments(count, support, self.mean + share * step, covariance)

    def with_row(self, row: np.ndarray) -> "Moments":
        """These moments, which are of at least one row, with one more."""
        return self + Moments(1.0, 1.0, row, _NO_SPREAD)

    def weighing(self, count: float) -> "Moments":
        """The same mean and covariance, with the weight of `count` rows."""
        return Moments(float(count), self.support, self.mean, self.covariance)

    def shifted(self, step: np.ndarray) -> "Moments":
        return Moments(self.count, self.support, self.mean + step, self.covariance)

    def fields(self) -> Fields:
        return dict(vars(self))

    @classmethod
    def read(cls, stored: Reader, d: int, least_count: float = 0) -> "Moments":
        count = stored.number("count", least_count)
        covariance = stored.array("covariance", d, d)
        if (covariance.diagonal() < 0).any():
            raise stored.damaged("covariance", "has a negative variance")
        support = stored.number("support", least=0.5 if count else 0)
        return cls(count, support, stored.array("mean", d), covariance)


def pooled(first: Moments, second: Moments) -> np.ndarray:
    """The (d, d) covariance within two classes, weighted by their counts."""
    share = second.count / (first.count + second.count)
    within = second.covariance - first.covariance
    within *= share
    within += first.covariance
    return within


def standardising_factors(sds: np.ndarray) -> np.ndarray:
    """(d,): one over each feature's SD, and 0 for a feature that is constant."""
    return np.divide(1.0, sds, out=np.zeros(len(sds)), where=sds > 0)


def oas(covariance: np.ndarray, samples: float) -> float:
    """How far to shrink towards a multiple of the identity (Chen et al. 2010, equation 23)."""
    d = len(covariance)
    trace_squared = float(covariance.trace()) ** 2
    squares = float(np.vdot(covariance, covariance))
    numerator = (1 - 2 / d) * squares + trace_squared
    denominator = (samples + 1 - 2 / d) * (squares - trace_squared / d)
    return numerator / denominator if denominator > numerator > 0 else 1.0
