"""A simulated user in the chair: in real time, doing what the daemon's trials ask of them."""

import itertools
import random
import secrets
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from bci_online.client import Client, connection_to
from bci_online.config import Config
from bci_online.core.paradigm import paradigm_of
from bci_online.errors import BciError, DaemonSilent, suggestion
from bci_online.messages import Cue, Heard, Message, Status
from bci_online.simulate.amplifier import SimulatedAmplifier
from bci_online.simulate.user import SimulatedUser

#: Left alone for this long, a user with intentions acts on them: for a while, and then rests.
_ALONE_S, _ATTEMPT_S, _REST_S = 8.0, 3.0, 4.0
_LOOK_S = 0.1


class Participant:
    """Obeys cues, and chooses where a trial has no target. `tell` hears of each choice.

    The choices are those of `choose`, or else the `intentions` in turn, or else random. With
    intentions, the user also acts unasked where the pace allows that.
    """

    def __init__(
        self,
        config: Config,
        intentions: Sequence[str] = (),
        tell: Callable[[str], None] = lambda choice: None,
        choose: Callable[[], str] | None = None,
    ) -> None:
        for name in intentions:
            if name not in config.classes:
                advice = suggestion(name, config.classes)
                raise BciError(f"There is no class {name[:40]!r}. {advice}")
        paradigm = paradigm_of(config)
        self._config, self._tell = config, tell
        self._intentions = iter(choose, None) if choose else itertools.cycle(intentions)
        self._act_on = paradigm.simulated_user(config, self._choose)
        self._acts_unasked = bool(intentions) and paradigm.scorer.is_continuous
        self._may_act = self._is_acting = False
        self._due_at = time.monotonic()

    def sit(
        self, drift: float, skill: float, over: threading.Event | None = None, lag_s: float = 0.0
    ) -> None:
        """Until `over` is set, whether or not a daemon is running. The signal is `lag_s` late."""
        config, user = self._config, SimulatedUser(seed=secrets.randbits(32), skill=skill)
        user.drift(drift)
        source = config.source
        with (
            Client(**connection_to(config), topics=["cue", "marker", "status"]) as client,
            SimulatedAmplifier(user, source.name, None, source_id=source.source_id) as amplifier,
        ):
            amplifier.step_stamps(-lag_s)
            while not (over and over.is_set()):
                with suppress(DaemonSilent):
                    message = client.receive(_LOOK_S)
                    if message:
                        self._take(message, amplifier)
                self._act_unasked(amplifier)

    def _choose(self) -> str:
        choice = next(self._intentions, None) or random.choice(list(self._config.thresholds))
        self._tell(choice)
        return choice

    def _take(self, message: Message, amplifier: SimulatedAmplifier) -> None:
        if isinstance(message, Status):
            pace = message.commands.pace if message.commands else None
            self._may_act = self._acts_unasked and message.state == "running" and pace != "cued"
        elif isinstance(message, Cue | Heard):
            is_open = isinstance(message, Cue) and message.phase == "start"
            self._is_acting &= not isinstance(message, Cue)
            if not self._is_acting:
                task_s = self._config.cues.window[1] if is_open else 0.0
                self._due_at = max(self._due_at, time.monotonic() + task_s + _ALONE_S)
            self._show(message, amplifier)

    def _act_unasked(self, amplifier: SimulatedAmplifier) -> None:
        """To the user, that is as if somebody had asked."""
        now = time.monotonic()
        if now >= self._due_at and (self._may_act or self._is_acting):
            self._is_acting = not self._is_acting
            self._due_at = now + (_ATTEMPT_S if self._is_acting else _REST_S)
            cue = Cue(t=amplifier.stamp, label="", phase="start" if self._is_acting else "end")
            self._show(cue, amplifier)

    def _show(self, message: Message, amplifier: SimulatedAmplifier) -> None:
        amplifier.act(lambda user: self._act_on(user, message, amplifier.stamp - message.t))
