"""Check the arrays and the options that a classifier is given.

The messages about arrays hold the phrases that scikit-learn's own checks look for. The values that
an option may take stand in its annotation, as in `Annotated[int, whole(1, 500)]`.
"""

import dataclasses
import importlib
import math
import warnings
from collections.abc import Callable
from functools import cache
from numbers import Integral, Real
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bci_online import limits
from bci_online.classifiers.base.protocol import Hints
from bci_online.errors import BciError, suggestion


class BadValue(BciError, ValueError):
    """A BciError that is also the ValueError which scikit-learn's users expect."""


class BadType(BadValue, TypeError):
    """X is no dense table of numbers."""


class Unavailable(BadValue, AttributeError):
    """A kind lacks this method, and `hasattr` says so."""


@cache
def not_fitted_error() -> type[BadValue]:
    """Where scikit-learn is installed, this is its NotFittedError too."""
    return type("NotFitted", (BadValue, _sklearn("NotFittedError", AttributeError)), {})


def as_rows(X: ArrayLike, columns: int | None = None, owner: str = "") -> np.ndarray:
    """X as a (n, columns) array of floats. `owner` names the classifier that wants `columns`."""
    if hasattr(X, "toarray"):
        raise BadType("X is sparse, and dense data is required. Call X.toarray().")
    try:
        rows = np.asarray(X)
        if rows.dtype.kind == "c":
            raise ValueError("Complex data not supported.")
        rows = rows.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise BadType(f"X must be a table of numbers: {error}") from None
    wanted = f"the shape (rows, {columns or 'features'})"
    if rows.ndim != 2:
        raise BadValue(f"X must have {wanted}, not {rows.shape}. Reshape your data.")
    if not rows.shape[1]:
        raise BadValue(f"X has 0 feature(s) (shape={rows.shape}) while a minimum of 1 is required.")
    if columns not in (None, rows.shape[1]):
        raise BadValue(
            f"X has {rows.shape[1]} features, but {owner} is expecting {columns} features as "
            f"input, in {wanted}."
        )
    return rows


def finite(X: np.ndarray) -> np.ndarray:
    if not np.isfinite(X).all():
        raise BadValue("X holds NaN or infinity. Leave those rows out.")
    return X


def as_labels(y: ArrayLike | None, rows: int) -> np.ndarray:
    """y as an array of shape (rows,)."""
    if y is None:
        raise BadValue("This classifier requires y to be passed, but the target y is None.")
    labels = np.asarray(y)
    if labels.shape == (rows, 1):
        text = "A column-vector y was passed when a 1d array was expected."
        warnings.warn(text, _sklearn("DataConversionWarning", UserWarning), stacklevel=3)
        labels = labels[:, 0]
    if labels.shape != (rows,):
        raise BadValue(f"y must hold one label per row of X: ({rows},), not {labels.shape}.")
    if labels.dtype.kind == "f" and not np.isfinite(labels).all():
        raise BadValue("y holds NaN or infinity. Leave those rows out.")
    return labels


def check_classes(classes: np.ndarray) -> None:
    """Raise if there are too few or too many distinct labels."""
    if 2 <= len(classes) <= limits.CLASSES:
        return
    found = "1 class" if len(classes) == 1 else f"{len(classes)} classes"
    message = f"y must hold 2 to {limits.CLASSES} classes, not {found}."
    if classes.dtype.kind == "f" and (classes != classes.round()).any():
        message += " Unknown label type: it looks continuous."
    raise BadValue(message)


def as_hints(
    hints: Hints | None,
    X: np.ndarray,
    groups: ArrayLike | None = None,
    artifacts: ArrayLike | None = None,
) -> Hints:
    """`hints`, checked against X, with `groups` as its trials and `artifacts` as its own."""
    hints = hints or Hints()
    if groups is not None:
        hints = dataclasses.replace(hints, trials=np.asarray(groups))
    if artifacts is not None:
        hints = dataclasses.replace(hints, artifacts=np.asarray(artifacts))
    rows, columns = X.shape
    for name, size in (("artifacts", rows), ("plausible", columns), ("trials", rows)):
        value = getattr(hints, name)
        if value is not None and np.shape(value) != (size,):
            raise BadValue(f"hints.{name} must have the shape ({size},), not {np.shape(value)}.")
    if not 1 <= hints.rows_per_sample < math.inf:
        raise BadValue(f"hints.rows_per_sample must be 1 or more, not {hints.rows_per_sample}.")
    return hints.select(slice(None), slice(None))


def _sklearn(name: str, otherwise: type) -> type:
    """scikit-learn's exception or warning `name`, or `otherwise` where it is not installed."""
    try:
        return getattr(importlib.import_module("sklearn.exceptions"), name)
    except ImportError:
        return otherwise


class Allowed(NamedTuple):
    """One of the `words`, or a value that passes `test`. `wanted` says both to the user."""

    wanted: str
    test: Callable[[Any], bool] = lambda value: False
    words: tuple[str, ...] = ()


def within(low: float, high: float, kind: type = Real) -> Callable[[Any], bool]:
    """A test for numbers of a `kind` from `low` to `high`. True and False are no numbers."""
    return lambda v: not isinstance(v, bool) and isinstance(v, kind) and low <= v <= high  # type: ignore[operator]


def whole(low: int, high: int) -> Allowed:
    return Allowed(f"a whole number from {low} to {high}", within(low, high, Integral))


Flag = Annotated[bool, Allowed("true or false", lambda v: isinstance(v, bool | np.bool_))]
Count = Annotated[
    int | None,
    Allowed("a whole number from 1", lambda v: v is None or within(1, math.inf, Integral)(v)),
]
Memory = Annotated[int, whole(20, 100_000)]
Shrinkage = Annotated[str | float, Allowed("'oas' or a number from 0 to 1", within(0, 1), ("oas",))]


def check_options(classifier: Any) -> None:
    """Raise for the first field of a dataclass whose value is not allowed."""
    for field in dataclasses.fields(classifier):
        value = getattr(classifier, field.name)
        for wanted, test, words in getattr(field.type, "__metadata__", ()):
            is_text = isinstance(value, str)
            if (is_text and value in words) or test(value):
                continue
            advice = f" {suggestion(value, words)}" if is_text and words else ""
            raise BadValue(
                f"The classifier option {field.name} must be {wanted}, not {value!r}.{advice}"
            )
