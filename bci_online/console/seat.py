"""What one user's console keeps between starts, so that open tabs find it again.

The token in the address is new at each start: it is derived from a secret key and a public salt.
An open page holds the key, in its memory alone, and so can work out the next token. An old address
gives neither the key nor any later token.
"""

import hmac
import secrets
import time
from contextlib import suppress
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, Field, ValidationError

from bci_online.io.atomic import write_atomically

FILE_NAME = "console.json"
#: A key that no console has used for this long is replaced, so a forgotten tab lapses overnight.
_LAPSE_S = 12 * 3600


def _secret() -> str:
    return secrets.token_hex(24)


class Seat(BaseModel):
    """Without a path, as beside a daemon that `start` does not run, nothing is kept."""

    v: Literal[1] = 1
    path: Path | None = Field(default=None, exclude=True)
    #: The port that the pages know. 0 is any.
    port: int = Field(default=0, ge=0, le=65535)
    key: str = Field(default_factory=_secret, min_length=48)
    salt: str = Field(default_factory=_secret)
    #: For each kind of run, the trials per class that the last one was to gather.
    goals: dict[str, int] = {}
    #: When the trial that is being shown began. If the console dies, the next one voids that trial.
    trial_t: float | None = None

    @classmethod
    def load(cls, path: Path | None) -> Self:
        """A file that is missing or damaged gives a new seat."""
        seat = cls()
        if path:
            with suppress(OSError, ValidationError):
                seat = cls.model_validate_json(path.read_bytes())
                if time.time() - path.stat().st_mtime > _LAPSE_S:
                    seat.key = _secret()
        seat.path = path
        return seat

    def renew(self) -> None:
        """Make all earlier addresses void."""
        self.salt, self.trial_t = _secret(), None
        if self.path:
            with suppress(OSError):  # On a full disk, the old salt must not stay in use.
                self.path.unlink()
        self.save()

    def save(self) -> None:
        """If the disk is full, the tabs will not come back, and nothing worse follows."""
        if self.path:
            with suppress(OSError):
                write_atomically(self.path, self.model_dump_json().encode(), secret=True)

    def token(self) -> str:
        return self._signed("token", self.salt)

    def proof(self, challenge: str) -> str:
        """Shows a page that this console has the key, before the page sends it a token."""
        return self._signed("proof", challenge)

    def _signed(self, purpose: str, text: str) -> str:
        """The port is signed too, or a program that took the old port could relay our answers."""
        message = f"{purpose} {self.port} {text}".encode(errors="replace")
        return hmac.digest(self.key.encode(), message, "sha256").hex()[:48]
