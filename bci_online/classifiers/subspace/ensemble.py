"""Bayesian classifiers in Fisher spaces, whose posteriors are averaged (Sun, sections 2.3, 2.4).

`Ensemble` is the fitted model. `Subspaces` is the estimator around it, which random electrode
selection shares with its baselines: they differ only in how they choose the subspaces.
"""

import dataclasses
from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any

import numpy as np

from bci_online.classifiers.base.arrays import Fields, Reader
from bci_online.classifiers.base.coupling import Pairwise, softmax
from bci_online.classifiers.base.estimator import Fitted
from bci_online.classifiers.base.protocol import Hints
from bci_online.classifiers.base.refitting import Refitting, evenly
from bci_online.classifiers.base.validation import BadValue, Count, Flag, Shrinkage, whole
from bci_online.classifiers.subspace import mixtures

#: Rows scored at a time. It bounds the memory of a large call.
_CHUNK = 256
#: Rows per class that the mixtures are fitted to; more would only cost time.
_MIXTURE_ROWS = 2000


@dataclass(eq=False)
class Ensemble:
    """M members over d features in g groups, for k classes of c components in v = k − 1 dimensions.

    centre (d,) and projections (M, d, v) lead to each member's Fisher space.
    whiteners (M, v, k·c·v) and offsets (M, 1, k·c·v) lead on to each component's z-scores.
    log_weights (M, k, c) hold the prior, the mixing weight and the Gaussian's constant.
    uses (M, g) says which groups each member reads.
    """

    centre: np.ndarray
    projections: np.ndarray
    whiteners: np.ndarray
    offsets: np.ndarray
    log_weights: np.ndarray
    uses: np.ndarray

    def __post_init__(self) -> None:
        self.exclude(frozenset())

    @classmethod
    def fit(
        cls,
        X: np.ndarray,
        y: np.ndarray,
        projections: np.ndarray,
        uses: np.ndarray,
        *,
        rows_per_sample: float,
        components: int,
        equal_priors: bool,
    ) -> "Ensemble":
        """Model each class of X (n, d) in each member's space."""
        members, _, v = projections.shape
        centre = X.mean(axis=0)
        Y = (X - centre) @ projections
        # Orthonormal directions can be strongly correlated. Whitening changes no posterior.
        variances, axes = np.linalg.eigh(Y.transpose(0, 2, 1) @ Y / len(X))
        white = axes / np.sqrt(np.maximum(variances, 1e-9))[:, None, :]
        Y = Y @ white

        counts = np.bincount(y)
        fitted = []
        for label, count in enumerate(counts):
            rows = np.flatnonzero(y == label)[evenly(count, _MIXTURE_ROWS)]
            samples = min(max(count / rows_per_sample, 1.0), len(rows))
            fitted.append(mixtures.fit(Y[:, rows], samples, components))
        weights, means, covariances = (np.stack(part, 1) for part in zip(*fitted, strict=True))

        roots = np.linalg.inv(np.linalg.cholesky(covariances))
        log_weights = np.log(
            weights, out=np.full(weights.shape, mixtures.ABSENT), where=weights > 0
        )
        log_weights += np.linalg.slogdet(roots)[1]
        if not equal_priors:
            log_weights += np.log(counts)[:, None]
        whiteners = np.ascontiguousarray(roots.reshape(members, -1, v).transpose(0, 2, 1))
        offsets = (roots @ means[..., None]).reshape(members, 1, -1)
        return cls(centre, projections @ white, whiteners, offsets, log_weights, uses)

    def exclude(self, groups: frozenset[int]) -> None:
        """Keep the members that read fewest dead groups; a dead feature counts as its mean."""
        dead = np.isin(np.arange(self.uses.shape[1]), list(groups))
        harm = (self.uses & dead).sum(axis=1)
        blind = ~(self.uses & ~dead).any(axis=1)
        harm[blind] = len(dead) + 1
        live = harm == harm.min()
        working = np.repeat(~dead, len(self.centre) // len(dead))
        self._live = (
            self.projections[live] * working[:, None],
            self.whiteners[live],
            self.offsets[live],
            self.log_weights[live, None],
        )

    def member_posteriors(self, X: np.ndarray) -> np.ndarray:
        """(live members, n, k)."""
        projections, whiteners, offsets, log_weights = self._live
        z = (X - self.centre) @ projections @ whiteners - offsets
        z = z.reshape(len(z), len(X), *log_weights.shape[2:], projections.shape[2])
        log_joint = log_weights - 0.5 * (z * z).sum(axis=4)
        joint = np.exp(log_joint - log_joint.max(axis=(2, 3), keepdims=True)).sum(axis=3)
        return joint / joint.sum(axis=2, keepdims=True)

    def scores(self, X: np.ndarray) -> np.ndarray:
        """(n, k) log posteriors."""
        if len(X) > _CHUNK:
            return np.vstack([self.scores(X[i : i + _CHUNK]) for i in range(0, len(X), _CHUNK)])
        posteriors = self.member_posteriors(X)
        return np.log(posteriors.sum(axis=0) / len(posteriors) + 1e-300)

    def posterior(self, scores: np.ndarray) -> np.ndarray:
        return softmax(scores)

    def log_odds(self, X: np.ndarray) -> np.ndarray:
        scores = self.scores(X)
        return scores[:, 1] - scores[:, 0]

    def describe(self) -> dict[str, Any]:
        return {"members": len(self.uses), "live_members": len(self._live[0])}

    def fields(self) -> Fields:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @classmethod
    def read(cls, stored: Reader, d: int, groups: int, k: int) -> "Ensemble":
        log_weights = stored.array("log_weights", None, k, None)
        if not log_weights.size:
            raise stored.damaged("log_weights", "is empty")
        members, _, c = log_weights.shape
        v = k - 1
        return cls(
            stored.array("centre", d),
            stored.array("projections", members, d, v),
            stored.array("whiteners", members, v, k * c * v),
            stored.array("offsets", members, 1, k * c * v),
            log_weights,
            stored.raw("uses", "b", members, groups),
        )


@dataclass(eq=False)
class Subspaces(Refitting):
    """An Ensemble over all classes, or one per pair when each pair has its own columns."""

    n_electrodes: Count = None
    _: KW_ONLY
    normalize: Flag = False
    shrinkage: Shrinkage = 0.0
    components: Annotated[int, whole(1, 2)] = 2
    equal_priors: Flag = True

    @abstractmethod
    def _members(self, X: np.ndarray, y: np.ndarray, hints: Hints) -> tuple[np.ndarray, np.ndarray]:
        """Choose the subspaces. Returns the `projections` and the `uses` of an Ensemble."""

    def _scores(self, rows: np.ndarray) -> np.ndarray:
        return super()._scores(self._normalized(rows))

    def _begin(self, classes: np.ndarray, columns: int) -> None:
        super()._begin(classes, columns)
        width = self._layout.width
        self._groups = self.n_electrodes or width
        if width % self._groups:
            raise BadValue(
                f"{width} features do not divide among {self._groups} electrodes. "
                "Set n_electrodes to the number of electrodes behind the features."
            )

    def _fit_decimated(self, X: np.ndarray, y: np.ndarray, hints: Hints) -> Fitted:
        X = self._normalized(X)
        if not self.per_pair:
            return self._ensemble(X, y, hints)
        sets = self._layout.split(X, y, hints)
        return Pairwise(self._layout, [self._ensemble(*each) for each in sets])

    def _ensemble(self, X: np.ndarray, y: np.ndarray, hints: Hints) -> Ensemble:
        return Ensemble.fit(
            X,
            y,
            *self._members(X, y, hints),
            rows_per_sample=hints.rows_per_sample,
            components=self.components,
            equal_priors=self.equal_priors,
        )

    def _read(self, stored: Reader) -> Fitted:
        layout, sizes = self._layout, (self._layout.width, self._groups)
        if not self.per_pair:
            return Ensemble.read(stored, *sizes, layout.classes)
        return Pairwise.read(layout, stored, lambda pair: Ensemble.read(pair, *sizes, 2))

    def _normalized(self, X: np.ndarray) -> np.ndarray:
        if not self.normalize:
            return X
        if (X < 0).any():
            raise BadValue("normalize is for power spectra, but X has negative values. Unset it.")
        spectra = X.reshape(-1, self._layout.width // self._groups)
        sums = spectra.sum(axis=1, keepdims=True)
        return (spectra / np.where(sums > 0, sums, 1.0)).reshape(X.shape)
