"""Options that several commands share, and what they open."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from bci_online.client import Client
    from bci_online.config import Config

_CONFIG = typer.Option("--config", "-c", help="The TOML config.", show_default=False)
ConfigPath = Annotated[Path, _CONFIG]
MaybeConfigPath = Annotated[Path | None, _CONFIG]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Override a setting; repeatable."),
]
Files = Annotated[list[Path], typer.Argument(metavar="FILE...", show_default=False)]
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
