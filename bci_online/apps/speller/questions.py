"""Choosing a key with two commands, by questions that each halve the probability of the keys.

Every key bears the mark of one command, and the user gives the command of the key that they want.
An answer shifts the probabilities by its confidence, and rules nothing out (Horstein 1963). So a
wrong answer only calls for more questions. A key is pressed once it is likely enough, and the doubt
that is left becomes the probability of `delete`.
"""

import math
import random
from collections import deque
from typing import Any

from bci_online.apps.speller.draft import Draft
from bci_online.apps.speller.layout import DELETE, PAUSE, SPEAK
from bci_online.apps.speller.method import Method, Step
from bci_online.config import Config
from bci_online.messages import Command

#: A key is pressed at this probability. In simulation a lower one saves few questions, and shows
#: the user many more wrong letters. What `delete` cannot take back must be surer.
_SURE, _SURE_TO_ACT = 0.9, 0.99
#: No answer counts for more than this, since a confidence is too high on a bad day.
_MOST_CONFIDENCE = 0.95
#: `delete` starts with at least this probability, as a user may change their mind.
_LEAST_DOUBT = 0.02
#: The same after deleting text of which the doubts are not known, such as yesterday's.
_DOUBT_AFTER_DELETE = 0.3
#: A pause ends when the answers are this many times likelier from a user who follows the marks than
#: from one who is idle. It weighs a wait of some twenty questions against waking by chance.
_ODDS_TO_RESUME = 100.0
_MOST_REMEMBERED = 100


class Questions(Method):
    """Each trial is a question at the cued pace. It uses the first two commands of the config."""

    name = "questions"
    paces = ("cued",)

    def __init__(self, draft: Draft, config: Config) -> None:
        super().__init__(draft)
        self._commands = list(config.thresholds)[:2]
        self._commands.sort(key=lambda name: "right" in name.lower())  # Its mark points right.
        self._generator = random.Random(config.schedule.seed)
        #: The user rests from the last question while they look for their key.
        self._look_s = config.schedule.fixation_s + config.schedule.rest_s[0]
        #: For each key that has typed, the probabilities of its rivals at that moment.
        self._rivals: deque[dict[str, float]] = deque(maxlen=_MOST_REMEMBERED)
        #: The probability of each key, and the log-odds that a user who has paused wants to go on.
        self._belief: dict[str, float] = {}
        self._waking = 0.0
        self._begin_key(_LEAST_DOUBT)
        self._split()

    def plan(self, target: str | None = None, is_calibration: bool = False) -> list[Step]:
        return [Step(0.0, "look"), Step(self._look_s, "answer", cue={"phase": "start"})]

    def take(self, answer: Command) -> str | None:
        if answer.command not in self._commands:
            return None
        side = self._commands.index(answer.command)
        confidence = min(max(answer.confidence, 0.5), _MOST_CONFIDENCE)
        key = self._wake(side, confidence) if self.is_paused else self._weigh(side, confidence)
        self._split()
        return key

    def set_paused(self, is_paused: bool) -> None:
        self.is_paused, self._waking = is_paused, 0.0
        self._split()

    def describe(self) -> dict[str, Any]:
        return {
            "commands": self._commands,
            "sides": self.sides,
            "belief": {} if self.is_paused else {k: round(p, 2) for k, p in self._belief.items()},
            "waking": self._waking / math.log(_ODDS_TO_RESUME),
        }

    def _split(self) -> None:
        """Give each key a command, such that the two are about equally likely to be meant.

        Chance decides which command the likeliest key gets. So a decoder that leans to one side
        favours no key, and over time the user gives both commands equally often.
        """
        first = self._generator.randrange(2)
        #: The index of the command that each key has in the next question.
        self.sides = {PAUSE: first}
        if not self.is_paused:
            self.sides, totals = {}, [0.0, 0.0]
            for key in sorted(self._belief, key=self._belief.__getitem__, reverse=True):
                self.sides[key] = min((first, 1 - first), key=totals.__getitem__)
                totals[self.sides[key]] += self._belief[key]

    def _weigh(self, side: int, confidence: float) -> str | None:
        self._belief = _scaled(
            {
                key: p * (confidence if self.sides[key] == side else 1 - confidence)
                for key, p in self._belief.items()
            }
        )
        key = max(self._belief, key=self._belief.__getitem__)
        if self._belief[key] < (_SURE_TO_ACT if key in (SPEAK, PAUSE) else _SURE):
            return None
        self._press(key)
        return key

    def _press(self, key: str) -> None:
        sureness = self._belief.pop(key)
        self.draft.press(key)
        if key in (SPEAK, PAUSE):
            self.is_paused = key == PAUSE
            self._begin_key(_LEAST_DOUBT)
        elif key != DELETE:
            self._rivals.append(self._belief)
            self._begin_key(max(1 - sureness, _LEAST_DOUBT))
        elif self._rivals:
            self._return_to(self._rivals.pop(), sureness)
        else:
            self._begin_key(_DOUBT_AFTER_DELETE)

    def _begin_key(self, doubt: float) -> None:
        """Start from the language's probabilities. `doubt` is the chance that the text is wrong."""
        self._belief = self.draft.weights()
        if DELETE in self.draft.layout.keys and self.draft.text:
            self._belief = _scaled(self._belief, 1 - doubt) | {DELETE: doubt}

    def _return_to(self, rivals: dict[str, float], sureness: float) -> None:
        """Take up the choice of the deleted key again, with all that the answers said of it.

        A share of the probability starts afresh, for a user who now wants something else.
        """
        self._begin_key(_LEAST_DOUBT)
        deleted = dict.fromkeys(self._belief.keys() - rivals.keys(), 1 - sureness)
        known = _scaled(rivals, sureness) | deleted
        self._belief = _scaled({k: known[k] + _LEAST_DOUBT * p for k, p in self._belief.items()})

    def _wake(self, side: int, confidence: float) -> str | None:
        """Page's (1954) test of when the answers began to follow the mark of the key `pause`."""
        chance = confidence if self.sides[PAUSE] == side else 1 - confidence
        self._waking = max(self._waking + math.log(2 * chance), 0.0)
        if self._waking < math.log(_ODDS_TO_RESUME):
            return None
        self.set_paused(False)
        return PAUSE


def _scaled(weights: dict[str, float], total: float = 1.0) -> dict[str, float]:
    """The weights in the same proportions, with this total."""
    factor = total / (sum(weights.values()) or 1.0)
    return {key: factor * weight for key, weight in weights.items()}
