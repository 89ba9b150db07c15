"""From recordings of cued imagery to a whole model."""

from collections.abc import Sequence
from dataclasses import replace

from bci_online.config import Config
from bci_online.decoding.features.base import TrainingSet
from bci_online.decoding.features.registry import window_stage
from bci_online.decoding.features.sensorimotor import with_sensorimotor
from bci_online.decoding.model import Model
from bci_online.decoding.summary import Summary
from bci_online.decoding.training import forecast
from bci_online.decoding.training.cross_validation import cross_validate
from bci_online.decoding.training.detector import fit_detector
from bci_online.decoding.training.origin import origin_warnings
from bci_online.decoding.training.training_set import collect
from bci_online.frontend.recording import Progress, Recording
from bci_online.messages import Forecast


def fit_imagery(recordings: Sequence[Recording], config: Config, progress: Progress) -> Model:
    data = collect(recordings, config, lambda share: progress(0.6 * share))
    return fit_collected(data, config, lambda share: progress(0.6 + 0.4 * share))


def fit_collected(data: TrainingSet, config: Config, progress: Progress) -> Model:
    data = replace(data, spec=with_sensorimotor(data.spec, data.background))
    stage = window_stage(data.spec.setup.features.kind).fit(data)
    fit = cross_validate(stage, data, config, progress)
    model, p, outcome = fit.model, fit.probabilities, fit.model.calibration
    correlation = forecast.correlation(p, fit.rows, data.rows_per_window)
    detector, self_paced = fit_detector(data, config, model, held_out_p=p)
    cued = forecast.cued(p, fit.rows, data.rows_per_window, correlation, config)
    outcome.forecast = Forecast(cued=cued, self_paced=self_paced)
    outcome.summary += forecast.in_words(outcome, config)
    outcome.warnings += [] if outcome.at_chance else origin_warnings(data, p)
    summary = None
    if config.recalibration.refit:
        has_filters = "filters" in stage.spec.stage
        summary = Summary().extended(data.segments, stage.spec) if has_filters else Summary()
    model = replace(model, correlation=correlation, detector=detector, summary=summary)
    outcome.warnings += model.lacks(config) + config.warnings()
    progress(1.0)
    return model.named(None)
