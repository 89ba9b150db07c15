"""Subscribe to a daemon and control it. This needs neither numpy nor liblsl."""

import json
import re
import time
import warnings
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import zmq
import zmq.asyncio
from zmq.auth import load_certificate

from bci_online.config import Config
from bci_online.config.sections import CONTROL, PUBLISH
from bci_online.errors import BciError, DaemonSilent, suggestion
from bci_online.messages import TOPICS, Message, Status

# On Windows' default event loop pyzmq waits through tornado, which we install, and warns of that.
warnings.filterwarnings("ignore", "Proactor event loop does not implement", RuntimeWarning)

_ANYWHERE = r"//(\*|0\.0\.0\.0|\[::\]):"
_USUAL_TOPICS = ("prob", "command", "withheld", "status", "cue")
#: With `latest_only`, only the newest waiting message of each of these is kept.
_SUPERSEDED = (b"prob", b"status")


def read_keys(path: str | Path, secret: bool = False) -> tuple[bytes, bytes]:
    """The public and the secret key in a file from `bci-online keygen`; b"" if it has no secret."""
    try:
        public_key, secret_key = load_certificate(path)
        if len(public_key) != 40 or (secret and len(secret_key or b"") != 40):
            raise ValueError
    except (OSError, ValueError, IndexError):
        wanted = ".key_secret" if secret else ".key"
        raise BciError(f"Cannot read {path} as a {wanted} file from `bci-online keygen`.") from None
    return public_key, secret_key or b""


def connection_to(config: Config) -> dict[str, Any]:
    """A client's arguments for the daemon that `config` describes, from the same machine."""
    security = config.security
    if security.server_key and not security.client_key:
        raise BciError(
            "This daemon wants a key. Set security.client_key to an allowed .key_secret."
        )
    public = security.server_key and security.server_key.with_suffix(".key")
    return {
        "publish": re.sub(_ANYWHERE, "//127.0.0.1:", config.output.publish),
        "control": re.sub(_ANYWHERE, "//127.0.0.1:", config.output.control),
        "server_key": public if public and public.exists() else security.server_key,
        "client_key": security.client_key,
    }


class _Connection:
    """What the blocking and the asyncio client share."""

    _context: Any

    def __init__(
        self,
        publish: str = PUBLISH,
        control: str = CONTROL,
        *,
        topics: Iterable[str] = _USUAL_TOPICS,
        latest_only: bool = False,
        timeout_s: float = 3.0,
        server_key: str | Path | None = None,
        client_key: str | Path | None = None,
    ) -> None:
        """Connect, and reconnect by itself whenever the daemon restarts.

        topics: any of prob, command, withheld, status, cue, marker and signal.
        latest_only: a caller that falls behind gets only the newest `prob` and `status`.
        timeout_s: how long the daemon may be silent before DaemonSilent is raised.
        server_key, client_key: for CURVE, the daemon's .key file and this client's .key_secret.
        """
        self._topics = {topic.encode() for topic in topics}
        for topic in map(bytes.decode, self._topics):
            if topic not in TOPICS:
                raise BciError(f"There is no topic {topic!r}. {suggestion(topic, TOPICS)}")
        if (server_key is None) != (client_key is None):
            raise BciError("Give both the daemon's key and this client's, or neither.")
        self._keys = None
        if server_key and client_key:
            self._keys = (read_keys(server_key)[0], *read_keys(client_key, secret=True))
        self._publish, self._control = publish, control
        self._latest_only, self._timeout_s = latest_only, timeout_s
        self._waiting: list[list[bytes]] = []
        self._heard_at = time.monotonic()
        self._subscriber = self._connect(zmq.SUB, publish)
        # The status comes every second in every state, so it shows that the daemon is alive.
        if self._topics:
            for name in self._topics | {b"status"}:
                self._subscriber.subscribe(name)
        self._reader: zmq.Socket = zmq.Socket.shadow(self._subscriber.underlying)

    def close(self) -> None:
        self._subscriber.close()

    def _connect(self, kind: int, endpoint: str) -> Any:
        socket = self._context.instance().socket(kind)
        socket.linger, socket.ipv6 = 0, "[" in endpoint
        socket.sndtimeo = 1000  # Once its key has been refused, a send would block for ever.
        # A host that vanished sends no goodbye; only a heartbeat makes ZeroMQ connect again.
        socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, 2, 1
        if self._latest_only:  # A full queue drops the newest, which is the one that is wanted.
            socket.rcvhwm = 100_000
        if self._keys:
            socket.curve_serverkey, socket.curve_publickey, socket.curve_secretkey = self._keys
        try:
            socket.connect(endpoint)
        except zmq.ZMQError as error:
            socket.close()
            raise BciError(f"Cannot connect to {endpoint!r}: {error.strerror}.") from None
        return socket

    def _next(self) -> Message | None:
        """The next message that has already come."""
        while (self._latest_only or not self._waiting) and self._reader.poll(0):
            parts = self._reader.recv_multipart()
            self._heard_at = time.monotonic()
            if self._latest_only and parts[0] in _SUPERSEDED:
                self._waiting = [old for old in self._waiting if old[0] != parts[0]]
            if parts[0] in self._topics:
                self._waiting.append(parts)
        if not self._waiting:
            return None
        topic, data = self._waiting.pop(0)
        return TOPICS[topic.decode()].model_validate_json(data)

    def _patience_ms(self, deadline: float) -> int | None:
        """How long to wait for more; None once `deadline` has passed."""
        now = time.monotonic()
        if now - self._heard_at > self._timeout_s:
            self._heard_at = now
            raise self._silent(self._publish)
        wait_s = min(deadline, self._heard_at + self._timeout_s) - now
        return None if now >= deadline else 1 + int(1000 * wait_s)

    def _silent(self, endpoint: str) -> DaemonSilent:
        return DaemonSilent(
            f"No word from a daemon at {endpoint} for {self._timeout_s:g} s. Start it with "
            "`bci-online run`, and check the address and the keys."
        )


def _deadline(timeout_s: float | None) -> float:
    return float("inf") if timeout_s is None else time.monotonic() + timeout_s


def _reply(data: bytes) -> dict[str, Any]:
    reply = json.loads(data)
    if not reply["ok"]:
        raise BciError(reply["error"])
    return reply


class Client(_Connection):
    """Iterate over it for messages. Each has a `topic`, and its JSON fields as attributes."""

    _context = zmq.Context

    def receive(self, timeout_s: float | None = None) -> Message | None:
        """The next message, or None after `timeout_s`. It still works after DaemonSilent."""
        deadline = _deadline(timeout_s)
        while (message := self._next()) is None:
            if (wait_ms := self._patience_ms(deadline)) is None:
                return None
            self._subscriber.poll(wait_ms)
        return message

    def control(self, op: str, **arguments: Any) -> dict[str, Any]:
        """The daemon's reply. Raises BciError if it refuses. `label` stands for "class"."""
        # A socket for each request: one that timed out must not be delivered to a later daemon.
        with self._connect(zmq.REQ, self._control) as socket, suppress(zmq.Again):
            socket.send(_request(op, arguments))
            if socket.poll(1000 * self._timeout_s):
                return _reply(socket.recv())
        raise self._silent(self._control)

    def status(self) -> Status:
        return Status.model_validate(self.control("status"))

    def __iter__(self) -> Iterator[Message]:
        return iter(self.receive, None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient(_Connection):
    """`Client` for asyncio: the same methods, awaited, and `async for`."""

    _context = zmq.asyncio.Context

    async def receive(self, timeout_s: float | None = None) -> Message | None:
        deadline = _deadline(timeout_s)
        while (message := self._next()) is None:
            if (wait_ms := self._patience_ms(deadline)) is None:
                return None
            await self._subscriber.poll(wait_ms)
        return message

    async def control(self, op: str, **arguments: Any) -> dict[str, Any]:
        with self._connect(zmq.REQ, self._control) as socket, suppress(zmq.Again):
            await socket.send(_request(op, arguments))
            if await socket.poll(1000 * self._timeout_s):
                return _reply(await socket.recv())
        raise self._silent(self._control)

    async def status(self) -> Status:
        return Status.model_validate(await self.control("status"))

    async def __aiter__(self) -> AsyncIterator[Message]:
        while message := await self.receive():
            yield message

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        self.close()


def _request(op: str, arguments: dict[str, Any]) -> bytes:
    fields = {"class" if key == "label" else key: value for key, value in arguments.items()}
    return json.dumps({"op": op, **fields}).encode()
