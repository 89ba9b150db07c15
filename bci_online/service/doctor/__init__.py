"""`bci-online doctor`: try what the daemon would do, and say how to mend what fails."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    """The result of one check.

    With "fail" the daemon would not start or not decode; with "warn" it would lack something.
    Either way, `message` names the cause and the cure.
    """

    check: str
    result: Literal["ok", "warn", "fail", "skip"]
    message: str
