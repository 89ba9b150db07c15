"""The way into every paradigm's fit, and what a calibration tells its user."""

from collections.abc import Sequence

import numpy as np
from pydantic import JsonValue
from scipy.special import stdtrit

from bci_online.classifiers.base.protocol import Classifier
from bci_online.config import Config
from bci_online.core.model import Model, new_classifier
from bci_online.core.paradigm import paradigm_of
from bci_online.core.scores import confusion, score, votes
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
    balanced = float(np.mean([recall for recall in result.recall.values() if recall is not None]))
    # Frames of one trial are not independent, so the spread is taken over trials.
    right = votes(p)[np.arange(len(labels)), labels]
    per_trial = [right[trials == trial].mean() for trial in np.unique(trials)]
    n, chance = len(per_trial), 1 / len(classes)
    spread = max(np.std(per_trial, ddof=1), 0.6 * np.sqrt(chance * (1 - chance)))
    limit = min(chance + stdtrit(n - 1, 0.95) * spread / np.sqrt(n), 1.0)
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


def learned_details(classifier: Classifier) -> dict[str, JsonValue]:
    """The weights of ReML's covariance components, to three digits. Other kinds have none."""
    if not (weights := classifier.describe().get("components")):
        return {}
    return {"components": {name: float(f"{weight:.3g}") for name, weight in weights.items()}}
