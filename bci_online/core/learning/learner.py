"""What the decoder asks of a learner, and the jobs in which a learner hands over its slow work."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from bci_online.classifiers.base.arrays import Reader
from bci_online.config import Config
from bci_online.core.model import Model
from bci_online.core.scorer import Decision, Example
from bci_online.frontend.frame import Frame
from bci_online.frontend.recording import Progress, Recording
from bci_online.parts import Part


class JobResult(NamedTuple):
    """The model that a job has made."""

    model: Model
    #: Sentences to add to the outcome's summary, each after a space.
    remarks: str = ""
    #: How many samples self-training has labelled for the first time.
    accepted: int = 0


@dataclass(frozen=True)
class Job(Part, ABC):
    """Work that is too slow for the frame loop. The daemon's worker runs it; `evaluate` waits.

    A job travels as stored arrays. Its fields that hold models are named in `unstored`.
    """

    @classmethod
    @abstractmethod
    def read(cls, stored: Reader, models: dict[str, Model]) -> Self:
        """The inverse of `fields`. `models` holds the fields that are models, by name."""

    @abstractmethod
    def run(self, recordings: Sequence[Recording], config: Config, progress: Progress) -> JobResult:
        """Do the work. `recordings` hold the signal of the cued trials, if the job needs that."""

    @property
    def frames(self) -> int:
        """For self-training, how many frames go by before the result is used.

        The wait does not depend on the machine, so `evaluate` decides as the daemon does whenever
        the worker keeps up.
        """
        return 0


class Learner:
    """Improves a model that is in use, in place or through jobs. This plain one learns nothing.

    Recalibration is a learner that has the trials' targets, and self-training one that does not.
    """

    def observe(self, model: Model, frame: Frame, decision: Decision) -> None:
        """Take a frame that has just been published. It is not called during a pause."""

    def learn(self, model: Model, example: Example) -> np.ndarray | None:
        """Take an example. Returns its rows' probabilities from before it, if they were learned."""
        return None

    def change_pace(self) -> None:
        """Another rule decides from the next frame on."""

    def next_job(self, model: Model) -> Job | None:
        """The job to run now, if there is one. It is asked only when no other job is out."""
        return None

    def can_finish_at_stream_end(self, job: Job | None) -> bool:
        """Whether `job` and the next one are quick enough to be run at a stream's end."""
        return True

    def shelve(self, model: Model, job: Job | None) -> Model:
        """Give up `job`. Returns `model` with the unlearned examples stored for a later job."""
        return model
