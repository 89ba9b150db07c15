"""What the two ways of choosing a key have in common."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

from bci_online.apps.speller.draft import Draft
from bci_online.messages import Command


class Step(NamedTuple):
    """What the page shows from `t_s` after a trial's start."""

    t_s: float
    #: "look" while the user finds their key, and then "flash" or "answer".
    phase: str
    #: The keys that light up.
    lit: tuple[str, ...] = ()
    #: The arguments of the `cue` op that tells the daemon of it.
    cue: dict[str, Any] | None = None


class Method(ABC):
    """Puts trials to the user, and makes keys of the daemon's answers."""

    name: ClassVar[str]
    #: The paces at which the daemon answers its trials. It sets the first, if another holds.
    paces: ClassVar[tuple[str, ...]]

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        #: While the user has paused, nothing counts but their signal to go on.
        self.is_paused = False

    @abstractmethod
    def plan(self, target: str | None = None, is_calibration: bool = False) -> list[Step]:
        """The steps of the next trial. A `target` is the key that the user has been asked for."""

    @abstractmethod
    def take(self, answer: Command) -> str | None:
        """Weigh the answer to that trial. If that settles on a key, press it and return it."""

    @abstractmethod
    def set_paused(self, is_paused: bool) -> None:
        """Pause or go on, as the key `pause` does."""

    def take_silence(self) -> None:  # noqa: B027
        """The trial has ended with no answer."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """What the page needs to know to draw the trial."""
