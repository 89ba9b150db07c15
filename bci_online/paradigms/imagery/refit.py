"""The slow end of a recalibration: a refit, weighed with the old model, and a new forecast."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bci_online.classifiers.base.coupling import softmax
from bci_online.classifiers.registry import KINDS
from bci_online.config import Config
from bci_online.config.sections import ClassifierSettings, StarterSettings
from bci_online.core.balance import for_equal_recalls
from bci_online.core.learning.learner import JobResult
from bci_online.core.learning.recalibration import Refit
from bci_online.core.model import Model
from bci_online.core.scorer import Rows
from bci_online.core.temperature import TINY, centred_log, losses
from bci_online.core.training import forecast
from bci_online.core.training.calibration import fit_model
from bci_online.core.training.rest import fit_detector, update_detector
from bci_online.core.training.training_set import TrainingSet, collect_again, rows_of
from bci_online.core.weighing import Predecessor, trust
from bci_online.core.window_model import pair_accuracies
from bci_online.errors import BciError
from bci_online.frontend.recording import Progress, Recording
from bci_online.frontend.stage import Segment
from bci_online.paradigms.imagery.csp import CspStage, with_sensorimotor
from bci_online.paradigms.imagery.fit import cross_validate
from bci_online.paradigms.imagery.model import ImageryModel
from bci_online.paradigms.imagery.physiology import belief_about_control
from bci_online.paradigms.imagery.summary import STRIDE, Summary

#: Fewer new trials than this move the model too little for new filters, weighing or a new forecast.
_LEAST_TRIALS = 4
#: The old model's share in the average. Neither is known to be the better one.
_OLD_SHARE = 0.5
#: Against the bias that today's trials show, the belief in none counts as this many of each class.
_UNBIASED_TRIALS = 12


class _HeldOut(NamedTuple):
    """The `rows` of today's trials, and their probabilities by a model that had not seen them."""

    rows: Rows
    p: np.ndarray
    rows_per_window: float


def refine(
    job: Refit, model: Model, recordings: Sequence[Recording], config: Config, progress: Progress
) -> JobResult:
    """The recalibrated `model`, improved from the `recordings` of the recalibration if it can be.

    The result keeps the model's id, and a failure only adds a remark.
    """
    try:
        if not recordings:
            raise BciError("No signal came.")
        if model.front.is_starter:
            better = fit_model(recordings, config, progress)
            remarks = f" The user now has a model of their own. {better.calibration.summary}"
        else:
            better, remarks = _refined(job, model, recordings, config, progress)
    except BciError as error:
        return JobResult(model, f" Nothing more was refitted. {error}")
    return JobResult(replace(better, id=model.id, parent=model.parent), remarks)


def _refined(
    job: Refit, model: Model, recordings: Sequence[Recording], config: Config, progress: Progress
) -> tuple[Model, str]:
    assert isinstance(model, ImageryModel) and isinstance(job.original, ImageryModel)
    own, remarks = _config_of(model, config), ""
    today = collect_again(recordings, own, job.original.front)
    progress(0.3)
    front = with_sensorimotor(job.original.front, today.background)
    today, model = replace(today, spec=front), replace(model, front=front)
    original = replace(job.original, front=front)
    if front.signal and config.recentring.enabled:
        today = _centred(today)
    held_out = _HeldOut(job.rows, job.p, front.setup.overlap)
    if config.recalibration.refit:
        model, held_out, remarks = _refitted(job, model, original, today, own, progress)
    rows, p, per_window = held_out
    if original.detector:
        detector, self_paced = update_detector(original, model, today, own)
    else:
        unseen = original.probabilities(front.features(today.segments))
        detector, self_paced = fit_detector(model, today, unseen, own, belief_about_control(front))
    model = replace(model, detector=detector)
    if len(np.unique(rows.trials)) >= _LEAST_TRIALS:
        cued = forecast.cued(p, rows, per_window, model.correlation, own)
        expected = forecast.of_both_paces(cued, self_paced, own)
        outcome = model.calibration.model_copy(update={"forecast": expected})
        model = replace(model, calibration=outcome, pair_accuracies=pair_accuracies(p, rows.labels))
        remarks += forecast.in_words(outcome, config)
    return model, remarks


def _centred(today: TrainingSet) -> TrainingSet:
    """The training set with today's mean taken from its features, as the running mean does live."""
    features = today.spec.features(today.background)
    offsets = {name: rows.mean(axis=0) for name, rows in features.items()}
    segments = [replace(segment, offsets=offsets) for segment in today.segments]
    between = [replace(segment, offsets=offsets) for segment in today.between]
    return replace(today, segments=segments, between=between)


def _refitted(
    job: Refit,
    model: ImageryModel,
    old: ImageryModel,
    today: TrainingSet,
    config: Config,
    progress: Progress,
) -> tuple[ImageryModel, _HeldOut, str]:
    """The model with new filters if it can have them, and weighed together with the `old` one."""
    summary, front = model.summary or Summary(), today.spec
    is_enough = len({segment.trial for segment in today.segments}) >= _LEAST_TRIALS
    # Only re-centring lets days be pooled.
    kept = _kept_trials(summary, today) if is_enough and config.recentring.enabled else []
    if kept:
        model, held_out = _with_new_filters(model, kept, today, config, progress)
        old_p = old.probabilities(front.features(today.segments))
        remarks = f" New spatial filters were fitted to these and {len(kept)} earlier trials."
    else:
        held_out, remarks = _HeldOut(job.rows, job.p, front.setup.overlap), ""
        old_p = job.original.probabilities(job.rows.features)
    # Without re-centring only self-training follows the drift, and a predecessor would not.
    may_weigh = config.recentring.enabled or not model.classifier.self_trains
    if not is_enough:
        model = replace(model, predecessor=old.predecessor)
    # A lab wants to see its own method alone. A kind that was refitted to these trials and no
    # others has no held-out scores.
    elif may_weigh and model.kind in KINDS and (kept or model.classifier.updates):
        windows = [*kept, *today.segments, *today.between, *today.background]
        model, held_out = _weighed(model, old, windows, held_out, centred_log(old_p, TINY))
        remarks += " The model in use weighs the new one and the old one together."
    if front.stage(CspStage):
        summary = summary.extended(today.segments, front)
    return replace(model, summary=summary), held_out, remarks


def _kept_trials(summary: Summary, today: TrainingSet) -> list[Segment]:
    """The earlier trials to pool with today's. There are none if a class would have too few."""
    if not summary.trials:
        return []
    kept = summary.segments(today.spec, today.rows_per_window / STRIDE)
    targets = {segment.trial: segment.target for segment in (*kept, *today.segments)}
    counts = np.bincount(list(targets.values()), minlength=today.classes)
    return kept if counts.min() >= 2 else []


def _with_new_filters(
    model: ImageryModel, kept: list[Segment], today: TrainingSet, config: Config, progress: Progress
) -> tuple[ImageryModel, _HeldOut]:
    """The model with filters and a classifier that are fitted to the `kept` trials and today's."""
    old, data = today.spec.stage(CspStage), replace(today, segments=[*kept, *today.segments])
    assert old is not None
    new = CspStage.fit(data, like=old)
    # The same windows through both show how the mean moves, so the running mean stays true.
    mean = new.mean + new.mean_row(data.background) - old.mean_row(data.background)
    fit = cross_validate(
        replace(new, mean=mean), data, config, lambda share: progress(0.3 + 0.6 * share)
    )
    rows, posterior = rows_of(fit.model.front, today.segments), fit.model.classifier.posterior
    scores = fit.scores[fit.rows.trials >= 0]
    found = losses(posterior, scores, rows.labels, data.rows_per_window).sum(axis=0)
    temperature = fit.model.temperature.updated(found, quickly=True)
    offsets = None
    if data.classes > 2:
        p = posterior(fit.scores / temperature.value)
        offsets = for_equal_recalls(centred_log(p, TINY), fit.rows.labels, fit.rows.trials)
    model = replace(
        model,
        front=fit.model.front,
        classifier=fit.model.classifier,
        prior=fit.model.prior,
        temperature=temperature,
        offsets=offsets,
    )
    p = model.corrected(posterior(scores / temperature.value), rows.features)
    return model, _HeldOut(rows, p, data.rows_per_window)


def _weighed(
    new: ImageryModel,
    old: ImageryModel,
    windows: Sequence[Segment],
    held_out: _HeldOut,
    old_logs: np.ndarray,
) -> tuple[ImageryModel, _HeldOut]:
    """The average of the two models, less the bias that today's trials show in it.

    New filters are matched to the old ones, so the old model can read the new features. It is
    imitated on those of the `windows`. `old_logs` are its own, for the held-out rows.
    """
    rows, p, rows_per_window = held_out
    factor = trust(old_logs, rows, rows_per_window)
    # Both models' own offsets come out of the average, and the new one's go back in after it.
    old_offsets, offsets = (0.0 if each.offsets is None else each.offsets for each in (old, new))
    features = new.front.features(windows)
    imitated = centred_log(old.probabilities(features), TINY) - old_offsets
    predecessor = Predecessor.imitating(factor * imitated, features, _OLD_SHARE)
    logs = _OLD_SHARE * factor * (old_logs - old_offsets) + offsets
    logs += (1 - _OLD_SHARE) * (centred_log(p, TINY) - offsets)
    each = len(np.unique(rows.trials)) / len(new.classes)
    today = for_equal_recalls(logs, rows.labels, rows.trials, each / (each + _UNBIASED_TRIALS))
    predecessor = replace(predecessor, intercept=predecessor.intercept + today / _OLD_SHARE)
    return replace(new, predecessor=predecessor), held_out._replace(p=softmax(logs + today))


def _config_of(model: ImageryModel, config: Config) -> Config:
    """`config`, with the settings that the model was fitted with."""
    options = model.classifier.get_params()
    options = {k: v for k, v in options.items() if k not in ("per_pair", "n_electrodes")}
    return model.ordered(config).model_copy(
        update={
            "features": model.front.setup.features,
            "classifier": ClassifierSettings(kind=model.kind, options=options),
            "starter": StarterSettings(prior=model.prior is not None),
        }
    )
