"""For `start`: run a user's daemon and console, and keep in their folder what the day settles."""

import shutil
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from bci_online.cli.console_process import ConsoleProcess
from bci_online.cli.text import note
from bci_online.config import Config
from bci_online.console import seat
from bci_online.errors import BciError, Unavailable
from bci_online.io import users
from bci_online.io.choices import Choices
from bci_online.io.config_file import state_folder
from bci_online.io.processes import on_stop_request
from bci_online.service import supervisor


class Day(supervisor.Host):
    """This process is the daemon's supervisor. The console, which gives way to it, is another.

    `config` comes of the file at `path`, today's `overrides` and the `choices`. A new user has no
    file yet, and `first_settings` for it. `amplifier_settings` join the file once they have worked.
    """

    def __init__(
        self,
        user: str,
        path: Path,
        config: Config,
        overrides: list[str],
        first_settings: list[str] | None,
        amplifier_settings: list[str],
        choices: Choices,
        browser: bool,
    ) -> None:
        self._path, self._config, self._choices = path, config, choices
        self._first_settings, self._amplifier_settings = first_settings, amplifier_settings
        self._seat_path = state_folder(config) / seat.FILE_NAME
        arguments = [f"--config={path}", f"--user={user}", f"--seat={self._seat_path}"]
        self._console = ConsoleProcess([*arguments, *(f"--set={o}" for o in overrides)], browser)
        self._has_unsaved_choices = False

    def run(self) -> None:
        """Until Ctrl-C. Raises BciError if the day cannot begin, or if some of it is lost."""
        had_folder = self._path.parent.exists()
        on_stop_request(lambda _: sys.exit())  # Until the supervisor takes over.
        try:
            with ExitStack() as stack:
                stack.callback(self._console.close)
                if self._config.board.name:
                    from bci_online.bridge import Bridge

                    stack.enter_context(Bridge(self._config, note))
                supervisor.run(self._config, host=self)
        finally:
            if self._first_settings is not None and self._console.url is None:
                self._forget_new_user(had_folder)
        if self._has_unsaved_choices and not self._keep({}):
            raise BciError(
                "The pace and the other choices of today are lost. Make room on the disk."
            )

    def ready(self) -> None:
        """The console starts only now: until then the ports may be another user's daemon's."""
        if self._first_settings is not None:
            users.write_first_config(self._path.parent, self._first_settings, has_amplifier=False)
        seat.Seat.load(self._seat_path).renew()

    def connected(self) -> None:
        if self._amplifier_settings:
            settings, self._amplifier_settings = self._amplifier_settings, []
            try:
                users.keep_amplifier(self._path, settings)
            except BciError as error:
                note(str(error))

    def tend(self) -> None:
        self._console.tend()

    def switched(self, switches: dict[str, Any]) -> None:
        self._has_unsaved_choices = not self._keep(switches)

    def _keep(self, switches: dict[str, Any]) -> bool:
        try:
            self._choices.keep(switches)
        except OSError as error:
            note(f"The choices cannot be kept for the next start: {error.strerror}.")
            return False
        return True

    def _forget_new_user(self, had_folder: bool) -> None:
        """Nothing is kept of a first start that failed, unless another start has the folder."""
        state = state_folder(self._config)
        try:
            if state.exists():
                with supervisor.claimed(state):
                    pass
        except Unavailable:
            return
        except BciError:
            pass
        with suppress(OSError):
            self._path.unlink()
        if not had_folder:
            shutil.rmtree(self._path.parent, ignore_errors=True)
