"""What the decoder asks of a rule."""

from abc import ABC, abstractmethod

from bci_online.config import Config
from bci_online.decoding.data.decision import Decision
from bci_online.decoding.model import Model
from bci_online.decoding.online.trials import Timeline
from bci_online.frontend.frame import Frame

#: After a longer break between two frames, earlier evidence counts for nothing.
LONGEST_BREAK_S = 1.0


class Rule(ABC):
    def __init__(self, config: Config) -> None:
        #: Replaced when a setting in `[commands]` changes, other than the pace.
        self.config = config
        #: When the last trial that another rule concluded was cued.
        self.answered_t: float | None = None
        self._chance = [1 / len(config.classes)] * len(config.classes)
        self._rest = config.classes.index(config.cues.rest) if config.cues.rest else None

    @abstractmethod
    def adopt(self, model: Model | None) -> None:
        """Called before the first frame, and whenever another model takes over."""

    @abstractmethod
    def decide(
        self, frame: Frame, p: list[float] | None, timeline: Timeline, paused: bool
    ) -> Decision:
        """`p` is None for an invalid frame."""

    @abstractmethod
    def interrupt(self, timeline: Timeline) -> None:
        """The stream has ended, and `timeline` is about to be cleared."""

    def overdue(self, timeline: Timeline, t: float) -> str | None:
        """Why a trial that ended before `t` gets no command, if no frame has come to end it."""
        return None
