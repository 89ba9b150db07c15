"""The speller's demo: a simulated user writes, through the real daemon and the real console."""

import subprocess
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from bci_online.apps.speller.draft import Draft
from bci_online.apps.speller.first_config import first_settings
from bci_online.apps.speller.layout import DELETE, SPEAK, Layout, layout_of_classes
from bci_online.apps.speller.stand_in import StandIn
from bci_online.errors import BciError
from bci_online.io.config_file import load_config
from bci_online.io.processes import free_ports, running
from bci_online.io.users import write_first_config
from bci_online.simulate.participant import Participant

PHRASES = ("i can write", "hello how are you", "i never had to calibrate")

#: The user's responses are twice the usual, so that the demo takes a minute and not five.
_SKILL = 2.0
#: The user hears of a flash by way of the daemon. Their signal lags by this much, so that the
#: response is whole even if that news is slow.
_LAG_S = 0.5
#: If a viewer stops the flashes on their page, the user goes on unseen after this long.
_UNSEEN_AFTER_S = 10.0
_PATIENCE_S, _LOOK_S = 240.0, 0.1


def wanted_key(phrase: str, shown: dict[str, Any], layout: Layout) -> str | None:
    """The key that a user who writes `phrase` looks for on the page. None once it is written."""
    text = shown["text"]
    key = Draft(layout, None, text).key_towards(phrase)
    if key not in (None, DELETE):
        finished = text[: text.rfind(" ") + 1]
        for word_key, word in shown["words"].items():
            if f"{phrase} ".startswith(f"{finished}{word} "):
                return word_key
    return key


class Demo:
    """Its config is a new user's from `start --task speller`, with its own stream and ports."""

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
            self._folder, (publish, control) = Path(stack.enter_context(scratch)), free_ports(2)
            settings = [
                f"source.name=demo-{uuid.uuid4().hex[:8]}",
                "source.max_age_s=5",
                f"output.publish=tcp://127.0.0.1:{publish}",
                f"output.control=tcp://127.0.0.1:{control}",
                "storage.record=false",
            ]
            sections = first_settings(load_config(None))
            self._path = write_first_config(self._folder, settings, sections=sections)
            config = load_config(self._path)
            self._layout, self._phrase = layout_of_classes(config), ""
            self._daemon = self._spawn(stack, "run")
            console = self._spawn(stack, "console", "--app=speller")
            self.url = console.stdout.readline().strip() if console.stdout else ""
            if not self.url:
                raise BciError(f"The console did not start. It said: {self._log('console')}")
            self._page = stack.enter_context(StandIn(self.url))
            user, over = Participant(config, choose=self._choose), threading.Event()
            sitting = threading.Thread(target=user.sit, args=(0.0, _SKILL, over, _LAG_S))
            sitting.start()
            stack.callback(sitting.join)
            stack.callback(over.set)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def write(self, phrase: str) -> Iterator[tuple[float, str]]:
        """Have the user write a new text. Yields it at each change, with the seconds so far."""
        self._phrase, text = phrase, ""
        self._page.send(do="new_text")
        changed_at, began_at, running_at = time.monotonic(), None, -_UNSEEN_AFTER_S
        while text.strip() != phrase:
            time.sleep(_LOOK_S)
            now, shown = time.monotonic(), self._page.latest.get("speller")
            if self._daemon.poll() is not None or not self._page.is_connected:
                raise BciError(f"The demo has broken off: {self._log('run')}{self._log('console')}")
            if now - changed_at > _PATIENCE_S:
                raise BciError(f"Nothing is being written. The daemon said: {self._log('run')}")
            if shown is None:
                continue
            if shown["running"]:
                running_at = now
            elif now - running_at > _UNSEEN_AFTER_S:
                running_at = now
                self._page.send(do="present")
            if shown["exercise"] or shown["paused"]:  # A viewer has given the user something else.
                changed_at = now
            elif began_at is None:
                if shown["running"] and not (shown["held"] or shown["text"]):
                    began_at = now
            elif shown["text"] != text:
                text, changed_at = shown["text"], now
                yield now - began_at, text

    def _choose(self) -> str:
        return wanted_key(self._phrase, self._page.latest["speller"], self._layout) or SPEAK

    def _spawn(self, stack: ExitStack, command: str, *flags: str) -> "subprocess.Popen[str]":
        with (self._folder / f"{command}.log").open("w") as log:
            return stack.enter_context(running(command, "--config", self._path, *flags, log=log))

    def _log(self, command: str) -> str:
        return (self._folder / f"{command}.log").read_text(errors="replace")[-600:]
