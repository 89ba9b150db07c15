"""How the daemon's processes talk: a kind, a JSON head and a binary body, over any byte stream."""

import json
import struct
from collections.abc import Iterator
from enum import IntEnum, auto
from typing import Any, NamedTuple, Protocol

_PREFIX = struct.Struct("<BII")
_MOST_BYTES = 1 << 31


class Kind(IntEnum):
    # Between a process and the one that started it.
    SETUP = auto()
    READY = auto()
    BEAT = auto()
    FAILED = auto()
    UNAVAILABLE = auto()
    ADDRESS = auto()
    # From acquisition to the classifier, and on to the worker.
    CONNECTED = auto()
    FRAME = auto()
    RAW = auto()
    MARKER = auto()
    CENTRE = auto()
    STARTER = auto()
    SOURCE = auto()
    DISCONNECTED = auto()
    # From the classifier to acquisition, which echoes each between the two frames it fell between.
    ADOPT = auto()
    HOLD = auto()
    KEEP_STARTER = auto()
    GATE = auto()
    # Between the classifier and the worker.
    JOB = auto()
    PROGRESS = auto()
    MODEL = auto()


#: Calling an enum is slow enough to show in a frame's latency.
_KINDS = {kind.value: kind for kind in Kind}


class Packet(NamedTuple):
    kind: Kind
    head: Any = None
    body: bytes = b""

    def encode(self) -> bytes:
        head = b"" if self.head is None else json.dumps(self.head).encode()
        return _PREFIX.pack(self.kind, len(head), len(self.body)) + head + self.body


class Unpacker:
    """Takes bytes as they come, and gives whole packets."""

    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> None:
        self._buffer += data

    def next(self) -> Packet | None:
        buffer = self._buffer
        if len(buffer) < _PREFIX.size:
            return None
        kind, head_size, body_size = _PREFIX.unpack_from(buffer)
        if head_size + body_size > _MOST_BYTES:
            raise ValueError("A packet is too long to be one of ours.")
        middle = _PREFIX.size + head_size
        if len(buffer) < (end := middle + body_size):
            return None
        head = json.loads(buffer[_PREFIX.size : middle]) if head_size else None
        body = bytes(buffer[middle:end])
        del buffer[:end]
        return Packet(_KINDS.get(kind) or Kind(kind), head, body)


class Read(Protocol):
    def __call__(self, size: int, /) -> bytes: ...


def packets(read: Read) -> Iterator[Packet]:
    """Block on `read` for packet after packet, until the other side has gone."""
    unpacker = Unpacker()
    while True:
        try:
            data = read(1 << 16)
        except OSError:
            return
        if not data:
            return
        unpacker.feed(data)
        yield from iter(unpacker.next, None)
