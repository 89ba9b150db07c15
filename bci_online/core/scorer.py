"""What a paradigm makes of the frames: evidence for the rules, and examples for the learners.

Three things are kept apart. An *option* is what the user can choose. A *stimulus* is what a marker
says was shown. A *label* is what the classifier learns. Only a scorer knows how they relate.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import JsonValue

from bci_online.classifiers.base.arrays import Reader
from bci_online.config import Config
from bci_online.core.model import Model
from bci_online.core.timeline import Timeline, Trial
from bci_online.frontend.frame import Features, Frame
from bci_online.parts import Part

#: Examples wait this long for their label. A cue that is less late changes nothing that is learned.
LABEL_WAIT_S = 2.5
NO_MODEL = "There is no model yet."
PAUSED = "The daemon is paused, or calibrating."


class Decision(NamedTuple):
    """What the decoder makes of a frame. `p` and `evidence` have a number for each option."""

    valid: bool
    p: list[float]
    evidence: list[float]
    #: The option that fired, and the probability that it is the one that the user meant.
    command: int | None = None
    confidence: float | None = None
    #: The `cue_t` of the trial that this frame answers.
    concludes: float | None = None
    #: Why that trial gets no command.
    withheld: str | None = None
    #: At the self pace, the probability that the user is in control and not at rest.
    control: float | None = None
    #: The scores of single stimuli that this frame completed. Only their own timeline reads them.
    responses: tuple[Any, ...] = ()
    #: The number of the trial that it answers, or in which its command falls.
    trial: int | None = None


class Overdue(NamedTuple):
    """A trial that no frame has come to end: its number, and why it gets no answer."""

    trial: int
    reason: str


@dataclass(eq=False)
class TrialEvidence(ABC):
    """What the signal says so far about one trial. The scorer keeps it up to date for the rule."""

    trial: Trial
    #: For each option, the log-likelihood ratio of its being meant against none being meant, with
    #: the correlation of the evidence allowed for. None while there is no evidence.
    log_likelihoods: list[float] | None = None
    #: The prior log-odds that the user means any option, going by the trials before this one.
    attending: float = math.inf
    #: Those log-odds, capped for a rule that would sooner miss a command than answer an idle user.
    capped_attending: float = math.inf
    #: Whether this frame has changed the log-likelihoods or the prior.
    is_new: bool = False
    #: Whether the trial may be answered with this frame, and whether it has to be.
    may_stop: bool = False
    is_over: bool = False
    #: Set by the rule: each option's probability, and whether the trial has had its answer.
    posterior: list[float] | None = None
    is_answered: bool = False

    #: Whether to go on collecting evidence when an early answer is refused, rather than withhold.
    can_recover: ClassVar[bool] = False

    @abstractmethod
    def flaw(self, is_sure: bool) -> str | None:
        """Why the signal cannot be trusted with an answer now, in words. None if it can."""

    def missing_options(self) -> str | None:
        """A reason to withhold the answer, if some option has not been shown yet."""
        return None


@dataclass(frozen=True)
class Rows(Part):
    """Rows of features. Each has a label, a trial's number, and a flag for a possible artifact."""

    features: Features
    labels: np.ndarray
    trials: np.ndarray
    suspect: np.ndarray

    @classmethod
    def read(cls, stored: Reader) -> Self:
        """The inverse of `fields`."""
        columns = (stored.raw(name, "ib", None) for name in ("labels", "trials", "suspect"))
        return cls(Features(stored.within("features").arrays()), *columns)

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> Self:
        """The rows of all the parts, one after another."""
        columns = zip(*((part.labels, part.trials, part.suspect) for part in parts), strict=True)
        features = Features.joined([part.features for part in parts])
        return cls(features, *map(np.concatenate, columns))


@dataclass
class Example(ABC):
    """A piece of a trial whose markers are all in, so that it can be scored and learned from."""

    trial: Trial
    #: The probabilities of the options, as they were published.
    p: list[float]
    #: The model that decided on it. None if it is not to be learned from, as in a pause.
    scored_by: Model | None
    #: Whether it makes all of its trial suspect.
    spoils_trial: bool

    @abstractmethod
    def rows(self, model: Model) -> Rows | None:
        """What `model` can learn from it, given its trial's target. The trial numbers are 0."""


class Scorer(ABC):
    """Turns frames and stimuli into log-likelihoods over the options.

    For each frame the decoder calls `score`, the rule reads `trials`, and then come `complete` and
    `examples`. Scoring never reads a trial's target.
    """

    #: Whether every frame is evidence by itself. If not, there is evidence only within trials.
    is_continuous: ClassVar[bool]

    def __init__(self, config: Config, timeline: Timeline) -> None:
        self.config, self.timeline = config, timeline
        self.chance = [1 / len(config.classes)] * len(config.classes)
        #: Whether the rule owes every trial an answer.
        self.owes_answers = False
        #: Whether the model that it is given learns from the trials' targets.
        self.is_recalibrating = False
        #: What a plug-in last did wrong.
        self.problem: str | None = None

    def change_pace(self, owes_answers: bool) -> None:
        """Another rule decides from the next frame on."""
        self.owes_answers = owes_answers

    @abstractmethod
    def adopt(self, model: Model | None) -> None:
        """Get ready for a model that has taken the place of another, or is the first."""

    def set_config(self, config: Config) -> None:
        """Use settings that the operator has changed, from the next frame on."""
        self.config = config

    def memory(self) -> JsonValue:
        """What it carries from one stream to the next, for a replay that begins between them."""
        return None

    def remember(self, memory: JsonValue) -> None:  # noqa: B027
        """Go on from a `memory`."""

    def refresh(self) -> None:  # noqa: B027
        """Self-training has refitted the model, so whatever was computed with it is out of date."""

    @abstractmethod
    def score(self, frame: Frame, model: Model | None, paused: bool) -> list[float] | None:
        """Take a frame. Returns the options' probabilities by this frame alone, if it gives any."""

    @abstractmethod
    def trials(self, frame: Frame) -> Iterator[TrialEvidence]:
        """The trials that are open and unanswered at this frame, oldest first."""

    @abstractmethod
    def complete(self, frame: Frame, decision: Decision) -> Decision:
        """Take note of the rule's decision, and return it as it is to be published."""

    @abstractmethod
    def examples(self, until: float) -> Iterator[Example]:
        """The examples that ended by `until`. Each is given once."""

    @abstractmethod
    def interrupt(self) -> None:
        """The stream has ended, and the timeline is about to be cleared."""

    @abstractmethod
    def overdue(self, t: float) -> Overdue | None:
        """A trial that ended before `t` and is still owed its answer. Each is given once."""
