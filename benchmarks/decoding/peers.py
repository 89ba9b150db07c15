"""The usual pipelines, from pyRiemann and scikit-learn, on causal 8–30 Hz windows."""

import functools
import math
from itertools import product

import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.geometry.base import invsqrtm
from pyriemann.geometry.mean import mean_logeuclid
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import recall_score
from sklearn.pipeline import make_pipeline

from bci_online.core.timeline import Timeline
from benchmarks.decoding.protocol import CUED, first_trials, read

PIPELINES = {
    "CSP + LDA": lambda: make_pipeline(CSP(6), LinearDiscriminantAnalysis()),
    "Tangent space + logistic regression": lambda: make_pipeline(
        TangentSpace(), LogisticRegression(max_iter=1000)
    ),
}


def _trials(recordings, config):
    """For each trial, its label and the OAS covariances of four windows a second."""
    trials = []
    for recording in recordings:
        rate = round(recording.layout.rate_hz)
        sos = signal.butter(4, (8, 30), "bandpass", fs=rate, output="sos")
        x = signal.sosfilt(sos, recording.samples - recording.samples[0], axis=0).T
        for trial in Timeline(config, recording.markers).trials:
            first, last = np.searchsorted(
                recording.stamps, np.array([trial.start, trial.end]) - 1e-6
            )
            windows = [x[:, at : at + rate] for at in range(first, last - rate + 1, rate // 4)]
            windows = [window for window in windows if window.std() > 1e-3]
            covariances = Covariances("oas").transform(np.array(windows)) if windows else []
            trials.append((trial.target, list(covariances)))
    return trials


def _stacked(trials):
    labels = [label for label, covariances in trials for _ in covariances]
    return np.array([c for _, covariances in trials for c in covariances]), np.array(labels)


def _recentred(trials, by):
    """`trials`, whitened by the log-Euclidean mean of the windows of the trials `by`."""
    white = invsqrtm(mean_logeuclid(_stacked(by)[0]))
    return [(label, [white @ c @ white for c in covariances]) for label, covariances in trials]


@functools.cache
def _test_trials(case):
    return _trials(map(read, case.test), case.config())


def _fitted(case, trials=math.inf, refitted=(False, True)):
    """Each peer's name, its fitted pipeline, and the test trials that are scored."""
    plain = _trials(first_trials(case, trials), case.config()), _test_trials(case)
    cued = math.ceil(round(CUED * len(plain[1]), 9))
    centred = _recentred(plain[0], plain[0]), _recentred(plain[1], plain[1][:cued])
    for (name, pipeline), (train, test), refit in product(
        PIPELINES.items(), (plain, centred), refitted
    ):
        label = name + ", re-centred" * (train is centred[0]) + ", refitted" * refit
        yield label, pipeline().fit(*_stacked(train + test[:cued] * refit)), test[cued:]


def peers(cases, trials=math.inf, refitted=(False, True)):
    """Each peer's balanced accuracy, bias index and Brier score, averaged over the cases."""
    figures = {}
    for case in cases:
        for name, pipeline, scored in _fitted(case, trials, refitted):
            X, y = _stacked(scored)
            p = pipeline.predict_proba(X)
            recall = recall_score(y, p.argmax(axis=1), average=None)
            brier = np.mean((p - np.eye(p.shape[1])[y]) ** 2)
            figures.setdefault(name, []).append((recall.mean(), np.ptp(recall), brier))
    return {name: np.mean(rows, axis=0) for name, rows in figures.items()}


def trial_accuracies(cases):
    """Each peer's share of right trials, by the mean probabilities of a trial's windows.

    A trial with no window counts as a guess. The shares are averaged over the cases.
    """
    shares = {}
    for case in cases:
        for name, pipeline, scored in _fitted(case):
            right = [
                pipeline.predict_proba(np.array(windows)).mean(axis=0).argmax() == label
                if windows
                else 1 / len(pipeline.classes_)
                for label, windows in scored
            ]
            shares.setdefault(name, []).append(np.mean(right))
    return {name: np.mean(found) for name, found in shares.items()}
