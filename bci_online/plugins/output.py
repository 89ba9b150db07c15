"""Keep what a plug-in prints off the standard output, where `--json` must stand alone."""

import ctypes
import os
import sys
import threading
from contextlib import ExitStack, redirect_stdout, suppress
from functools import cache


class _Diversion:
    """A context in which the standard output goes to the standard error, also from C.

    The standard output belongs to the whole process. So of several threads or nested calls, the
    first to enter diverts it, and the last to leave restores it.
    """

    def __init__(self) -> None:
        self._lock, self._depth, self._undo = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            self._depth += 1
            if self._depth > 1:
                return
            _flush()
            with suppress(OSError):  # A program without a console has no such descriptors.
                original = os.dup(1)
                self._undo.callback(os.close, original)
                os.dup2(2, 1)
                self._undo.callback(os.dup2, original, 1)
            self._undo.callback(_flush)
            self._undo.enter_context(redirect_stdout(sys.stderr))

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._depth -= 1
            if not self._depth:
                self._undo.close()


def _flush() -> None:
    """Empty Python's buffer and the C library's, while the output is still where they meant it."""
    with suppress(AttributeError, OSError, ValueError):
        sys.stdout.flush()
    with suppress(OSError):
        _c_library().fflush(None)


@cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)


output_diverted = _Diversion()
