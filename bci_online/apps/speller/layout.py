"""The matrix: which keys there are, and where each one stands."""

import re
import tomllib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

from bci_online import limits
from bci_online.config import Config
from bci_online.errors import BciError

SPACE, DELETE, SPEAK, PAUSE = "_", "delete", "speak", "pause"
_WORD_KEY = re.compile(r"word[1-9]")


@dataclass(frozen=True)
class Layout:
    """Each key has a name. With flashes, those names are the daemon's classes."""

    rows: tuple[tuple[str, ...], ...]

    @classmethod
    def parse(cls, rows: Sequence[str]) -> Self:
        """From rows in which spaces part the keys. Raises BciError if they make no matrix."""
        layout = cls(tuple(tuple(row.split()) for row in rows if row.strip()))
        if not 2 <= len(layout.keys) <= limits.OPTIONS:
            raise BciError(
                f"speller.layout has {len(layout.keys)} keys, and takes 2 to {limits.OPTIONS}. "
                'Put spaces between them, as in: layout = ["A B C", "D _ delete"]'
            )
        ((key, count),) = Counter(key.lower() for key in layout.keys).most_common(1)
        if count > 1:
            raise BciError(f"speller.layout has the key {key[:40]!r} twice. Remove one.")
        return layout

    @cached_property
    def keys(self) -> tuple[str, ...]:
        """Every key, row by row."""
        return tuple(key for row in self.rows for key in row)

    @cached_property
    def places(self) -> dict[str, tuple[int, int]]:
        """The row and the column of each key, counted from 0."""
        return {key: (i, j) for i, row in enumerate(self.rows) for j, key in enumerate(row)}

    @cached_property
    def word_keys(self) -> tuple[str, ...]:
        """The keys that offer a predicted word. The first gets the likeliest."""
        return tuple(sorted(filter(_WORD_KEY.fullmatch, self.keys)))

    @cached_property
    def symbols(self) -> dict[str, str]:
        """What each key types that always types the same."""
        acting = (DELETE, SPEAK, PAUSE, *self.word_keys)
        return {key: " " if key == SPACE else key.lower() for key in self.keys if key not in acting}


def language_of(config: Config) -> str:
    """The language in which the user writes. Unless the config names it, it is the page's."""
    return config.speller.language or config.words.language


def chosen_layout(config: Config) -> Layout:
    """The layout that the config gives, or else the one for its language."""
    if config.speller.layout:
        return Layout.parse(config.speller.layout)
    known = tomllib.loads(Path(__file__).with_name("layouts.toml").read_text(encoding="utf-8"))
    language = language_of(config).partition("-")[0].lower()
    if language not in known:
        raise BciError(
            f"The speller has no layout for {language!r}, only for {', '.join(known)}. Give its "
            'rows, as in: speller.layout = ["word1 word2 pause", "A B C", "D _ delete"]'
        )
    return Layout.parse(known[language])


def layout_of_classes(config: Config) -> Layout:
    """With flashes the keys are the classes. `speller.layout` may only say where they stand.

    Without it they stand in order, and a row ends where the classes' first marker changes.
    """
    if config.speller.layout:
        layout = Layout.parse(config.speller.layout)
        for key in sorted(set(layout.keys) ^ set(config.classes)):
            raise BciError(
                f"The key {key[:40]!r} is in only one of speller.layout and cues.classes. With "
                "flashes they must have the same keys, since a model is made for its classes."
            )
        return layout
    rows: dict[str, list[str]] = {}
    for key, markers in config.cues.classes.items():
        rows.setdefault(markers[0], []).append(key)
    return Layout(tuple(map(tuple, rows.values())))
