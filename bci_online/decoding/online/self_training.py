"""Self-training for imagery: which frames become samples, and when the classifier sees them.

Only the times of a trial are read here, never its label.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from bci_online.classifiers.linear.guards import WINDOW
from bci_online.classifiers.linear.self_training import SelfTraining
from bci_online.classifiers.linear.tracking import Samples
from bci_online.decoding.model import Model
from bci_online.decoding.online.trials import SLACK_S, Timeline, Trial
from bci_online.frontend.frame import Frame


@dataclass(slots=True)
class _Sample:
    row: np.ndarray
    trial: int
    #: For each pair of classes, whether it has yet to learn from this sample.
    new: np.ndarray
    accepted: bool = False


class SelfTrainer:
    """It counts samples: windows that do not overlap."""

    def __init__(self) -> None:
        self.offered = self.accepted = 0
        self.forget()

    def forget(self) -> None:
        """The samples so far were for another model, or another pace."""
        self._samples: deque[_Sample] = deque()
        self._trial: Trial | None = None
        self._trials = self._frames = self._waiting = 0

    def offer(self, model: Model, frame: Frame, timeline: Timeline | None) -> None:
        """Take a valid frame. With a `timeline`, only trials count, and each gets one label."""
        classifier = model.classifier
        assert isinstance(classifier, SelfTraining)
        if not classifier.tracks:
            offered, accepted = classifier.offer(model.own_part(frame.features)[np.newaxis])
            self.offered, self.accepted = self.offered + offered, self.accepted + accepted
            return
        trial = _trial_of(frame, timeline, model.front.setup.interval_s) if timeline else None
        if timeline is None or trial is not self._trial:
            if self._waiting >= classifier.batch:
                self._learn(model, classifier, by_trial=timeline is not None)
            if timeline:
                self._trial, self._trials, self._frames = trial, self._trials + 1, 0
        if timeline and not trial:
            return
        if self._frames % model.front.setup.overlap == 0:
            pairs = len(classifier.model_.models)
            self._samples.append(_Sample(frame.features, self._trials, np.ones(pairs, bool)))
            if len(self._samples) > max(WINDOW, classifier.batch):
                self._samples.popleft()
            self.offered, self._waiting = self.offered + 1, self._waiting + 1
        self._frames += 1

    def _learn(self, model: Model, classifier: SelfTraining, by_trial: bool) -> None:
        samples, self._waiting = self._samples, 0
        rows, new = np.array([s.row for s in samples]), np.array([s.new for s in samples])
        own = model.own_part(rows)
        offsets = model.scores(rows) - classifier.scores(own)
        trials = np.array([s.trial for s in samples]) if by_trial else None
        accepted = classifier.track(Samples(own, offsets, trials, new))
        for sample, still_new, taken in zip(samples, new, accepted.tolist(), strict=True):
            self.accepted += taken and not sample.accepted
            sample.new, sample.accepted = still_new, sample.accepted or taken


def _trial_of(
    frame: Frame, timeline: Timeline, interval_s: tuple[float, float] | None
) -> Trial | None:
    """The trial, asked or cued, whose useful part holds the frame's whole window."""
    if (trial := timeline.opened(frame.start)) is None:
        return None
    first, last = trial.start, trial.end
    if interval_s:
        first, last = (
            max(first, trial.cue_t + interval_s[0]),
            min(last, trial.cue_t + interval_s[1]),
        )
    inside = first - SLACK_S <= frame.start and frame.end <= last + SLACK_S
    return trial if inside and not timeline.is_marked(trial.cue_t, frame.end) else None
