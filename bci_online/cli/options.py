"""Options that several commands share, and what they open."""

import glob
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bci_online.errors import BciError

if TYPE_CHECKING:
    from bci_online.client import Client
    from bci_online.config import Config


def _no_config() -> Path:
    raise BciError(
        "Missing option '--config'. To write one, run `bci-online init RECORDING --out bci.toml`; "
        "without a recording, init goes by the stream that is on the air."
    )


def _expanded(paths: list[Path] | None) -> list[Path]:
    """Windows' shells leave wildcards to the program."""
    files = []
    for path in paths or ():
        if os.path.lexists(path) or not re.search(r"[*?[]", str(path)):
            files.append(path)
        elif matches := sorted(glob.glob(str(path))):  # noqa: PTH207 - it may be absolute
            files += map(Path, matches)
        else:
            raise BciError(f"No file matches {path}. Check the path.")
    return files


ConfigPath = Annotated[
    Path,
    typer.Option(
        "--config",
        "-c",
        help="The TOML config; `init` writes one.",
        default_factory=_no_config,
        show_default=False,
    ),
]
MaybeConfigPath = Annotated[
    Path | None, typer.Option("--config", "-c", help="The TOML config.", show_default=False)
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Override a setting; repeatable."),
]
Files = Annotated[
    list[Path], typer.Argument(metavar="FILE...", show_default=False, callback=_expanded)
]
Labels = Annotated[
    Path | None, typer.Option(help="The labels of the last table, if they are in their own file.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def load(path: Path | None, overrides: list[str] | None) -> "Config":
    from bci_online.io.config_file import load_config

    return load_config(path, overrides or ())


def load_for_lsl(path: Path | None, overrides: list[str] | None) -> "Config":
    """Also confine LSL to the config's scope, which must come before any use of it."""
    from bci_online.io.lsl.library import configure

    config = load(path, overrides)
    configure(config.lsl.scope, config.lsl.peers)
    return config


def connect(config: "Config", **options: Any) -> "Client":
    from bci_online.client import Client, connection_to

    return Client(**connection_to(config), **options)
