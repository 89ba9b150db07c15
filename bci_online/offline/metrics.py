"""How well a playback went. docs/evaluation.md defines each figure."""

import csv
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, create_model

from bci_online.core.paradigm import all_paradigms, paradigm_of
from bci_online.core.scores import CommandScore, Figures, confusion, score
from bci_online.core.timeline import Trial, too_few_trials
from bci_online.errors import BciError
from bci_online.frontend.frame import Fault
from bci_online.messages import SelfTraining
from bci_online.offline.playback import Playback
from bci_online.offline.steps import DecodedFrame, Steps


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
    later = playback.trials[playback.unscored if skip is None else skip :]
    unseen, steps = set(later), playback.steps
    numbers: dict[Trial, list[int]] = {t: [] for t in later if t.always_scored}
    for number, trial in enumerate(steps.labelled_by):
        if trial and trial in unseen:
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
    decoded = steps.fault != Fault.NO_MODEL
    invalid = ~steps.valid[decoded] if decoded.any() else ~steps.valid
    frames = score(matrix, classes)
    accuracy = np.trace(matrix) / len(labels)
    by_luck = matrix.sum(axis=0) @ matrix.sum(axis=1) / len(labels) ** 2
    commands = _commands(playback, list(by_trial))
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
        balanced_accuracy=float(np.mean([r for r in frames.recall.values() if r is not None])),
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


def bits_per_selection(accuracy: float, choices: int) -> float:
    """Wolpaw's information transfer, which is nothing at or below chance."""
    if accuracy <= 1 / choices:
        return 0.0
    missed = (1 - accuracy) * math.log2((1 - accuracy) / (choices - 1)) if accuracy < 1 else 0.0
    return math.log2(choices) + accuracy * math.log2(accuracy) + missed


def write_frames(playback: Playback, path: Path) -> None:
    header = ["run", "time", "valid", *(f"p_{c}" for c in playback.config.classes)]
    rows = (
        [step.run, round(step.time_s, 6), int(step.decision.valid), *step.decision.p]
        for step in playback.steps
    )
    _write_csv(path, "frames", header, rows)


def write_commands(playback: Playback, path: Path) -> None:
    rows = (
        [step.run, round(step.time_s, 6), playback.config.classes[fired], step.decision.confidence]
        for step in playback.steps.commands().values()
        if (fired := step.decision.command) is not None
    )
    _write_csv(path, "commands", ["run", "time", "command", "confidence"], rows)


def _write_csv(path: Path, what: str, header: list[str], rows: Iterable[Sequence[object]]) -> None:
    try:
        with path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(header)
            writer.writerows(rows)
    except OSError as error:
        raise BciError(f"Cannot write the {what} to {path}: {error.strerror}.") from None


def _commands(playback: Playback, scored: Sequence[Trial]) -> CommandScore:
    config, setup = playback.config, playback.model.front.setup
    trials = {trial for trial in scored if config.classes[trial.target] != config.cues.rest}
    first: dict[Trial, DecodedFrame] = {}
    idle_frames = idle_commands = 0
    begun = not playback.unscored
    commands, classes = playback.steps.commands(), config.classes
    for number, trial in enumerate(playback.steps.during):
        step = commands.get(number)
        begun |= trial is scored[0]
        if trial is None or classes[trial.target] == config.cues.rest:
            idle_frames += begun
            idle_commands += begun and step is not None
        elif step and trial in trials and step.end > trial.start:
            first.setdefault(trial, step)
    times_s = [s.end - t.cue_t for t, s in first.items() if s.decision.command == t.target]
    spent_s = sum((first[t].end if t in first else t.end) - t.cue_t for t in trials)
    choices = len(config.thresholds)  # Rest is none.
    bits = len(first) * bits_per_selection(len(times_s) / max(len(first), 1), choices)
    idle_s = idle_frames / setup.frame_rate_hz
    return CommandScore(
        right=len(times_s),
        wrong=len(first) - len(times_s),
        timed_out=len(trials) - len(first),
        time_to_command_s=float(np.median(times_s)) if times_s else None,
        bits_per_minute=60 * bits / spent_s if spent_s else 0.0,
        per_minute_outside_trials=60 * idle_commands / idle_s if idle_s else None,
    )


def _invalid_frames(steps: Steps) -> list[str]:
    faults = Counter(Fault(f).name.lower() for f in steps.fault.tolist() if f > Fault.NO_MODEL)
    if faults.total() < 0.1 * len(steps):
        return []
    causes = ", ".join(f"{name} {count}" for name, count in faults.most_common())
    return [f"{faults.total()} of {len(steps)} frames are invalid ({causes}) and count as guesses."]
