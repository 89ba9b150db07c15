"""A child's side of `spawn`: its settings, its heartbeat, and its end when the parent's comes."""

import os
import sys
import threading
import time
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

from bci_online.config import Config
from bci_online.io.processes import on_stop_request, take_standard_input
from bci_online.service.ipc.packets import Kind, Packet, packets

_BEAT_S = 0.5
_LAST_WORDS_S = 1.5


class Lifeline:
    def __init__(self) -> None:
        self.stopping = False
        #: The parent's packets, then None.
        self.inbox: SimpleQueue[Packet | None] = SimpleQueue()
        # Whatever a library prints must not land among the packets.
        self._out = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        self._in = take_standard_input()
        self._beat_at = 0.0
        self._beaten: Any = None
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
        if (now := time.monotonic()) >= self._beat_at or state != self._beaten:
            self._beat_at, self._beaten = now + _BEAT_S, state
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
