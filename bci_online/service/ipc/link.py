"""The socket from acquisition to the classifier.

It is a plain one: ZeroMQ would put two more thread wake-ups in the way of every frame.
"""

import hmac
import secrets
import select
import socket
import threading
from collections.abc import Callable, Iterator
from typing import Any

from bci_online.service.ipc.packets import Packet, Unpacker, packets
from bci_online.service.runtime.system import on_linux

_MOST_STRANGERS = 8
_WAIT_S = 0.25


class Uplink:
    """Acquisition's end. Any thread may send, and blocks until it has.

    Meanwhile it calls `beat`, so that a slow classifier does not make acquisition look hung.
    """

    def __init__(self, address: dict[str, Any], beat: Callable[[], None]) -> None:
        if "port" in address:
            self._socket = socket.create_connection(("127.0.0.1", address["port"]))
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        else:
            self._socket = socket.socket(socket.AF_UNIX)
            self._socket.connect(address["name"])
        self._socket.sendall(address["token"].encode())
        self._socket.setblocking(False)
        self._lock, self._beat = threading.Lock(), beat

    def send(self, packet: Packet) -> None:
        data: bytes | memoryview = packet.encode()
        with self._lock:
            while True:
                try:
                    if (sent := self._socket.send(data)) == len(data):
                        return
                    data = memoryview(data)[sent:]
                except BlockingIOError:
                    self._beat()
                    select.select((), [self._socket], (), _WAIT_S)

    def receive(self) -> Iterator[Packet]:
        return packets(self._read)

    def _read(self, size: int) -> bytes:
        select.select([self._socket], (), ())
        return self._socket.recv(size)


class Downlink:
    """The classifier's end, which never blocks. Only a peer that knows the token is heard."""

    def __init__(self) -> None:
        self.address: dict[str, Any] = {"token": secrets.token_hex(16)}
        if on_linux():
            self.address["name"] = f"\0bci-online-{secrets.token_hex(8)}"
            self._listener = socket.create_server(self.address["name"], family=socket.AF_UNIX)
        else:
            self._listener = socket.create_server(("127.0.0.1", 0))
            self.address["port"] = self._listener.getsockname()[1]
        self._listener.setblocking(False)
        self.peer: socket.socket | None = None
        self._strangers: list[socket.socket] = []
        self._unpacker = Unpacker()
        self._outbox = bytearray()

    def accept(self) -> bool:
        """Look for acquisition. True once it is the `peer`."""
        try:
            stranger = self._listener.accept()[0]
            stranger.setblocking(False)
            self._strangers.append(stranger)
        except OSError:
            pass
        token = self.address["token"].encode()
        for stranger in list(self._strangers):
            try:
                known = hmac.compare_digest(stranger.recv(len(token)), token)
            except BlockingIOError:
                if stranger in self._strangers[-_MOST_STRANGERS:]:
                    continue
                known = False
            except OSError:
                known = False
            self._strangers.remove(stranger)
            if known:
                self.peer, self._unpacker, self._outbox = stranger, Unpacker(), bytearray()
                return True
            stranger.close()
        return False

    def receive(self) -> Iterator[Packet]:
        """The packets that have come. If acquisition has gone, `peer` is None afterwards."""
        assert self.peer is not None
        try:
            data = self.peer.recv(1 << 16)
        except BlockingIOError:
            return iter(())
        except OSError:
            data = b""
        if not data:
            self.peer.close()
            self.peer = None
        self._unpacker.feed(data)
        return iter(self._unpacker.next, None)

    def send(self, packet: Packet) -> None:
        self._outbox += packet.encode()
        self.flush()

    @property
    def is_sending(self) -> bool:
        """A model is more than the socket takes at once."""
        return bool(self._outbox)

    def flush(self) -> None:
        try:
            while self._outbox and self.peer:
                del self._outbox[: self.peer.send(self._outbox)]
        except OSError:
            pass  # Either it is full, and we come back, or `receive` will find it closed.
