"""How every kernel is compiled."""

from collections.abc import Callable
from typing import TypeVar

from numba import njit

F = TypeVar("F", bound=Callable[..., object])

# Reordering sums lets the channel loops vectorise; NaN and infinity keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}


def kernel(function: F) -> F:
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # There is nowhere to write a cache, so every start compiles.
        return njit(**_OPTIONS)(function)
