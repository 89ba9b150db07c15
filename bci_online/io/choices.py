"""`choices.json` in a user's folder: the switches that were last set while their daemon ran."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, JsonValue, ValidationError

from bci_online.config import Config
from bci_online.errors import BciError
from bci_online.io.atomic import write_atomically

FILE_NAME = "choices.json"
#: A gate that was switched off for one bad day must not stay off unnoticed.
_NOT_KEPT = {"gate"}


class _Choice(BaseModel):
    value: JsonValue
    #: The config's own value at the time. Whoever edits that means the edit to hold.
    instead_of: JsonValue


class _Stored(BaseModel):
    v: Literal[1] = 1
    choices: dict[str, _Choice]


class Choices:
    """`written` is the user's config as its file has it, without today's options."""

    def __init__(self, folder: Path, written: Config) -> None:
        self._path, self._defaults = folder / FILE_NAME, written.switches()
        #: What the user should know, if their choices could not be read.
        self.warning: str | None = None
        stored: dict[str, _Choice] = {}
        try:
            stored = _Stored.model_validate_json(self._path.read_bytes()).choices
        except FileNotFoundError:
            pass
        except (OSError, ValidationError):
            self.warning = f"{self._path} cannot be read, so the config's own settings hold."
        self._chosen = {
            key: choice
            for key, choice in stored.items()
            if key in self._defaults and choice.instead_of == self._defaults[key]
        }

    def applied(self, config: Config, overrides: Sequence[str]) -> Config:
        """`config` with each choice that suits it, unless today's `overrides` have that key."""
        today = {override.partition("=")[0].strip().rpartition(".")[2] for override in overrides}
        for key, choice in self._chosen.items():
            if key not in today:
                with suppress(BciError, ValidationError):
                    switched = config.switched({key: choice.value})
                    config = Config.model_validate(
                        switched.model_dump(exclude_unset=True, warnings=False)
                    )
        return config

    def keep(self, switches: Mapping[str, JsonValue]) -> None:
        """Raises OSError if the disk does not take them. The next call then writes them too."""
        for key in switches.keys() - _NOT_KEPT:
            self._chosen[key] = _Choice(value=switches[key], instead_of=self._defaults[key])
        text = _Stored(choices=self._chosen).model_dump_json(indent=2)
        write_atomically(self._path, text.encode() + b"\n")
