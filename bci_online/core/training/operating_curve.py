"""Hits against false commands: run held-out frames through the self pace, at many thresholds."""

import math
from dataclasses import replace

import numpy as np

from bci_online.core.detector import BASELINE_QUANTILE, FALSE_RATES, REST, SMOOTHING_S, HeldOut
from bci_online.core.rules.self_paced import Accumulator
from bci_online.core.scores import Answers
from bci_online.messages import SelfPacedPoint

_LOWEST, _STEPS = 0.3, 24
#: A few minutes of rest hold too few false commands to count them at the rates that are wanted.
#: If rest is Gaussian noise, the rate a minute is this top × exp(−this fall × threshold²). A user's
#: rest is taken to be the same but for its scale, fitted where the rate is low enough to count.
_TOP_PER_MINUTE, _FALL, _COUNTABLE_PER_MINUTE = 21.0, 2.45, 6.0
#: The scale of Gaussian noise counts as this many minutes of the user's own rest.
_GAUSSIAN_MINUTES = 0.75
#: How far the spreads may be off, if they come from one minute of rest.
_DOUBT = 0.08
#: With no attempt among the rest, the baseline sits a little lower. The rate may rise this far.
_IDLE_ALLOWANCE = 1.25
#: A user with this share of hits has room to spare, and a quarter of it is spent on caution.
_STRONG, _SPENT = 0.9, 0.25


def operating_curve(held_out: HeldOut, rest: int | None) -> tuple[np.ndarray, list[SelfPacedPoint]]:
    """The threshold for each of FALSE_RATES, and the shares of right and wrong commands there."""
    resting = held_out.trial == REST
    minutes = float(held_out.step_s[resting].sum()) / 60
    score = smoothed(held_out.control, held_out.step_s)
    idle = replace(
        held_out, control=held_out.control + low_level(score) - low_level(score[resting])
    )
    lead = np.ptp(held_out.scores, axis=1)
    grid = np.geomspace(_LOWEST, max(np.quantile(held_out.control + lead, 0.95), 2.0), _STEPS)
    right, wrong, false = np.array([_play(held_out, level, rest) for level in grid]).T
    false_if_idle = np.array([_play(idle, level, rest)[2] for level in grid])
    rates = np.array(FALSE_RATES)
    thresholds = np.maximum(
        _thresholds(grid, false, minutes, rates),
        _thresholds(grid, false_if_idle, minutes, _IDLE_ALLOWANCE * rates),
    )
    # Pauses are short, and partly refractory. No long rest is calmer than Gaussian noise.
    least = (1 + _DOUBT / math.sqrt(minutes)) * _gaussian_thresholds(_IDLE_ALLOWANCE * rates)
    thresholds = np.maximum(thresholds, least)
    for i, hits in enumerate(np.interp(thresholds, grid, right)):
        if hits >= _STRONG:
            thresholds[i] += _SPENT * max(grid[right >= 0.97 * hits].max() - thresholds[i], 0)
    thresholds = np.maximum.accumulate(thresholds[::-1])[::-1]
    shares = np.round([np.interp(thresholds, grid, share) for share in (right, wrong)], 3)
    return thresholds, [
        SelfPacedPoint(false_per_minute=rate, right=hits, wrong=misses)
        for rate, hits, misses in zip(FALSE_RATES, *shares, strict=True)
    ]


def forecast_at(
    held_out: HeldOut, thresholds: np.ndarray, rest: int | None
) -> list[SelfPacedPoint]:
    """The shares of right and wrong commands in these trials, at the given thresholds."""
    shares = np.round([_play(held_out, threshold, rest)[:2] for threshold in thresholds], 3)
    return [
        SelfPacedPoint(false_per_minute=rate, right=right, wrong=wrong)
        for rate, (right, wrong) in zip(FALSE_RATES, shares, strict=True)
    ]


def smoothed(values: np.ndarray, step_s: np.ndarray) -> np.ndarray:
    """The detector's scores as the self pace smooths them. `step_s` is the time before each."""
    out, level = np.empty(len(values)), float(np.mean(values))
    for i, (value, step) in enumerate(zip(values.tolist(), step_s.tolist(), strict=True)):
        out[i] = level = level + (1 - math.exp(-step / SMOOTHING_S)) * (value - level)
    return out


def low_level(scores: np.ndarray) -> float:
    """The quantile of some smoothed scores that the self pace's baseline follows."""
    return float(np.quantile(scores, BASELINE_QUANTILE))


def _play(held_out: HeldOut, threshold: float, rest: int | None) -> tuple[float, float, int]:
    """The shares of trials whose first command is right and wrong, and the commands at rest."""
    accumulator, false = Accumulator(held_out.scores.shape[1], rest), 0
    fired: list[tuple[int, int]] = []
    targets: dict[int, int] = {}
    rows = zip(*(column.tolist() for column in held_out.columns()), strict=True)
    for step_s, control, scores, trial, target in rows:
        accumulator.add(control, scores, step_s)
        if trial >= 0:
            targets[trial] = target
        if accumulator.level >= threshold:
            false += trial == REST
            fired.append((trial, accumulator.best))
            accumulator.fire()
    answers = Answers.of(targets, fired, held_out.scores.shape[1], rest)
    return answers.right / max(answers.attempts, 1), answers.wrong / max(answers.attempts, 1), false


def _thresholds(
    grid: np.ndarray, false: np.ndarray, minutes: float, rates: np.ndarray
) -> np.ndarray:
    """Where the curve through the counts of `false` commands reaches each of `rates`."""
    countable, log_scale = (false > 0) & (false <= _COUNTABLE_PER_MINUTE * minutes), 0.0
    if countable.any():
        scales = grid[countable] / _gaussian_thresholds(false[countable] / minutes)
        log_scale = np.average(np.log(scales), weights=false[countable])
    log_scale *= minutes / (minutes + _GAUSSIAN_MINUTES)
    return np.maximum(np.exp(log_scale) * _gaussian_thresholds(rates), _LOWEST)


def _gaussian_thresholds(rates: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(np.log(_TOP_PER_MINUTE / rates), 0) / _FALL)
