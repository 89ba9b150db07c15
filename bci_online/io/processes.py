"""Start a process, find ports for it, lower its priority and stop it, on every system."""

import os
import signal
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

if sys.platform == "win32":
    from bci_online.io import windows

    #: Popen's `creationflags` for a process that `request_stop` is to reach. It gets no Ctrl-C.
    STOPPABLE = subprocess.CREATE_NEW_PROCESS_GROUP
else:
    STOPPABLE = 0

#: On a busy machine this gets a third of an ordinary process's time. At 10 it would get a tenth,
#: and a user would wait minutes for a fit.
_NICENESS = 5
#: How long a command may take to stop.
STOP_S = 5.0


def on_stop_request(stop: Callable[[int], object]) -> None:
    """Call `stop` with the signal's number on SIGTERM, Ctrl-Break, or a terminal that closes."""
    numbers = [signal.SIGTERM]
    if sys.platform == "win32":
        numbers.append(signal.SIGBREAK)
        windows.treat_closing_as_break()
    elif signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # It is ignored under nohup.
        numbers.append(signal.SIGHUP)
    for number in numbers:
        signal.signal(number, lambda number, _: stop(number))


def request_stop(process: subprocess.Popen) -> None:
    """Send SIGTERM, or on Windows Ctrl-Break. There, `terminate` lets a process save nothing."""
    if sys.platform == "win32" and process.poll() is None:
        # Without a console there is no Ctrl-Break. Python 3.11 then raises SystemError.
        with suppress(OSError, SystemError):
            process.send_signal(signal.CTRL_BREAK_EVENT)
            return
    process.terminate()


def take_standard_input() -> int:
    """Move standard input to a new descriptor, for a thread to read, and return that.

    On Windows, numpy's import blocks for as long as a thread reads descriptor 0.
    """
    descriptor = os.dup(sys.stdin.fileno())
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), sys.stdin.fileno())
    return descriptor


def package_environment() -> dict[str, str]:
    """This process's environment, such that `python -P` finds this very package.

    -P keeps a lab's own scripts in the working folder from shadowing a module.
    """
    environment, home = dict(os.environ), Path(__file__).parents[2]
    if "site-packages" not in home.parts:
        paths = [str(home), *filter(None, [os.environ.get("PYTHONPATH")])]
        environment["PYTHONPATH"] = os.pathsep.join(paths)
    return environment


@contextmanager
def running(
    *arguments: str | Path, log: IO[str] | None = None
) -> Iterator["subprocess.Popen[str]"]:
    """Another `bci-online` command, until the block or this process ends. Its output is a pipe."""
    with subprocess.Popen(
        [sys.executable, "-P", "-m", "bci_online.cli.attached", *arguments],
        env=package_environment(),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=log,
        text=True,
        creationflags=STOPPABLE,
    ) as process:
        try:
            yield process
        finally:
            request_stop(process)
            with suppress(subprocess.TimeoutExpired):
                process.wait(STOP_S)
            process.kill()


def lower_priority() -> None:
    if sys.platform == "win32":
        windows.lower_priority()
    else:
        with suppress(OSError):
            os.nice(_NICENESS)


def free_ports(count: int) -> list[int]:
    """TCP ports on loopback that nothing is using."""
    with ExitStack() as stack:
        sockets = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [listener.getsockname()[1] for listener in sockets]
