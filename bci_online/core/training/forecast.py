"""What a user can expect of the cued pace, from held-out trials; and both paces in plain words."""

from dataclasses import replace

import numpy as np

from bci_online.config import Config
from bci_online.core.scorer import Rows
from bci_online.core.scores import Answers, balanced_accuracy, confusion, score
from bci_online.core.temperature import USUAL_CORRELATION, centred_log, variance_ratio
from bci_online.core.training.calibration import luck
from bci_online.messages import CalibrationOutcome, CuedPoint, Forecast, SelfPacedPoint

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
    """For each floor, the shares of attempts that are answered, and of answers that are right.

    `p` holds the held-out probabilities of `rows`. Each trial is taken to run to its end, and each
    class to be asked for equally often. An answer in a rest trial is a wrong one. What luck could
    explain is not promised, so a user at chance gets the figures of guessing.
    """
    means, labels, windows = _by_trial(centred_log(p), rows, rows_per_window)
    logs = means / np.array([[variance_ratio(span, correlation)] for span in windows])
    confidence = 1 / np.exp(logs - logs.max(axis=1, keepdims=True)).sum(axis=1)
    rest, targets = config.rest_option, dict(enumerate(labels.tolist()))
    best, credit, points = logs.argmax(axis=1), _credit(p, rows), []
    for floor in _FLOORS:
        fired = np.flatnonzero((confidence >= floor) & (best != rest))
        commands = zip(fired.tolist(), best[fired].tolist(), strict=True)
        answers = _expected(Answers.of(targets, commands, p.shape[1], rest), credit)
        if answers.answered:
            false = answers.false_trigger_rate
            points.append(
                CuedPoint(
                    floor=floor,
                    answered=round(answers.answered / answers.attempts, 3),
                    right=round(answers.right / (answers.answered + answers.false_triggers), 3),
                    false_triggers=None if false is None else round(false, 3),
                )
            )
    return points


def of_both_paces(
    cued: list[CuedPoint], self_paced: list[SelfPacedPoint], config: Config
) -> Forecast:
    """The whole forecast. If cued answers are guesses, so is the choice of a self-paced command."""
    if cued and _is_guessing(cued[0], len(config.classes)):
        given = [(point.false_per_minute, point.right + point.wrong) for point in self_paced]
        chance = 1 / len(config.thresholds)
        self_paced = [
            SelfPacedPoint(
                false_per_minute=rate,
                right=round(chance * share, 3),
                wrong=round((1 - chance) * share, 3),
            )
            for rate, share in given
        ]
    return Forecast(cued=cued, self_paced=self_paced)


def in_words(outcome: CalibrationOutcome, config: Config) -> str:
    """The forecast as a sentence that begins with a space; nothing if there is no forecast."""
    forecast, settings = outcome.forecast, config.commands
    if not forecast.cued:
        return ""
    asked = forecast.cued[0]
    if _is_guessing(asked, len(config.classes)):
        return " These trials give no reason to expect more than guesses."
    text = f" When asked, {_share(asked.right)} answers will be right"
    if asked.false_triggers is not None:
        text += (
            f", with a command in {_share(asked.answered)} attempts and in "
            f"{_share(asked.false_triggers)} rest trials"
        )
    points = forecast.self_paced
    if not points:
        return f"{text}."
    rate, rates = settings.false_per_minute, [point.false_per_minute for point in points]
    right = float(np.interp(np.log(rate), np.log(rates), [point.right for point in points]))
    false = "1 false command" if rate == 1 else f"{rate:g} false commands"
    return (
        f"{text}; self-paced, {_share(right)} attempts will succeed, with up to {false} a minute."
    )


def _credit(p: np.ndarray, rows: Rows) -> float:
    """The share of the rows' lead over guessing that is put down to skill, from 0 to 1.

    It is 0 up to the limit of luck. Most users who only just pass that limit were lucky too, so it
    rises smoothly from there, as in the non-negative garrote.
    """
    result = score(confusion(rows.labels, p), [str(option) for option in range(p.shape[1])])
    lead = balanced_accuracy(result) - 1 / len(np.unique(rows.labels))
    limit = luck(p, rows.labels, rows.trials)
    return 1 - (limit / lead) ** 2 if lead > limit else 0.0


def _expected(answers: Answers, credit: float) -> Answers:
    """The outcomes of one trial of each class: `credit` of those seen, and the rest as by guessing.

    A guess has the same outcomes whatever the class. So has a class of which no trial was seen.
    """
    trials = answers.counts.sum(axis=1, keepdims=True)
    shares = answers.counts / np.maximum(trials, 1)
    guessing = shares.sum(axis=0) / np.count_nonzero(trials)
    return replace(answers, counts=guessing + credit * (trials > 0) * (shares - guessing))


def _is_guessing(point: CuedPoint, classes: int) -> bool:
    return point.right <= 1 / classes + 0.001  # The shares are rounded to that.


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
