"""From the scores of quick flashes to evidence for each option. Matrices and the starter use it."""

import math
from typing import NamedTuple

import numpy as np

from bci_online.paradigms.evoked.attention import any_option

#: A response takes this long to recover from the one before (Martens et al. 2009). In real
#: spellers, a target that flashes again within 0.2 s gives about half of it or less.
_RECOVERY_S = 0.35
#: The shares of the target's flashes that a user misses, and of the others' that draw a response.
#: They bound what one epoch can say. Both are judgements, checked on real spellers.
_MISSED, _DISTRACTED = 0.1, 0.05
#: Responses overlap and attention drifts, so flashes are not quite independent evidence. This
#: factor makes confidence true on whole selections of real spellers.
WEIGHT = 0.9
#: The spread that scores had in training counts as this many epochs, which is about two rounds.
_PRIOR_EPOCHS = 24
#: A user counts as attending even if their responses have shrunk to well below this share.
_ATTENDING_SHARE = 0.8


class Ratios(NamedTuple):
    """Two sets of log-likelihood ratios, each with a value for each option."""

    #: These say which option is meant, and may lack a common constant.
    choice: np.ndarray
    #: These say whether any is. They hold for a user whose idle EEG is unlike the training's.
    attending: np.ndarray

    def joined(self) -> np.ndarray:
        """For each option, the log ratio of attending to it against attending to none."""
        return self.choice + (any_option(self.attending) - any_option(self.choice))


def response_strengths(times_s: np.ndarray, lit: np.ndarray) -> np.ndarray:
    """The share of a full response that each flash would draw for each option, (n, options).

    `times_s` and `lit`, (n, options), describe all the flashes of a selection so far. The start of
    the flashing draws a response whatever is lit, so it counts as a flash of every option.
    """
    times_s = (times_s - times_s[0])[:, np.newaxis]
    latest_s = np.maximum.accumulate(lit * times_s)
    before_s = np.vstack([np.zeros(lit.shape[1]), latest_s[:-1]])
    return lit * np.minimum((times_s - before_s) / _RECOVERY_S, 1.0)


def score_ratios(z: np.ndarray, strengths: np.ndarray, gap: float, weight: float) -> Ratios:
    """The evidence of scores that were standard normal for non-targets in training.

    A full response adds `gap` to a score. The scores' spread is measured anew in each selection,
    so that a noisy one says less. `weight` is the factor on the evidence for the choice.
    """
    contrasts, deviations = strengths - strengths.mean(axis=0), z - z.mean()
    sums, sizes = deviations @ contrasts, np.sum(contrasts**2, axis=0)
    unexplained = deviations @ deviations - np.max(sums**2 / np.maximum(sizes, 1e-9))
    sd = math.sqrt((unexplained + _PRIOR_EPOCHS) / (len(z) - 2 + _PRIOR_EPOCHS))
    expected = gap / sd * strengths
    plain = expected * (z[:, np.newaxis] / sd - expected / 2)
    if_target = np.logaddexp(math.log(1 - _MISSED) + plain, math.log(_MISSED))
    if_not = np.logaddexp(math.log(_DISTRACTED) + plain, math.log(1 - _DISTRACTED))
    least = _ATTENDING_SHARE * gap / sd
    attending = least * sums / sd - least**2 / 2 * sizes
    return Ratios(weight * (if_target - if_not).sum(axis=0), attending)
