"""From recordings of cued imagery to a model. Each trial is scored by a fit that has not seen it.

Spatial filters separate their own training trials better than any later ones. So the classifier is
fitted to each trial twice: as the final filters see it, and as filters that never saw it do.
"""

from collections.abc import Container, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from bci_online.classifiers.base.coupling import softmax
from bci_online.classifiers.base.folds import blocked_folds, out_of_fold
from bci_online.classifiers.base.protocol import Classifier, Hints
from bci_online.classifiers.linear.self_training import SelfTraining
from bci_online.config import Config
from bci_online.core.balance import for_equal_recalls
from bci_online.core.model import new_classifier
from bci_online.core.paradigm import paradigm_of
from bci_online.core.scorer import Rows
from bci_online.core.temperature import TINY, Temperature, centred_log
from bci_online.core.training.calibration import FOLDS, calibration_outcome, learned_details
from bci_online.core.training.rest import with_paces
from bci_online.core.training.training_set import TrainingSet, collect, rows_of
from bci_online.core.weighing import trust
from bci_online.core.window_model import pair_accuracies
from bci_online.frontend.recording import Progress, Recording
from bci_online.frontend.stage import Segment
from bci_online.paradigms.imagery import physiology
from bci_online.paradigms.imagery.csp import CspStage, SensorimotorStage, with_sensorimotor
from bci_online.paradigms.imagery.model import ImageryModel
from bci_online.paradigms.imagery.origin import origin_warnings, setup_warnings
from bci_online.paradigms.imagery.stages import FittedStage, PluginStage
from bci_online.paradigms.imagery.summary import Summary

#: In a calibration's model the starter counts as this many trials.
_STARTER_TRIALS = 8


class CrossValidated(NamedTuple):
    """A model, and the held-out `scores` of the `rows` of its training set's segments."""

    model: ImageryModel
    rows: Rows
    scores: np.ndarray

    @property
    def p(self) -> np.ndarray:
        """The held-out probabilities of the classifier and the prior."""
        return self.model.classifier.posterior(self.scores / self.model.temperature.value)


def fit_imagery(
    recordings: Sequence[Recording], config: Config, progress: Progress
) -> ImageryModel:
    """A model with the config's own settings."""
    data = collect(recordings, config, lambda share: progress(0.6 * share))
    return fit_collected(data, config, lambda share: progress(0.6 + 0.4 * share))


def fit_collected(data: TrainingSet, config: Config, progress: Progress) -> ImageryModel:
    """A whole model from a training set, whose front end is yet to get its stages."""
    data = replace(data, spec=with_sensorimotor(data.spec, data.background))
    stages = {stage.name: stage for stage in paradigm_of(config).stages}
    stage_type = stages.get(config.features.kind, PluginStage)
    assert issubclass(stage_type, FittedStage)
    stage = stage_type.fit(data)
    fit = cross_validate(stage, data, config, progress)
    model, p = _weighed(fit, data, config) if config.recalibration.refit else (fit.model, fit.p)
    outcome = calibration_outcome(p, fit.rows.labels, fit.rows.trials, config.classes)
    outcome.warnings, outcome.details = list(data.warnings), learned_details(model.classifier)
    model = replace(model, calibration=outcome, pair_accuracies=pair_accuracies(p, fit.rows.labels))
    outcome.warnings += setup_warnings(data.spec.setup, config)
    outcome.warnings += [] if outcome.at_chance else origin_warnings(data, p)
    model = with_paces(model, data, p, config, physiology.belief_about_control(data.spec))
    if not config.recalibration.refit:
        return model
    segments = data.segments if isinstance(stage, CspStage) else []
    return replace(model, summary=Summary().extended(segments, model.front))


def _weighed(
    fit: CrossValidated, data: TrainingSet, config: Config
) -> tuple[ImageryModel, np.ndarray]:
    """The model with the starter's share and equal recalls, and its held-out probabilities."""
    model, rows = fit.model, fit.rows
    features = model.front.features(data.segments)
    starter = model.prior and physiology.starter_as_predecessor(model.front, config.classes)
    if starter:
        share = _STARTER_TRIALS / (_STARTER_TRIALS + len(np.unique(rows.trials)))
        factor = trust(starter.logs(features), rows, data.rows_per_window)
        model = replace(model, predecessor=replace(starter.scaled(factor), share=share))
    p = model.corrected(fit.p, features)
    if len(config.classes) == 2:  # Its threshold is unbiased already.
        return model, p
    logs = centred_log(p, TINY)

    def unseen_logs(held: np.ndarray) -> np.ndarray:
        return logs[held] + for_equal_recalls(logs[~held], rows.labels[~held], rows.trials[~held])

    fold = np.repeat(segment_folds(data.segments), [len(s.ends) for s in data.segments])
    offsets = for_equal_recalls(logs, rows.labels, rows.trials)
    return replace(model, offsets=offsets), softmax(out_of_fold(fold, unseen_logs))


def cross_validate(
    stage: FittedStage, data: TrainingSet, config: Config, progress: Progress
) -> CrossValidated:
    """The classifier and the prior for a `stage` that is fitted to all of `data`.

    Each fold refits all that sees labels.
    """
    fold = segment_folds(data.segments)
    row_fold = np.repeat(fold, [len(segment.ends) for segment in data.segments])
    splits, unseen = folds(data.segments), list[Rows]()

    def unseen_scores(held: np.ndarray) -> np.ndarray:
        train, test = splits[len(unseen)]
        part = type(stage).fit(replace(data, segments=train), like=stage)
        unseen.append(rows_of(data.spec.with_stages(part), test))
        seen = rows_of(data.spec.with_stages(part), train)
        classifier = _fit_classifier(part, [seen], data, config, {s.trial for s in test})
        progress(len(unseen) / (len(splits) + 1))
        return classifier.scores(unseen[-1].features[stage.name])

    scores = out_of_fold(row_fold, unseen_scores)
    rows, held_out = rows_of(data.spec.with_stages(stage), data.segments), Rows.joined(unseen)
    classifier = _fit_classifier(
        stage, [rows, held_out] if stage.per_pair else [rows], data, config
    )
    if stage.folds_agree and np.std(scores):
        scores *= np.std(classifier.scores(held_out.features[stage.name])) / np.std(scores)
    prior, scores = physiology.fit_prior(data, config, row_fold, scores)
    temperature = Temperature.fit(classifier.posterior, scores, rows.labels, data.rows_per_window)
    p = classifier.posterior(scores / temperature.value)
    outcome = calibration_outcome(p, rows.labels, rows.trials, config.classes)
    model = ImageryModel(
        classes=config.classes,
        kind=config.classifier.kind,
        calibration=outcome,
        front=data.spec.with_stages(stage, *filter(None, [data.spec.stage(SensorimotorStage)])),
        classifier=classifier,
        temperature=temperature,
        prior=prior,
    )
    if isinstance(classifier, SelfTraining):
        pauses = model.scores(model.front.features(data.between)) if data.between else scores[:0]
        classifier.hold_out(scores, rows.labels, rows.trials, pauses)
    return CrossValidated(model, rows, scores)


def segment_folds(segments: Sequence[Segment]) -> np.ndarray:
    """Each segment's fold: a stretch of time, with its share of each class's trials.

    Trials from a summary, which are numbered below 0, are shared out apart from today's.
    """
    labels, trials = np.array([(segment.target, segment.trial) for segment in segments]).T
    count = min(FOLDS, *(len(set(trials[labels == label])) for label in set(labels)))
    fold = blocked_folds(2 * labels + (trials < 0), trials, count)
    # From the other end, so that a class with one trial of each sort has them in two folds.
    return np.where(trials < 0, count - 1 - fold, fold)


def folds(segments: Sequence[Segment]) -> list[tuple[list[Segment], list[Segment]]]:
    """For each fold, the segments to train on and those to test on."""
    fold = segment_folds(segments)
    return [
        (list(compress(segments, fold != i)), list(compress(segments, fold == i)))
        for i in np.unique(fold)
    ]


def _fit_classifier(
    stage: FittedStage,
    views: Sequence[Rows],
    data: TrainingSet,
    config: Config,
    unseen: Container[int] = (),
) -> Classifier:
    """Fit to one or two `views` of the same trials, and to the noisy frames of those that are seen.

    Rows are repeated back up to the frame rate, at which the classifier will go on learning.
    """
    repeats = max(1, data.decimation // len(views))
    noisy = [segment for segment in data.noisy if segment.trial not in unseen]
    if noisy:
        views = [*views, *[rows_of(data.spec.with_stages(stage), noisy)] * len(views)]
    rows = Rows.joined(views)
    order = np.repeat(np.arange(len(rows.labels)), repeats)
    hints = Hints(
        rows.suspect[order], stage.plausible(), rows.trials[order], data.spec.setup.overlap
    )
    classifier = new_classifier(config, per_pair=stage.per_pair, groups=stage.groups)
    return classifier.fit(rows.features[stage.name][order], rows.labels[order], hints)
