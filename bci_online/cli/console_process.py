"""For `start`: keep the console's process alive, and tell the user its address."""

import os
import subprocess
import sys
import threading
import time
import webbrowser
from contextlib import ExitStack
from queue import SimpleQueue

from bci_online.cli.text import note
from bci_online.errors import BciError
from bci_online.io.processes import running

#: Ctrl-C may reach the console a moment before it stops us, so even the first restart waits.
_FIRST_WAIT_S, _LONGEST_WAIT_S = 0.5, 30.0


class ConsoleProcess:
    """Call `tend` often. It never waits, since the daemon's supervisor has the same thread."""

    def __init__(self, arguments: list[str], browser: bool) -> None:
        #: None until the console has come up for the first time.
        self.url: str | None = None
        self._arguments, self._browser = arguments, browser
        self._stack = ExitStack()
        self._process: subprocess.Popen[str] | None = None
        self._urls: SimpleQueue[str] = SimpleQueue()
        self._start_at, self._wait_s = 0.0, _FIRST_WAIT_S
        self._has_ended = False

    def tend(self) -> None:
        """Raises BciError if the very first console does not come up."""
        if not self._urls.empty():
            self._show(self._urls.get())
        if self._process is None and time.monotonic() >= self._start_at:
            self._start()
        elif self._process and self._process.poll() is not None:
            self.close()
            self._start_at, self._has_ended = time.monotonic() + self._wait_s, True
            self._wait_s = min(2 * self._wait_s, _LONGEST_WAIT_S)

    def close(self) -> None:
        self._stack.close()
        self._process = None

    def _start(self) -> None:
        if self._has_ended and self.url is None:
            raise BciError("The console did not start. The lines above say why.")
        if self._has_ended:
            note(
                "The console has ended, and is being restarted. Its pages come back by themselves."
            )
        process = self._process = self._stack.enter_context(running("console", *self._arguments))
        threading.Thread(target=self._read_url, args=(process,), daemon=True).start()

    def _read_url(self, process: "subprocess.Popen[str]") -> None:
        assert process.stdout is not None
        url = process.stdout.readline().strip()
        if url:
            self._urls.put(url)

    def _show(self, url: str) -> None:
        is_new, self.url, self._wait_s = url != self.url, url, _FIRST_WAIT_S
        if is_new:
            note("The console is at this address. Ctrl-C ends the day, and saves the model.")
            print(url, flush=True)
            if self._browser and _has_a_screen():
                threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()


def _has_a_screen() -> bool:
    """Without one, Python would open a text browser in this terminal."""
    names = ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    return sys.platform in ("win32", "darwin") or any(map(os.environ.get, names))
