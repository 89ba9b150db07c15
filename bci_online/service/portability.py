"""What only Linux offers. Set BCI_ONLINE_PORTABLE=1 to do without, as other systems must."""

import ctypes
import os
import signal
import sys

_PR_SET_PDEATHSIG = 1


def on_linux() -> bool:
    return sys.platform == "linux" and not os.environ.get("BCI_ONLINE_PORTABLE")


def die_with_parent() -> None:
    """This reaches even a frozen process. Elsewhere, a child ends when its input closes."""
    if on_linux():
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
