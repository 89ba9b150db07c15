"""Train, recalibrate on the first 30% of the test trials, and score the frames of the rest."""

import functools
import math
import re
from dataclasses import dataclass, replace

import numpy as np

from bci_online.core.timeline import Timeline
from bci_online.core.training.calibration import fit_model
from bci_online.io.config_file import load_config
from bci_online.io.readers import read_recording
from bci_online.offline.metrics import evaluate
from bci_online.offline.playback import play

CUED = 0.3
read = functools.cache(read_recording)


@dataclass(frozen=True)
class Case:
    """One person's training files and one block of test files."""

    cues: tuple[str, ...]
    train: tuple
    test: tuple

    def config(self, overrides=()):
        return load_config(None, [*self.cues, *overrides])


def data_sets(data):
    def runs(folder, person, numbers):
        return tuple(data / folder / f"S{person:03}R{number:02}.edf" for number in numbers)

    def block(name):
        return tuple(sorted(data.glob(f"drift/{name}-*.fif")))

    two = ('cues.classes={left=["T1"], right=["T2"]}',)
    four = ('cues.classes={left=["left"], right=["right"], hands=["hands"], feet=["feet"]}',)
    drift = (
        'cues.classes={left=["7691"], right=["7701"]}',
        'cues.end=["7692", "7693", "7702", "7703"]',
        "cues.window=[0, 5]",
    )
    named = 'cues.classes={left=["left"], right=["right"]}'

    def days(folder, cues, first):
        """Each person's first day against each later day."""
        files = {}
        for path in sorted(data.glob(f"{folder}/*.fif")):
            person, day = re.match(r"(\w+)-day(\d)", path.name).groups()
            files.setdefault((person, int(day)), []).append(path)
        return [
            Case(cues, tuple(files[person, first]), tuple(paths))
            for (person, day), paths in files.items()
            if day > first
        ]

    people = sorted(int(path.name[1:4]) for path in data.glob("physionet/S*R03.edf"))
    return {
        "physionet": [
            Case(two, runs("physionet", p, (3, 7, 11)), runs("physionet", p, (4, 8, 12)))
            for p in people
        ],
        "drift": [
            Case(drift, block(f"{person}-calibration"), block(f"{person}-feedback{day}"))
            for person in ("s4gel", "s5gel")
            for day in (1, 2)
        ],
        "graz-2b": days("graz-2b", (named,), first=1),
        "openbci-days": days("openbci-days", (named, "cues.window=[0.5, 5]"), first=2),
        "physionet-4class": [
            Case(
                four,
                runs("physionet-4class", 42, (4, 6, 8, 10)),
                runs("physionet-4class", 42, (12, 14)),
            )
        ],
    }


def first_trials(case, count):
    """The training recordings, cut just before the cue of the trial after the first `count`."""
    recordings = []
    for recording in map(read, case.train):
        trials = Timeline(case.config(), recording.markers).trials
        if 0 < count < len(trials):
            end = trials[count].cue_t - 1e-3
            n = np.searchsorted(recording.stamps, end)
            markers = tuple(marker for marker in recording.markers if marker.t < end)
            samples, stamps = recording.samples[:n], recording.stamps[:n]
            recording = replace(recording, samples=samples, stamps=stamps, markers=markers)
        recordings += [recording] * (count > 0)
        count -= len(trials)
    return recordings


@functools.cache
def _model(cues, train, overrides, trials):
    case = Case(cues, train, ())
    return fit_model(first_trials(case, trials), case.config(overrides))


def model_of(case, overrides=(), trials=math.inf):
    """From the first `trials` of the training files. With none, the starter will decode."""
    return _model(case.cues, case.train, overrides, trials) if trials else None


@functools.cache
def _playback(case, overrides, cued, trials):
    """The pace is cued if there are cues, and else self-paced. Only balance depends on it."""
    config = case.config([*overrides, f"commands.pace={'cued' if cued else 'self'}"])
    return play(list(map(read, case.test)), config, model_of(case, overrides, trials), cued)


def playback(case, overrides=(), cued=CUED, trials=math.inf):
    return _playback(case, overrides, cued, trials)


def figures(result):
    """Balanced accuracy, bias index and Brier score on the last 70% of the trials."""
    scores = evaluate(result, math.ceil(round(CUED * len(result.trials), 9)))
    return scores.balanced_accuracy, scores.bias_index, scores.brier


def ours(cases, overrides=(), cued=CUED, trials=math.inf):
    """The `figures`, averaged over the cases."""
    return np.mean([figures(playback(case, overrides, cued, trials)) for case in cases], axis=0)


def cell(figures):
    return "{:.3f} / {:.2f} / {:.3f}".format(*figures)
