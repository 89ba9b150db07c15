"""Lei et al. 2009: its simulation 2, and real EEG with artifacts added to the calibration.

The simulation has four classes and 24 features, of which 12 may be invalid. Of 360 trials, 60 may
carry noise of variance 8. Our plain LDA is far above the paper's, which suggests that its
simulation differs from its description.

On real EEG ReML has little to gain: the artifact gate already keeps the worst frames from `lda`,
and noise in the features leaves only a small trace in the residuals that ReML weighs. With muscle
bursts of a third of this size, `reml-lda` is 0.9 points behind.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from bci_online.classifiers import BLDA, LDA, EmpiricalBayesLDA, Hints
from bci_online.core.timeline import Timeline
from bci_online.core.training.training_set import collect, collect_again, rows_of
from bci_online.paradigms.imagery.fit import fit_collected
from bci_online.simulate import transients
from bci_online.simulate.head import Head
from benchmarks.decoding.protocol import data_sets, read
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


#: Of PhysioNet's 64 electrodes, those of a usual small cap.
_CAP = "F3 Fz F4 FC3 FC4 T7 C3 C1 Cz C2 C4 T8 CP3 CP4 P3 P4"


def spoilt(recording, config, random):
    """Every third trial gets two of the simulator's blinks, and its jaw clench for 2 s."""
    head, rate_hz = Head(recording.layout.labels), recording.layout.rate_hz
    added = transients.Transients()
    for trial in Timeline(config, recording.markers).trials[1::3]:
        first, *blinks = np.searchsorted(
            recording.stamps, trial.start + random.uniform(0, [1.5, 3, 3])
        )
        added.start(transients.clench(head, round(2 * rate_hz), random), first)
        for at in blinks:
            added.start(transients.blink(head, rate_hz), at)
    noise = np.zeros(recording.samples.shape)
    added.add_to(noise, 0)
    return replace(recording, samples=recording.samples + noise)


def spoilt_case(case):
    """Accuracy on the test runs as they are: `lda`, `reml-lda` without its flags, and with."""
    random, configs = np.random.default_rng(0), {}
    recordings = [spoilt(read(path), case.config(), random) for path in case.train]
    for kind in ("lda", "reml-lda"):
        configs[kind] = case.config([f"classifier.kind={kind}"])
    plain, weighed = (collect(recordings, c, lambda share: None) for c in configs.values())
    unflagged = replace(weighed, noisy=[replace(s, suspect=False) for s in weighed.noisy])
    models = [
        fit_collected(data, configs[kind], lambda share: None)
        for data, kind in ((plain, "lda"), (unflagged, "reml-lda"), (weighed, "reml-lda"))
    ]
    test = collect_again(list(map(read, case.test)), case.config(), plain.spec).segments
    rows = [rows_of(model.front, test) for model in models]
    right = [
        m.probabilities(r.features).argmax(1) == r.labels for m, r in zip(models, rows, strict=True)
    ]
    weights = models[-1].calibration.details["components"]
    return [*100 * np.mean(right, axis=1), weights.get("artifacts", 0) / weights["trials"]]


def recorded(data):
    sets = data_sets(data)
    cap = f"source.channels={_CAP.split()}"
    rows = {
        case.train[0].stem[:4]: spoilt_case(replace(case, cues=(*case.cues, cap)))
        for case in sets["physionet"] + sets["physionet-4class"]
    }
    rows["`openbci-days`"] = spoilt_case(sets["openbci-days"][0])
    rows["Mean"] = np.mean(list(rows.values()), axis=0)
    columns = ["`lda`", "`reml-lda`, no flags", "`reml-lda`", "Artifact ÷ trial component"]
    return markdown("Accuracy (%)", columns, rows)
