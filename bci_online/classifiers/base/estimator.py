"""What all kinds share: scikit-learn's conventions, labels of any type, and checks of input."""

import dataclasses
from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from bci_online.classifiers.base import validation
from bci_online.classifiers.base.arrays import Fields, Reader
from bci_online.classifiers.base.coupling import PairLayout
from bci_online.classifiers.base.protocol import Hints
from bci_online.classifiers.base.validation import Allowed, BadValue, Flag
from bci_online.errors import suggestion


class Fitted(Protocol):
    """What an estimator has learned. It sees checked arrays, and classes as 0 to k − 1."""

    def scores(self, X: np.ndarray) -> np.ndarray: ...
    def posterior(self, scores: np.ndarray) -> np.ndarray: ...
    def describe(self) -> dict[str, Any]: ...
    def fields(self) -> Fields: ...


class _Absent:
    """A method that only some kinds have. Asking for it says what to use instead."""

    def __init__(self, what: str) -> None:
        self._what = what

    def __get__(self, instance: object, owner: type) -> Any:
        raise validation.Unavailable(f"{owner.__name__} cannot {self._what}.")


@dataclass(eq=False)
class Estimator(ABC):
    """The base of every kind. Its dataclass fields are its options.

    Bad input raises an error that is both a `BciError` and a `ValueError`. Before a fit, it is also
    scikit-learn's `NotFittedError` where that is installed.
    """

    _: KW_ONLY
    per_pair: Flag = False
    coupling: Annotated[str, Allowed("'wu' or 'vote'", words=("wu", "vote"))] = "wu"

    if not TYPE_CHECKING:
        begin_recalibration = partial_fit = _Absent("update in place; call refit")
        refit = _Absent("refit; call begin_recalibration and partial_fit")
        adapt = _Absent("learn without labels; use EZLDA or EBLDA")

    updates = False
    self_trains: ClassVar[bool] = False
    weighs_artifacts: ClassVar[bool] = False

    @abstractmethod
    def _fit(self, X: np.ndarray, y: np.ndarray, hints: Hints) -> Fitted:
        """Learn from checked arrays."""

    @abstractmethod
    def _read(self, stored: Reader) -> Fitted:
        """The inverse of the model's `fields`."""

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        hints: Hints | None = None,
        *,
        groups: ArrayLike | None = None,
        artifacts: ArrayLike | None = None,
    ) -> Self:
        """Learn from nothing.

        Parameters
        ----------
        X : array of shape (n, columns)
        y : array of shape (n,)
            Two to eight labels of any type.
        hints : Hints
            What else is known of the training set.
        groups : array of shape (n,)
            Each row's trial. It replaces `hints.trials`, and cross-validation can slice it.
        artifacts : array of shape (n,)
            The rows that may be contaminated. It replaces `hints.artifacts` likewise.
        """
        self.check_options()
        rows = validation.finite(validation.as_rows(X))
        classes, codes = np.unique(validation.as_labels(y, len(rows)), return_inverse=True)
        hints = validation.as_hints(hints, rows, groups, artifacts)
        self._begin(classes, rows.shape[1])
        self.model_: Any = self._fit(rows, codes, hints)
        return self

    def scores(self, X: ArrayLike) -> np.ndarray:
        """(n, m) log-odds per pair of classes, or log posteriors. A temperature divides these."""
        return self._scores(self._rows(X))

    def posterior(self, scores: np.ndarray) -> np.ndarray:
        """(n, classes) probabilities from `scores`."""
        return self.model_.posterior(scores)

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """(n, classes) probabilities, in the order of `classes_`."""
        return self.posterior(self.scores(X))

    def predict_one(
        self, row: np.ndarray, temperature: float, offset: np.ndarray | float | None = None
    ) -> list[float]:
        """`posterior((scores + offset) / temperature)` of one unchecked row: the live path."""
        scores = self._scores(row[np.newaxis])
        scores = scores if offset is None else scores + offset
        return self.posterior(scores / temperature)[0].tolist()

    def decision_function(self, X: ArrayLike) -> np.ndarray:
        """(n,) log-odds of the second of two classes; for more, (n, classes) log posteriors."""
        scores = self.scores(X)
        if len(self.classes_) > 2:
            return np.log(np.maximum(self.posterior(scores), 1e-300))
        return scores[:, 0] if scores.shape[1] == 1 else scores[:, 1] - scores[:, 0]

    def predict(self, X: ArrayLike) -> np.ndarray:
        """(n,) the most probable labels."""
        winners = self.predict_proba(X).argmax(axis=1)
        return self.classes_[winners]

    def score(self, X: ArrayLike, y: ArrayLike) -> float:
        """The share of rows that are predicted rightly."""
        predicted = self.predict(X)
        return float(np.mean(predicted == validation.as_labels(y, len(predicted))))

    def describe(self) -> dict[str, Any]:
        """What was learned, in plain values that JSON can carry."""
        self._require_fit()
        return self.model_.describe()

    def exclude(self, groups: frozenset[int]) -> None:  # noqa: B027
        """Only an ensemble can leave electrodes out; other kinds carry on."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def set_params(self, **params: Any) -> Self:
        known = self.get_params()
        for name, value in params.items():
            if name not in known:
                advice = suggestion(name, known)
                raise BadValue(f"{type(self).__name__} cannot take the option {name!r}. {advice}")
            setattr(self, name, value)
        return self

    def check_options(self) -> None:
        validation.check_options(self)

    def fields(self) -> Fields:
        """All that was learned, for `state.dump`."""
        self._require_fit()
        # Labels from pandas arrive as objects, which a model file cannot hold.
        classes = np.array(self.classes_.tolist())
        if classes.dtype.kind not in "biufU":
            raise BadValue("Only numbers and text can be stored as labels. Convert y, and fit.")
        return {"classes": classes, "columns": self.n_features_in_, "model": self.model_.fields()}

    def read(self, stored: Reader) -> Self:
        """The inverse of `fields`, for `state.restore`."""
        self.check_options()
        classes = stored.raw("classes", "biufU", None)
        if not np.array_equal(classes, np.unique(classes)):
            raise stored.damaged("classes", "are not sorted and distinct")
        self._begin(classes, stored.whole("columns", least=1))
        self.model_ = self._read(stored.within("model"))
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import ClassifierTags, Tags, TargetTags

        return Tags("classifier", TargetTags(required=True), classifier_tags=ClassifierTags())

    def _begin(self, classes: np.ndarray, columns: int) -> None:
        validation.check_classes(classes)
        self._layout = PairLayout(len(classes), columns, self.per_pair, self.coupling)
        vars(self).pop("model_", None)  # a fit that fails must not leave half of an older one
        self.classes_ = classes
        self.n_features_in_ = columns

    def _successor(self, model: Fitted) -> Self:
        """A classifier with the same options and classes, around another model."""
        new = dataclasses.replace(self)
        new._begin(self.classes_, self.n_features_in_)
        new.model_ = model
        return new

    def _require_fit(self) -> None:
        if not hasattr(self, "model_"):
            raise validation.not_fitted_error()(
                f"{type(self).__name__} cannot do that before it is fitted; call fit."
            )

    def _table(self, X: ArrayLike) -> np.ndarray:
        self._require_fit()
        return validation.as_rows(X, self.n_features_in_, type(self).__name__)

    def _rows(self, X: ArrayLike) -> np.ndarray:
        return validation.finite(self._table(X))

    def _scores(self, rows: np.ndarray) -> np.ndarray:
        return self.model_.scores(rows)

    def _codes(self, y: ArrayLike, rows: int) -> np.ndarray:
        """Each label's index in `classes_`."""
        labels, known = validation.as_labels(y, rows).tolist(), self.classes_.tolist()
        if unknown := [label for label in labels if label not in known]:
            raise BadValue(f"The label {unknown[0]!r} is not among {known}. Call fit to add it.")
        return np.array([known.index(label) for label in labels], dtype=np.intp)
