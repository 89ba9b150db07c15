"""The way into every paradigm's fit, and what a calibration tells its user."""

from collections.abc import Sequence

import numpy as np
from pydantic import JsonValue
from scipy.special import stdtrit

from bci_online.classifiers.base.protocol import Classifier
from bci_online.config import Config
from bci_online.core.model import Model, new_classifier
from bci_online.core.paradigm import paradigm_of
from bci_online.core.scores import balanced_accuracy, confusion, score, votes
from bci_online.core.training.screening import screen
from bci_online.errors import BciError
from bci_online.frontend.recording import Progress, Recording
from bci_online.messages import CalibrationOutcome

FOLDS = 4


def fit_model(
    recordings: Sequence[Recording], config: Config, progress: Progress = lambda share: None
) -> Model:
    """A model from recordings of cued trials. `train` and the daemon both come through here."""
    new_classifier(config)  # A wrong option should not wait for the slow part.
    timelines = [
        paradigm_of(config).timeline(config, recording.markers) for recording in recordings
    ]
    recordings, warnings = screen(recordings, timelines)
    try:
        model = paradigm_of(config).fit(recordings, config, progress).named(None)
    except BciError as error:
        error.args = (" ".join([str(error), *warnings]),)
        raise
    model.calibration.warnings = [*warnings, *model.calibration.warnings]
    progress(1.0)
    return model


def calibration_outcome(
    p: np.ndarray,
    labels: np.ndarray,
    trials: np.ndarray,
    classes: Sequence[str],
    unit: str = "trials",
) -> CalibrationOutcome:
    """The verdict on held-out rows' probabilities, (n, classes), and their labels and trials."""
    result = score(confusion(labels, p), classes)
    balanced, chance = balanced_accuracy(result), 1 / len(classes)
    limit, n = min(chance + luck(p, labels, trials), 1.0), len(np.unique(trials))
    summary = (
        f"Cross-validated accuracy {balanced:.0%} on {n} {unit}. "
        f"Chance is {chance:.0%}, and guessing can reach {limit:.0%}."
    )
    if balanced <= limit:
        summary += f" This user is at chance: check the electrodes, and record more {unit}."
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


def luck(p: np.ndarray, labels: np.ndarray, trials: np.ndarray) -> float:
    """How far above chance guessing takes the balanced accuracy of these rows, 1 time in 20.

    Frames of one trial are not independent, so the spread is taken over trials. Each class counts
    equally in that accuracy, so a rare class adds more to the luck than a common one.
    """
    _, firsts, index, sizes = np.unique(trials, True, True, True)
    per_trial = np.bincount(index, votes(p)[np.arange(len(labels)), labels]) / sizes
    _, per_class = np.unique(labels[firsts], return_counts=True)
    chance = 1 / p.shape[1]
    spread = max(np.std(per_trial, ddof=1), 0.6 * np.sqrt(chance * (1 - chance)))
    error = spread * np.sqrt(np.sum(1 / per_class)) / len(per_class)
    # After Satterthwaite. With equal classes it is the number of trials, less one.
    freedom = max(np.sum(1 / per_class) ** 2 / np.sum(1 / per_class**3) - 1, 1)
    return float(stdtrit(freedom, 0.95) * error)


def learned_details(classifier: Classifier) -> dict[str, JsonValue]:
    """The weights of ReML's covariance components, to three digits. Other kinds have none."""
    if not (weights := classifier.describe().get("components")):
        return {}
    return {"components": {name: float(f"{weight:.3g}") for name, weight in weights.items()}}
