"""Named arrays on their way to and from a model file."""

from collections.abc import Mapping
from typing import Any

import numpy as np

#: Names to numbers, arrays, or further fields.
Fields = dict[str, Any]


def flatten(fields: Fields, prefix: str = "") -> dict[str, np.ndarray]:
    """Copies of all values, under dotted names."""
    arrays: dict[str, np.ndarray] = {}
    for name, value in fields.items():
        if isinstance(value, dict):
            arrays |= flatten(value, f"{prefix}{name}.")
        else:
            arrays[prefix + name] = np.array(value, order="C")
    return arrays


class Reader:
    """Hands out stored arrays, and raises ValueError for any that is not as expected."""

    def __init__(
        self, arrays: Mapping[str, np.ndarray], prefix: str = "", owner: str = "its"
    ) -> None:
        """`owner` begins each error's message, before the array's name."""
        self._arrays, self._prefix, self._owner = arrays, prefix, owner

    def __contains__(self, name: str) -> bool:
        """Whether an array has this name, or any lies `within` it."""
        return self._prefix + name in self._arrays or bool(self.within(name).arrays())

    def within(self, name: str) -> "Reader":
        return Reader(self._arrays, f"{self._prefix}{name}.", self._owner)

    def arrays(self) -> dict[str, np.ndarray]:
        """All that it can hand out, unchecked."""
        prefix = self._prefix
        return {k.removeprefix(prefix): v for k, v in self._arrays.items() if k.startswith(prefix)}

    def damaged(self, name: str, fault: str) -> ValueError:
        return ValueError(f"{self._owner} {self._prefix}{name} {fault}.")

    def raw(self, name: str, kinds: str, *shape: int | None) -> np.ndarray:
        """A copy whose dtype is of one of `kinds`. None in `shape` stands for any length."""
        if self._prefix + name not in self._arrays:
            raise self.damaged(name, "is missing")
        value = np.array(self._arrays[self._prefix + name], order="C")
        if value.dtype.kind not in kinds:
            raise self.damaged(name, f"has the wrong type, {value.dtype}")
        if value.ndim != len(shape) or any(
            wanted not in (None, found) for wanted, found in zip(shape, value.shape, strict=True)
        ):
            raise self.damaged(name, f"has the shape {value.shape}, not {shape}")
        if value.dtype.kind == "f" and not np.isfinite(value).all():
            raise self.damaged(name, "is not finite")
        return value

    def array(self, name: str, *shape: int | None, least: float = -np.inf) -> np.ndarray:
        value = self.raw(name, "fiu", *shape).astype(np.float64)
        if (value < least).any():
            raise self.damaged(name, f"is below {least}")
        return value

    def number(self, name: str, least: float = -np.inf) -> float:
        return float(self.array(name, least=least))

    def whole(self, name: str, least: int = 0) -> int:
        self.raw(name, "iu")
        return int(self.number(name, least))

    def text(self, name: str) -> str:
        return str(self.raw(name, "U"))


#: For `least`, where zero would be divided by.
POSITIVE = float(np.finfo(np.float64).tiny)
