"""The folders and the configs that `bci-online start` keeps for each user, and for their tasks."""

import copy
import re
import shutil
import sys
import tomllib
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from platformdirs import user_data_path

from bci_online import limits
from bci_online.config import Config
from bci_online.errors import BciError
from bci_online.io.atomic import make_private_folder, write_atomically
from bci_online.io.config_file import (
    apply_override,
    check_config,
    load_config,
    toml_key,
    toml_value,
)
from bci_online.io.text import read_text

CONFIG_NAME = "bci.toml"
_LONGEST_BYTES = 120
#: The Store installs Python in a folder of WindowsApps whose name starts with this.
_STORE_PACKAGE = "PythonSoftwareFoundation.Python."
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\w")
_HEADING = "# `bci-online start` reads this each day. docs/configuration.md has every other key.\n"
_NO_AMPLIFIER = "# No amplifier has worked yet. The next `bci-online start` looks for one."
#: The sections of a first config, unless its task has others.
_LEFT_RIGHT = {
    "cues": {"stream": "Cues", "end": ["800"], "classes": {"left": ["769"], "right": ["770"]}},
    "starter": {"enabled": True},
    "commands": {"pace": "self"},
}
#: The keys that say how an amplifier is reached. True stands for all of a section.
_AMPLIFIER_KEYS: dict[str, Any] = {
    "source": {"name", "source_id", "rate_hz"},
    "board": True,
    "lsl": True,
}
#: A table with more entries gets a line for each.
_MOST_INLINE = 8


def users_folder() -> Path:
    """Where users' folders are kept, unless `--folder` says otherwise.

    Windows redirects what the Microsoft Store's Python writes under %LOCALAPPDATA% into a folder
    that it deletes along with that Python. So with it, they are kept in the home folder, where any
    other Python then finds them too. What it has already written is copied there.
    """
    usual = user_data_path("bci-online", appauthor=False) / "users"
    is_from_store = _STORE_PACKAGE in sys.base_prefix
    if not (is_from_store or sys.platform == "win32"):
        return usual
    lasting = Path.home() / "bci-online-users"
    if is_from_store and usual.is_dir() and not lasting.exists():
        _copy_whole(usual, lasting)
    return lasting if is_from_store or lasting.is_dir() else usual


def _copy_whole(source: Path, target: Path) -> None:
    """`target` appears only once it has everything, so a copy that was cut short is done again."""
    partial = target.with_name(f"{target.name}.partial")
    try:
        make_private_folder(partial)
        shutil.copytree(source, partial, dirs_exist_ok=True)
        partial.rename(target)
    except OSError as error:
        raise BciError(
            f"Windows deletes {source} if this Python is uninstalled, and it cannot be copied to "
            f"{target} ({str(error)[:200]}). Make room there, or choose a --folder."
        ) from None


def known_users(parent: Path) -> list[str]:
    return sorted(unquote(home.name) for home in parent.glob("*") if configs_of(home))


def configs_of(home: Path) -> list[Path]:
    """The config of each task that a user has."""
    return [*home.glob(CONFIG_NAME), *sorted(home.glob(f"*/{CONFIG_NAME}"))]


def shared_amplifier(home: Path) -> list[str]:
    """Overrides for the amplifier that has worked in one of a user's tasks, if one has."""
    for path in configs_of(home):
        with suppress(BciError):  # A mistake in one task's config does not hold up another task.
            config = load_config(path)
            if not lacks_amplifier(path, config):
                given = config.model_dump(mode="json", include=_AMPLIFIER_KEYS, exclude_unset=True)
                return [
                    f"{section}.{key}={toml_value(value)}"
                    for section, settings in given.items()
                    for key, value in settings.items()
                ]
    return []


def user_folder(parent: Path, name: str) -> Path:
    """Directly in `parent`, whatever the name. Case is ignored, since some file systems do."""
    text = unicodedata.normalize("NFC", " ".join(name.split()).lower())
    letters = [c if c.isalnum() or c in "-_ " else _escaped(c) for c in text]
    if _WINDOWS_DEVICE.fullmatch(text):
        letters[0] = _escaped(letters[0])
    if not letters:
        raise BciError("Name the user, as in `bci-online start s01`.")
    if len("".join(letters).encode()) > _LONGEST_BYTES:
        raise BciError("That name is too long for a folder. Give a shorter one.")
    return parent / "".join(letters)


def first_config(
    folder: Path, overrides: Sequence[str], sections: dict[str, Any] | None = None
) -> tuple[str, Config]:
    """A new config with a task's `sections`, as TOML and as checked. Paths start from `folder`."""
    own = copy.deepcopy(sections or _LEFT_RIGHT)
    raw: dict[str, Any] = {"source": {}, **own, "storage": {"directory": "state"}}
    for override in overrides:
        apply_override(raw, override)
    config, text = check_config(raw, "--set", folder.absolute()), _HEADING
    for section, settings in raw.items():
        text += _table(section, settings)
    return text, config


def _table(name: str, settings: dict[str, Any]) -> str:
    long = {k: v for k, v in settings.items() if isinstance(v, dict) and len(v) > _MOST_INLINE}
    lines = [f"{toml_key(k)} = {toml_value(v)}\n" for k, v in settings.items() if k not in long]
    inner = [_table(f"{name}.{toml_key(key)}", table) for key, table in long.items()]
    return "".join([f"\n[{name}]\n", *lines, *inner])


def write_first_config(
    folder: Path,
    overrides: Sequence[str],
    has_amplifier: bool = True,
    sections: dict[str, Any] | None = None,
) -> Path:
    text, _ = first_config(folder, overrides, sections)
    if not has_amplifier:
        text = text.replace("[source]\n", f"[source]\n{_NO_AMPLIFIER}\n", 1)
    try:
        make_private_folder(folder)
        write_atomically(folder / CONFIG_NAME, text.encode())
    except OSError as error:
        raise BciError(f"Cannot write in {folder}: {error.strerror}. Choose a --folder.") from None
    return folder / CONFIG_NAME


def lacks_amplifier(path: Path, config: Config) -> bool:
    """Whether this user has so far had only the synthetic board, or a board that never answered."""
    is_named = config.board.name or config.source.model_fields_set & {"name", "source_id"}
    return not is_named and _NO_AMPLIFIER in read_text(path, limits.CONFIG_BYTES)


def keep_amplifier(path: Path, overrides: Sequence[str]) -> None:
    """Add these settings to a user's config, and leave the rest of its text as it is."""
    raw: dict[str, Any] = {}
    for override in overrides:
        apply_override(raw, override)
    lines = [
        line for line in read_text(path, limits.CONFIG_BYTES).splitlines() if line != _NO_AMPLIFIER
    ]
    for section, settings in raw.items():
        if f"[{section}]" not in lines:
            lines += ["", f"[{section}]"]
        at = lines.index(f"[{section}]") + 1
        lines[at:at] = [f"{key} = {toml_value(value)}" for key, value in settings.items()]
    text = "\n".join(lines) + "\n"
    try:
        tomllib.loads(text)
        write_atomically(path, text.encode())
    except (OSError, ValueError):
        raise BciError(f"Cannot add to {path}. Put these in it: {', '.join(overrides)}") from None


def _escaped(letter: str) -> str:
    return "".join(f"%{byte:02X}" for byte in letter.encode(errors="surrogatepass"))
