"""Lei et al. 2009, simulation 2: four classes with invalid features and artifact trials."""

from itertools import combinations

import numpy as np

from bci_online.classifiers import BLDA, LDA, EmpiricalBayesLDA, Hints
from benchmarks.papers.tables import gaussians, kappa, markdown

#: Valid features per pair of classes, out of 24 in all; and artifact trials, out of 360.
CONDITIONS = {"invalid features": (2, 0), "artifact trials": (4, 60), "both": (2, 60)}


def draw(random, valid_per_pair, artifact_trials):
    """A training set with its hints, and a test set, of 180 trials each."""
    means = np.zeros((4, 24))
    for index, (first, second) in enumerate(combinations(range(4), 2)):
        columns = slice(index * valid_per_pair, (index + 1) * valid_per_pair)
        means[first, columns], means[second, columns] = 1, -1
    train, test = (gaussians(random, means, [1] * 4, 45) for _ in range(2))
    flags = (random.permutation(360) < artifact_trials).reshape(2, 180)
    for (X, _), flagged in zip((train, test), flags, strict=True):
        X[flagged] += np.sqrt(8) * random.normal(size=(flagged.sum(), 24))
    return (*train, Hints(artifacts=flags[0], plausible=means.any(axis=0))), test


def mean_kappa(classifier, condition, repeats=100):
    random = np.random.default_rng(0)
    sets = (draw(random, *CONDITIONS[condition]) for _ in range(repeats))
    return kappa(np.mean([classifier.fit(*train).score(*test) for train, test in sets]), 4)


def table():
    def row(classifier):
        return [mean_kappa(classifier, condition) for condition in CONDITIONS]

    rows = {
        "LDA, paper": (None, None, 0.586),
        "`lda`, `shrinkage = 0`": row(LDA(shrinkage=0)),
        "`lda`": row(LDA()),
        "`blda`": row(BLDA()),
        "ReML, paper": (0.931, 0.845, 0.771),
        "`reml-lda`": row(EmpiricalBayesLDA()),
    }
    return markdown("Kappa", CONDITIONS, rows, digits=3)
