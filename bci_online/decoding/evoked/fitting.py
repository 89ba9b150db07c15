"""From recordings of flashing buttons to a model."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bci_online.classifiers.base.protocol import Classifier
from bci_online.config import Config
from bci_online.decoding.evoked.choice import area_under_curve, choose
from bci_online.decoding.evoked.epochs import EpochBuffer
from bci_online.decoding.evoked.features import fit_whitening, is_clean, whitened
from bci_online.decoding.evoked.learning import (
    LOG_PRIOR,
    Epochs,
    Separation,
    fit_classifier,
    held_out_scores,
)
from bci_online.decoding.evoked.memory import of_calibration
from bci_online.decoding.evoked.selections import FlashTimeline
from bci_online.decoding.evoked.self_training import remembering
from bci_online.decoding.features.evoked import epoch_times_s
from bci_online.decoding.frontend.frontend import FrontEnd, open_front_end
from bci_online.decoding.frontend.parameters import FrontSpec, Setup
from bci_online.decoding.model import Model
from bci_online.decoding.online.trials import UNLABELLED
from bci_online.decoding.training.classifier import new_classifier
from bci_online.decoding.training.outcome import calibration_outcome, learned_details
from bci_online.decoding.training.signal_statistics import signal_statistics
from bci_online.decoding.training.training_set import counting, unused_channels
from bci_online.frontend.recording import Progress, Recording


def fit_evoked(recordings: Sequence[Recording], config: Config, progress: Progress) -> Model:
    """Cross-validate by selection, repeating the t-tests in each fold, then fit on everything."""
    spec, epochs, flashes, warnings = _collect(recordings, config, lambda s: progress(0.8 * s))
    setup, whitening = spec.setup, fit_whitening(epochs.values)
    white = epochs._replace(values=whitened(epochs.values, whitening))

    def new(channels: int) -> Classifier:
        return new_classifier(config, groups=channels)

    scores = held_out_scores(white, setup, new)
    progress(0.95)
    fit = fit_classifier(white, setup, new)
    classifier, separation = fit.classifier, Separation(scores, white, len(config.classes))
    _, first = np.unique(epochs.selections, return_index=True)
    targets, ratios = epochs.targets[first], separation.ratios
    log_posterior = LOG_PRIOR + ratios[np.arange(len(first)), targets].sum(axis=0)
    chosen, temperature = separation.calibrate(fit, log_posterior, setup)
    p = np.array([choose(own, math.inf) for own in ratios[..., max(log_posterior.argmax(), 1)]])
    outcome = calibration_outcome(p, targets, first, config.classes, "selections")
    auc, rejected = area_under_curve(scores, epochs.attended), flashes - len(scores)
    outcome.summary += f" Single epochs have an AUC of {auc:.2f}."
    outcome.warnings = warnings
    if rejected > flashes / 4:
        outcome.warnings.append(f"{rejected} of {flashes} epochs were rejected as artifacts.")
    outcome.details = learned_details(classifier) | {
        "auc": auc,
        "epochs": flashes,
        "rejected_epochs": rejected,
        "channels": np.array(setup.channels)[chosen["channels"]].tolist(),
        "times_s": epoch_times_s(setup)[chosen["times"]].round(3).tolist(),
    }
    stage = {**spec.stage, **whitening, **chosen}
    front, kind = replace(spec, stage=stage), config.classifier.kind
    model = Model("", None, config.classes, kind, front, classifier, temperature, outcome)
    if classifier.self_trains:
        model = remembering(model, of_calibration(epochs))
    progress(1.0)
    return model.named(None)


def _collect(
    recordings: Sequence[Recording], config: Config, progress: Progress
) -> tuple[FrontSpec, Epochs, int, list[str]]:
    """The front end, the usable epochs, how many there were in all, and warnings."""
    setup = Setup.choose(recordings[0].layout, config, recordings[0].name)
    timelines = [FlashTimeline(config, recording.markers) for recording in recordings]
    seen = sum((timeline.seen for timeline in timelines), Counter[str]())
    require_enough = partial(timelines[0].require_enough, seen=seen)
    require_enough([label for timeline in timelines for label in timeline.labels()])
    step = counting(2 * sum(len(recording.stamps) for recording in recordings), progress)
    own_centre = [config.recentring.enabled] * len(recordings)
    signal, centres = signal_statistics(recordings, own_centre, setup, config, step)
    every = np.ones(len(setup.channels), dtype=np.bool_)
    spec = FrontSpec(setup, signal, {"channels": every, "artifact_power": np.array(np.inf)})
    found, flashes, warnings = [], 0, unused_channels(spec)
    for recording, timeline, centre in zip(recordings, timelines, centres, strict=True):
        front = open_front_end(spec.centred(centre), recording.layout, config, recording.name)
        found += _cut(front, EpochBuffer(setup), recording, timeline, first_number=flashes)
        flashes += sum(len(s.flashes) for s in timeline.selections if s.label != UNLABELLED)
        warnings += front.warnings()
        step(len(recording.stamps))
    if not found:
        require_enough([])
    epochs = Epochs(*map(np.array, zip(*found, strict=True)))
    features, peaks_uv = config.features, np.abs(epochs.values).max(axis=1)
    limits_uv = features.reject * np.median(peaks_uv, axis=0)
    if features.reject_uv:
        limits_uv[:] = features.reject_uv
    usable = np.array([is_clean(epoch, limits_uv) for epoch in epochs.values])
    epochs = epochs.only(usable & (~epochs.marked | new_classifier(config).weighs_artifacts))
    both = np.intersect1d(epochs.selections[epochs.attended], epochs.selections[~epochs.attended])
    require_enough([int(epochs.targets[epochs.selections == number][0]) for number in both])
    epochs = epochs.only(np.isin(epochs.selections, both))
    return replace(spec, stage={"limits_uv": limits_uv}), epochs, flashes, warnings


def _cut(
    front: FrontEnd,
    buffer: EpochBuffer,
    recording: Recording,
    timeline: FlashTimeline,
    first_number: int,
) -> list[tuple[np.ndarray, int, int, int, bool, float]]:
    """The labelled epochs whose signal is unbroken, each as a row of `Epochs`."""
    waiting = [
        (flash, selection.label, number)
        for number, selection in enumerate(
            (s for s in timeline.selections if s.label != UNLABELLED), first_number
        )
        for flash in selection.flashes
    ][::-1]
    found = []
    for frame in front.frames(recording.samples, recording.stamps):
        buffer.add(frame)
        while waiting and waiting[-1][0].t <= frame.t - buffer.wait_s:
            flash, target, number = waiting.pop()
            if (epoch := buffer.cut(flash.t)) is not None:
                marked = timeline.is_marked(flash.t, flash.t + buffer.wait_s)
                found.append((epoch, flash.button, target, number, marked, 1.0))
    return found
