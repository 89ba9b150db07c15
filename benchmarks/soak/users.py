"""What the user does around each fault, so that a command is at stake when it strikes."""

import itertools
import math
import time
from collections import Counter
from operator import methodcaller
from typing import ClassVar

from bci_online.simulate.scripts import LEFT_RIGHT, Event, Script
from benchmarks.soak.listening import now, until

TRIAL_S = 3.0


class User:
    """`prepare` returns at the moment to strike. `carry_on` comes once decoding is back."""

    #: The daemon's settings, by section.
    settings: ClassVar[dict]

    def __init__(self, heard, amplifier, rng):
        self._heard, self._amplifier, self._rng = heard, amplifier, rng
        self._labels = itertools.cycle(LEFT_RIGHT)
        self.counts = Counter()

    def rest(self, duration_s):
        """Relax while the daemon gets used to the signal again, and then make another attempt."""
        self._imagine(None)
        time.sleep(duration_s)
        self._imagine(next(self._labels))

    def _imagine(self, label, marker=None):
        event = Event(0.0, marker, methodcaller("imagine", label))
        self._amplifier.play(Script([event], 0.0), wait=False)

    def _await_command(self):
        self.counts["commanded again"] += self._heard["command"].first(now(), within_s=5) < math.inf


class UnpacedUser(User):
    """The daemon is so eager that nearly every frame which may give a command does."""

    settings: ClassVar = {
        "evidence": {"threshold": 0.501, "time_constant_s": 0.01, "refractory_s": 0}
    }

    def prepare(self):
        self._imagine(next(self._labels))

    def carry_on(self, name, struck):
        self._await_command()


class SelfPacedUser(User):
    """Each fault strikes as the evidence rises, and the user keeps on until a command comes."""

    settings: ClassVar = {"commands": {"pace": "self", "false_per_minute": 15}}

    def prepare(self):
        self._imagine(next(self._labels))
        time.sleep(self._rng.uniform(0.0, 1.2))

    def carry_on(self, name, struck):
        heard = self._heard
        if heard["command"].after(now() - 0.5):  # While the first valid frames were awaited.
            self.counts["commanded again"] += 1
        else:
            self._await_command()
        # The detector's baseline needs rest, and a fault would prove little in the refractory time.
        self._imagine(None)
        time.sleep(2.0)


class CuedUser(User):
    """Trial follows trial, until one is still open at the moment that was drawn for the fault."""

    settings: ClassVar = {
        "commands": {"pace": "cued", "confidence": 0.99},
        "cues": {"window": [0.5, TRIAL_S]},
    }

    def prepare(self):
        heard = self._heard
        while True:
            until(lambda: heard["status"][-1]["cue_stream"], 30)
            self._cued_at, label = now(), next(self._labels)
            self._imagine(label, LEFT_RIGHT[label])
            opened = heard["cue"].first(self._cued_at, lambda cue: cue["phase"] == "start")
            assert opened < math.inf, "A cue opened no trial."
            if not until(self._outcomes, self._cued_at + self._rng.uniform(0.1, TRIAL_S) - now()):
                return

    def carry_on(self, name, struck):
        # A trial is lost with the classifier process, and the status says that it was restarted.
        if name.startswith("classifier"):
            outcomes = self._outcomes()
        else:
            outcomes = until(self._outcomes, TRIAL_S + 3)
            self.counts["not one outcome"] += len(outcomes) != 1
        self.counts["struck in a trial"] += all(outcome["at"] > struck for outcome in outcomes)

    def _outcomes(self):
        return [
            m for kind in ("command", "withheld") for m in self._heard[kind].after(self._cued_at)
        ]


USERS = {"cued": CuedUser, "self": SelfPacedUser, "none": UnpacedUser}
