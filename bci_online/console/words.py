"""The participant view's words: the console's and the scene's own, as `[words]` changes them."""

import re
import tomllib
from collections.abc import Collection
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
    _refuse_unknown("words.names", given.names, config.classes)
    _refuse_unknown("words.tasks", given.tasks, config.classes)
    phrases = replaced_phrases(phrases, given.phrases, "words.phrases")
    return given.model_dump(exclude={"reading_s"}) | {"phrases": phrases}


def replaced_phrases(phrases: dict[str, str], given: dict[str, str], table: str) -> dict[str, str]:
    """A page's `phrases`, with those that a config's `table` has `given` in their place."""
    _refuse_unknown(table, given, phrases)
    for key, text in given.items():
        blanks = _BLANK.findall(phrases[key])
        for blank in sorted(set(_BLANK.findall(text)) - set(blanks)):
            raise BciError(
                f"{table}.{key} has {blank[:40]}, which nothing fills in. It may have: "
                f"{', '.join(blanks) or 'no such blank'}."
            )
    return phrases | given


def _refuse_unknown(table: str, given: dict[str, str], known: Collection[str]) -> None:
    for key in sorted(given.keys() - set(known)):
        raise BciError(f"{table} has an unknown key {key[:40]!r}. {suggestion(key, known)}")
