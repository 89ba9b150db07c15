"""Evoked potentials: against peers, self-training, early stopping, and idle users."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import time
from pathlib import Path

import numpy as np

from bci_online.config import Config
from bci_online.core.training.calibration import fit_model
from bci_online.offline.metrics import evaluate
from bci_online.offline.playback import play
from bci_online.paradigms.evoked.memory import KeptSelection, Memory
from bci_online.paradigms.evoked.self_training import Enlargement
from bci_online.paradigms.evoked.simulation import evoked_recording
from bci_online.simulate import SimulatedUser
from benchmarks import p300
from benchmarks.papers.tables import markdown
from benchmarks.targets import verdicts

BUTTONS = tuple("abcdef")
SELF_TRAINING = {"ez-lda": "z-lda", "eblda": "blda"}


def accuracy(people):
    peers = [p300.peers(person) for person in people]
    rows = {name: [each[name] for each in peers] for name in peers[0]}
    ours = [p.scored(p.start + p.more, [], p.config()).evoked.auc for p in people]
    print(markdown("Single-epoch AUC", [p.name for p in people], rows | {"Ours": ours}, digits=3))
    *unicorn, muse = rows["xDAWN + tangent space + logistic regression"]
    return [
        ("AUC, Unicorn", np.mean(ours[:-1]), "≥", 0.906, np.mean(unicorn) + 0.01),
        ("AUC, Muse", ours[-1], "≥", 0.756, muse + 0.01),
    ]


def self_training(people):
    rows, targets = {}, []
    for kind, plain in SELF_TRAINING.items():
        short, own, full = (
            np.array([p.scored(*runs(p), p.config(name)).evoked.auc for p in people])
            for name, runs in (
                (plain, lambda p: (p.start, p.more)),
                (kind, lambda p: (p.start, p.more)),
                (plain, lambda p: (p.start + p.more, [])),
            )
        )
        rows |= {f"`{plain}`, short": short, f"`{kind}`, short": own, f"`{plain}`, full": full}
        closed = np.mean((own - short)[:-1]) / np.mean((full - short)[:-1])
        targets.append((f"Share of the gap that `{kind}` closes, Unicorn", closed, "≥", 0.6, None))
    print(markdown("AUC by calibration", [p.name for p in people], rows, digits=3))
    return targets


def early_stopping(people):
    """Every run but the calibration is scored."""
    rows, claims, targets = {}, [], []
    for name, runs in {
        "Full calibration": lambda p: (p.start + p.more, p.test, "unbiased-lda"),
        "Short calibration": lambda p: (p.start, p.more + p.test, "unbiased-lda"),
        "Short, `ez-lda`": lambda p: (p.start, p.more + p.test, "ez-lda"),
    }.items():
        for pace in (None, "cued"):
            answers, asked = [], 0
            for person in people:
                train, use, kind = runs(person)
                played = person.played(train, use, person.config(kind, commands={"pace": pace}))
                asked += len(played.trials)
                answers += [
                    (s.decision.p[fired], fired == s.during.target, s.end - s.during.cue_t)
                    for s in played.steps
                    if (fired := s.decision.command) is not None
                ]
            confidence, right, seconds = np.array(answers).T
            rows[f"{name}; {pace or 'no'} pace"] = [
                f"{right.sum():.0f} / {len(right) - right.sum():.0f} / {asked - len(right)}",
                f"{np.median(seconds):.1f}",
                confidence.mean(),
                right.mean(),
            ]
            claims += answers if pace else []
            if pace:
                off = abs(np.mean(confidence - right))
                targets.append((f"{name}: confidence is off by", off, "≤", 0.05, None))
    columns = ("Right / wrong / undecided", "Median seconds", "Mean confidence", "Share right")
    print(markdown("Selections", columns, rows, digits=2))
    confidence, right, _ = np.array(claims).T
    return [
        *targets,
        ("Confidence less the share right", abs(np.mean(confidence - right)), "≤", 0.04, None),
        ("Right, of commands that claim 0.9", right[confidence >= 0.9].mean(), "≥", 0.87, None),
    ]


def simulated_config(rounds, kind="unbiased-lda", **sections):
    cues = {
        "classes": {name: f"flash/{name}" for name in BUTTONS},
        "targets": {name: f"target/{name}" for name in BUTTONS},
        "repetitions": rounds,
    }
    settings = {"features": {"kind": "evoked"}, "cues": cues, "classifier": {"kind": kind}}
    return Config.model_validate(settings | sections)


def simulated(seed, skill, selections, channels=16):
    user = SimulatedUser(channels, seed=seed, skill=skill)
    return evoked_recording(user, BUTTONS, selections, 5, seed=seed)


def commands():
    rules = {
        "No pace": {},
        "Cued": {"pace": "cued"},
        "Self-paced, `floor = 0.8`": {"pace": "self", "floor": 0.8},
    }
    rows = {}
    for name, skills in {"Attending": (1, 1), "Idle": (1, 0), "At chance": (0, 0)}.items():
        model = fit_model([simulated(1, skills[0], 24)], simulated_config(5))
        use = [simulated(2, skills[1], 100)]
        results = (
            evaluate(play(use, simulated_config(5, commands=r), model)) for r in rules.values()
        )
        rows[name] = [
            f"{r.evoked.right} / {r.evoked.wrong} / {r.evoked.undecided}" for r in results
        ]
    print(markdown("Right / wrong / undecided, simulated", rules, rows))


def idling():
    """Ten idle minutes, straight after four selections of calibration or after 20 more of use."""
    rows = {}
    for kind in SELF_TRAINING:
        config, losses = simulated_config(5, kind), []
        for seed in range(0, 20, 4):
            idle, test = simulated(seed + 2, 0, 86), simulated(seed + 3, 1, 40)
            first = fit_model([simulated(seed, 1, 4)], config)
            used = play([simulated(seed + 1, 1, 20)], config, first).model
            losses.append(
                [
                    _frozen_auc(model, test) - _frozen_auc(play([idle], config, model).model, test)
                    for model in (first, used)
                ]
            )
        rows[f"`{kind}`"] = [*np.mean(losses, axis=0), np.max(losses)]
    columns = ("After calibration", "After use", "Worst of ten")
    print(markdown("AUC lost in ten idle minutes, simulated", columns, rows, digits=3))
    worst = max(max(row[:2]) for row in rows.values())
    return [("Mean AUC lost in ten idle minutes", worst, "<", 0.01, None)]


def _frozen_auc(model, test):
    """No batch is ever full, so the model cannot make up for what it has lost."""
    frozen = model.snapshot()
    frozen.classifier.set_params(batch=100_000)
    return evaluate(play([test], simulated_config(5, model.kind), frozen)).evoked.auc


def refits():
    rows = {f"`{kind}`": [] for kind in SELF_TRAINING}
    for channels in (8, 16, 64):
        calibration = simulated(1, 1, 24, channels)
        for kind in SELF_TRAINING:
            model = fit_model([calibration], simulated_config(5, kind))
            new = [KeptSelection(kept.epochs, kept.lit) for kept in model.memory.selections]
            model = Enlargement(model, Memory(3 * new)).run((), None, None).model
            begun = time.process_time()
            Enlargement(model, Memory(new[:1])).run((), None, None)
            rows[f"`{kind}`"].append(time.process_time() - begun)
    print(markdown("CPU seconds of a refit, by channels", (8, 16, 64), rows, digits=2))


def main():
    targets = []
    if data := os.environ.get("BCI_ONLINE_DATA"):
        people = [*p300.unicorn(Path(data)), p300.muse(Path(data))]
        targets = accuracy(people) + self_training(people) + early_stopping(people)
    else:
        print("Real EEG is skipped: set BCI_ONLINE_DATA to the folder of recordings.\n")
    commands()
    targets += idling()
    refits()
    print(verdicts(*targets))


if __name__ == "__main__":
    main()
