"""Bind the daemon's two ZeroMQ sockets: on loopback, or with CURVE, or knowingly insecure."""

import errno
import ipaddress
import socket as plain
import sys
from pathlib import Path

import zmq

from bci_online.client import read_keys
from bci_online.config.sections import SecuritySettings
from bci_online.errors import BciError, Unavailable

_TAKEN = "it is already in use, perhaps by another daemon"
#: While a machine starts, its network addresses and interfaces may not be there yet.
_NOT_UP = (zmq.EADDRNOTAVAIL, errno.ENODEV)


class _AllowedKeys:
    def __init__(self, paths: list[Path]) -> None:
        self._keys = {read_keys(path)[0] for path in paths}

    def callback(self, domain: str, key: bytes) -> bool:
        return key in self._keys


class Sockets:
    def __init__(self, security: SecuritySettings) -> None:
        self._context, self._security = zmq.Context(), security
        if security.server_key:
            from zmq.auth.thread import ThreadAuthenticator

            self._keys = read_keys(security.server_key, secret=True)
            self._authenticator = ThreadAuthenticator(self._context)
            allowed = _AllowedKeys(security.allowed_keys)
            self._authenticator.start()
            self._authenticator.configure_curve_callback("*", allowed)

    def bind(
        self, kind: int, endpoint: str, setting: str, options: dict[zmq.SocketOption, int]
    ) -> zmq.Socket:
        security = self._security
        if not (is_local(endpoint, setting) or security.server_key or security.insecure):
            raise BciError(
                f"{setting} = {endpoint!r} can be reached from other machines. Use 127.0.0.1, or "
                "set security.server_key and allowed_keys (see `bci-online keygen`), or accept "
                "the risk with security.insecure = true."
            )
        if endpoint.startswith("ipc://") and is_ipc_taken(endpoint, setting):
            raise Unavailable(f"Cannot listen on {endpoint}: {_TAKEN}. Change {setting}.")
        socket = self._context.socket(kind)
        for option, value in {zmq.LINGER: 0, zmq.IPV6: "[" in endpoint, **options}.items():
            socket.set(option, value)
        if security.server_key:
            socket.curve_publickey, socket.curve_secretkey = self._keys
            socket.curve_server = True
        try:
            socket.bind(endpoint.replace("//localhost:", "//127.0.0.1:"))
        except zmq.ZMQError as error:
            socket.close()
            taken = error.errno == zmq.EADDRINUSE
            cause = _TAKEN if taken else error.strerror
            failure = Unavailable if taken or error.errno in _NOT_UP else BciError
            raise failure(f"Cannot listen on {endpoint}: {cause}. Change {setting}.") from None
        return socket


def is_ipc_taken(endpoint: str, setting: str) -> bool:
    """Whether a program listens there. To bind, ZeroMQ would delete whatever has that path."""
    if sys.platform == "win32":
        raise BciError(f'{setting}: Windows has no ipc://. Write it as "tcp://127.0.0.1:5555".')
    name = endpoint.removeprefix("ipc://")
    with plain.socket(plain.AF_UNIX) as probe:
        probe.settimeout(1.0)
        try:
            if Path(name).exists() and not Path(name).is_socket():
                raise BciError(
                    f"Cannot listen on {endpoint}: a file has that name. Change {setting}."
                )
            probe.connect("\0" + name[1:] if name.startswith("@") else name)
        except OSError as error:
            # A listener that is frozen has a full queue, and another user's refuses us.
            return isinstance(error, BlockingIOError | TimeoutError | PermissionError)
    return True


def is_local(endpoint: str, setting: str) -> bool:
    scheme, _, address = endpoint.partition("://")
    host, _, port = address.rpartition(":")
    if scheme == "ipc":
        return True
    if scheme != "tcp" or not (port.isdecimal() and 0 < int(port) < 65536):
        raise BciError(
            f'{setting} = {endpoint!r} is no endpoint. Write it as "tcp://127.0.0.1:5555".'
        )
    try:
        return host == "localhost" or ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False
