"""What a user can expect of the cued pace, from held-out trials; and both paces in plain words."""

import numpy as np

from bci_online.config import Config
from bci_online.core.scorer import Rows
from bci_online.core.temperature import USUAL_CORRELATION, centred_log, variance_ratio
from bci_online.messages import CalibrationOutcome, CuedPoint

_FLOORS = (0.0, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95)
#: The usual correlation counts as this many trials.
_USUAL_TRIALS = 20


def correlation(p: np.ndarray, rows: Rows, rows_per_window: float) -> float:
    """The `correlation` of `variance_ratio` that these held-out probabilities show."""
    errors = centred_log(p)
    for label in np.unique(rows.labels):
        errors[rows.labels == label] -= errors[rows.labels == label].mean(axis=0)
    means, _, windows = _by_trial(errors, rows, rows_per_window)
    independent = np.mean([variance_ratio(span, 0.0) for span in windows])
    if independent > 0.9 or not errors.any():
        return USUAL_CORRELATION
    ratio = np.mean(means**2) / np.mean(errors**2) * len(means) / max(len(means) - p.shape[1], 1)
    found = np.clip((ratio - independent) / (1 - independent), 0, 1)
    return float(np.average([found, USUAL_CORRELATION], weights=[len(means), _USUAL_TRIALS]))


def cued(
    p: np.ndarray, rows: Rows, rows_per_window: float, correlation: float, config: Config
) -> list[CuedPoint]:
    """For each floor, the shares of trials that would be answered, and answered rightly.

    `p` holds the held-out probabilities of `rows`. Each trial is taken to run to its end, and only
    those that call for a command count.
    """
    means, labels, windows = _by_trial(centred_log(p), rows, rows_per_window)
    logs = means / np.array([[variance_ratio(span, correlation)] for span in windows])
    confidence = 1 / np.exp(logs - logs.max(axis=1, keepdims=True)).sum(axis=1)
    rest = -1 if config.rest_option is None else config.rest_option
    best, wanted, points = logs.argmax(axis=1), labels != rest, []
    for floor in _FLOORS:
        answered = (confidence >= floor) & (best != rest)
        if answered[wanted].any():
            right = np.mean((best == labels)[answered & wanted])
            points.append(
                CuedPoint(
                    floor=floor, answered=round(answered[wanted].mean(), 3), right=round(right, 3)
                )
            )
    return points


def in_words(outcome: CalibrationOutcome, config: Config) -> str:
    """The forecast as a sentence that begins with a space; nothing if there is no forecast."""
    forecast, settings = outcome.forecast, config.commands
    if not forecast.cued:
        return ""
    text = f" When asked, {_share(forecast.cued[0].right)} answers will be right"
    points = forecast.self_paced
    if not points:
        return f"{text}."
    rate, rates = settings.false_per_minute, [point.false_per_minute for point in points]
    right = float(np.interp(np.log(rate), np.log(rates), [point.right for point in points]))
    false = "1 false command" if rate == 1 else f"{rate:g} false commands"
    return (
        f"{text}; self-paced, {_share(right)} attempts will succeed, with up to {false} a minute."
    )


def _share(share: float) -> str:
    tenths = round(10 * share)
    return {0: "hardly any", 10: "nearly all"}.get(tenths, f"about {tenths} in 10")


def _by_trial(
    values: np.ndarray, rows: Rows, rows_per_window: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each trial's mean row, its label, and how many windows its frames span."""
    _, firsts, index, counts = np.unique(rows.trials, True, True, True)
    sums = np.zeros((len(counts), values.shape[1]))
    np.add.at(sums, index, values)
    spans = (counts - 1) / rows_per_window
    return sums / counts[:, np.newaxis], rows.labels[firsts], spans
