"""One command for a user's day: the amplifier, the daemon, the console and its page."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bci_online.cli.options import Overrides, load
from bci_online.cli.text import ask, note
from bci_online.errors import BciError, missing_extra

if TYPE_CHECKING:
    from bci_online.config import Config


def start(
    user: Annotated[
        str | None, typer.Argument(help="A name or a code. Asked for if missing.")
    ] = None,
    stream: Annotated[
        str | None, typer.Option(help="The LSL stream's name. Default: the EEG that is on the air.")
    ] = None,
    board: Annotated[
        str | None, typer.Option(help="An amplifier with no LSL app, such as cyton or synthetic.")
    ] = None,
    channels: Annotated[
        str | None, typer.Option(help="With --board: its electrodes, as C3,Cz,C4,-; - is unused.")
    ] = None,
    serial_port: Annotated[
        str | None, typer.Option(help="With --board: such as COM3 or /dev/ttyUSB0.")
    ] = None,
    folder: Annotated[
        Path | None, typer.Option(help="Where users' folders are. Default: your data folder.")
    ] = None,
    browser: Annotated[bool, typer.Option(help="Open the console's page.")] = True,
    overrides: Overrides = None,
) -> None:
    """Start here: find the amplifier, and run the daemon and the console for one user."""
    from bci_online.cli.amplifier import choose_amplifier, is_about_amplifier
    from bci_online.cli.day import Day
    from bci_online.io import users
    from bci_online.io.choices import Choices
    from bci_online.io.config_file import toml_value

    if find_spec("aiohttp") is None:
        raise missing_extra("console", "The console")
    parent = folder or users.users_folder()
    if user is None:
        if known := users.known_users(parent):
            note(f"Users so far: {', '.join(known)}")
        user = ask("The user's name", "Name the user, as in `bci-online start s01`.")
    home = users.user_folder(parent, user)
    path = home / users.CONFIG_NAME
    given = {
        "source.name": stream,
        "board.name": board,
        "board.channels": channels and [name.strip() for name in channels.split(",")],
        "board.serial_port": serial_port,
    }
    flags = [*(overrides or ()), *(f"{k}={toml_value(v)}" for k, v in given.items() if v)]
    is_new = not os.path.lexists(path)
    first_settings = [flag for flag in flags if not is_about_amplifier(flag)] if is_new else None

    def configured(flags: list[str]) -> "Config":
        return users.first_config(home, flags)[1] if is_new else load(path, flags)

    config, written = configured(flags), configured(first_settings or [])
    has_amplifier = not (is_new or users.lacks_amplifier(path, written))
    amplifier = choose_amplifier(home, config, written if has_amplifier else None, flags)
    if (channels or serial_port) and not amplifier.board.name:
        raise BciError("--channels and --serial-port are for a --board. Name one, or drop them.")
    if not is_new and set(flags) - set(amplifier.lasting):
        note("These options hold for today. To keep them, put them in the config.")
    note(f"{'A new user' if is_new else 'Resuming'}: {user}. The config is {path}")

    flags += amplifier.today
    choices, config = Choices(home, written), configured(flags)
    chosen = choices.applied(config, flags).model_copy(update={"board": amplifier.board})
    kept = {k: v for k, v in chosen.switches().items() if v != config.switches()[k]}
    if kept:
        note(f"As last chosen: {', '.join(f'{k} = {toml_value(v)}' for k, v in kept.items())}.")
    if choices.warning:
        note(choices.warning)
    Day(user, path, chosen, flags, first_settings, amplifier.lasting, choices, browser).run()
