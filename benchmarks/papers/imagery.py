"""Small training sets from PhysioNet's motor imagery, through MNE and pyRiemann's CSP."""

from itertools import combinations

import numpy as np

WINDOWS_S = ((0.5, 2.25), (2.25, 4.0))


def covariances(files, markers):
    """Two separate 8–30 Hz windows per trial: (trials, 2, c, c), and (trials,) labels."""
    import mne
    from pyriemann.estimation import Covariances

    windows, labels = [], []
    for file in files:
        raw = mne.io.read_raw_edf(file, preload=True, verbose="error")
        signal = raw.filter(8, 30, method="iir", verbose="error").get_data(units="uV")
        rate_hz = raw.info["sfreq"]
        length = round((WINDOWS_S[0][1] - WINDOWS_S[0][0]) * rate_hz)
        for onset_s, marker in zip(raw.annotations.onset, raw.annotations.description, strict=True):
            starts = [round((onset_s + start_s) * rate_hz) for start_s, _ in WINDOWS_S]
            if marker in markers and starts[-1] + length <= signal.shape[1]:
                windows += [signal[:, start : start + length] for start in starts]
                labels.append(markers.index(marker))
    matrices = Covariances("oas").transform(np.array(windows))
    return matrices.reshape(len(labels), len(WINDOWS_S), *matrices.shape[1:]), np.array(labels)


def split(random, matrices, labels, samples):
    """`samples` balanced training samples from random trials, and the other trials in order.

    Each pair of classes has four CSP filters, fitted to the training samples alone.
    """
    from pyriemann.spatialfilters import CSP

    classes = np.unique(labels)
    per_class = samples // len(WINDOWS_S) // len(classes)
    chosen = np.zeros(len(labels), bool)
    for label in classes:
        chosen[random.choice(np.flatnonzero(labels == label), per_class, replace=False)] = True
    train, y = np.repeat(chosen, len(WINDOWS_S)), np.repeat(labels, len(WINDOWS_S))
    windows = matrices.reshape(-1, *matrices.shape[2:])
    blocks = []
    for pair in combinations(classes, 2):
        own = train & np.isin(y, pair)
        blocks.append(CSP(nfilter=4, metric="euclid").fit(windows[own], y[own]).transform(windows))
    X = np.hstack(blocks)
    return (X[train], y[train]), (X[~train], y[~train])
