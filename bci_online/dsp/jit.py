"""How every kernel is compiled."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., object])

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    # Reordering sums lets the channel loops vectorise; NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract"},
    # These two shorten the first start by a quarter. Without numba's runtime a kernel can neither
    # allocate nor call an array's methods, so it is written in plain loops.
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


class Kernel:
    """Imports numba only when it is called, so that a process that runs no kernel stays small."""

    def __init__(self, function: Callable[..., object], **options: bool) -> None:
        self.__wrapped__, self._options = function, _OPTIONS | options

    @cached_property
    def compiled(self) -> Any:
        from numba import njit

        function, names = self.__wrapped__, self.__wrapped__.__globals__
        for name in function.__code__.co_names:  # numba can call only its own functions.
            if isinstance(callee := names.get(name), Kernel):
                names[name] = callee.compiled
        try:
            return njit(cache=True, **self._options)(function)
        except RuntimeError:  # There is nowhere to write a cache, so every start compiles.
            return njit(**self._options)(function)

    def __call__(self, *arguments: object) -> object:
        return self.compiled(*arguments)


def kernel(function: F) -> F:
    return cast(F, Kernel(function))


def inner_kernel(function: F) -> F:
    """Only other kernels can call it, which halves the time to compile it.

    numba's cache misses a change to it in a caller from another file: delete that caller's cache.
    """
    return cast(F, Kernel(function, no_cpython_wrapper=True))
