"""From recordings to a model. `train` and the daemon's calibration both come through here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from bci_online.classifiers.protocol import Classifier, Hints
from bci_online.config import Config
from bci_online.decoding.model import Model
from bci_online.decoding.recipe import new_classifier
from bci_online.decoding.recording import Recording
from bci_online.decoding.scoring import confusion, score, votes
from bci_online.decoding.stages.base import Segment, Stage
from bci_online.decoding.stages.kinds import STAGES
from bci_online.decoding.temperature import fit_temperature
from bci_online.decoding.training_set import Progress, TrainingSet, collect
from bci_online.messages import CalibrationOutcome

FOLDS = 4


@dataclass(frozen=True)
class HeldOut:
    """Scores, (n, m), of rows that the fit did not see, with their labels and trials, (n,)."""

    scores: np.ndarray
    labels: np.ndarray
    trials: np.ndarray


def fit_model(
    recordings: Sequence[Recording], config: Config, progress: Progress = lambda share: None
) -> Model:
    new_classifier(config)  # A wrong option should not wait for the slow part.
    data = collect(recordings, config, lambda share: progress(0.6 * share))
    held_out = cross_validate(data, config, lambda share: progress(0.6 + 0.3 * share))
    model = finish_model(data, config, held_out)
    progress(1.0)
    return model


def finish_model(data: TrainingSet, config: Config, held_out: HeldOut) -> Model:
    """Fit on all the data; take the temperature and the reported accuracy from `held_out`."""
    stage, classifier = fit_pipeline(data, config)
    trials = len(np.unique(held_out.trials))
    temperature = fit_temperature(classifier.posterior, held_out.scores, held_out.labels, trials)
    p = classifier.posterior(held_out.scores / temperature)
    outcome = _outcome(p, held_out, config.classes)
    outcome.warnings = data.warnings
    kind = config.classifier.kind
    model = Model("", None, config.classes, kind, stage.spec, classifier, temperature, outcome)
    return model.named(parent=None)


def fit_pipeline(data: TrainingSet, config: Config) -> tuple[Stage, Classifier]:
    kind = STAGES[data.spec.setup.features.kind]
    stage = kind(
        replace(data.spec, stage=kind.learn(data.spec, data.segments, len(config.classes)))
    )
    rows, labels, trials = rows_of(stage, data.segments)
    suspect = np.concatenate([np.full(len(s.ends), s.suspect) for s in data.segments])
    hints = Hints(suspect, stage.plausible(), trials, data.rows_per_sample)
    classifier = new_classifier(config, per_pair=stage.per_pair, groups=stage.groups)
    return stage, classifier.fit(rows, labels, hints)


def cross_validate(data: TrainingSet, config: Config, progress: Progress) -> HeldOut:
    """Refit everything that sees labels, spatial filters too, without each fold of trials."""
    parts = []
    splits = folds(data.segments)
    for done, (train, test) in enumerate(splits, start=1):
        stage, classifier = fit_pipeline(replace(data, segments=train), config)
        rows, labels, trials = rows_of(stage, test)
        parts.append((classifier.scores(rows), labels, trials))
        progress(done / len(splits))
    return HeldOut(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def folds(segments: Sequence[Segment]) -> list[tuple[list[Segment], list[Segment]]]:
    """Train and test sets. A fold is a stretch of time, with its share of each class's trials."""
    by_label: dict[int, set[int]] = {}
    for segment in segments:
        by_label.setdefault(segment.label, set()).add(segment.trial)
    count = min(FOLDS, *map(len, by_label.values()))
    fold = {
        trial: rank * count // len(trials)
        for trials in by_label.values()
        for rank, trial in enumerate(sorted(trials))
    }
    return [
        ([s for s in segments if fold[s.trial] != i], [s for s in segments if fold[s.trial] == i])
        for i in range(count)
    ]


def rows_of(stage: Stage, segments: Sequence[Segment]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Features, labels and trials of all the segments' frames."""
    counts = [len(segment.ends) for segment in segments]
    return (
        np.concatenate([stage.rows(segment) for segment in segments]),
        np.repeat([segment.label for segment in segments], counts),
        np.repeat([segment.trial for segment in segments], counts),
    )


def _outcome(p: np.ndarray, held_out: HeldOut, classes: Sequence[str]) -> CalibrationOutcome:
    labels, trials = held_out.labels, held_out.trials
    result = score(confusion(labels, p), classes)
    balanced = float(np.mean([recall or 0.0 for recall in result.recall.values()]))
    # Frames of one trial are not independent, so the spread is taken over trials.
    right = votes(p)[np.arange(len(labels)), labels]
    per_trial = [right[trials == trial].mean() for trial in np.unique(trials)]
    n, chance = len(per_trial), 1 / len(classes)
    spread = max(np.std(per_trial, ddof=1), 0.6 * np.sqrt(chance * (1 - chance)))
    limit = min(chance + stdtrit(n - 1, 0.95) * spread / np.sqrt(n), 1.0)
    summary = (
        f"Cross-validated accuracy {balanced:.0%} on {n} trials. "
        f"Chance is {chance:.0%}, and guessing can reach {limit:.0%}."
    )
    if balanced <= limit:
        summary += " This user is at chance: check the electrodes, and record more trials."
    return CalibrationOutcome(
        accuracy=balanced,
        bias_index=result.bias_index,
        recall=result.recall,
        trials={name: len(np.unique(trials[labels == i])) for i, name in enumerate(classes)},
        chance=chance,
        chance_limit=limit,
        at_chance=balanced <= limit,
        summary=summary,
    )
