"""Self-training for imagery: which frames become samples, and when the classifier sees them."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from bci_online import messages
from bci_online.classifiers.linear.guards import WINDOW
from bci_online.classifiers.linear.self_training import SelfTraining
from bci_online.classifiers.linear.tracking import Samples
from bci_online.core.learning.learner import Learner
from bci_online.core.model import Model
from bci_online.core.scorer import Decision, Scorer
from bci_online.core.timeline import Trial
from bci_online.frontend.frame import Features, Frame


@dataclass(slots=True)
class _Sample:
    features: Features
    trial: int
    #: For each pair of classes, whether it has yet to learn from this sample.
    new: np.ndarray
    accepted: bool = False


class SelfTrainer(Learner):
    """Its samples are windows that do not overlap. The classifier learns from them in place.

    At the cued pace only the windows in trials count, and those of one trial get one label. Only
    the times of a trial are read, never its target.
    """

    def __init__(self, scorer: Scorer, counts: messages.SelfTraining) -> None:
        self._scorer, self._counts = scorer, counts
        self.change_pace()

    def change_pace(self) -> None:
        self._samples: deque[_Sample] = deque()
        self._trial: Trial | None = None
        self._trials = self._frames = self._waiting = 0

    def observe(self, model: Model, frame: Frame, decision: Decision) -> None:
        classifier, counts, by_trial = model.classifier, self._counts, self._scorer.owes_answers
        assert isinstance(classifier, SelfTraining)
        if not decision.valid:
            return
        if not classifier.tracks:
            offered, accepted = classifier.offer(model.inputs(frame.features)[np.newaxis])
            counts.offered, counts.accepted = counts.offered + offered, counts.accepted + accepted
            return
        trial = self._trial_of(frame, model) if by_trial else None
        if not by_trial or trial is not self._trial:
            if self._waiting >= classifier.batch:
                self._track(model, classifier, by_trial)
            if by_trial:
                self._trial, self._trials, self._frames = trial, self._trials + 1, 0
        if by_trial and trial is None:
            return
        if self._frames % model.rows_per_sample == 0:
            pairs = len(classifier.model_.models)
            self._samples.append(_Sample(frame.features, self._trials, np.ones(pairs, bool)))
            if len(self._samples) > max(WINDOW, classifier.batch):
                self._samples.popleft()
            counts.offered, self._waiting = counts.offered + 1, self._waiting + 1
        self._frames += 1

    def _track(self, model: Model, classifier: SelfTraining, by_trial: bool) -> None:
        samples, self._waiting = self._samples, 0
        features = Features.stacked([sample.features for sample in samples])
        rows, new = model.inputs(features), np.array([sample.new for sample in samples])
        by_prior = model.scores(features) - classifier.scores(rows)
        trials = np.array([sample.trial for sample in samples]) if by_trial else None
        accepted = classifier.track(Samples(rows, by_prior, trials, new))
        for sample, still_new, taken in zip(samples, new, accepted.tolist(), strict=True):
            self._counts.accepted += taken and not sample.accepted
            sample.new, sample.accepted = still_new, sample.accepted or taken

    def _trial_of(self, frame: Frame, model: Model) -> Trial | None:
        """The trial that holds the frame's whole window, unless it has an artifact marker."""
        timeline = self._scorer.timeline
        trial = timeline.opened(frame.start)
        if trial is None or timeline.is_marked(trial.cue_t, frame.end):
            return None
        return trial if trial.holds(frame.start, frame.end, model.front.setup.interval_s) else None
