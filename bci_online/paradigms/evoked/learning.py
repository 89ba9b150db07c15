"""From epochs to a classifier, with scores on unseen selections. Self-training uses this too."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from bci_online.classifiers.base.folds import blocked_folds, out_of_fold
from bci_online.classifiers.base.protocol import Classifier, Hints
from bci_online.core.temperature import CANDIDATES, Temperature
from bci_online.core.timeline import NO_TARGET
from bci_online.frontend.setup import Setup
from bci_online.paradigms.evoked.features import Choice
from bci_online.paradigms.evoked.memory import KeptSelection
from bci_online.paradigms.evoked.model import ROWS_PER_SAMPLE, ScoreScale, relative_scores
from bci_online.paradigms.evoked.settings import EvokedSettings

#: Makes an unfitted classifier for this many channels.
NewClassifier = Callable[[int], Classifier]

_FOLDS = 4
#: Of a component of the response that noise could explain, this share is kept.
_LEAST_GAIN = 0.1
#: Candidates for d′, the gap between single epochs' scores in SDs, and their log prior. A very
#: good user reaches 3.
GAPS = np.linspace(0, 10, 201)
LOG_PRIOR = -((GAPS / 2) ** 2) / 2


class Epochs(NamedTuple):
    """Epochs, and what is known of each. Every array has a row for each epoch."""

    #: (n, times, channels)
    values: np.ndarray
    #: Which options its flash lit, (n, options).
    lit: np.ndarray
    #: Its selection's target or NO_TARGET, and that selection's number in order of time.
    targets: np.ndarray
    selections: np.ndarray
    #: Whether it holds an artifact marker.
    marked: np.ndarray
    #: How likely its target is to be right.
    chances: np.ndarray
    #: Its `response_strengths`, (n, options).
    strengths: np.ndarray

    @classmethod
    def of(cls, memory: Sequence[KeptSelection]) -> "Epochs":
        """The epochs of kept selections."""
        sizes = [len(each.lit) for each in memory]
        return cls(
            np.concatenate([each.epochs for each in memory], dtype=np.float64),
            np.concatenate([each.lit for each in memory]),
            np.repeat([each.target for each in memory], sizes),
            np.repeat(np.arange(len(memory)), sizes),
            np.zeros(sum(sizes), np.bool_),
            np.repeat([each.chance for each in memory], sizes),
            np.concatenate([each.shares for each in memory]),
        )

    @property
    def has_target(self) -> np.ndarray:
        """Which epochs belong to a selection whose target is known or guessed."""
        return self.targets != NO_TARGET

    @property
    def is_target(self) -> np.ndarray:
        """Each epoch's label: whether its flash lit the target."""
        return self.has_target & self.lit[np.arange(len(self.lit)), self.targets]

    def only(self, which: np.ndarray) -> "Epochs":
        """Some of the epochs."""
        return Epochs(*(column[which] for column in self))


class Fit(NamedTuple):
    """All that is learned from the labels of whitened epochs."""

    choice: Choice
    classifier: Classifier
    #: The mean row of the non-target epochs, and the SD of their scores. That SD differs widely
    #: between the fits of some classifiers.
    non_target: np.ndarray
    spread: float


def fit_classifier(white: Epochs, setup: Setup, new: NewClassifier) -> Fit:
    """Fit to those of the whitened epochs whose selection has a target.

    The paper balances the labels by dropping epochs. Here the rarer label gains the commoner one's
    epochs, moved by the response, so that every epoch tells of the noise.
    """
    assert isinstance(setup.features, EvokedSettings)
    white = white.only(white.has_target)
    is_target, clean = white.is_target, ~white.marked
    choice = Choice.fit(white.values, is_target, setup.features.significance)
    values = choice.apply(white.values)
    if is_target[clean].all() or not is_target[clean].any():
        clean = np.ones_like(clean)
    targets, non_target = clean & is_target, values[clean & ~is_target].mean(axis=0)
    weights = white.chances[targets] / white.chances[targets].sum()
    measured = np.tensordot(weights, values[targets], 1) - non_target
    response = _denoised(measured, values.var() * (weights @ weights + 1 / (~is_target).sum()))
    values[targets] += non_target + response - values[targets].mean(axis=0)
    commoner = is_target == (is_target.mean() > 0.5)
    donors = np.flatnonzero(commoner)[: 2 * commoner.sum() - len(commoner)]
    moved = values[donors] + np.where(is_target[donors], -1, 1)[:, None, None] * response
    sources = np.append(np.arange(len(values)), donors)
    rows = np.concatenate([values, moved]).reshape(len(sources), -1)
    labels = np.append(is_target, ~is_target[donors]).astype(np.intp)
    order = np.argsort(sources, kind="stable")
    marked, selections = white.marked[sources[order]], white.selections[sources[order]]
    hints = Hints(marked, None, selections, ROWS_PER_SAMPLE)
    classifier = new(len(response)).fit(rows[order], labels[order], hints)
    scores = relative_scores(classifier, rows[labels == 0], non_target.ravel())
    return Fit(choice, classifier, non_target.ravel(), float(scores.std()) or 1.0)


class Separation:
    """How far target epochs lie from the others, by fits that never saw their selection."""

    def __init__(self, white: Epochs, setup: Setup, new: NewClassifier) -> None:
        def unseen_scores(held: np.ndarray) -> np.ndarray:
            fit = fit_classifier(white.only(~held), setup, new)
            rows = fit.choice.apply(white.values[held]).reshape(held.sum(), -1)
            return relative_scores(fit.classifier, rows, fit.non_target) / fit.spread

        #: Each epoch's score, in units of its own fit's `spread`.
        self.scores = out_of_fold(
            blocked_folds(white.has_target, white.selections, _FOLDS), unseen_scores
        )
        non_targets = self.scores[white.has_target & ~white.is_target]
        self._mean, self._sd = non_targets.mean(), non_targets.std() or 1.0
        z = (self.scores - self._mean) / self._sd
        _, selection = np.unique(white.selections, return_inverse=True)
        sums, counts = np.zeros((2, selection.max() + 1, white.lit.shape[1]))
        np.add.at(sums, selection, z[:, np.newaxis] * white.lit)
        np.add.at(counts, selection, white.lit)
        #: Each option's log-likelihood ratio in each selection, (selections, options, GAPS).
        self.ratios = sums[..., np.newaxis] * GAPS - counts[..., np.newaxis] * GAPS**2 / 2

    def parts(self, fit: Fit, log_posterior: np.ndarray) -> dict[str, Any]:
        """The parts of a model that depend on labels, given the log posterior of each of GAPS.

        The temperature is the SD of the scores over d′.
        """
        scale = ScoreScale(fit.non_target, fit.spread * self._mean, fit.spread * self._sd)
        gaps = scale.sd / CANDIDATES
        losses = np.interp(gaps, GAPS, -log_posterior) + np.maximum(gaps - GAPS[-1], 0)
        # A recalibration adds its own losses, which count rows in this way.
        temperature = Temperature((losses - losses.min()) / (2 * ROWS_PER_SAMPLE))
        return {
            "choice": fit.choice,
            "classifier": fit.classifier,
            "scale": scale,
            "temperature": temperature,
        }


def _denoised(response: np.ndarray, variance: float) -> np.ndarray:
    """Shrink the singular values of (channels, times), whose errors are white with `variance`.

    A response is a few sources with a time course each, whereas its error fills every rank.
    """
    left, sizes, right = np.linalg.svd(response, full_matrices=False)
    by_noise = variance * np.mean(response.shape)
    gains = 1 - by_noise / np.maximum(sizes**2, by_noise / (1 - _LEAST_GAIN))
    return (left * sizes * gains) @ right
