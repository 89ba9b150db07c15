"""The slow end of a recalibration: new spatial filters, the detector and the forecast."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bci_online.config import Config
from bci_online.config.sections import ClassifierSettings, StarterSettings
from bci_online.core.learning.learner import JobResult
from bci_online.core.learning.recalibration import Refit
from bci_online.core.model import Model
from bci_online.core.temperature import losses, relative_loss
from bci_online.core.training import forecast
from bci_online.core.training.calibration import fit_model
from bci_online.core.training.rest import fit_detector, update_detector
from bci_online.core.training.training_set import TrainingSet, collect_again
from bci_online.errors import BciError
from bci_online.frontend.recording import Progress, Recording
from bci_online.messages import Forecast
from bci_online.paradigms.imagery.csp import CspStage, with_sensorimotor
from bci_online.paradigms.imagery.fit import cross_validate
from bci_online.paradigms.imagery.model import ImageryModel
from bci_online.paradigms.imagery.physiology import belief_about_control
from bci_online.paradigms.imagery.summary import STRIDE, Summary

#: Fewer new trials than this cannot say whether new filters are better.
_LEAST_TRIALS = 4
#: With fewer than this, the cued forecast stays as it was, and is not spoken of.
_FORECAST_TRIALS = 8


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
    if config.recalibration.refit:
        summary = model.summary or Summary()
        if front.stage(CspStage):
            if summary.trials and config.recentring.enabled:  # Only that lets days be pooled.
                model, remarks = _with_new_filters(model, today, own, job.loss, progress)
            summary = summary.extended(today.segments, front)
        model = replace(model, summary=summary)
    if original.detector:
        detector, self_paced = update_detector(original, model, today, own)
    else:
        unseen = original.probabilities(front.features(today.segments))
        detector, self_paced = fit_detector(model, today, unseen, own, belief_about_control(front))
    cued = model.calibration.forecast.cued
    has_enough = len(np.unique(job.rows.trials)) >= _FORECAST_TRIALS
    if has_enough:
        cued = forecast.cued(job.p, job.rows, front.setup.overlap, model.correlation, own)
    expected = Forecast(cued=cued, self_paced=self_paced)
    outcome = model.calibration.model_copy(update={"forecast": expected})
    if has_enough:
        remarks += forecast.in_words(outcome, config)
    return replace(model, detector=detector, calibration=outcome), remarks


def _centred(today: TrainingSet) -> TrainingSet:
    """The training set with today's mean taken from its features, as the running mean does live."""
    features = today.spec.features(today.background)
    offsets = {name: rows.mean(axis=0) for name, rows in features.items()}
    segments = [replace(segment, offsets=offsets) for segment in today.segments]
    between = [replace(segment, offsets=offsets) for segment in today.between]
    return replace(today, segments=segments, between=between)


def _with_new_filters(
    model: ImageryModel, today: TrainingSet, config: Config, loss: float, progress: Progress
) -> tuple[ImageryModel, str]:
    """A model fitted to old and new trials, if it predicts the new ones with less than `loss`."""
    old = today.spec.stage(CspStage)
    assert model.summary is not None and old is not None
    kept = model.summary.segments(today.spec, today.rows_per_window / STRIDE)
    data = replace(today, segments=[*kept, *today.segments])
    trials = {segment.trial: segment.target for segment in data.segments}
    counts = np.bincount(list(trials.values()), minlength=data.classes)
    if len(trials) - len(kept) < _LEAST_TRIALS or counts.min() < 2:
        return model, ""
    new = CspStage.fit(data, like=old)
    # The same windows through both show how the mean moves, so the running mean stays true.
    mean = new.mean + new.mean_row(data.background) - old.mean_row(data.background)
    fit = cross_validate(
        replace(new, mean=mean), data, config, lambda share: progress(0.3 + 0.6 * share)
    )
    unseen, posterior = fit.rows.trials >= 0, fit.model.classifier.posterior
    found = losses(posterior, fit.scores[unseen], fit.rows.labels[unseen], data.rows_per_window)
    if relative_loss(found.sum(axis=0)) >= loss:
        return (
            model,
            " New spatial filters were no better on held-out trials, so the old ones stay.",
        )
    temperature = fit.model.temperature.updated(found.sum(axis=0), quickly=True)
    return replace(
        model,
        front=fit.model.front,
        classifier=fit.model.classifier,
        prior=fit.model.prior,
        temperature=temperature,
    ), (
        f" A refit from {len(kept)} earlier and {len(trials) - len(kept)} new trials, with new "
        "spatial filters, predicted held-out trials better, and is in use."
    )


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
