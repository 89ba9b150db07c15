"""Turn EEG into commands, and recalibrate away the decoder's bias."""

from typing import TYPE_CHECKING, Any

from bci_online.errors import BciError, DaemonSilent

if TYPE_CHECKING:
    from bci_online.client import AsyncClient, Client

__all__ = ["AsyncClient", "BciError", "Client", "DaemonSilent"]
__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    # On first use, so that `bci-online --help` does not wait for ZeroMQ and pydantic.
    if name in ("AsyncClient", "Client"):
        from bci_online import client

        return getattr(client, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
