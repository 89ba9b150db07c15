"""Whether the user attends at all: a hidden Markov model whose states are attending and idle.

People idle for a while, so the selections around one say much about it. All is in log-odds.
"""

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

#: The chance that a user who attended to one selection is idle in the next, or the reverse.
_SWITCH = 0.02
#: The spread that scores had in training counts as this many epochs.
_PRIOR_EPOCHS = 4


def any_option(ratios: np.ndarray) -> np.ndarray:
    """The evidence for attending, from each option's log-likelihood ratio along the first axis."""
    return np.logaddexp.reduce(ratios) - math.log(len(ratios))


def any_option_given(ratios: Sequence[float], prior: Sequence[float] | None) -> float:
    """The evidence for attending, if the options have these prior probabilities."""
    if prior is None:
        return float(any_option(np.array(ratios)))
    possible = np.array(prior) > 0
    return float(
        np.logaddexp.reduce(np.array(ratios)[possible] + np.log(np.array(prior)[possible]))
    )


def standing_out(z: np.ndarray, lit: np.ndarray, gap: float) -> float:
    """The evidence that the z-scores of one option's flashes lie `gap` above the others'.

    `lit`, (n, options), says which options each flash lit. An idle user's EEG differs from the
    calibration's, so the selection's own mean and spread are the yardstick.
    """
    z = z - z.mean()
    _, stimulus, repeats = np.unique(lit, axis=0, return_inverse=True, return_counts=True)
    within = z @ z - np.sum(np.bincount(stimulus.ravel(), z) ** 2 / repeats)
    freedom, sums, flashes = len(z) - len(repeats), z @ lit, lit.sum(axis=0)
    sd = math.sqrt((within + _PRIOR_EPOCHS) / (freedom + _PRIOR_EPOCHS))
    return float(any_option(gap * sums / sd - gap**2 / 2 * flashes * (1 - flashes / len(z))))


def option_chances(ratios: np.ndarray, attending: float) -> np.ndarray:
    """The chance that each option is attended, given the prior log-odds that any is.

    They fall short of 1 by the chance that the user is idle.
    """
    logs = np.append(ratios - math.log(len(ratios)), -attending)
    return np.exp(logs - np.logaddexp.reduce(logs))[:-1]


def next_prior(prior: float, evidence: float) -> float:
    """The prior for the selection after one that had this prior and gave this evidence."""
    return 2 * math.atanh((1 - 2 * _SWITCH) * math.tanh((prior + evidence) / 2))


def contexts(evidence: Sequence[float]) -> list[float]:
    """For each of a run of selections, what all the others say: the forward-backward algorithm."""
    forward, backward = (
        list(accumulate(run, next_prior, initial=0.0))[:-1] for run in (evidence, evidence[::-1])
    )
    return [before + after for before, after in zip(forward, backward[::-1], strict=True)]
