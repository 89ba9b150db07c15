"""What the daemon has published of each trial, so that every page tells the same story."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from bci_online.config import Config
from bci_online.core.paradigm import paradigm_of
from bci_online.messages import Command, Cue, Message, Prob, Status, Withheld

_MOST_KEPT = 64


@dataclass
class Question:
    """One trial, whoever cued it."""

    target: str | None = None
    #: A command from before this time is no answer, since the task had not begun.
    start_t: float = -math.inf
    is_open: bool = True
    #: Its first command.
    command: str | None = None
    is_withheld: bool = False
    #: Whether it was cued in a calibration, where no answer is expected.
    is_for_calibration: bool = False
    #: For each class, the sum of its probability over the task. Kept only while no command can
    #: come, as with the starter at the self pace.
    leaning: dict[str, float] = field(default_factory=dict)

    @property
    def choice(self) -> str | None:
        """The command, or else the class to which the output leaned."""
        if self.command or self.is_open or not self.leaning:
            return self.command
        return max(self.leaning, key=self.leaning.__getitem__)

    def describe(self) -> dict[str, Any]:
        return {"target": self.target, "choice": self.choice, "withheld": self.is_withheld}


class Answers:
    def __init__(self, config: Config) -> None:
        self._is_continuous = paradigm_of(config).scorer.is_continuous
        self._task_starts_s = config.cues.window[0] if self._is_continuous else 0.0
        self._questions: dict[int, Question] = {}
        self._status_seq, self._is_calibrating = -1, False
        #: The last trial that the daemon announced, and its number.
        self.latest: Question | None = None
        self.number: int | None = None
        #: Whether the model gives no command at this pace, for want of having learned rest.
        self.is_mute = False
        #: How many commands have answered no trial.
        self.strays = 0

    def question(self, number: int) -> Question:
        """The trial with this number, which need not have been announced yet."""
        if number not in self._questions and len(self._questions) >= _MOST_KEPT:
            del self._questions[next(iter(self._questions))]
        return self._questions.setdefault(number, Question())

    def is_news(self, message: Withheld) -> bool:
        """Whether anybody was waiting for the answer that is withheld."""
        question = self._questions.get(message.trial or 0)
        return not (question and question.is_for_calibration)

    def take(self, message: Message) -> bool:
        """Returns whether the message is a command that answers no trial."""
        match message:
            case Status():
                self._take_status(message)
            case Cue(trial=int(number), phase="start"):
                self.latest, self.number = self.question(number), number
                self.latest.target = message.label or None
                self.latest.start_t = message.t + self._task_starts_s
                self.latest.is_for_calibration = self._is_calibrating
            case Cue(trial=int(number)):
                self.question(number).is_open = False
            case Withheld(trial=int(number)):
                self.question(number).is_withheld = True
            case Prob(valid=True) if self.is_mute and self.latest and self.latest.is_open:
                for name, p in message.p.items() if message.t >= self.latest.start_t else ():
                    self.latest.leaning[name] = self.latest.leaning.get(name, 0.0) + p
            case Command():
                question = self._questions.get(message.trial or 0)
                if question is None or message.t < question.start_t:
                    self.strays += 1
                    return True
                question.command = question.command or message.command
        return False

    def _take_status(self, status: Status) -> None:
        if status.seq < self._status_seq:  # A new daemon numbers its trials from 1 again.
            self._questions, self.latest, self.number = {}, None, None
        self._status_seq, commands = status.seq, status.commands
        self._is_calibrating = status.mode == "calibrating"
        lacks_rest = commands and commands.pace == "self" and not commands.forecast.self_paced
        self.is_mute = self._is_continuous and bool(lacks_rest)


def tally(questions: Sequence[Question], rest: str | None) -> dict[str, int]:
    """How these trials were answered. To a trial of `rest`, no command is the right answer."""
    counts = Counter(dict.fromkeys(("right", "wrong", "chosen", "none"), 0))
    for question in questions:
        choice = question.choice
        if question.target is None:
            counts["none" if choice is None else "chosen"] += 1
        elif (choice or rest) == question.target:
            counts["right"] += 1
        else:
            counts["none" if choice is None else "wrong"] += 1
    return dict(counts)
