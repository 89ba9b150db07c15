"""From recordings of flashing buttons to a model."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bci_online.classifiers.base.coupling import softmax
from bci_online.classifiers.base.protocol import Classifier
from bci_online.config import Config
from bci_online.core.model import new_classifier
from bci_online.core.timeline import NO_TARGET
from bci_online.core.training.calibration import FOLDS, calibration_outcome, learned_details
from bci_online.core.training.signal_statistics import signal_statistics
from bci_online.core.training.training_set import counting, unused_channels
from bci_online.frontend.pipeline import FrontEnd, open_front_end
from bci_online.frontend.recording import Progress, Recording
from bci_online.frontend.setup import Setup
from bci_online.frontend.spec import FrontSpec
from bci_online.messages import CalibrationOutcome
from bci_online.paradigms.evoked.epochs import (
    EpochBuffer,
    SignalStage,
    amplitude_limits,
    epoch_times_s,
    is_clean,
)
from bci_online.paradigms.evoked.evidence import WEIGHT, response_strengths
from bci_online.paradigms.evoked.features import Whitening
from bci_online.paradigms.evoked.figures import area_under_curve
from bci_online.paradigms.evoked.learning import LOG_PRIOR, Epochs, Separation, fit_classifier
from bci_online.paradigms.evoked.matched_model import MatchedModel
from bci_online.paradigms.evoked.memory import KeptSelection
from bci_online.paradigms.evoked.model import EvokedModel, MatrixModel, SingleEpochModel
from bci_online.paradigms.evoked.selections import FlashTimeline, lit_options
from bci_online.paradigms.evoked.stimuli import are_groups, stimuli_of

#: The weight of the evidence after a long calibration, and the selections up to which it is 1. Both
#: were set so that the confidence of whole selections matches the share that is right, on real P300
#: with calibrations of 4 to 27 selections.
_LEAST_WEIGHT, _FEW_SELECTIONS = 0.6, 4


class _Fitted(NamedTuple):
    """A model that is yet to get its outcome, and what it made of selections that it never saw."""

    model: Callable[[CalibrationOutcome], EvokedModel]
    #: The options' probabilities in each selection, and each epoch's score.
    p: np.ndarray
    scores: np.ndarray


def fit_evoked(recordings: Sequence[Recording], config: Config, progress: Progress) -> EvokedModel:
    """Cross-validate by selection, then fit on everything."""
    spec, limits_uv, epochs, flashes, warnings = _collect(
        recordings, config, lambda share: progress(0.8 * share)
    )
    is_matrix = are_groups(stimuli_of(config))
    if is_matrix and not config.classifier.model_fields_set:
        fitted = _fit_matched(spec, limits_uv, epochs, config)
    else:
        fitted = _fit_classifier(spec, limits_uv, epochs, config, is_matrix)
    progress(0.95)
    _, first = np.unique(epochs.selections, return_index=True)
    targets = epochs.targets[first]
    outcome = calibration_outcome(fitted.p, targets, first, config.classes, "selections")
    model, auc = fitted.model(outcome), area_under_curve(fitted.scores, epochs.is_target)
    rejected = flashes - len(epochs.values)
    outcome.summary += f" Single epochs have an AUC of {auc:.2f}."
    outcome.warnings = warnings
    if rejected > flashes / 4:
        outcome.warnings.append(f"{rejected} of {flashes} epochs were rejected as artifacts.")
    outcome.details = learned_details(model.classifier) | {
        "auc": auc,
        "epochs": flashes,
        "rejected_epochs": rejected,
        "channels": np.array(spec.setup.channels)[model.choice.channels].tolist(),
        "times_s": epoch_times_s(spec.setup)[model.choice.times].round(3).tolist(),
    }
    return model


def _fit_classifier(
    spec: FrontSpec, limits_uv: np.ndarray, epochs: Epochs, config: Config, is_matrix: bool
) -> _Fitted:
    """A model with the config's classifier. Each fold repeats the t-tests."""
    setup, whitening = spec.setup, Whitening.fit(epochs.values)
    white = epochs._replace(values=whitening.apply(epochs.values))

    def new(channels: int) -> Classifier:
        return new_classifier(config, groups=channels)

    separation, fit = Separation(white, setup, new), fit_classifier(white, setup, new)
    selections, ratios = _cued_selections(epochs), separation.ratios
    targets = [each.target for each in selections]
    log_posterior = LOG_PRIOR + ratios[np.arange(len(targets)), targets].sum(axis=0)

    def model(outcome: CalibrationOutcome) -> EvokedModel:
        made = (MatrixModel if is_matrix else SingleEpochModel)(
            classes=config.classes,
            kind=config.classifier.kind,
            calibration=outcome,
            front=spec,
            limits_uv=limits_uv,
            whitening=whitening,
            evidence_weight=WEIGHT if is_matrix else evidence_weight(len(targets)),
            **separation.parts(fit, log_posterior),
        )
        kept = [each._replace(strengths=None) for each in selections]
        return made.keeping(kept) if fit.classifier.self_trains else made

    return _Fitted(model, softmax(ratios[..., max(log_posterior.argmax(), 1)]), separation.scores)


def _fit_matched(spec: FrontSpec, limits_uv: np.ndarray, epochs: Epochs, config: Config) -> _Fitted:
    """A matched filter. A matrix is calibrated on few letters, too few for a full covariance."""
    selections = _cued_selections(epochs)
    blank = MatchedModel.blank(config.classes, spec, limits_uv, Whitening.fit(epochs.values))
    blank = replace(blank, learns=config.starter.enabled)
    ratios, scores = [], []
    for held in np.array_split(np.arange(len(selections)), FOLDS):
        unseen = blank.refitted(selections[: held[0]] + selections[held[-1] + 1 :])
        for each in selections[held[0] : held[-1] + 1]:
            rows = unseen.rows(each.epochs)
            ratios.append(unseen.option_log_odds(rows, each.lit, each.shares))
            scores.append(unseen.epoch_log_odds(rows))
    final = blank.refitted(selections)
    return _Fitted(
        lambda outcome: replace(final, calibration=outcome),
        softmax(np.array(ratios)),
        np.concatenate(scores),
    )


def _cued_selections(epochs: Epochs) -> list[KeptSelection]:
    selections = (epochs.only(epochs.selections == n) for n in np.unique(epochs.selections))
    return [
        KeptSelection(
            each.values.astype(np.float32),
            each.lit,
            int(each.targets[0]),
            cued=True,
            strengths=each.strengths.astype(np.float32),
        )
        for each in selections
    ]


def evidence_weight(selections: int) -> float:
    """The factor that keeps confidence true, for a model that is fitted to so many selections.

    A plain product of the flashes' likelihood ratios is too sure, since later responses tend to
    stand out less than the calibration's. With few selections that is made up for: each fold then
    lacks much, so cross-validation understates the final model. A factor that is fitted to the
    user's own selections does worse, as they hold too few errors to go by.
    """
    return _LEAST_WEIGHT + (1 - _LEAST_WEIGHT) * min(_FEW_SELECTIONS / selections, 1.0)


def _collect(
    recordings: Sequence[Recording], config: Config, progress: Progress
) -> tuple[FrontSpec, np.ndarray, Epochs, int, list[str]]:
    """The front end, the limits, the usable epochs, how many there were in all, and warnings."""
    setup = Setup.choose(recordings[0].layout, config, recordings[0].name)
    setup = replace(setup, interval_s=config.cues.window)
    timelines = [FlashTimeline(config, recording.markers) for recording in recordings]
    seen = sum((timeline.seen for timeline in timelines), Counter[str]())
    require_enough = partial(timelines[0].require_enough, seen=seen)
    require_enough([target for timeline in timelines for target in timeline.targets()])
    step = counting(2 * sum(len(recording.stamps) for recording in recordings), progress)
    own_centre = [config.recentring.enabled] * len(recordings)
    signal, centres = signal_statistics(recordings, own_centre, setup, config, step)
    spec = FrontSpec(setup, signal, (SignalStage(setup),))
    found, flashes, warnings = [], 0, unused_channels(spec)
    for recording, timeline, centre in zip(recordings, timelines, centres, strict=True):
        front = open_front_end(spec.centred(centre), recording.layout, config, recording.name)
        found += _cut(front, EpochBuffer(setup), recording, timeline, first_number=flashes)
        flashes += sum(len(s.flashes) for s in timeline.selections if s.target != NO_TARGET)
        warnings += front.warnings()
        step(len(recording.stamps))
    if not found:
        require_enough([])
    epochs = Epochs(*map(np.array, zip(*found, strict=True)))
    limits_uv = amplitude_limits(epochs.values, setup)
    usable = np.array([is_clean(epoch, limits_uv) for epoch in epochs.values])
    epochs = epochs.only(usable & (~epochs.marked | new_classifier(config).weighs_artifacts))
    both = np.intersect1d(epochs.selections[epochs.is_target], epochs.selections[~epochs.is_target])
    require_enough([int(epochs.targets[epochs.selections == number][0]) for number in both])
    epochs = epochs.only(np.isin(epochs.selections, both))
    return spec, limits_uv, epochs, flashes, warnings


def _cut(
    front: FrontEnd,
    buffer: EpochBuffer,
    recording: Recording,
    timeline: FlashTimeline,
    first_number: int,
) -> list[tuple[np.ndarray, np.ndarray, int, int, bool, float, np.ndarray]]:
    """The epochs that have a target and unbroken signal, each as a row of `Epochs`."""
    waiting = []
    cued = (selection for selection in timeline.selections if selection.target != NO_TARGET)
    for number, selection in enumerate(cued, first_number):
        times = np.array([flash.t for flash in selection.flashes])
        lit = lit_options(selection.flashes, timeline.options)
        rows = zip(times.tolist(), lit, response_strengths(times, lit), strict=True)
        waiting += [(*row, selection.target, number) for row in rows]
    waiting.reverse()
    found = []
    for frame in front.frames(recording.samples, recording.stamps):
        buffer.add(frame)
        while waiting and waiting[-1][0] <= frame.t - buffer.wait_s:
            t, lit, strengths, target, number = waiting.pop()
            epoch = buffer.cut(t)
            if epoch is not None:
                marked = timeline.is_marked(t, t + buffer.wait_s)
                found.append((epoch, lit, target, number, marked, 1.0, strengths))
    return found
