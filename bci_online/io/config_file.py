"""From a TOML file and `--set` overrides to a checked Config."""

import re
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from platformdirs import user_state_path
from pydantic import ValidationError

from bci_online import limits
from bci_online.config import Config
from bci_online.config.sections import Section
from bci_online.errors import BciError
from bci_online.io.config_errors import BACKSLASH_CURE, explain_setting, explain_syntax
from bci_online.io.text import read_text

#: For the commands that need no config. None of them looks at the classes.
_NO_FILE = 'cues.classes = { left = ["769"], right = ["770"] }'


def load_config(path: Path | None, overrides: Sequence[str] = ()) -> Config:
    """Read `path`, apply each "section.key=value", and make its paths absolute."""
    text = read_text(path, limits.CONFIG_BYTES) if path else _NO_FILE
    try:
        raw = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise BciError(f"{path} is not valid TOML: {explain_syntax(text, error)}") from None
    _refuse_escaped_paths(path, text, raw)
    for override in overrides:
        apply_override(raw, override)
    return check_config(raw, str(path or "--set"), path.absolute().parent if path else Path.cwd())


def check_config(raw: dict[str, Any], name: str, folder: Path) -> Config:
    """Errors begin with `name`, and relative paths start from `folder`."""
    try:
        config = Config.model_validate(raw)
    except ValidationError as error:
        # A misspelt key also leaves the right one missing; the misspelling is the cause.
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise BciError(f"{name}: {explain_setting(first)}") from None
    if any("." in marker for marker in config.cues.classes.get("window", ())):
        raise BciError(
            f"{name}: window stands among the classes. It belongs under [cues], above them."
        )
    return _anchored(config, folder)


def state_folder(config: Config) -> Path:
    return config.storage.directory or user_state_path("bci-online")


def apply_override(raw: dict[str, Any], override: str) -> None:
    """Set one "section.key=value" in a config that is not yet checked."""
    name, equals, text = override.partition("=")
    *parents, key = name.strip().split(".")
    if not (equals and parents):
        raise BciError(f"--set {override!r} must look like section.key=value.")
    table = raw
    for parent in parents:
        table = table.setdefault(parent, {})
        if not isinstance(table, dict):
            raise BciError(f"--set {override!r}: {parent} is a value, not a section.")
    try:
        is_windows_path = _holds_paths(parents[0], key) and re.fullmatch(r'".*\\.*"', text)
        table[key] = text[1:-1] if is_windows_path else tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        table[key] = text  # A shell has usually eaten the quotes around text.


def toml_key(name: str) -> str:
    return name if name.isascii() and name.isalnum() else toml_value(name)


def toml_value(value: Any) -> str:
    """TOML that stays on one line, and so is safe inside a comment too."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{toml_key(k)} = {toml_value(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(toml_value, value))}]"
    if not isinstance(value, str):
        return str(value).lower()
    plain = value.encode(errors="replace").decode().replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(c if c.isprintable() else f"\\U{ord(c):08X}" for c in plain) + '"'


def _holds_paths(section: str, key: str) -> bool:
    return section in ("storage", "security") or (section, key) == ("board", "file")


def _refuse_escaped_paths(path: Path | None, text: str, raw: dict[str, Any]) -> None:
    """ "data\\test" is valid TOML, for a name with a tab in it."""
    for section, settings in raw.items():
        for key, value in settings.items() if isinstance(settings, dict) else ():
            if not _holds_paths(section, key):
                continue
            items = value if isinstance(value, list) else [value]
            if any(isinstance(item, str) and re.search(r"[\b\t\n\f\r]", item) for item in items):
                found = re.search(rf"^[^#\n]*\b{re.escape(key)}\b", text, re.M)
                line = text.count("\n", 0, found.start() if found else 0) + 1
                raise BciError(
                    f"{path}: line {line}: {section}.{key} has a tab or another control character "
                    f"where a backslash was meant. {BACKSLASH_CURE}."
                )


def _expanded(path: Path) -> Path:
    with suppress(RuntimeError, ValueError):
        if "\0" not in str(path):
            return path.expanduser()
    raise BciError(f"{str(path)!r:.80} is not a usable path. Write it out in full, without ~.")


def _anchored(config: Config, folder: Path) -> Config:
    def anchor(value: Any) -> Any:
        if isinstance(value, Section):
            return value.model_copy(
                update={key: anchor(getattr(value, key)) for key in value.model_fields_set}
            )
        if isinstance(value, list):
            return [anchor(item) for item in value]
        return folder / _expanded(value) if isinstance(value, Path) else value

    return anchor(config)
