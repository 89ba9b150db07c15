"""A CSP and LDA decoder made of scipy and scikit-learn, to judge the simulated user by."""

import numpy as np
from scipy import linalg, signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import cross_val_predict


def window_covariances(recording):
    """The 8-30 Hz covariance of 1 s windows from 0.5 to 4 s after each cue, and the cues."""
    rate = round(recording.layout.rate_hz)
    sos = signal.butter(4, (8, 30), "bandpass", fs=rate, output="sos")
    filtered = signal.sosfilt(sos, recording.samples, axis=0)
    covariances, labels = [], []
    for t, text in recording.markers:
        if text != "800":
            cue = np.searchsorted(recording.stamps, t)
            for start in cue + (np.arange(0.5, 3.01, 0.25) * rate).astype(int):
                covariances.append(np.cov(filtered[start : start + rate].T))
                labels.append(text)
    return np.array(covariances), np.array(labels)


class ReferenceDecoder:
    def __init__(self, recording):
        covariances, labels = window_covariances(recording)
        first, second = (covariances[labels == c].mean(axis=0) for c in np.unique(labels))
        self.filters = linalg.eigh(first, first + second)[1][:, [0, 1, -2, -1]]
        self.refit(recording)

    def features(self, recording):
        covariances, labels = window_covariances(recording)
        return np.log(np.einsum("ck,ncd,dk->nk", self.filters, covariances, self.filters)), labels

    def refit(self, recording):
        """A new classifier on the old spatial filters."""
        self.lda = LinearDiscriminantAnalysis().fit(*self.features(recording))

    def recalls(self, recording):
        features, labels = self.features(recording)
        right = self.lda.predict(features) == labels
        return np.array([right[labels == c].mean() for c in np.unique(labels)])


def single_epoch_auc(recording):
    """Attended flashes against the others, by shrinkage LDA on twelve 50 ms means per channel."""
    rate = recording.layout.rate_hz
    sos = signal.butter(2, (1, 12), "bandpass", fs=rate, output="sos")
    filtered = signal.sosfilt(sos, recording.samples, axis=0)
    epochs, attended, target = [], [], None
    for t, text in recording.markers:
        kind, button = text.split("/")
        if kind == "target":
            target = button
            continue
        start = np.searchsorted(recording.stamps, t)
        parts = np.array_split(filtered[start : start + round(0.6 * rate)], 12)
        epochs.append(np.concatenate([part.mean(axis=0) for part in parts]))
        attended.append(button == target)
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
    scores = cross_val_predict(lda, np.array(epochs), attended, method="decision_function")
    return roc_auc_score(attended, scores)
