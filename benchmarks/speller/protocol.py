"""The real row-and-column recordings, and how spelling on them is scored."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bci_online.config import Config
from bci_online.frontend.recording import Marker
from bci_online.offline.files import read_all
from bci_online.paradigms.evoked.figures import net_letters_per_minute
from bci_online.paradigms.evoked.selections import FlashTimeline

LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZ123456789_"
ROUNDS = 15


def matrix(letters=LETTERS, width=6, rounds=ROUNDS, interval_s=0.125, **sections):
    """A config for letters in rows of `width`. All that it leaves out has its default."""
    cues = {
        "classes": {
            name: [f"row {i // width + 1}", f"col {i % width + 1}"]
            for i, name in enumerate(letters)
        },
        "targets": {name: f"attend {name}" for name in letters},
        "repetitions": rounds,
    }
    settings = {
        "features": {"kind": "evoked"},
        "cues": cues,
        "commands": {"pace": "cued"},
        "schedule": {"flash_interval_s": interval_s},
    }
    return Config.model_validate(settings | sections)


class Person(NamedTuple):
    name: str
    runs: list
    interval_s: float

    def config(self, **sections):
        return matrix(interval_s=self.interval_s, **sections)

    def halves(self):
        """Each half of the runs calibrates for the other."""
        first, second = self.runs[: len(self.runs) // 2], self.runs[len(self.runs) // 2 :]
        return [(first, second), (second, first)]


def people(data):
    paths = sorted(data.glob("speller/*_raw.fif"))
    for name in sorted({path.name.partition("-")[0] for path in paths}):
        runs = list(read_all([path for path in paths if path.name.startswith(name)], matrix()))
        interval_s = np.median(np.diff([marker.t for marker in runs[0].markers]))
        yield Person(name, runs, round(float(interval_s), 3))


def targets(runs):
    return [target for run in runs for target in FlashTimeline(matrix(), run.markers).targets()]


def unlabelled(run):
    """The run without the markers that announce its letters."""
    return replace(run, markers=tuple(m for m in run.markers if not m.text.startswith("attend")))


def joined(runs):
    """The runs end to end, as one recording. Each is shifted to go on from the last one's level."""
    samples, markers, rate_hz = [], [], runs[0].layout.rate_hz
    for run in runs:
        shift_s = sum(map(len, samples)) / rate_hz - run.stamps[0]
        markers += [Marker(t + shift_s, text) for t, text in run.markers]
        own = run.samples[:]
        samples.append(own - own[0] + samples[-1][-1] if samples else own)
    samples = np.concatenate(samples)
    stamps = np.arange(len(samples)) / rate_hz
    return replace(runs[0], samples=samples, stamps=stamps, markers=tuple(markers))


def respelt(run, text):
    """The run as if it had spelt `text`: within each selection, rows and columns are renamed."""
    letters, shifts, markers = iter(text), {}, []
    for t, marker in run.markers:
        kind, _, name = marker.partition(" ")
        if kind == "attend":
            old, name = LETTERS.index(name), next(letters)
            new = LETTERS.index(name)
            shifts = {"row": new // 6 - old // 6, "col": new % 6 - old % 6}
        else:
            name = (int(name) - 1 + shifts[kind]) % 6 + 1
        markers.append(Marker(t, f"{kind} {name}"))
    return replace(run, markers=tuple(markers))


class Answer(NamedTuple):
    """A selection's outcome. One with no command is not right, and has no confidence."""

    is_right: bool
    confidence: float
    seconds: float


def answers(played, wanted):
    """The answer to each selection, given the letters that were `wanted`."""
    decided = [step for step in played.steps if step.decision.concludes is not None]
    return [
        Answer(
            step.decision.command == target,
            step.decision.confidence or np.nan,
            step.end - step.decision.concludes,
        )
        for step, target in zip(decided, wanted, strict=True)
    ]


class Summary(NamedTuple):
    right: float
    #: The mean confidence of the commands, and the share of those that are right.
    confidence: float
    commands_right: float
    seconds: float
    letters_per_minute: float

    @classmethod
    def of(cls, by_person):
        """The mean over people, from each one's answers."""
        rows = []
        for each in by_person:
            is_right, confidence, seconds = np.array(each, float).T
            given, right = ~np.isnan(confidence), is_right.mean()
            claims = confidence[given].mean(), is_right[given].mean()
            rate = net_letters_per_minute(right, seconds.mean())
            rows.append([right, *claims, seconds.mean(), rate])
        return cls(*np.mean(rows, axis=0))
