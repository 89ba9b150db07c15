"""The user's text on disk. It is as private as their recordings, and never goes into a log."""

import json
import time
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field

from bci_online.errors import BciError
from bci_online.io.atomic import make_private_folder, write_atomically

_VERSION = 1
_DAMAGED_NAME = "damaged-%Y%m%d-%H%M%S.json"


class _Stored(BaseModel):
    v: Literal[1]
    text: str
    earlier: list[str] = Field(default_factory=list)


class Notebook:
    """Holds the text on the page, and those that came before it. `state` is the state folder."""

    def __init__(self, state: Path) -> None:
        self._state, self._path = state, state / "speller" / "text.json"
        #: What the user should know, if the file could not be read or the last change not written.
        self.warning: str | None = None
        self._is_damaged = False
        self._stored = self._read()

    @property
    def text(self) -> str:
        """What stands on the page."""
        return self._stored.text

    @property
    def earlier(self) -> str:
        """All finished texts, with a line break after each."""
        return "".join(f"{text}\n" for text in self._stored.earlier)

    def keep(self, text: str) -> None:
        """Store the text on the page. If the disk refuses it, the next call tries again."""
        self._stored.text = text
        try:
            make_private_folder(self._state)
            make_private_folder(self._path.parent)
            if self._is_damaged and self._path.exists():
                self._path.rename(self._path.with_name(time.strftime(_DAMAGED_NAME)))
            self._is_damaged = False
            write_atomically(self._path, self._stored.model_dump_json(indent=2).encode())
        except OSError as error:
            self.warning = f"The text cannot be saved: {error.strerror}. Copy it before you stop."
        else:
            self.warning = None

    def turn_page(self) -> None:
        """Put the text with the earlier ones, and begin an empty one."""
        if self.text.strip():
            self._stored.earlier.append(self.text)
        self.keep("")

    def _read(self) -> _Stored:
        """No message quotes the file, as a validation error would."""
        try:
            content = json.loads(self._path.read_bytes())
            version = content.get("v") if isinstance(content, dict) else None
            if isinstance(version, int) and version > _VERSION:
                raise BciError(f"{self._path} is from a newer bci-online. Upgrade this one.")
            return _Stored.model_validate(content)
        except (FileNotFoundError, NotADirectoryError):
            pass
        except OSError as error:
            raise BciError(f"Cannot read {self._path}: {error.strerror}.") from None
        except (ValueError, RecursionError):
            self._is_damaged = True
            self.warning = f"The saved text is damaged. Its file is kept in {self._path.parent}."
        return _Stored(v=1, text="")
