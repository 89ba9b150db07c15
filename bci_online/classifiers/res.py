"""Random electrode selection, and its baselines FDRank and FDOptm (Sun)."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike

from bci_online.classifiers.base import validation
from bci_online.classifiers.base.folds import blocked_folds
from bci_online.classifiers.base.protocol import Hints
from bci_online.classifiers.base.refitting import evenly
from bci_online.classifiers.base.validation import BadValue, Count, Shrinkage, whole
from bci_online.classifiers.subspace.ensemble import Ensemble, Subspaces
from bci_online.classifiers.subspace.fisher import Scatter

#: FDOptm tries this many PCA sizes at most, where the paper tries every one.
_CANDIDATES = 16


def _scatter(X: np.ndarray, y: np.ndarray, hints: Hints) -> Scatter:
    return Scatter.of(X, y, y.max() + 1, max(1.0, len(X) / hints.rows_per_sample))


@dataclass(eq=False)
class RandomElectrodeEnsemble(Subspaces):
    """Members that each read some electrodes, so that the rest carry on when one dies.

    Member m projects its electrodes' features on Fisher's directions, and models each class there
    by a Gaussian mixture. P(k | x) is the mean over the members of Pₘ(k | x).

    `exclude` drops the members that read dead electrodes; if none is left, it keeps those that read
    fewest. All classes are fitted at once, with no coupling, unless `per_pair` is set.

    Unlike the paper, it has equal priors, since class counts change between sessions; it
    standardises before the PCA; it shrinks, for short calibrations; and it draws electrodes evenly,
    so that none is in most members. The daemon's spectra are log powers: imagery lowers mu and beta
    together, and the paper's scaling to sum 1 divides most of that away.

    Parameters
    ----------
    members : int
        How many to draw. With few electrodes there may be fewer different ones.
    member_electrodes : int or None
        How many electrodes each reads. None draws from 40% to 60% of them.
    seed : int
        Of the draw.
    n_electrodes : int or None
        How many equal, consecutive groups the columns fall into. None makes each column one.
    normalize : bool
        Scale each electrode's features to sum 1 (equation 1). For power spectra.
    shrinkage : "oas" or float
        Of the within-class scatter, as in `LDA`. The paper has 0.
    components : int
        The most Gaussians per class, 1 or 2.
    equal_priors : bool
        False takes the priors from the classes' counts.
    memory : int
        How many earlier rows per class are kept for `refit`.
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

    References
    ----------
    Sun. Classifying EEG signals in Fisher discriminant spaces by random electrode selection.
    """

    _: KW_ONLY
    shrinkage: Shrinkage = "oas"
    members: Annotated[int, whole(1, 500)] = 25
    member_electrodes: Count = None
    seed: Annotated[int, whole(0, 2**32 - 1)] = 0

    def exclude(self, groups: frozenset[int]) -> None:
        """Drop the members that read these electrodes, whose columns may then hold anything."""
        self._require_fit()
        if groups == self._dead:  # as on nearly every live frame
            return
        if not all(0 <= group < self._groups for group in groups):
            raise BadValue(f"Electrodes count from 0 to {self._groups - 1}, not {sorted(groups)}.")
        self._dead: frozenset[int] = frozenset(groups)
        width = self._layout.width
        electrodes = np.arange(self.n_features_in_) % width // (width // self._groups)
        self._dead_columns = np.isin(electrodes, list(groups))
        for ensemble in self.model_.models if self.per_pair else [self.model_]:
            ensemble.exclude(groups)

    def refit(self, X: ArrayLike, y: ArrayLike, hints: Hints | None = None) -> Self:
        new = super().refit(X, y, hints)
        new.exclude(self._dead)
        return new

    def check_options(self) -> None:
        super().check_options()
        if self.n_electrodes:
            self._check_member_size(self.n_electrodes)

    def _begin(self, classes: np.ndarray, columns: int) -> None:
        super()._begin(classes, columns)
        self._dead = frozenset()
        self._check_member_size(self._groups)

    def _check_member_size(self, electrodes: int) -> None:
        if (self.member_electrodes or 1) > electrodes:
            raise BadValue(
                f"member_electrodes is {self.member_electrodes}, but the features come from "
                f"{electrodes} electrodes. Lower it, or leave it out."
            )

    def _rows(self, X: ArrayLike) -> np.ndarray:
        return validation.finite(self._alive(self._table(X)))

    def _scores(self, rows: np.ndarray) -> np.ndarray:
        return super()._scores(self._alive(rows))

    def _alive(self, rows: np.ndarray) -> np.ndarray:
        return np.where(self._dead_columns, 0.0, rows) if self._dead else rows

    def _members(self, X: np.ndarray, y: np.ndarray, hints: Hints) -> tuple[np.ndarray, np.ndarray]:
        scatter, uses = _scatter(X, y, hints), self._draw()
        projections = np.zeros((len(uses), X.shape[1], y.max()))
        for projection, electrodes in zip(projections, uses, strict=True):
            columns = np.flatnonzero(np.repeat(electrodes, X.shape[1] // self._groups))
            own = scatter.select(columns)
            projection[columns] = own.directions(own.principal_axes()[1], self.shrinkage)
        return projections, uses

    def _draw(self) -> np.ndarray:
        """(members, electrodes) bool, no two rows alike.

        The draw favours electrodes that were used least, so no death takes most of the members.
        """
        random = np.random.default_rng(self.seed)
        fewest, most = (max(1, round(share * self._groups)) for share in (0.4, 0.6))
        drawn: set[tuple[bool, ...]] = set()
        used = np.zeros(self._groups)
        for _ in range(20 * self.members):
            size = self.member_electrodes or random.integers(fewest, most + 1)
            ranks = (used + random.normal(size=self._groups)).argsort().argsort()
            drawn.add(tuple((ranks < size).tolist()))
            used = np.sum(list(drawn), axis=0)
            if len(drawn) == self.members:
                break
        return np.array(sorted(drawn))


@dataclass(eq=False)
class FDRank(Subspaces):
    """Fisher's discriminant on every electrode, after a PCA that drops only null directions.

    The directions d maximise dᵀS_b d / dᵀS_w d, each at right angles to those before. In their
    space, P(k | x) comes from a Gaussian mixture per class.

    Parameters
    ----------
    n_electrodes : int or None
        How many equal, consecutive groups the columns fall into. None makes each column one.
    normalize : bool
        Scale each electrode's features to sum 1 (equation 1). For power spectra.
    shrinkage : "oas" or float
        Of the within-class scatter, as in `LDA`. The paper has 0.
    components : int
        The most Gaussians per class, 1 or 2.
    equal_priors : bool
        False takes the priors from the classes' counts.
    memory : int
        How many earlier rows per class are kept for `refit`.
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

    References
    ----------
    Sun. Classifying EEG signals in Fisher discriminant spaces by random electrode selection.
    """

    def _members(self, X: np.ndarray, y: np.ndarray, hints: Hints) -> tuple[np.ndarray, np.ndarray]:
        scatter = _scatter(X, y, hints)
        variances, axes = scatter.principal_axes()
        size = self._pca_size(X, y, hints, variances)
        directions = scatter.directions(axes[:, :size], self.shrinkage)
        return directions[None], np.ones((1, self._groups), bool)

    def _pca_size(self, X: np.ndarray, y: np.ndarray, hints: Hints, variances: np.ndarray) -> int:
        return len(variances)


@dataclass(eq=False)
class FDOptm(FDRank):
    """`FDRank` whose PCA size is cross-validated, from 90% of the variance up to the rank.

    Within that PCA, the directions d maximise dᵀS_b d / dᵀS_w d as in `FDRank`.

    To save time it tries at most 16 sizes, and ranks them with one Gaussian per class.

    Parameters
    ----------
    folds : int
        Of that cross-validation, which never splits a trial.
    n_electrodes : int or None
        How many equal, consecutive groups the columns fall into. None makes each column one.
    normalize : bool
        Scale each electrode's features to sum 1 (equation 1). For power spectra.
    shrinkage : "oas" or float
        Of the within-class scatter, as in `LDA`. The paper has 0.
    components : int
        The most Gaussians per class, 1 or 2.
    equal_priors : bool
        False takes the priors from the classes' counts.
    memory : int
        How many earlier rows per class are kept for `refit`.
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

    References
    ----------
    Sun. Classifying EEG signals in Fisher discriminant spaces by random electrode selection.
    """

    _: KW_ONLY
    folds: Annotated[int, whole(2, 20)] = 5

    def _pca_size(self, X: np.ndarray, y: np.ndarray, hints: Hints, variances: np.ndarray) -> int:
        if not len(variances):
            return 0
        smallest = int(np.searchsorted(np.cumsum(variances), 0.9 * variances.sum())) + 1
        sizes = smallest + evenly(len(variances) - smallest + 1, _CANDIDATES)
        assert hints.trials is not None  # Refitting makes some up where none are given
        folds = blocked_folds(y, hints.trials, self.folds)
        right = np.zeros(len(sizes))
        for fold in np.unique(folds):
            held = folds == fold
            if len(np.unique(y[~held])) <= y.max():
                continue
            scatter = _scatter(X[~held], y[~held], hints)
            axes = scatter.principal_axes()[1]
            # Each size is a member of one ensemble. A single Gaussian is enough to rank them.
            candidates = Ensemble.fit(
                X[~held],
                y[~held],
                np.array([scatter.directions(axes[:, :size], self.shrinkage) for size in sizes]),
                np.ones((len(sizes), 1), bool),
                rows_per_sample=hints.rows_per_sample,
                components=1,
                equal_priors=self.equal_priors,
            )
            right += (candidates.member_posteriors(X[held]).argmax(axis=2) == y[held]).sum(axis=1)
        return int(sizes[right.argmax()])
