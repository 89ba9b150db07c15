"""Gao et al. 2015: LDA, Z-LDA and EZ-LDA on small training sets.

The text that we have lacks its simulation's parameters and its table, and we do not have its evoked
recordings, so all these data are our own choice.
"""

from pathlib import Path

import numpy as np

from bci_online.classifiers import EZLDA, LDA, ZLDA
from bci_online.offline.metrics import evaluate
from bci_online.paradigms.evoked.selections import FlashTimeline
from benchmarks import p300
from benchmarks.papers import imagery as recordings
from benchmarks.papers import zhang
from benchmarks.papers.tables import gaussians, markdown

EVOKED_SIZES = (4, 6, 8, 10, 12)
FIGURE = Path(__file__).parents[2] / "docs" / "images" / "gao.png"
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


def evoked(data):
    """The paper's Figure 4 on real P300, which it writes to FIGURE.

    The first selections of a long run calibrate, the others and the short run are used without
    labels, and the other long run is scored. Each long run takes each part once.
    """
    figures = {kind: [] for kind in ("lda", "z-lda", "ez-lda")}
    people = p300.unicorn(data)
    people += [person._replace(more=person.test, test=person.more) for person in people]
    for kind, rows in figures.items():
        for size in EVOKED_SIZES:
            results = []
            for person in people:
                config = person.config(kind)
                first, rest = p300.split(person.more[0], config, size)
                played = person.played([first], [rest, *person.start, *person.test], config)
                scored = len(FlashTimeline(config, person.test[0].markers).trials)
                result = evaluate(played, skip=len(played.trials) - scored)
                results.append((100 * _rounds_right(played.trials[-scored:]), result.evoked.auc))
            rows.append(np.mean(results, axis=0))
    _plot(EVOKED_SIZES, {kind: np.array(rows).T for kind, rows in figures.items()})
    cells = {f"`{k}`": [f"{a:.1f} / {auc:.3f}" for a, auc in rows] for k, rows in figures.items()}
    return markdown("Accuracy (%) / AUC, by selections of calibration", EVOKED_SIZES, cells)


def _rounds_right(selections):
    """How often one epoch of each button is enough. Whole selections are nearly always right."""
    right = []
    for selection in selections:
        by_button = {}
        for flash in selection.flashes:
            by_button.setdefault(flash.button, []).append(selection.log_odds.get(flash, np.nan))
        rounds = np.nan_to_num([by_button[button] for button in sorted(by_button)], nan=-np.inf)
        right += list(rounds.argmax(axis=0) == selection.target)
    return np.mean(right)


def _plot(sizes, figures):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.2), layout="constrained")
    styles = {
        "lda": {"color": "#999999", "marker": "s", "markersize": 9, "linewidth": 4},
        "z-lda": {"color": "#0072b2", "marker": "o", "markersize": 4, "linestyle": "--"},
        "ez-lda": {"color": "#d55e00", "marker": "^"},
    }
    for i, title in enumerate(
        ("Accuracy after one round of eight buttons (%)", "Single-epoch AUC")
    ):
        axes = figure.add_subplot(1, 2, i + 1, xticks=sizes, xlabel="Selections of calibration")
        for kind, columns in figures.items():
            axes.plot(sizes, columns[i], label=kind.upper(), **styles[kind])
        axes.set_title(title, loc="left", fontsize="medium")
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", alpha=0.3)
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(FIGURE, dpi=120)
