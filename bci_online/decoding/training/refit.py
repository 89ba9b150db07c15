"""The slow end of a recalibration: the classifier if it cannot update, the filters, and rest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bci_online.config import ClassifierSettings, Config, StarterSettings
from bci_online.decoding.features.base import TrainingSet
from bci_online.decoding.features.csp import CspStage
from bci_online.decoding.features.sensorimotor import with_sensorimotor
from bci_online.decoding.model import Model
from bci_online.decoding.online.recalibration import Refit
from bci_online.decoding.summary import STRIDE, Summary
from bci_online.decoding.temperature import losses, relative_loss
from bci_online.decoding.training import forecast
from bci_online.decoding.training.cross_validation import cross_validate
from bci_online.decoding.training.detector import fit_detector, update_detector
from bci_online.decoding.training.fit import fit_model
from bci_online.decoding.training.rows import Rows, frame_rows
from bci_online.decoding.training.training_set import collect_again
from bci_online.errors import BciError
from bci_online.frontend.recording import Progress, Recording
from bci_online.messages import Forecast

#: Fewer new trials than this cannot say whether new filters are better.
_LEAST_TRIALS = 4
#: With fewer than this, the cued forecast stays as it was, and is not spoken of.
_FORECAST_TRIALS = 8


def run_refit(
    job: Refit,
    recordings: Sequence[Recording],
    config: Config,
    progress: Progress = lambda share: None,
) -> tuple[Model, str]:
    """The model, and sentences for the outcome. `recordings` are of the recalibration.

    Only what `is_needed` can raise. The rest keeps the id that the recalibration gave.
    """
    model = job.run()
    if not job.refines:
        return model, ""
    try:
        if not recordings:
            raise BciError("No signal came.")
        if model.front.is_starter:
            better = fit_model(recordings, config, progress)
            words = f" The user now has a model of their own. {better.calibration.summary}"
        else:
            better, words = _refine(job, model, recordings, config, progress)
    except BciError as error:
        return model, f" Nothing more was refitted. {error}"
    return replace(better, id=model.id, parent=model.parent), words


def _refine(
    job: Refit, model: Model, recordings: Sequence[Recording], config: Config, progress: Progress
) -> tuple[Model, str]:
    own, original, words = _config_of(model, config), job.original, ""
    today = collect_again(recordings, own, original.front)
    progress(0.3)
    front = with_sensorimotor(original.front, today.background)
    today, model = replace(today, spec=front), replace(model, front=front)
    original = replace(original, front=front)
    if front.signal and config.recentring.enabled:
        today = _centred(today)
    if config.recalibration.refit:
        summary = model.summary or Summary()
        if "filters" in front.stage:
            if summary.trials and config.recentring.enabled:  # Only that lets days be pooled.
                model, words = _with_new_filters(model, today, own, job.loss, progress)
            summary = summary.extended(today.segments, front)
        model = replace(model, summary=summary)
    if original.detector:
        detector, self_paced = update_detector(today, own, original, model)
    else:
        unseen = original.probabilities(frame_rows(front, today.segments).features)
        detector, self_paced = fit_detector(today, own, model, unseen)
    cued = model.calibration.forecast.cued
    if enough := len(np.unique(job.trials)) >= _FORECAST_TRIALS:
        rows = Rows(job.rows, job.labels, job.trials, job.suspect)
        cued = forecast.cued(job.p, rows, front.setup.overlap, model.correlation, own)
    expected = Forecast(cued=cued, self_paced=self_paced)
    outcome = model.calibration.model_copy(update={"forecast": expected})
    model = replace(model, detector=detector, calibration=outcome)
    return model, words + forecast.in_words(outcome, config) * enough


def _centred(today: TrainingSet) -> TrainingSet:
    """With today's mean taken from the features, as the running mean does live."""
    offset = frame_rows(today.spec, today.background).features.mean(axis=0)
    segments, between = (
        [replace(segment, offset=offset) for segment in part]
        for part in (today.segments, today.between)
    )
    return replace(today, segments=segments, between=between)


def _with_new_filters(
    model: Model, today: TrainingSet, config: Config, loss: float, progress: Progress
) -> tuple[Model, str]:
    """A fit to old and new trials, if it predicts the new ones with less than `loss`."""
    assert model.summary is not None
    kept = model.summary.segments(today.spec, today.rows_per_window / STRIDE)
    data = replace(today, segments=[*kept, *today.segments])
    trials = {segment.trial: segment.label for segment in data.segments}
    counts = np.bincount(list(trials.values()), minlength=data.classes)
    if len(trials) - len(kept) < _LEAST_TRIALS or counts.min() < 2:
        return model, ""
    old = CspStage(today.spec)
    new = CspStage.fit(data, like=old)
    # The same windows through both show how the mean moves, so the running mean stays true.
    mean = new.spec.stage["mean"] + new.mean_row(data.background) - old.mean_row(data.background)
    new = CspStage(replace(new.spec, stage={**new.spec.stage, "mean": mean}))
    fit = cross_validate(new, data, config, lambda share: progress(0.3 + 0.6 * share))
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
        prior_weight=fit.model.prior_weight,
        temperature=temperature,
    ), (
        f" A refit from {len(kept)} earlier and {len(trials) - len(kept)} new trials, with new "
        "spatial filters, predicted held-out trials better, and is in use."
    )


def _config_of(model: Model, config: Config) -> Config:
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
