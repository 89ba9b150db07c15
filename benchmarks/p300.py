"""The real P300 recordings, and the usual pipelines on them."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal

from bci_online.config import Config
from bci_online.core.training.calibration import fit_model
from bci_online.frontend.columns import eeg_columns
from bci_online.io.config_file import load_config
from bci_online.offline.files import read_all
from bci_online.offline.metrics import evaluate
from bci_online.offline.playback import play
from bci_online.paradigms.evoked.selections import FlashTimeline

_BUTTONS = [str(number) for number in range(1, 9)]
_UNICORN_CUES = {
    "classes": {name: name for name in _BUTTONS},
    "targets": {name: f"attend {name}" for name in _BUTTONS},
    "repetitions": 4,
}


class Person(NamedTuple):
    """A short calibration, what would make it a full one, and the test. Each is a list of runs."""

    name: str
    cues: dict
    start: list
    more: list
    test: list

    def config(self, kind="unbiased-lda", **sections):
        settings = {"features": {"kind": "evoked"}, "classifier": {"kind": kind}}
        return Config.model_validate(self.cues | settings | sections)

    def played(self, train, use, config):
        return play(use, config, fit_model(train, config))

    def scored(self, train, unlabelled, config):
        """The figures on `test`, for a model that has first been used for `unlabelled`."""
        skip = sum(len(FlashTimeline(config, run.markers).trials) for run in unlabelled)
        return evaluate(self.played(train, unlabelled + self.test, config), skip)


def unicorn(data):
    people, cues = [], {"cues": _UNICORN_CUES}
    config = Person("", cues, [], [], []).config()
    for first in sorted(data.glob("p300-unicorn/*-start_raw.fif")):
        name = first.name.partition("-")[0]
        paths = [first.with_name(f"{name}-{part}_raw.fif") for part in ("start", "more", "test")]
        people.append(Person(f"Unicorn {name}", cues, *([run] for run in read_all(paths, config))))
    return people


def muse(data):
    config = load_config(Path(__file__).parents[1] / "configs" / "p300-muse.toml")
    runs = list(read_all(sorted(data.glob("p300/run*.csv")), config))
    cues = config.model_dump(include={"cues", "schedule"})
    return Person("Muse", cues, runs[:1], runs[1:3], runs[3:])


def split(run, config, selections):
    """A run as two: its first `selections`, and the others. Each has a second of the other."""
    t = FlashTimeline(config, run.markers).selections[selections].cue_t
    announced = max(marker.t for marker in run.markers if marker.t < t)

    def part(rows, markers):
        return replace(run, samples=run.samples[:][rows], stamps=run.stamps[rows], markers=markers)

    return (
        part(run.stamps < t + 1, tuple(m for m in run.markers if m.t < announced)),
        part(run.stamps > t - 1, tuple(m for m in run.markers if m.t >= announced)),
    )


def pipelines():
    """The peers by name, unfitted."""
    from pyriemann.estimation import XdawnCovariances
    from pyriemann.tangentspace import TangentSpace
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import FunctionTransformer

    def means(X):
        return X.reshape(*X.shape[:2], 20, -1).mean(axis=3).reshape(len(X), -1)

    return {
        "Shrinkage LDA on 40 ms means": make_pipeline(
            FunctionTransformer(means), LinearDiscriminantAnalysis("lsqr", "auto")
        ),
        "xDAWN + tangent space + logistic regression": make_pipeline(
            XdawnCovariances(4, estimator="oas"), TangentSpace(), LogisticRegression(max_iter=1000)
        ),
    }


def peers(person):
    """Each peer's AUC. They see 0–0.8 s of causal 1–20 Hz signal, and reject nothing."""
    from sklearn.metrics import roc_auc_score

    config = person.config()
    train, (X, y) = epochs_of(person.start + person.more, config), epochs_of(person.test, config)
    return {
        name: roc_auc_score(y, pipeline.fit(*train).decision_function(X))
        for name, pipeline in pipelines().items()
    }


def epochs_of(runs, config):
    """(n, channels, times), and whether each was attended."""
    epochs, attended = [], []
    for run in runs:
        rate_hz, samples = run.layout.rate_hz, run.samples[:, eeg_columns(run.layout)]
        sos = signal.butter(2, (1, 20), "bandpass", fs=rate_hz, output="sos")
        filtered, length = (
            signal.sosfilt(sos, samples - samples[0], axis=0),
            20 * round(rate_hz / 25),
        )
        for selection in FlashTimeline(config, run.markers).trials:
            for flash in selection.flashes:
                if (at := np.searchsorted(run.stamps, flash.t)) + length <= len(filtered):
                    epochs.append(filtered[at : at + length].T)
                    attended.append(selection.target in flash.options)
    return np.array(epochs), np.array(attended)
