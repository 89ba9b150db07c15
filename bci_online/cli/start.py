"""One command for a user's day: the amplifier, the daemon, the console and its page."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bci_online.cli import tasks
from bci_online.cli.options import Overrides, load
from bci_online.cli.text import ask, note
from bci_online.errors import BciError, missing_extra

if TYPE_CHECKING:
    from bci_online.config import Config


def start(
    user: Annotated[
        str | None, typer.Argument(help="A name or a code. Asked for if missing.")
    ] = None,
    task: tasks.TaskName = tasks.DEFAULT_TASK,
    app: tasks.ApplicationName = None,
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
    from bci_online.cli.day import Day, FirstConfig
    from bci_online.io import users
    from bci_online.io.choices import Choices
    from bci_online.io.config_file import toml_value

    if find_spec("aiohttp") is None:
        raise missing_extra("console", "The console")
    own_application = tasks.task_named(task).application
    application = app or own_application
    parent = folder or users.users_folder()
    if user is None:
        if known := users.known_users(parent):
            note(f"Users so far: {', '.join(known)}")
        user = ask("The user's name", "Name the user, as in `bci-online start s01`.")
    home = users.user_folder(parent, user)
    place = tasks.task_folder(home, task)
    path = place / users.CONFIG_NAME
    given = {
        "source.name": stream,
        "board.name": board,
        "board.channels": channels and [name.strip() for name in channels.split(",")],
        "board.serial_port": serial_port,
    }
    flags = [*(overrides or ()), *(f"{k}={toml_value(v)}" for k, v in given.items() if v)]
    shared, first = users.shared_amplifier(home), None
    if not os.path.lexists(path):
        lasting = [*shared, *(flag for flag in flags if not is_about_amplifier(flag))]
        first = FirstConfig(tasks.task_settings(task, place, flags), lasting, bool(shared))
    elif shared and users.lacks_amplifier(path, load(path, [])):
        users.keep_amplifier(path, shared)

    def configured(flags: list[str]) -> "Config":
        if first:
            return users.first_config(place, [*first.overrides, *flags], first.sections)[1]
        return load(path, flags)

    config, written = configured(flags), configured([])
    # A config that does not suit the application is refused now, and not by the console.
    needed = tasks.make_application(application, config).overrides if application else ()
    has_amplifier = first.has_amplifier if first else not users.lacks_amplifier(path, written)
    amplifier = choose_amplifier(place, config, written if has_amplifier else None, flags)
    if (channels or serial_port) and not amplifier.board.name:
        raise BciError("--channels and --serial-port are for a --board. Name one, or drop them.")
    passing = set(flags) - set(amplifier.lasting) - set(first.overrides if first else ())
    if passing and (has_amplifier or not first):
        note("These options hold for today. To keep them, put them in the config.")
    news = "A new task for" if users.configs_of(home) else "A new user:"
    note(f"{news if first else 'Resuming:'} {user}. The config is {path}")

    flags += [*amplifier.today, *needed]
    choices, config = Choices(place, written), configured(flags)
    chosen = choices.applied(config, flags).model_copy(update={"board": amplifier.board})
    kept = {k: v for k, v in chosen.switches().items() if v != config.switches()[k]}
    if kept:
        note(f"As last chosen: {', '.join(f'{k} = {toml_value(v)}' for k, v in kept.items())}.")
    if choices.warning:
        note(choices.warning)
    Day(user, path, chosen, flags, first, amplifier.lasting, choices, browser, application).run()
