"""What the daemon's processes ask of the system: signals, the core, memory and systemd.

Most of it only Linux offers. Set BCI_ONLINE_PORTABLE=1 to do without, as other systems must.
"""

import ctypes
import os
import signal
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_PR_SET_PDEATHSIG = 1


def on_linux() -> bool:
    return sys.platform == "linux" and not os.environ.get("BCI_ONLINE_PORTABLE")


@contextmanager
def deaf_to_ctrl_c() -> Iterator[None]:
    """A process started within the block never sees Ctrl-C, even before its interpreter is up."""
    if not on_linux():
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def die_with_parent() -> None:
    """Have Linux kill this process when its parent ends, even if it is frozen by then.

    On other systems a child ends when its input closes.
    """
    if on_linux():
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


#: Decided once, since `stand_aside` is called for every frame.
_YIELDS = on_linux()


def stand_aside() -> None:
    """Let whoever was just woken for a frame have this core, before we turn to our chores."""
    if _YIELDS:
        os.sched_yield()


@contextmanager
def hidden(*modules: str) -> Iterator[None]:
    """Make `modules` unimportable within the block, unless they are loaded already.

    A library that would load them as optional extras does without, and the process stays small.
    """
    names = [name for name in modules if name not in sys.modules]
    sys.modules.update(dict.fromkeys(names))  # type: ignore[arg-type]
    try:
        yield
    finally:
        for name in names:
            del sys.modules[name]


def release_freed_memory() -> None:
    """Give back what glibc keeps among live objects, such as all that a compilation needed."""
    if on_linux():
        with suppress(AttributeError):  # Another C library has no such function.
            ctypes.CDLL(None).malloc_trim(0)


def notify(message: str) -> None:
    """Tell systemd how the service is (sd_notify). Without systemd this does nothing."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)
