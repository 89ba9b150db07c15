"""From epochs to a classifier, with scores on unseen selections. Self-training uses this too."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bci_online.classifiers.base.folds import blocked_folds
from bci_online.classifiers.base.protocol import Classifier, Hints
from bci_online.decoding.evoked.choice import relative_scores
from bci_online.decoding.evoked.features import select, selected
from bci_online.decoding.frontend.parameters import Setup
from bci_online.decoding.online.trials import UNLABELLED
from bci_online.decoding.temperature import CANDIDATES, Temperature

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
    """`values` is (n, times, channels). The rest are (n,); `marked` is by an artifact marker.

    `targets` may be UNLABELLED, and `chances` says how likely each is to be right. `selections`
    numbers them in order of time.
    """

    values: np.ndarray
    buttons: np.ndarray
    targets: np.ndarray
    selections: np.ndarray
    marked: np.ndarray
    chances: np.ndarray

    @property
    def attended(self) -> np.ndarray:
        return self.buttons == self.targets

    @property
    def labelled(self) -> np.ndarray:
        return self.targets != UNLABELLED

    def only(self, which: np.ndarray) -> "Epochs":
        return Epochs(*(column[which] for column in self))


class Fit(NamedTuple):
    #: The stage's arrays that depend on labels.
    stage: dict[str, np.ndarray]
    classifier: Classifier
    #: The SD of its scores on the ignored epochs that it was fitted to. Some kinds' varies widely.
    scale: float


def fit_classifier(white: Epochs, setup: Setup, new: NewClassifier) -> Fit:
    """From the whitened epochs that have a label.

    The paper balances the classes by dropping epochs. Here the rarer class gains the commoner
    one's epochs, moved by the response, so that every epoch tells of the noise.
    """
    white = white.only(white.labelled)
    attended, stage = (
        white.attended,
        select(white.values, white.attended, setup.features.significance),
    )
    values = selected(white.values, stage)
    clean = ~white.marked
    if attended[clean].all() or not attended[clean].any():
        clean = np.ones_like(clean)
    ignored = values[clean & ~attended].mean(axis=0)
    weights = white.chances[clean & attended] / white.chances[clean & attended].sum()
    measured = np.tensordot(weights, values[clean & attended], 1) - ignored
    response = _denoised(measured, values.var() * (weights @ weights + 1 / (~attended).sum()))
    values[clean & attended] += ignored + response - values[clean & attended].mean(axis=0)
    commoner = attended == (attended.mean() > 0.5)
    donors = np.flatnonzero(commoner)[: 2 * commoner.sum() - len(commoner)]
    moved = values[donors] + np.where(attended[donors], -1, 1)[:, None, None] * response
    sources = np.append(np.arange(len(values)), donors)
    rows = np.concatenate([values, moved]).reshape(len(sources), -1)
    labels = np.append(attended, ~attended[donors]).astype(np.intp)
    order = np.argsort(sources, kind="stable")
    hints = Hints(
        white.marked[sources[order]], None, white.selections[sources[order]], setup.overlap
    )
    classifier = new(len(response)).fit(rows[order], labels[order], hints)
    scores = relative_scores(classifier, rows[labels == 0], ignored.ravel())
    return Fit(stage | {"ignored": ignored.ravel()}, classifier, float(scores.std()) or 1.0)


def held_out_scores(white: Epochs, setup: Setup, new: NewClassifier) -> np.ndarray:
    """Each epoch's relative score over the `scale` of a fit that never saw its selection."""
    fold, scores = (
        blocked_folds(white.labelled, white.selections, _FOLDS),
        np.zeros(len(white.values)),
    )
    for i in np.unique(fold):
        stage, classifier, scale = fit_classifier(white.only(fold != i), setup, new)
        unseen = selected(white.values[fold == i], stage)
        rows = unseen.reshape(len(unseen), -1)
        scores[fold == i] = relative_scores(classifier, rows, stage["ignored"]) / scale
    return scores


class Separation:
    """How far attended epochs' held-out scores lie from ignored ones'."""

    def __init__(self, scores: np.ndarray, epochs: Epochs, buttons: int) -> None:
        ignored = scores[epochs.labelled & ~epochs.attended]
        self._mean, self._sd = ignored.mean(), ignored.std() or 1.0
        _, selection = np.unique(epochs.selections, return_inverse=True)
        sums, counts = np.zeros((2, selection.max() + 1, buttons, 1))
        np.add.at(sums[..., 0], (selection, epochs.buttons), (scores - self._mean) / self._sd)
        np.add.at(counts[..., 0], (selection, epochs.buttons), 1)
        #: Each button's log-likelihood ratio in each selection, (selections, buttons, GAPS).
        self.ratios = sums * GAPS - counts * GAPS**2 / 2

    def calibrate(
        self, fit: Fit, log_posterior: np.ndarray, setup: Setup
    ) -> tuple[dict[str, np.ndarray], Temperature]:
        """The stage's arrays, and the temperature: the SD of the scores over d′."""
        mean, sd = fit.scale * self._mean, fit.scale * self._sd
        gaps = sd / CANDIDATES
        losses = np.interp(gaps, GAPS, -log_posterior) + np.maximum(gaps - GAPS[-1], 0)
        # A recalibration adds its own losses, which count rows in this way.
        temperature = Temperature((losses - losses.min()) / (2 * setup.overlap))
        return fit.stage | {"ignored_scores": np.array([mean, sd])}, temperature


def _denoised(response: np.ndarray, variance: float) -> np.ndarray:
    """Shrink the singular values of (channels, times), whose errors are white with `variance`.

    A response is a few sources with a time course each, whereas its error fills every rank.
    """
    left, sizes, right = np.linalg.svd(response, full_matrices=False)
    by_noise = variance * np.mean(response.shape)
    gains = 1 - by_noise / np.maximum(sizes**2, by_noise / (1 - _LEAST_GAIN))
    return (left * sizes * gains) @ right
