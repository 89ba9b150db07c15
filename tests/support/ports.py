"""Ports that no other test can be given."""

import socket
import sys

from bci_online.io.processes import free_ports

_held = []


def reserved_ports(count):
    """A port that is merely free may be drawn again while its daemon starts, or restarts.

    Linux draws no port that is bound, yet lets a server listen on it if both allow its reuse.
    """
    if sys.platform != "linux":
        return free_ports(count)
    for _ in range(count):
        _held.append(holder := socket.socket())
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
    return [holder.getsockname()[1] for holder in _held[-count:]]
