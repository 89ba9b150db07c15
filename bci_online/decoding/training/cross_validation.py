"""Fit a feature stage and a classifier, and score every trial by a fit that has not seen it.

Spatial filters separate their own training trials better than any later ones. So the classifier is
fitted to each trial twice: as the final filters see it, and as filters that never saw it do.
"""

from collections.abc import Container, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from bci_online.classifiers.base.folds import blocked_folds
from bci_online.classifiers.base.protocol import Classifier, Hints
from bci_online.classifiers.linear.self_training import SelfTraining
from bci_online.config import Config
from bci_online.decoding.features.base import Segment, TrainingSet, WindowStage
from bci_online.decoding.model import Model
from bci_online.decoding.temperature import Temperature
from bci_online.decoding.training.classifier import new_classifier
from bci_online.decoding.training.outcome import FOLDS, calibration_outcome, learned_details
from bci_online.decoding.training.prior import fit_prior
from bci_online.decoding.training.rows import Rows, frame_rows, joined, rows_of
from bci_online.frontend.recording import Progress


class Fit(NamedTuple):
    """`scores` are held out. They and `rows` are in the order of the training set's segments."""

    model: Model
    rows: Rows
    scores: np.ndarray

    @property
    def probabilities(self) -> np.ndarray:
        return self.model.classifier.posterior(self.scores / self.model.temperature.value)


def cross_validate(
    stage: WindowStage, data: TrainingSet, config: Config, progress: Progress
) -> Fit:
    """`stage` is fitted to all of `data`. Each fold refits all that sees labels."""
    rows, fold = rows_of(stage, data.segments), segment_folds(data.segments)
    row_fold = np.repeat(fold, [len(segment.ends) for segment in data.segments])
    unseen, scored = [], []
    for i, (train, test) in enumerate(folds(data.segments), start=1):
        part = type(stage).fit(replace(data, segments=train), like=stage)
        unseen.append(rows_of(part, test))
        classifier = _fit_classifier(
            part, [rows_of(part, train)], data, config, {s.trial for s in test}
        )
        scored.append(classifier.scores(unseen[-1].features))
        progress(i / (fold.max() + 2))
    held_out, scores = joined(unseen), np.concatenate(scored)
    # Spatial filters separate the trials that they were fitted to better than any later ones.
    # Held-out features show the classifier what to expect.
    classifier = _fit_classifier(stage, [rows, held_out][: 1 + stage.per_pair], data, config)
    if stage.folds_agree and (spread := np.std(scores)):
        scores *= np.std(classifier.scores(held_out.features)) / spread
    scores[np.argsort(row_fold, kind="stable")] = scores.copy()
    prior, weight, scores = fit_prior(data, config, row_fold, scores)
    temperature = Temperature.fit(classifier.posterior, scores, rows.labels, data.rows_per_window)
    p = classifier.posterior(scores / temperature.value)
    outcome = calibration_outcome(p, rows.labels, rows.trials, config.classes)
    outcome.warnings, outcome.details = list(data.warnings), learned_details(classifier)
    model = Model(
        "", None, config.classes, config.classifier.kind, stage.spec, classifier, temperature,
        outcome, prior, weight,
    )  # fmt: skip
    if isinstance(classifier, SelfTraining):
        pauses = scores[:0]
        if data.between:
            pauses = model.scores(frame_rows(stage.spec, data.between).features)
        classifier.hold_out(scores, rows.labels, rows.trials, pauses)
    return Fit(model, rows, scores)


def segment_folds(segments: Sequence[Segment]) -> np.ndarray:
    """Each segment's fold: a stretch of time, with its share of each class's trials.

    Trials from a summary, which are numbered below 0, are shared out apart from today's.
    """
    labels, trials = np.array([(segment.label, segment.trial) for segment in segments]).T
    count = min(FOLDS, *(len(set(trials[labels == label])) for label in set(labels)))
    fold = blocked_folds(2 * labels + (trials < 0), trials, count)
    # From the other end, so that a class with one trial of each sort has them in two folds.
    return np.where(trials < 0, count - 1 - fold, fold)


def folds(segments: Sequence[Segment]) -> list[tuple[list[Segment], list[Segment]]]:
    """Train and test sets."""
    fold = segment_folds(segments)
    return [
        (list(compress(segments, fold != i)), list(compress(segments, fold == i)))
        for i in np.unique(fold)
    ]


def _fit_classifier(
    stage: WindowStage,
    views: Sequence[Rows],
    data: TrainingSet,
    config: Config,
    unseen: Container[int] = (),
) -> Classifier:
    """Rows are repeated back up to the frame rate, at which the classifier will go on learning."""
    repeats = max(1, data.decimation // len(views))
    if noisy := [segment for segment in data.noisy if segment.trial not in unseen]:
        views = [*views, *[rows_of(stage, noisy)] * len(views)]
    rows = Rows(*(np.repeat(column, repeats, axis=0) for column in joined(views)))
    hints = Hints(rows.suspect, stage.plausible(), rows.trials, data.spec.setup.overlap)
    classifier = new_classifier(config, per_pair=stage.per_pair, groups=stage.groups)
    return classifier.fit(rows.features, rows.labels, hints)
