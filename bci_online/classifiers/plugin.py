"""Any scikit-learn classifier with `predict_proba`, behind the interface of our own."""

import copy
import inspect
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bci_online.classifiers.base.arrays import Fields, Reader
from bci_online.classifiers.base.coupling import softmax
from bci_online.classifiers.base.protocol import Hints
from bci_online.classifiers.base.refitting import Refitting
from bci_online.errors import PluginError
from bci_online.plugins import ARCHIVE, CLASSIFIERS, Plugin
from bci_online.plugins.archive import changed_versions

#: Trees and neighbours give probabilities of exactly 0, which no temperature could soften.
_LEAST_PROBABILITY = 1e-4
#: A judgement: log probabilities this close differ only by rounding, even in float32.
_SAME_SCORES = 1e-3


@dataclass(eq=False)
class _Fitted:
    """It never changes: an update makes a new one. So its snapshots are the thing itself."""

    plugin: Plugin
    estimator: Any
    classes: int

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    @cached_property
    def archive(self) -> bytes:
        return self.plugin.dumps(self.estimator)

    @classmethod
    def restored(cls, plugin: Plugin, archive: bytes, classes: int) -> Self:
        fitted = cls(plugin, plugin.loads(archive), classes)
        fitted.archive = archive
        return fitted

    def scores(self, X: np.ndarray) -> np.ndarray:
        """(n, classes) log posteriors."""
        if not len(X):
            return np.empty((0, self.classes))
        with self.plugin.doing("predict"):
            p = np.asarray(self.estimator.predict_proba(X.copy()), dtype=float)
            if p.shape != (len(X), self.classes) or not (np.abs(p - 0.5) < 0.501).all():
                raise ValueError(f"it must give {self.classes} numbers from 0 to 1 for each row")
        return np.log(np.maximum(p, _LEAST_PROBABILITY))

    def posterior(self, scores: np.ndarray) -> np.ndarray:
        return softmax(scores)

    def describe(self) -> dict[str, Any]:
        return {"estimator": type(self.estimator).__name__}

    def fields(self) -> Fields:
        return {ARCHIVE: np.frombuffer(self.archive, np.uint8)}


@dataclass(eq=False)
class PluginClassifier(Refitting):
    """`options` go to the constructor that the entry point `kind` names."""

    kind: str
    options: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._plugin = Plugin.load(CLASSIFIERS, self.kind)
        estimator = self._plugin.build(self.options)
        if not (hasattr(estimator, "fit") and hasattr(estimator, "predict_proba")):
            raise PluginError(
                f"The plug-in {self.kind!r} needs the methods fit and predict_proba. To give "
                "a classifier such as SVC the second, wrap it in CalibratedClassifierCV."
            )
        self.updates = hasattr(estimator, "partial_fit")

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return dict(self.options)

    def begin_recalibration(self) -> None:
        """How much the past weighs is the plug-in's own affair."""

    def partial_fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """An update that raises, or after which it cannot predict, leaves no trace."""
        rows = self._rows(X)
        codes = self._codes(y, len(rows))
        with self._plugin.doing("update"):
            updated = _Fitted(
                self._plugin, copy.deepcopy(self.model_.estimator), len(self.classes_)
            )
            updated.estimator.partial_fit(rows.copy(), codes)
        updated.scores(rows)
        self.model_ = updated
        return self

    def fields(self) -> Fields:
        """A model's id goes by the `fingerprint`, which unlike the archive is repeatable."""
        return super().fields() | {"fingerprint": self._fingerprint()}

    def read(self, stored: Reader) -> Self:
        """Under other versions of its libraries, it must still give the scores that it gave."""
        super().read(stored)
        archive = self.model_.archive
        if changed_versions(archive):
            expected = stored.raw("fingerprint", "f", None, None)
            with self._plugin.restoring(archive):
                rows = self._kept[0][: len(expected)]
                found = self.scores(rows)
                is_repeatable = np.array_equal(found, self.scores(rows))
                if is_repeatable and not np.allclose(found, expected, atol=_SAME_SCORES):
                    raise ValueError("it no longer gives the probabilities that it gave")
        return self

    def _fingerprint(self) -> np.ndarray:
        try:
            return self.scores(self._kept[0][:8])
        except PluginError:
            return np.empty((0, len(self.classes_)))

    def _fit_decimated(self, X: np.ndarray, y: np.ndarray, hints: Hints) -> _Fitted:
        estimator = self._plugin.build(self.options)
        with self._plugin.doing("fit"):
            takes_groups = "groups" in inspect.signature(estimator.fit).parameters
            estimator.fit(X, y, **({"groups": hints.trials} if takes_groups else {}))
        # What cannot be restored must fail now, and not tomorrow.
        fitted = _Fitted.restored(self._plugin, self._plugin.dumps(estimator), len(self.classes_))
        fitted.scores(X[:1])
        return fitted

    def _read(self, stored: Reader) -> _Fitted:
        archive = stored.raw(ARCHIVE, "u", None).tobytes()
        return _Fitted.restored(self._plugin, archive, len(self.classes_))
