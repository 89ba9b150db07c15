"""Empirical Bayesian LDA by restricted maximum likelihood (Lei et al. 2009).

y = Xw + e, with e ~ N(0, C₁) and w ~ N(w₀, C₀ + C₂). C₁ and C₂ are weighted sums of diagonal
components, over trials and over features. w₀ and C₀ are the previous posterior, or zero.
"""

from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from bci_online.classifiers.base import validation
from bci_online.classifiers.base.arrays import Fields, Reader
from bci_online.classifiers.base.coupling import Pairwise
from bci_online.classifiers.base.protocol import Hints
from bci_online.classifiers.base.validation import Flag
from bci_online.classifiers.linear.moments import Moments, standardising_factors
from bci_online.classifiers.linear.rule import LinearEstimator, ProbitRule, projected

#: The Gaussian hyperprior on each log weight. It switches off components that explain nothing.
_LOG_MEAN, _LOG_VARIANCE = -32.0, 256.0
#: Keeps the noise above rounding when the labels can be fitted exactly.
_LEAST_NOISE = 1e-6

#: Rows fall into four cells: class 0 or 1, clean or flagged. A trial component covers some cells.
_CELLS = ((0, False), (1, False), (0, True), (1, True))
_TRIAL_COMPONENTS = {
    "trials": (1, 1, 1, 1),
    "artifacts": (0, 0, 1, 1),
    "first_class": (1, 0, 1, 0),
    "second_class": (0, 1, 0, 1),
}


@dataclass(frozen=True, eq=False)
class Posterior:
    """One pair's weights, and the fitted weight of each covariance component."""

    rule: ProbitRule
    components: dict[str, float]
    #: (d,) bool, kept for refits that bring no flags of their own.
    plausible: np.ndarray

    def log_odds(self, X: np.ndarray) -> np.ndarray:
        return self.rule.log_odds(X)

    def describe(self) -> dict[str, Any]:
        return self.rule.describe() | {"components": dict(self.components)}

    def fields(self) -> Fields:
        return {
            "line": self.rule.fields(),
            "component_names": list(self.components),
            "component_weights": list(self.components.values()),
            "plausible": self.plausible,
        }

    @classmethod
    def read(cls, stored: Reader, d: int) -> "Posterior":
        names = stored.raw("component_names", "U", None).tolist()
        weights = stored.array("component_weights", len(names), least=0).tolist()
        rule = ProbitRule.read(stored.within("line"), d)
        return cls(rule, dict(zip(names, weights, strict=True)), stored.raw("plausible", "b", d))


def fit_pair(
    X: np.ndarray,
    y: np.ndarray,
    hints: Hints,
    previous: Posterior | None = None,
    standardise: bool = True,
) -> Posterior:
    """The posterior from X (n, d) and y (n,) of 0 and 1, with `previous` as the prior."""
    d = X.shape[1]
    flagged = np.zeros(len(X), bool) if hints.artifacts is None else hints.artifacts
    plausible = hints.plausible
    if plausible is None:
        plausible = previous.plausible if previous else np.ones(d, bool)
    cells = [Moments.of(X[(y == label) & (flagged == flag)]) for label, flag in _CELLS]
    classes = [cells[i] if cells[i].count > 1 else cells[i] + cells[i + 2] for i in (0, 1)]

    # The bias is fixed midway between the classes. Were it free, the likelihood would have no
    # maximum: w = 0 would fit one class exactly, and that class's noise would fall to zero.
    centre = (classes[0].mean + classes[1].mean) / 2
    sd = np.sqrt((classes[0] + classes[1]).covariance.diagonal())
    if not standardise:
        sd = np.where(sd > 0, np.sqrt(np.mean(sd**2)), 0.0)
    per_sd = standardising_factors(sd)
    means = np.array(
        [(cell.mean - centre) * per_sd if cell.count else np.zeros(d) for cell in cells]
    )
    squares = np.array([cell.covariance for cell in cells]) * np.outer(per_sd, per_sd)
    squares += means[:, :, None] * means[:, None, :]
    samples = np.array([cell.count for cell in cells]) / hints.rows_per_sample

    trial = dict(_TRIAL_COMPONENTS)
    if flagged.all() or not flagged.any():
        del trial["artifacts"]
    feature = {"features": np.ones(d, bool)}
    if plausible.any() and not plausible.all():
        # A component can only add variance, so suppressing one group takes one for the other.
        feature |= {"plausible": plausible, "implausible": ~plausible}
    prior = (np.zeros(d), np.zeros((d, d)))
    if previous:
        prior = (previous.rule.weights * sd, previous.rule.covariance * np.outer(sd, sd))
    Q1, Q2 = (np.array(list(group.values()), dtype=float) for group in (trial, feature))
    weights, w, covariance = _maximise(samples, means, squares, Q1, Q2, *prior)

    w = w * per_sd
    class_means, class_sds = projected(w, classes)
    noise = weights[: len(Q1)].dot(Q1) + _LEAST_NOISE
    rule = ProbitRule(
        weights=w,
        threshold=float(w.dot(centre)),
        means=class_means,
        sds=class_sds,
        centre=centre,
        covariance=covariance * np.outer(per_sd, per_sd),
        noise=float(noise[:2].mean()),  # that of a clean trial
    )
    return Posterior(rule, dict(zip([*trial, *feature], weights.tolist(), strict=True)), plausible)


def _maximise(
    samples: np.ndarray,
    means: np.ndarray,
    squares: np.ndarray,
    Q1: np.ndarray,
    Q2: np.ndarray,
    w0: np.ndarray,
    C0: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The components' weights λ, and the posterior mean (d,) and covariance (d, d) of w.

    Each cell has its `samples` (4,), E[x] in `means` (4, d) and E[xxᵀ] in `squares` (4, d, d).
    Q1 (i, 4) and Q2 (j, d) are the components' diagonals. The gradient of the log posterior by
    log λ is λ(found − expected)/2 less the hyperprior's term; each step rescales λ to cancel it.
    """
    d = len(w0)
    cross = means * np.array([2.0 * label - 1 for label, _ in _CELLS])[:, None]
    flat_squares = squares.reshape(len(squares), -1)
    # Both class components together equal the identity, and the likelihood is flat between them.
    # Starting them small leaves them on only if the classes differ in noise.
    one_class = Q1[:, 0] != Q1[:, 1]
    weights = np.concatenate([np.where(one_class, 0.02, 0.5), np.full(len(Q2), 0.5 / d)])
    before = np.zeros(len(samples) + d)
    for _ in range(200):
        C1 = weights[: len(Q1)].dot(Q1) + _LEAST_NOISE
        C2 = C0 + np.diag(weights[len(Q1) :].dot(Q2))
        precision = samples / C1
        H, b = precision.dot(flat_squares).reshape(d, d), precision.dot(cross)
        shrink = np.linalg.inv(np.eye(d) + H @ C2)  # C₂ may be too near singular to invert
        covariance = C2 @ shrink
        weighted_residual = shrink.dot(b - H.dot(w0))
        w = w0 + C2.dot(weighted_residual)

        variances = np.concatenate([C1, C2.diagonal()])
        if np.abs(variances - before).max() < 1e-9 or np.allclose(variances, before, 1e-4, 0):
            break
        before = variances
        error = np.maximum(1 - 2 * cross.dot(w) + squares.dot(w).dot(w), 0.0)
        posterior_variance = flat_squares.dot(covariance.ravel())
        found = np.concatenate([Q1.dot(precision * error / C1), Q2.dot(weighted_residual**2)])
        expected = np.concatenate(
            [Q1.dot(precision * (1 - posterior_variance / C1)), Q2.dot((shrink * H).sum(axis=1))]
        )
        hyperprior_gradient = 2 * (np.log(weights) - _LOG_MEAN) / _LOG_VARIANCE
        ratio = weights * found / np.maximum(weights * expected + hyperprior_gradient, 1e-300)
        weights = np.maximum(weights * np.minimum(ratio, 10.0), np.exp(_LOG_MEAN))
    return weights, w, (covariance + covariance.T) / 2


@dataclass(eq=False)
class EmpiricalBayesLDA(LinearEstimator):
    """Bayesian LDA that learns how far to trust flagged trials and features.

    y = Xw + e, with e ~ N(0, Σ λᵢQᵢ) over trials and w ~ N(0, Σ λⱼQⱼ) over features. Restricted
    maximum likelihood sets the weights λ. The components Q come from `artifacts` and
    `Hints.plausible`.

    It departs from the paper in these ways.

    - Plausible and implausible features each have a component. A component only adds variance, so
      one for the implausible alone could not suppress them.
    - The bias is fixed midway between the classes. With a free bias and a noise component per
      class, the likelihood has no maximum.
    - A refit's prior is the last posterior, widened by the feature components so that new data can
      overrule it.
    - In the daemon, a calibration's noisy frames are the artifact trials. They reach the
      classifier, but not the spatial filters. A frame also counts as noisy at 5 times the usual
      amplitude in 28–42 Hz, since a spoilt calibration makes the artifact gate lax.

    Parameters
    ----------
    standardise : bool
        Scale each feature by its own SD, so that units do not matter. False gives them one scale.
    per_pair : bool
        Whether the columns are equal blocks, one for each pair of classes.
    coupling : {"wu", "vote"}
        How the probabilities of pairs of classes are joined.

    Attributes
    ----------
    classes_ : array of shape (classes,)
        The labels, sorted.
    n_features_in_ : int
        The number of columns.
    coef_ : array of shape (pairs, columns)
        The weights w of each pair of classes, in the order of `itertools.combinations`.
    intercept_ : array of shape (pairs,)
        The constant b of each pair.

    References
    ----------
    Lei, Yang and Yao (2009). An empirical Bayesian framework for brain-computer interfaces.
    """

    standardise: Flag = field(default=True, kw_only=True)

    weighs_artifacts: ClassVar[bool] = True

    def _fit(self, X: np.ndarray, y: np.ndarray, hints: Hints) -> Pairwise[Posterior]:
        sets = self._layout.split(X, y, hints)
        return Pairwise(self._layout, [fit_pair(*each, None, self.standardise) for each in sets])

    def _read(self, stored: Reader) -> Pairwise[Posterior]:
        layout = self._layout
        return Pairwise.read(layout, stored, lambda pair: Posterior.read(pair, layout.width))

    def refit(self, X: ArrayLike, y: ArrayLike, hints: Hints | None = None) -> Self:
        """Fit new rows with this posterior as the prior. A pair that lacks a class stays as is."""
        rows = self._rows(X)
        sets = self._layout.split(rows, self._codes(y, len(rows)), validation.as_hints(hints, rows))
        models = [
            fit_pair(*each, previous, self.standardise)
            if len(np.unique(each[1])) == 2
            else previous
            for each, previous in zip(sets, self.model_.models, strict=True)
        ]
        return self._successor(Pairwise(self._layout, models))

    def describe(self) -> dict[str, Any]:
        """With more than two classes, "components" is the mean over the pairs that have each."""
        description = super().describe()
        weights: dict[str, list[float]] = {}
        for model in self.model_.models:
            for name, weight in model.components.items():
                weights.setdefault(name, []).append(weight)
        means = {name: float(np.mean(values)) for name, values in weights.items()}
        return description | {"components": means}
