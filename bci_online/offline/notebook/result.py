"""What a notebook sees of an evaluation."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bci_online.errors import BciError, missing_extra
from bci_online.offline import metrics
from bci_online.offline.notebook.model import TrainedModel
from bci_online.offline.playback import Playback

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    """What `evaluate` returns. Each array but `commands` has a row for every frame.

    Attributes
    ----------
    classes : tuple of str
        What the columns of `probabilities` and the numbers in `labels` stand for.
    probabilities : array of shape (frames, classes)
        An invalid frame's are equal.
    valid : bool array of shape (frames,)
        Whether the decoder could use the frame.
    labels : int array of shape (frames,)
        The class of the trial that holds the frame's whole window, or −1.
    run : int array of shape (frames,)
        The frame's recording, from 0.
    time : array of shape (frames,)
        Seconds from the start of that recording to the end of the frame's window.
    commands : structured array
        A row for each command, with the fields `run`, `time`, `command` and `confidence`.
    model : TrainedModel
        The model as it was at the end, with all that it has learned.
    warnings : list of str
        What was amiss with the recordings or the model.
    """

    def __init__(self, playback: Playback) -> None:
        self._playback, steps = playback, playback.steps
        self.classes = classes = playback.config.classes
        self.probabilities, self.valid = steps.p, steps.valid
        self.labels = np.array([trial.target if trial else -1 for trial in steps.labelled_by], int)
        self.run, self.time = steps.run, steps.time_s
        name = np.array(classes).dtype
        self.commands = np.array(
            [
                (s.run, s.time_s, classes[fired], s.decision.confidence)
                for s in steps.commands().values()
                if (fired := s.decision.command) is not None
            ],
            dtype=[("run", int), ("time", float), ("command", name), ("confidence", float)],
        )
        self.model = TrainedModel(playback.model)
        self.warnings = list(playback.warnings)

    @cached_property
    def scores(self) -> dict[str, Any]:
        """The keys of `evaluate --json`. Raises BciError if no trial can be scored."""
        return metrics.evaluate(self._playback).model_dump()

    def plot(self, run: int = 0) -> "Figure":
        """One recording's probabilities over time, with its trials and commands."""
        if run not in self.run:
            raise BciError(f"There is no frame of run {run}. Runs count from 0.")
        return _figures().time_course(self, run)

    def plot_confusion(self) -> "Figure":
        """The confusion matrix of the scored frames, as shares of each cued class."""
        return _figures().confusion(np.array(self.scores["confusion"]), self.classes)

    def __repr__(self) -> str:
        return f"<Result of {len(self.time)} frames, with {len(self.commands)} commands>"


def _figures() -> Any:
    try:
        from bci_online.offline.notebook import figures
    except (ModuleNotFoundError, BciError):
        raise missing_extra("report", "A plot") from None
    return figures
