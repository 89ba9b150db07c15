"""The pieces that a model is made of. Each is a dataclass that stores itself as plain arrays."""

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from bci_online.classifiers.base.arrays import Fields, flatten
from bci_online.classifiers.base.estimator import Estimator
from bci_online.classifiers.state import dump


class Part:
    """A dataclass of arrays, numbers, classifiers and further parts.

    A subclass writes a classmethod `read`, which is the inverse of `fields`. It takes a `Reader`,
    and raises ValueError for anything of the wrong shape, since the kernels trust their arrays.
    """

    #: The dataclass fields that are not stored, because `read` is given them.
    unstored: ClassVar[tuple[str, ...]] = ()

    def fields(self) -> Fields:
        """What is to be stored, by name. A field that is None is left out."""
        names = (field.name for field in dataclasses.fields(self))  # type: ignore[arg-type]
        return _stored({name: getattr(self, name) for name in names if name not in self.unstored})


def _stored(value: Any) -> Any:
    if isinstance(value, Part):
        return value.fields()
    if isinstance(value, Estimator):
        return dump(value)  # type: ignore[arg-type]
    if isinstance(value, Mapping):
        return {name: _stored(item) for name, item in value.items() if item is not None}
    return value


def are_equal(*parts: Part | None) -> bool:
    """Whether these parts would all be stored as the same arrays."""
    first, *others = (flatten(part.fields()) if part else {} for part in parts)
    return all(
        other.keys() == first.keys() and all(np.array_equal(other[k], first[k]) for k in first)
        for other in others
    )
