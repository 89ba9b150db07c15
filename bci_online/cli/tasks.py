"""The tasks that `start` can set up for a user, and the applications that the console can host."""

import pkgutil
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from bci_online.errors import BciError, suggestion

if TYPE_CHECKING:
    from bci_online.config import Config
    from bci_online.console.application import Application

DEFAULT_TASK = "left-right"


class Task(NamedTuple):
    """What a user does with the BCI. Each of their tasks has its own config and models."""

    #: The function that gives its first config's sections, as "module:name". None is the default's.
    first_settings: str | None = None
    #: The application that it opens, if it opens one.
    application: str | None = None


TASKS = {
    DEFAULT_TASK: Task(),
    "speller": Task("bci_online.apps.speller.first_config:first_settings", "speller"),
}
_APPLICATIONS = {"speller": "bci_online.apps.speller.application:Speller"}

TaskName = Annotated[str, typer.Option(help=f"One of: {', '.join(TASKS)}.")]
ApplicationName = Annotated[
    str | None,
    typer.Option(help=f"Open this application's page: {', '.join(_APPLICATIONS)}."),
]


def task_named(name: str) -> Task:
    """Raises BciError if there is no such task."""
    if name not in TASKS:
        raise BciError(f"There is no task {name[:40]!r}. {suggestion(name, TASKS)}")
    return TASKS[name]


def task_folder(home: Path, name: str) -> Path:
    """Where a user's task has its config and its state. The default one has the user's folder."""
    return home if name == DEFAULT_TASK else home / name


def task_settings(name: str, folder: Path, overrides: Sequence[str]) -> dict[str, Any] | None:
    """The sections of a task's first config, which may depend on the language that is given."""
    from bci_online.io.users import first_config

    function = task_named(name).first_settings
    if function is None:
        return None
    wording = [each for each in overrides if each.strip().startswith(("speller.", "words.lang"))]
    return pkgutil.resolve_name(function)(first_config(folder, wording)[1])


def make_application(name: str, config: "Config") -> "Application":
    """Raises BciError if there is no such application, or if the config does not suit it."""
    if name not in _APPLICATIONS:
        raise BciError(f"There is no application {name[:40]!r}. {suggestion(name, _APPLICATIONS)}")
    return pkgutil.resolve_name(_APPLICATIONS[name])(config)
