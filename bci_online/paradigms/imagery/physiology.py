"""What imagery is expected to do to the sensorimotor features, before any trial has been seen.

Imagining a hand lowers the mu and beta rhythms over the opposite motor cortex, and imagining the
feet lowers them at the vertex (Pfurtscheller and Lopes da Silva 1999). That one belief gives the
starter, the prior that joins a calibrated classifier, and the start of the detector of rest.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import cast

import numpy as np

from bci_online.classifiers.base.folds import out_of_fold
from bci_online.classifiers.base.protocol import Classifier
from bci_online.classifiers.prior import Belief, PriorLDA
from bci_online.classifiers.registry import KINDS
from bci_online.config import Config
from bci_online.core.temperature import Temperature
from bci_online.core.training.signal_statistics import signal_statistics
from bci_online.core.training.starter import LISTEN_S
from bci_online.core.training.training_set import TrainingSet, rows_of
from bci_online.core.weighing import Predecessor
from bci_online.dsp.montage import sites
from bci_online.dsp.sensorimotor import Sites
from bci_online.errors import BciError
from bci_online.frontend.names import channel_key
from bci_online.frontend.pipeline import open_front_end
from bci_online.frontend.recording import Layout, Recording
from bci_online.frontend.setup import Setup
from bci_online.frontend.spec import FrontSpec
from bci_online.frontend.stage import Segment
from bci_online.messages import CalibrationOutcome
from bci_online.paradigms.imagery.csp import SensorimotorStage, sites_of, with_sensorimotor
from bci_online.paradigms.imagery.model import ImageryModel, Prior
from bci_online.paradigms.imagery.settings import CspSettings
from bci_online.paradigms.imagery.summary import Summary

#: Each task's power at C4 against C3, and at Cz against both.
_TASKS = {"left": (-1.0, 0.3), "right": (1.0, 0.3), "hands": (0.0, 0.6), "feet": (0.0, -1.0)}
_LIMB = "(hand|fist|arm)"
_NAMES = {
    "left": rf"l|lh|left{_LIMB}?|{_LIMB}left",
    "right": rf"r|rh|right{_LIMB}?|{_LIMB}right",
    "hands": rf"(both|two)?{_LIMB}s|both{_LIMB}?",
    "feet": r"(both|two)?(feet|foot|legs?)",
}
_FILLERS = re.compile(r"imagery|imagined?|movement|move|^mi|mi$")
# A middling user, in windows of a second: how far a task moves the features along its direction,
# and their variance along such a direction and along any other.
_EFFECT, _VARIANCE_ALONG, _VARIANCE = 0.33, 0.6, 0.2
#: What is expected counts as two trials of each class.
_SAMPLES = 5.0
#: The starter's temperature. The expected effect is a middling user's, and many have less.
_CAUTIOUS_TEMPERATURE = 1.25
_LEAST_WINDOWS = 8
#: The prior's possible shares of the joint score.
_SHARES = np.linspace(0.0, 0.9, 19)
#: Held-out trials are a noisy guide, so the share is expected to lie this near to a half. With
#: fewer than about 20 trials, which are too few for spatial filters, it is expected to be higher.
_SHARE_SD, _FEW_TRIALS = 0.15, 20


class Starter:
    """Makes a model from physiology alone. Raises BciError if this cap and task allow none."""

    def __init__(self, layout: Layout, config: Config, source: str) -> None:
        features = config.features
        if features.precomputed:
            raise BciError(f"it reads rhythms in EEG, and not {features.kind!r} features")
        if not isinstance(features, CspSettings):
            features = CspSettings(notch_hz=features.notch_hz)
        self._config = config.model_copy(update={"features": features})
        self._setup = Setup.choose(layout, self._config, source)
        keys = sites([channel_key(name) for name in self._setup.channels])
        _require_known(config.classes, Sites.of(keys, np.zeros(len(keys), bool)))

    def fit(self, heard: Recording) -> ImageryModel:
        """The starter, with the levels and the mean covariance of some seconds of signal."""
        config, setup = self._config, self._setup
        signal, _ = signal_statistics([heard], [False], setup, config, lambda n: None, strict=True)
        signal = replace(signal, centre=signal.centre._replace(weight_s=LISTEN_S))
        spec = FrontSpec(setup, signal, is_starter=True)
        _require_known(config.classes, sites_of(spec))
        front, windows = open_front_end(spec, heard.layout, config, heard.name), []
        for count, frame in enumerate(front.frames(heard.samples, heard.stamps)):
            if frame.valid and count % 4 == 0:
                windows.append(Segment.of_window(front.training_signal(frame, whole=True)))
        if len(windows) < _LEAST_WINDOWS:
            raise BciError("too little of the signal is clean so far")
        spec = with_sensorimotor(spec, windows)
        belief = belief_about_classes(spec, config.classes)
        assert belief is not None
        outcome = CalibrationOutcome(
            trials=dict.fromkeys(config.classes, 0),
            chance=1 / len(config.classes),
            chance_limit=1.0,
            at_chance=False,
            summary="The starter: it goes by physiology, and has had no calibration.",
        )
        return ImageryModel(
            classes=config.classes,
            kind="starter",
            calibration=outcome,
            front=spec,
            classifier=cast(Classifier, PriorLDA.believing(belief, setup.overlap)),
            temperature=Temperature.near(_CAUTIOUS_TEMPERATURE),
            summary=Summary(),
        ).named(None)


def starter_as_predecessor(spec: FrontSpec, classes: Sequence[str]) -> Predecessor | None:
    """What the starter would make of this front end's features. None if there is no starter."""
    try:
        _require_known(classes, sites_of(spec))
    except BciError:
        return None
    belief = belief_about_classes(spec, classes)
    assert belief is not None
    # The first pairs set each later class against the first, which gives all their differences.
    weights, thresholds = (rule[: len(classes) - 1] for rule in belief.rules())
    by_stage = {SensorimotorStage.name: np.insert(weights, 0, 0.0, axis=0).T}
    starter = Predecessor(1.0, by_stage, -np.insert(thresholds, 0, 0.0))
    return starter.scaled(1 / _CAUTIOUS_TEMPERATURE)


def fit_prior(
    data: TrainingSet, config: Config, fold: np.ndarray, scores: np.ndarray
) -> tuple[Prior | None, np.ndarray]:
    """The prior, and the classifier's held-out `scores` with the prior's own added to them.

    Only CSP features with one of our classifiers get one: a lab wants to see its own method alone.
    """
    is_ours = isinstance(data.spec.setup.features, CspSettings) and config.classifier.kind in KINDS
    stage = data.spec.stage(SensorimotorStage)
    if not (is_ours and stage and config.starter.prior):
        return None, scores
    expected = belief_about_classes(data.spec, config.classes)
    if expected is None:
        return None, scores
    rows = rows_of(data.spec.with_stages(stage), data.segments)
    X, y = rows.features[stage.name], rows.labels

    def unseen_scores(held: np.ndarray) -> np.ndarray:
        # A fold's rows count as many as all do, or the ridge would make its scores smaller.
        per_sample = data.rows_per_window * np.mean(~held)
        weights, thresholds = expected.given(X[~held], y[~held], per_sample).rules()
        return X[held] @ weights.T - thresholds

    own = out_of_fold(fold, unseen_scores)
    if not (scores.std() and own.std()):
        return None, scores
    scale = scores.std() / own.std()
    share = _share(scores, scale * own, y, len(np.unique(rows.trials)))
    weight = float(scale * share / (1 - share))
    lda = PriorLDA.believing(expected.given(X, y, data.rows_per_window), data.spec.setup.overlap)
    return Prior(lda, weight), scores + weight * own


def task_of(name: str) -> str | None:
    """The task that a class's name stands for: "Left_Hand" is "left"."""
    letters = _FILLERS.sub("", re.sub("[^a-z]", "", name.lower()))
    return next((task for task, names in _NAMES.items() if re.fullmatch(names, letters)), None)


def _require_known(classes: Sequence[str], found: Sites) -> None:
    """Raise unless physiology alone can tell these classes apart on these sites."""
    tasks = [task_of(name) for name in classes]
    if None in tasks:
        unknown = classes[tasks.index(None)][:40]
        raise BciError(f"it knows left, right, hands and feet, but not {unknown!r}")
    if len(set(tasks)) < len(tasks):
        raise BciError("two of the classes name the same task")
    needed = ["C3", "C4", "CZ"] if {"hands", "feet"} & set(tasks) else ["C3", "C4"]
    absent = " or ".join(name.capitalize() for name in needed if found.area(name) is None)
    if absent:
        raise BciError(f"no working electrode is named {absent}, or lies beside it")


def belief_about_classes(spec: FrontSpec, classes: Sequence[str]) -> Belief | None:
    """What each class is expected to look like, or None unless the cap covers both hand areas.

    Nothing is expected of a class whose name is no known task.
    """
    left, right, middle = map(sites_of(spec).area, ("C3", "C4", "CZ"))
    if left is None or right is None:
        return None
    tasks = [task_of(name) for name in classes]
    contrasts = [right - left]
    if set(tasks) != {"left", "right"}:
        both = (left + right) / (left + right).sum()
        if middle is not None:
            contrasts.append(middle / middle.sum() - both)
        if None in tasks:
            contrasts.append(both)
    directions = np.array([_direction(spec, contrast) for contrast in contrasts])
    effects = np.array([_TASKS.get(task or "", (0.0, 0.0)) for task in tasks])
    effects, known = effects - effects.mean(axis=0), 1 if middle is None else len(contrasts[:2])
    return _belief(effects[:, :known] @ directions[:known], directions)


def belief_about_control(spec: FrontSpec) -> Belief | None:
    """What rest and control are expected to look like: any imagery lowers both areas' rhythms."""
    if spec.signal is None:
        return None
    left, right = map(sites_of(spec).area, ("C3", "C4"))
    if left is None or right is None:
        return None
    direction = _direction(spec, left + right)
    return _belief(np.array([direction, -direction]), direction[np.newaxis])


def _direction(spec: FrontSpec, per_site: np.ndarray) -> np.ndarray:
    """The unit vector that weighs each site's log-power so. The upper mu band counts double."""
    per_band = [
        1.0 if low <= 12 <= high else 0.5 if high > 8 and low < 30 else 0.05
        for low, high in spec.setup.features.bands_hz
    ]
    weights = np.outer(per_band, np.diag(per_site)[np.triu_indices(len(per_site))]).ravel()
    return weights / np.linalg.norm(weights)


def _belief(effects: np.ndarray, directions: np.ndarray) -> Belief:
    basis = np.linalg.qr(directions.T)[0].T
    covariance = _VARIANCE * np.eye(basis.shape[1])
    covariance += (_VARIANCE_ALONG - _VARIANCE) * basis.T @ basis
    return Belief(np.full(len(effects), _SAMPLES), _EFFECT * effects, covariance, basis)


def _share(first: np.ndarray, second: np.ndarray, labels: np.ndarray, trials: int) -> float:
    """The most probable share of `second`, with Gaussian scores and 1.5 samples to a trial."""
    classes = int(labels.max()) + 1
    pairs = np.array(list(combinations(range(classes), 2)))
    signs = (labels[:, None] == pairs[:, 1]) * 1.0 - (labels[:, None] == pairs[:, 0])
    first, second = ((signs * scores)[signs != 0] for scores in (first, second))
    margins = np.outer(1 - _SHARES, first) + np.outer(_SHARES, second)
    r = np.maximum(margins.mean(axis=1), 0) / np.sqrt(np.mean(margins**2, axis=1) + 1e-300)
    log_likelihood = -1.5 * trials / 2 * np.log(1 - r**2 + 1e-9)
    usual = 0.5 + 0.25 * np.exp(-2 * trials / classes / _FEW_TRIALS)
    return float(_SHARES[np.argmax(log_likelihood - ((_SHARES - usual) / _SHARE_SD) ** 2 / 2)])
