"""Learn from the pauses what rest looks like, and so make a window model ready for the paces."""

from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from bci_online.classifiers.base.folds import out_of_fold
from bci_online.classifiers.prior import Belief, PriorLDA
from bci_online.config import Config
from bci_online.core.detector import BASELINE_SDS, LEAST_P, REST, UNKNOWN, Detector, HeldOut
from bci_online.core.scores import place_commands
from bci_online.core.temperature import centred_log
from bci_online.core.training import forecast
from bci_online.core.training.calibration import FOLDS
from bci_online.core.training.operating_curve import (
    forecast_at,
    low_level,
    operating_curve,
    smoothed,
)
from bci_online.core.training.training_set import TrainingSet, rows_of
from bci_online.core.window_model import WindowModel
from bci_online.messages import SelfPacedPoint

M = TypeVar("M", bound=WindowModel)
_LEAST_REST_S = 8.0
#: A short rest may happen to be calm. The spread within tasks counts as this much more of it.
_TASKS_WORTH_S = 45.0
_ROWS_HZ = 4
#: A model keeps this many held-out rows, the newest: 25 minutes.
_MOST_ROWS = 6000
_OPENING_ROWS = 40


class _Series(NamedTuple):
    """Every valid frame in order of time, four a second.

    `order` gives each one's place among the rows of the trials, followed by those between them.
    """

    order: np.ndarray
    t: np.ndarray
    trial: np.ndarray
    target: np.ndarray
    #: Whether the whole window lies in a task.
    task: np.ndarray

    @property
    def rest(self) -> np.ndarray:
        return self.trial == REST

    @property
    def is_enough(self) -> bool:
        return bool(self.rest.sum() >= _LEAST_REST_S * _ROWS_HZ and self.task.any())


def with_paces(
    model: M, data: TrainingSet, held_out_p: np.ndarray, config: Config, prior: Belief | None = None
) -> M:
    """A newly fitted model with all that the paces need, and their forecast in its outcome.

    The arguments are as for `fit_detector`.
    """
    rows, outcome = rows_of(data.spec.with_stages(), data.segments), model.calibration
    correlation = forecast.correlation(held_out_p, rows, data.rows_per_window)
    detector, self_paced = fit_detector(model, data, held_out_p, config, prior)
    cued = forecast.cued(held_out_p, rows, data.rows_per_window, correlation, config)
    outcome.forecast = forecast.of_both_paces(cued, self_paced, config)
    outcome.summary += forecast.in_words(outcome, config)
    model = replace(model, correlation=correlation, detector=detector)
    outcome.warnings += model.pace_warnings(config) + config.warnings()
    return model


def fit_detector(
    model: WindowModel,
    data: TrainingSet,
    held_out_p: np.ndarray,
    config: Config,
    prior: Belief | None,
) -> tuple[Detector | None, list[SelfPacedPoint]]:
    """A detector on the features of the model's last stage, and its forecast.

    There is none if `data` holds too little rest. `held_out_p` holds the probabilities of the rows
    of `data.segments`. `prior` is what rest and control are expected to look like.
    """
    series, stage = _series(data, config), model.front.stages[-1].name
    if not series.is_enough:
        return None, []
    features = model.front.features([*data.segments, *data.between])
    p = model.probabilities(features)
    p[: len(held_out_p)] = held_out_p
    X, logs = features[stage][series.order], centred_log(p[series.order], LEAST_P)
    expected = prior or Belief.of_nothing(2, X.shape[1])
    known, y = series.rest | series.task, series.task.astype(np.intp)
    per_sample = _rows_per_sample(data)

    def unseen_scores(held: np.ndarray) -> np.ndarray:
        seen = known & ~held
        seen = seen if len(set(y[seen])) == 2 else known  # All the rest may be in one block.
        belief = expected.given(X[seen], y[seen], per_sample * seen.sum() / known.sum())
        weights, thresholds = belief.rules()
        return X[held] @ weights[0] - thresholds[0]

    control = out_of_fold(np.cumsum(series.task) * FOLDS // (series.task.sum() + 1), unseen_scores)
    lda = PriorLDA.believing(expected.given(X[known], y[known], per_sample), per_sample)
    targets = np.unique(series.target[series.task])
    by_target = [logs[series.task & (series.target == target)] for target in targets]
    errors = np.concatenate([own - own.mean(axis=0) for own in by_target])
    control_sd = _cautious(_sd(control[series.rest]), _sd(control[series.task]), series)
    class_sd = _cautious(_lead(logs[series.rest]), _lead(errors), series)
    held_out, level = _held_out(series, control / control_sd, logs / class_sd)
    class_sd *= model.temperature.value
    return _with_thresholds(stage, lda, control_sd, class_sd, held_out, level, config)


def update_detector(
    old: WindowModel, new: WindowModel, data: TrainingSet, config: Config
) -> tuple[Detector | None, list[SelfPacedPoint]]:
    """The detector for `new` and its forecast, from that of `old`, which has not seen `data`.

    The thresholds rest on earlier days too. The forecast is of `data` alone, as the accuracy is.
    """
    detector, series = old.detector, _series(data, config)
    assert detector is not None
    segments = [*data.segments, *data.between]
    old_rows, new_rows = (m.front.features(segments).only(series.order) for m in (old, new))
    rest = series.rest if series.is_enough else slice(None)
    old_logs = centred_log(old.probabilities(old_rows), LEAST_P) * old.temperature.value
    new_logs = centred_log(new.probabilities(new_rows), LEAST_P) * new.temperature.value
    class_sd = detector.class_sd * _lead(new_logs[rest]) / _lead(old_logs[rest])
    X, known = new_rows[detector.stage], series.rest | series.task
    control = detector.lda.scores(X)[:, 0]
    today, level = _held_out(series, control / detector.control_sd, old_logs / detector.class_sd)
    if not series.is_enough:
        points = forecast_at(today, detector.thresholds, config.rest_option)
        return replace(detector, class_sd=class_sd), points
    belief = detector.lda.faded().given(X[known], series.task[known] * 1, _rows_per_sample(data))
    lda = PriorLDA.believing(belief, _rows_per_sample(data))
    control_sd = detector.control_sd * _sd(lda.scores(X[rest])) / _sd(control[rest])
    first = detector.held_out.trial.max(initial=0) + 1
    today = replace(today, trial=np.where(today.trial < 0, today.trial, today.trial + first))
    both = HeldOut(
        *map(np.concatenate, zip(detector.held_out.columns(), today.columns(), strict=True))
    )
    detector, _ = _with_thresholds(detector.stage, lda, control_sd, class_sd, both, level, config)
    return detector, forecast_at(today, detector.thresholds, config.rest_option)


def _with_thresholds(
    stage: str,
    lda: PriorLDA,
    control_sd: float,
    class_sd: float,
    held_out: HeldOut,
    level: float,
    config: Config,
) -> tuple[Detector, list[SelfPacedPoint]]:
    """`level` is the baseline that was taken from the newest of the held-out scores."""
    # Of a very long calibration, only the earlier pauses were collected.
    stop = max(int(np.flatnonzero(held_out.trial == REST)[-1]) + 1, _MOST_ROWS)
    held_out = HeldOut(*(column[stop - _MOST_ROWS : stop] for column in held_out.columns()))
    thresholds, points = operating_curve(held_out, config.rest_option)
    score = smoothed(held_out.control, held_out.step_s)
    low, high = score[held_out.trial == REST], score[held_out.trial >= 0]
    slope = 2 * max(high.mean() - low.mean(), 0.0) / (low.var() + high.var() + 1e-9)
    opening = level + np.quantile(score, (np.arange(_OPENING_ROWS) + 0.5) / _OPENING_ROWS)
    shuffled = opening[np.random.default_rng(0).permutation(_OPENING_ROWS)]
    middle = float(low.mean() + high.mean()) / 2
    detector = Detector(
        stage, lda, control_sd, class_sd, shuffled, float(slope), middle, thresholds, held_out
    )
    return detector, points


def _series(data: TrainingSet, config: Config) -> _Series:
    step_s = data.decimation / data.spec.setup.frame_rate_hz
    segments = [*data.segments, *data.between]
    t = np.concatenate([segment.t + step_s * np.arange(len(segment.ends)) for segment in segments])
    targets = np.repeat([s.target for s in segments], [len(s.ends) for s in segments])
    order = np.argsort(t, kind="stable")[:: max(1, round(1 / (_ROWS_HZ * step_s)))]
    t, rest = t[order], -2 if config.rest_option is None else config.rest_option
    at, at_rest = place_commands(t, data.spans, config.rest_option)
    target = np.array([*(span.target for span in data.spans), -1], np.int64)[at]
    trial = np.where(at_rest, REST, np.where((target >= 0) & (target != rest), at, UNKNOWN))
    task = (targets[order] >= 0) & (targets[order] != rest)
    return _Series(order, t, trial, target, task)


def _held_out(series: _Series, control: np.ndarray, logs: np.ndarray) -> tuple[HeldOut, float]:
    """The held-out frames, and the baseline taken from `control`. A row of zeros marks each gap."""
    step_s = np.diff(series.t, prepend=series.t[0] - 1 / _ROWS_HZ)
    gaps = np.flatnonzero(step_s > 2 / _ROWS_HZ)
    gap_s, step_s[gaps] = step_s[gaps] - 1 / _ROWS_HZ, 1 / _ROWS_HZ
    level = low_level(smoothed(control, step_s)) + BASELINE_SDS
    columns = (step_s, control - level, logs, series.trial, series.target)
    fillers = (gap_s, 0.0, 0.0, UNKNOWN, -1)
    filled = (np.insert(c, gaps, f, axis=0) for c, f in zip(columns, fillers, strict=True))  # type: ignore[call-overload]
    return HeldOut(*filled), level


def _rows_per_sample(data: TrainingSet) -> float:
    return max(1.0, _ROWS_HZ * data.spec.setup.features.window_s)


def _cautious(at_rest: float, in_tasks: float, series: _Series) -> float:
    weights = series.rest.sum() / _ROWS_HZ, _TASKS_WORTH_S
    return max(at_rest, float(np.sqrt(np.average([at_rest**2, in_tasks**2], weights=weights))))


def _sd(values: np.ndarray) -> float:
    return max(float(values.std()), 1e-9)


def _lead(logs: np.ndarray) -> float:
    """The root mean square of the best class's lead over the next."""
    ranked = np.sort(logs, axis=1)
    return max(float(np.sqrt(np.mean((ranked[:, -1] - ranked[:, -2]) ** 2))), 1e-9)
