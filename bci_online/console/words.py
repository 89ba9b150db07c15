"""The participant view's words: the console's and the scene's own, as `[words]` changes them."""

import re
import tomllib
from pathlib import Path
from typing import Any

from bci_online.config import Config
from bci_online.core.paradigm import paradigm_of
from bci_online.errors import BciError, suggestion

_FILE_NAME = "words.toml"
_BLANK = re.compile(r"\{\w+\}")


def participant_words(config: Config) -> dict[str, Any]:
    """Raises if the config names a class, a phrase or a blank that the view does not have."""
    given = config.words
    phrases: dict[str, str] = {}
    for folder in (Path(__file__).parent, paradigm_of(config).scene):
        if (folder / _FILE_NAME).exists():
            phrases |= tomllib.loads((folder / _FILE_NAME).read_text(encoding="utf-8"))
    tables = {"names": config.classes, "tasks": config.classes, "phrases": tuple(phrases)}
    for table, known in tables.items():
        for key in sorted(getattr(given, table).keys() - set(known)):
            raise BciError(
                f"words.{table} has an unknown key {key[:40]!r}. {suggestion(key, known)}"
            )
    for key, text in given.phrases.items():
        blanks = _BLANK.findall(phrases[key])
        for blank in sorted(set(_BLANK.findall(text)) - set(blanks)):
            raise BciError(
                f"words.phrases.{key} has {blank[:40]}, which nothing fills in. It may have: "
                f"{', '.join(blanks) or 'no such blank'}."
            )
    return given.model_dump(exclude={"reading_s"}) | {"phrases": phrases | given.phrases}
