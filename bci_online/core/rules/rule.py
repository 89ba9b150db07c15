"""What the decoder asks of a rule."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

from bci_online.config import Config
from bci_online.core.model import Model
from bci_online.core.scorer import Decision, Scorer
from bci_online.frontend.frame import Frame

#: After a longer break between two frames, earlier evidence counts for nothing.
LONGEST_BREAK_S = 1.0


class Rule(ABC):
    """Decides when the scorer's evidence makes a command. It never reads a trial's target.

    Rules work on plain floats, which for a few options are quicker than arrays.
    """

    #: Whether every trial ends in a command or in a reason why there is none.
    owes_answers: ClassVar[bool] = False

    def __init__(self, config: Config, scorer: Scorer) -> None:
        #: It is replaced when a setting in `[commands]` changes, other than the pace.
        self.config = config
        self.scorer = scorer
        self.model: Model | None = None

    def adopt(self, model: Model | None) -> None:
        """Take the model, before the first frame and whenever another takes over."""
        self.model = model

    @abstractmethod
    def decide(self, frame: Frame, p: list[float] | None, paused: bool) -> Decision:
        """The decision for a frame. `p` is what the scorer's `score` returned for it."""

    def interrupt(self) -> None:  # noqa: B027
        """The stream has ended, so forget the evidence."""


def softmax(logs: list[float]) -> list[float]:
    """Probabilities from their logarithms, which may lack a common constant."""
    top = max(logs)
    powers = [math.exp(value - top) for value in logs]
    total = sum(powers)
    return [power / total for power in powers]
