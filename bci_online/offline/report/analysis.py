"""The numbers behind the pictures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bci_online.core.scores import score, votes
from bci_online.frontend.frame import Fault
from bci_online.messages import Score
from bci_online.offline.playback import Playback

_LEAST_FRAMES_IN_A_BIN = 10


class Frames(NamedTuple):
    """The labelled frames: `p` is (n, classes), the others (n,). `trial` counts from 0."""

    p: np.ndarray
    label: np.ndarray
    trial: np.ndarray
    valid: np.ndarray
    run: np.ndarray


def labelled_frames(playback: Playback, first_trial: int = 0) -> Frames:
    numbers = {trial: i for i, trial in enumerate(playback.trials) if i >= first_trial}
    steps = playback.steps
    known = [(numbers[t], t.target) if t and t in numbers else (-1, -1) for t in steps.labelled_by]
    trial, label = np.array(known, dtype=int).reshape(-1, 2).T
    columns = (steps.p, label, trial, steps.valid, steps.run)
    is_scored = (trial >= 0) & (steps.fault != Fault.NO_MODEL)
    return Frames(*(column[is_scored] for column in columns))


def moving_scores(frames: Frames, classes: Sequence[str], window: int) -> dict[int, Score]:
    """By trial, the score of the `window` trials that end with it, once there are so many."""
    trials, place = np.unique(frames.trial, return_inverse=True)
    matrices = np.zeros((len(trials), len(classes), len(classes)))
    np.add.at(matrices, (place, frames.label), votes(frames.p))
    return {
        int(trials[end - 1]): score(matrices[end - window : end].sum(axis=0), classes)
        for end in range(window, len(trials) + 1)
    }


class Reliability(NamedTuple):
    """Valid frames, binned by the probability of their likeliest class. `edges` is (bins + 1,).

    `claimed` and `observed` are NaN where a bin has too few frames to show. `error` is the
    expected calibration error.
    """

    edges: np.ndarray
    share: np.ndarray
    claimed: np.ndarray
    observed: np.ndarray
    error: float


def reliability(frames: Frames, bins: int = 8) -> Reliability:
    p, labels = frames.p[frames.valid], frames.label[frames.valid]
    edges = np.linspace(1 / p.shape[1], 1, bins + 1)
    place = np.digitize(p.max(axis=1), edges[1:-1])
    counts, claimed, right = (
        np.bincount(place, weights, bins)
        for weights in (None, p.max(axis=1), votes(p)[np.arange(len(p)), labels])
    )
    shown = np.where(counts >= _LEAST_FRAMES_IN_A_BIN, counts, np.nan)
    error = float(np.abs(claimed - right).sum() / len(p))
    return Reliability(edges, counts / len(p), claimed / shown, right / shown, error)
