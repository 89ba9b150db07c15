"""Self-training over eight simulated hours of use, rest and drift."""

import numpy as np

from bci_online.classifiers import EBLDA, EZLDA, ZLDA, Hints
from benchmarks.papers.feature_user import RATE_HZ, FeatureUser, recalls
from benchmarks.papers.tables import markdown

#: The user, and the drift by the end of the day in SDs. Two classes lie at ±1.25 unless said.
CASES = {
    "Rest midway, no drift": ({}, 0),
    "Rest midway, drift 2": ({}, 2),
    "Rest beside the classes, no drift": ({"rest": (-0.6, 1.5)}, 0),
    "Rest beside the classes, drift 2": ({"rest": (-0.6, 1.5)}, 2),
    "Rest beyond one class, no drift": ({"rest": (-2.5, 1)}, 0),
    "Rest beyond one class, drift 2": ({"rest": (-2.5, 1)}, 2),
    "Weak user (±0.75), drift 2": ({"gap": 1.5}, 2),
    "Four classes, no drift": ({"classes": 4}, 0),
    "Four classes, drift 2": ({"classes": 4}, 2),
}
CLASSIFIERS = {
    "`z-lda` (fixed)": ZLDA(),
    "`ez-lda`": EZLDA(),
    "`eblda`": EBLDA(),
    # One batch per 10 s, as with the guards; the paper's 10 rows would be 0.6 s here.
    "`ez-lda`, `guarded = false`": EZLDA(guarded=False, batch=10 * RATE_HZ),
}


def evening(seed, options, drift):
    """Each classifier's accuracy and bias index at the end of one day."""
    user = FeatureUser(seed, **options)
    train, day, test = (
        user.labelled(20 * user.classes),
        user.day(8, drift),
        user.labelled(600, drift),
    )
    for classifier in CLASSIFIERS.values():
        classifier.fit(*train, Hints(rows_per_sample=RATE_HZ))
        if classifier.self_trains:
            classifier.adapt(day)
        right = recalls(classifier, *test)
        yield right.mean(), np.ptp(right)


def table():
    rows = {}
    for name, case in CASES.items():
        results = np.mean([list(evening(seed, *case)) for seed in range(3)], axis=0)
        rows[name] = [f"{100 * accuracy:.1f} / {bias:.2f}" for accuracy, bias in results]
    return markdown("Accuracy (%) / bias index", CLASSIFIERS, rows)
