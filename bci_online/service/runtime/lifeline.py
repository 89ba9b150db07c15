"""The pipes between one of the daemon's processes and its parent.

The parent holds a `Child`, which starts the process and exchanges packets with it without ever
blocking. The process holds a `Lifeline`, which brings its settings, carries its heartbeat, and
ends it when the parent has gone.
"""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, Literal

from bci_online.config import Config
from bci_online.io.processes import (
    STOPPABLE,
    on_stop_request,
    package_environment,
    take_standard_input,
)
from bci_online.service.ipc.packets import Kind, Packet, packets
from bci_online.service.runtime.system import deaf_to_ctrl_c

Role = Literal["acquisition", "classifier", "worker"]

#: The matrices are small, and idle BLAS threads spin.
_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
#: Left alone, glibc keeps the megabytes that each thread once needed to store a model.
_GIVE_MEMORY_BACK = {"MALLOC_MMAP_THRESHOLD_": str(1 << 20), "MALLOC_TRIM_THRESHOLD_": str(4 << 20)}

_BEAT_S = 0.5
#: Once its input has closed, a child has this long to save its state and end by itself.
_LAST_WORDS_S = 1.5


class Child:
    """The parent's end. It starts a fresh interpreter: after a fork, liblsl delivers nothing."""

    def __init__(self, role: Role, config: Config, **setup: Any) -> None:
        self.role = role
        memory = _GIVE_MEMORY_BACK if role == "classifier" else {}
        with deaf_to_ctrl_c():
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "bci_online.service.runtime.child", role],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=memory | package_environment() | _ONE_THREAD,
                creationflags=STOPPABLE,
            )
        self._inbox: SimpleQueue[Packet] = SimpleQueue()
        self._outbox: SimpleQueue[Packet | Callable[[], Packet] | None] = SimpleQueue()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        threading.Thread(target=self._write, daemon=True).start()
        settings = config.model_dump(mode="json", exclude_unset=True)
        self.send(Packet(Kind.SETUP, {"config": settings, **setup}))

    @property
    def gone(self) -> bool:
        """Whether the process has ended, and all that it said has been received."""
        return not self._reader.is_alive() and self._inbox.empty()

    def send(self, packet: Packet | Callable[[], Packet]) -> None:
        """A packet that takes long to make can be given as a function, for the writing thread."""
        self._outbox.put(packet)

    def receive(self) -> list[Packet]:
        return [self._inbox.get() for _ in range(self._inbox.qsize())]

    def receive_the_rest(self) -> list[Packet]:
        """Once the process has ended, all that it said and that has not been received."""
        self._reader.join(_LAST_WORDS_S)
        return self.receive()

    def ask_to_stop(self) -> None:
        """Close its input. Unlike a signal, that works on every system."""
        self._outbox.put(None)

    def kill(self) -> None:
        self.ask_to_stop()
        self.process.kill()

    def _read(self) -> None:
        assert self.process.stdout is not None
        with self.process.stdout as pipe:
            for packet in packets(lambda size: os.read(pipe.fileno(), size)):
                self._inbox.put(packet)
        self.process.wait()

    def _write(self) -> None:
        assert self.process.stdin is not None
        with suppress(OSError), self.process.stdin as pipe:
            for packet in iter(self._outbox.get, None):
                pipe.write((packet if isinstance(packet, Packet) else packet()).encode())
                pipe.flush()


class Lifeline:
    """The child's end. Making it waits for the parent's first packet, which holds the settings."""

    def __init__(self) -> None:
        self.stopping = False
        #: The parent's packets, then None.
        self.inbox: SimpleQueue[Packet | None] = SimpleQueue()
        # Whatever a library prints must not land among the packets.
        self._out = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        self._in = take_standard_input()
        self._beat_at = 0.0
        self._last_state: Any = None
        on_stop_request(lambda _: self.stop())
        threading.Thread(target=self._listen, daemon=True).start()
        first = self.inbox.get()
        if first is None:
            sys.exit()
        self.setup: dict[str, Any] = first.head
        self.config = Config.model_validate(self.setup["config"])

    def tell(self, kind: Kind, head: Any = None, body: bytes = b"") -> None:
        with suppress(OSError):
            self._out.write(Packet(kind, head, body).encode())
            self._out.flush()

    def beat(self, state: Any = None) -> None:
        """Call this from the main loop, so that a hang stops it. `state` survives a restart."""
        now = time.monotonic()
        if now >= self._beat_at or state != self._last_state:
            self._beat_at, self._last_state = now + _BEAT_S, state
            self.tell(Kind.BEAT, state)

    def stop(self) -> None:
        self.stopping = True
        self.inbox.put(None)

    def _listen(self) -> None:
        for packet in packets(lambda size: os.read(self._in, size)):
            self.inbox.put(packet)
        self.stop()
        time.sleep(_LAST_WORDS_S)
        os._exit(1)
