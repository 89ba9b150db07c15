"""The result of one check."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from bci_online.errors import BciError


class Finding(NamedTuple):
    """With "fail" the daemon would not start or not decode; with "warn" it would lack something.

    Either way, `message` names the cause and the cure.
    """

    check: str
    result: Literal["ok", "warn", "fail", "skip"]
    message: str


def attempt(check: str, action: Callable[[], str]) -> Finding:
    """`action` says what it found, or raises the error that the daemon would."""
    try:
        return Finding(check, "ok", action())
    except BciError as error:
        return Finding(check, "fail", str(error))
