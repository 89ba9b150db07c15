"""Gao et al. 2015: LDA, Z-LDA and EZ-LDA on small training sets."""

import numpy as np

from bci_online.classifiers import EZLDA, LDA, ZLDA
from benchmarks.papers import imagery as recordings
from benchmarks.papers import zhang
from benchmarks.papers.tables import gaussians, markdown

SIZES = (20, 40, 60, 80, 100)
CLASSIFIERS = {
    "`lda`": LDA(),
    "`z-lda`": ZLDA(),
    "`ez-lda`, `guarded = false`": EZLDA(guarded=False),
    "`ez-lda`": EZLDA(),
}


def accuracy(classifier, train, test):
    """Each ten test samples are predicted first, and only then learned from without labels."""
    X, y = test
    classifier.fit(*train)
    predicted = []
    for start in range(0, len(X), 10):
        predicted.extend(classifier.predict(X[start : start + 10]))
        if classifier.self_trains:
            classifier.adapt(X[start : start + 10])
    return 100 * np.mean(predicted == y)


def _table(splits):
    """`splits` maps each training size to its pairs of training and test sets."""
    rows = {
        name: [np.mean([accuracy(classifier, *sets) for sets in splits[size]]) for size in SIZES]
        for name, classifier in CLASSIFIERS.items()
    }
    return markdown("Accuracy (%) at training size", SIZES, rows)


def simulated():
    """Zhang's classes at SD 1, with 5% outliers of SD 3, and 200 test samples."""
    random = np.random.default_rng(0)

    def draw(samples):
        X, y = gaussians(random, zhang.MEANS, (0.3, 1.0), samples // 2)
        outliers = samples // 20
        X[:outliers] = 3 * random.normal(size=(outliers, 2))
        order = random.permutation(samples)
        return X[order], y[order]

    return _table({size: [(draw(size), draw(200)) for _ in range(100)] for size in SIZES})


def imagery(data):
    """Left against right hand, moved or imagined: ten draws for each person."""
    random = np.random.default_rng(0)
    splits = {size: [] for size in SIZES}
    for person in sorted({file.name[:4] for file in (data / "physionet").glob("*.edf")}):
        files = sorted((data / "physionet").glob(f"{person}*.edf"))
        trials = recordings.covariances(files, ["T1", "T2"])
        for size in SIZES:
            splits[size] += [recordings.split(random, *trials, size) for _ in range(10)]
    return _table(splits)
