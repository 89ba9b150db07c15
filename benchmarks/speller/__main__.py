"""Spelling: against peers, with English, with no calibration, and with a user who looks away."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path

import numpy as np

from bci_online.core.training.calibration import fit_model
from bci_online.offline.metrics import evaluate
from bci_online.offline.playback import play
from bci_online.paradigms.evoked.simulation import spelling_recording
from bci_online.simulate import SimulatedUser
from benchmarks.papers.tables import markdown
from benchmarks.speller import protocol
from benchmarks.speller.peers import peers
from benchmarks.speller.protocol import Summary, answers, matrix, targets
from benchmarks.targets import verdicts

SENTENCE = (
    "MY_SISTER_IS_COMING_ON_SUNDAY_SO_COULD_YOU_MOVE_THE_CHAIR_NEARER_TO_THE_GARDEN_DOOR_"
    "AND_FIND_MY_BLUE_JACKET"
)
STARTER = {"starter": {"enabled": True}}
#: So many selections of 15 rounds, with their pauses, take ten minutes.
IDLE_SELECTIONS = 25


def row(summary, has_confidence=True):
    confidence = summary.confidence if has_confidence else None
    return [summary.right, confidence, summary.seconds, summary.letters_per_minute]


def calibrated(people):
    """Returns the figures on the recorded letters, and those on the sentence."""
    plain, english = [], []
    for person in people:
        config, speaking = person.config(), person.config(speller={"language": "en"})
        plain.append([])
        english.append([])
        for train, test in person.halves():
            model = fit_model(train, config)
            plain[-1] += answers(play(test, config, model), targets(test))
            runs = list(islice(cycle(test), -(-len(SENTENCE) // len(targets(test[:1])))))
            long = protocol.respelt(protocol.joined(runs), cycle(SENTENCE + "_"))
            english[-1] += answers(play([long], speaking, model), targets([long]))[: len(SENTENCE)]
    return Summary.of(plain), Summary.of(english)


def uncalibrated(people):
    """Each person's answers, with all their runs in order and no letter announced."""
    return [
        answers(
            play(list(map(protocol.unlabelled, person.runs)), person.config(**STARTER), None),
            targets(person.runs),
        )
        for person in people
    ]


def real(people):
    rows = {}
    for name, by_rounds in peers(people).items():
        best = int(np.argmax([summary.letters_per_minute for summary in by_rounds]))
        rows[f"{name}, 15 rounds"] = row(by_rounds[-1], has_confidence=False)
        rows[f"{name}, at its best, {best + 1} rounds"] = row(by_rounds[best], has_confidence=False)
    (plain, english), untaught = calibrated(people), uncalibrated(people)
    first, later = (Summary.of([each[part] for each in untaught]) for part in np.s_[:1, 5:])
    rows |= {
        "Calibrated": row(plain),
        "Calibrated, with English": row(english),
        "No calibration": row(Summary.of(untaught)),
        "No calibration, the first letter": row(first),
        "No calibration, from the sixth letter": row(later),
    }
    columns = ("Right", "Mean confidence", "Seconds", "Net letters a minute")
    print(markdown("Real spellers", columns, rows, digits=2))
    right = np.mean([answer.is_right for each in untaught for answer in each])
    off, off_in_english = (abs(s.confidence - s.commands_right) for s in (plain, english))
    return [
        ("Calibrated: share right", plain.right, "≥", 0.9, None),
        ("Calibrated: net letters a minute", plain.letters_per_minute, "≥", 5, None),
        ("Calibrated: confidence is off by", off, "≤", 0.06, None),
        ("With English: net letters a minute", english.letters_per_minute, "≥", 7.5, 10),
        ("With English: confidence is off by", off_in_english, "≤", 0.06, None),
        ("No calibration: share of all letters right", right, "≥", 0.85, None),
        ("No calibration: later seconds / first", later.seconds / first.seconds, "<", 1, None),
    ]


def idling():
    """Ten idle minutes: before anything has been learned, and after five letters."""
    config, rows = matrix(**STARTER), {}

    def simulated(letters, seed):
        return spelling_recording(SimulatedUser(8, seed=seed), config, letters, seed=seed)

    for seed in range(0, 15, 3):
        idle, test = simulated([None] * IDLE_SELECTIONS, seed), simulated("QUIZ_7", seed + 1)
        used = play([protocol.unlabelled(simulated("BRAIN", seed + 2))], config, None).model
        fresh, after = (play([idle], config, model) for model in (None, used))
        before_auc, after_auc = (
            evaluate(play([test], config, replace(model, learns=False))).evoked.auc
            for model in (used, after.model)
        )
        typed = (len(played.steps.commands()) for played in (fresh, after))
        rows[f"Seed {seed}"] = [*typed, before_auc - after_auc]
    columns = ("Letters, from nothing", "Letters, after use", "AUC lost")
    print(markdown("Ten idle minutes, simulated", columns, rows, digits=3))
    *typed, lost = np.max(list(rows.values()), axis=0)
    return [
        ("Most letters in ten idle minutes", max(typed), "≤", 3, None),
        ("Most AUC lost in ten idle minutes", lost, "<", 0.01, None),
    ]


def main():
    found = []
    if data := os.environ.get("BCI_ONLINE_DATA"):
        found = real(list(protocol.people(Path(data))))
    else:
        print("Real EEG is skipped: set BCI_ONLINE_DATA to the folder of recordings.\n")
    print(verdicts(*found, *idling()))


if __name__ == "__main__":
    main()
