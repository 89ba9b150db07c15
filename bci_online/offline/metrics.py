"""How well a playback went. docs/evaluation.md defines each figure."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, create_model

from bci_online.core.paradigm import all_paradigms, paradigm_of
from bci_online.core.scores import CommandScore, Figures, balanced_accuracy, confusion, score
from bci_online.core.timeline import Trial, too_few_trials
from bci_online.frontend.frame import Fault
from bci_online.io.csv_file import write_csv
from bci_online.messages import SelfTraining
from bci_online.offline.ledger import Ledger
from bci_online.offline.playback import Playback
from bci_online.offline.steps import Steps


class Evaluation(BaseModel):
    """The keys of `evaluate --json` that all paradigms share."""

    v: int = 1
    model: str
    classes: list[str]
    cued_trials: int
    scored_trials: int
    scored_frames: int
    invalid_share: float
    frame_accuracy: float
    balanced_accuracy: float
    trial_accuracy: float
    kappa: float
    recall: dict[str, float | None]
    bias_index: float | None
    brier: float
    confusion: list[list[float]]
    commands: CommandScore
    self_training: SelfTraining
    warnings: list[str]

    @property
    def figures(self) -> Figures | None:
        """What its paradigm has added."""
        return next((value for _, value in self if isinstance(value, Figures)), None)


def evaluation_type() -> type[Evaluation]:
    """`Evaluation` with a key for each paradigm's own figures, which is null for the others."""
    types = filter(None, (paradigm.figures for paradigm in all_paradigms()))
    fields: dict[str, Any] = {figures.key: (figures | None, None) for figures in types}
    return create_model("Evaluation", __base__=Evaluation, **fields)


def evaluate(playback: Playback, skip: int | None = None) -> Evaluation:
    """Score all but the first `skip` trials; by default, all that did not reach the model."""
    classes = playback.config.classes
    skip = playback.unscored if skip is None else skip
    ledger, steps = Ledger.of(playback, skip), playback.steps
    decoded = steps.fault != Fault.NO_MODEL
    # A pause leaves the frames' probabilities, but nothing of a trial that is scored as a whole.
    later = {t for t in playback.trials[skip:] if t in ledger.trials or not t.always_scored}
    numbers: dict[Trial, list[int]] = {t: [] for t in ledger.trials if t.always_scored}
    for number, trial in enumerate(steps.labelled_by):
        if trial and trial in later and decoded[number]:
            numbers.setdefault(trial, []).append(number)
    every, guess = steps.p, np.full((1, len(classes)), 1 / len(classes))
    by_trial = {trial: every[rows] if rows else guess for trial, rows in numbers.items()}
    if not by_trial:
        need = "No trial is left to score." if playback.cued else "There is no trial to score."
        raise too_few_trials(need, dict.fromkeys(classes, 0), playback.markers)
    trial_labels = np.array([trial.target for trial in by_trial])
    labels = np.repeat(trial_labels, [len(rows) for rows in by_trial.values()])
    p = np.concatenate(list(by_trial.values()))
    trial_p = np.array([np.mean(rows, axis=0) for rows in by_trial.values()])
    matrix = confusion(labels, p)
    invalid = ~steps.valid[decoded] if decoded.any() else ~steps.valid
    frames = score(matrix, classes)
    accuracy = np.trace(matrix) / len(labels)
    by_luck = matrix.sum(axis=0) @ matrix.sum(axis=1) / len(labels) ** 2
    commands = ledger.score()
    warnings = playback.warnings + _invalid_frames(playback.steps)
    figures, own = paradigm_of(playback.config).figures, {}
    if figures:
        own[figures.key], more = figures.of(list(by_trial), commands)
        warnings += more
    return evaluation_type()(
        model=playback.model.id,
        classes=list(classes),
        cued_trials=playback.cued,
        scored_trials=len(by_trial),
        scored_frames=len(labels),
        invalid_share=float(np.mean(invalid)),
        frame_accuracy=accuracy,
        balanced_accuracy=balanced_accuracy(frames),
        trial_accuracy=np.trace(confusion(trial_labels, trial_p)) / len(by_trial),
        kappa=(accuracy - by_luck) / (1 - by_luck) if by_luck < 1 else 0.0,
        recall=frames.recall,
        bias_index=frames.bias_index,
        brier=np.mean((p - np.eye(len(classes))[labels]) ** 2),
        confusion=matrix.tolist(),
        commands=commands,
        self_training=playback.self_training,
        warnings=warnings,
        **own,
    )


def write_frames(playback: Playback, path: Path) -> None:
    header = ["run", "time", "valid", *(f"p_{c}" for c in playback.config.classes)]
    rows = (
        [step.run, round(step.time_s, 6), int(step.decision.valid), *step.decision.p]
        for step in playback.steps
    )
    write_csv(path, "frames", header, rows)


def write_commands(playback: Playback, path: Path) -> None:
    rows = (
        [step.run, round(step.time_s, 6), playback.config.classes[fired], step.decision.confidence]
        for step in playback.steps.commands().values()
        if (fired := step.decision.command) is not None
    )
    write_csv(path, "commands", ["run", "time", "command", "confidence"], rows)


def _invalid_frames(steps: Steps) -> list[str]:
    faults = Counter(Fault(f).name.lower() for f in steps.fault.tolist() if f > Fault.NO_MODEL)
    if faults.total() < 0.1 * len(steps):
        return []
    causes = ", ".join(f"{name} {count}" for name, count in faults.most_common())
    return [f"{faults.total()} of {len(steps)} frames are invalid ({causes}) and count as guesses."]
