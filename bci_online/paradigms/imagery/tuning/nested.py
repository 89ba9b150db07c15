"""Tune, fit, and score the two together on trials that neither has seen.

A tuned model reports the outer folds' accuracy, each scored in the interval chosen there, and takes
its temperature from the same trials. So a user at chance stays at chance. The outcome's `details`
give the choices as `bands_hz`, `interval_s`, `channels` and `filters`.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from pydantic import JsonValue

from bci_online.config import Config
from bci_online.core.scorer import Rows
from bci_online.core.scores import votes
from bci_online.core.temperature import Temperature
from bci_online.core.timeline import Timeline
from bci_online.core.training import forecast
from bci_online.core.training.calibration import calibration_outcome
from bci_online.core.training.training_set import TrainingSet, collect, rows_of
from bci_online.core.window_model import pair_accuracies
from bci_online.errors import BciError
from bci_online.frontend.frame import Features
from bci_online.frontend.names import channel_key
from bci_online.frontend.recording import Progress, Recording
from bci_online.frontend.setup import Setup
from bci_online.paradigms.imagery.csp import csp_settings
from bci_online.paradigms.imagery.fit import fit_collected, folds
from bci_online.paradigms.imagery.model import ImageryModel
from bci_online.paradigms.imagery.tuning.search import search
from bci_online.paradigms.imagery.tuning.spectrograms import BIN_HZ, STEP_S, Spectrograms

_SEARCHED_HZ = (4.0, 40.0)
#: Each of the two cross-validations holds out a quarter.
_LEAST_TRIALS = 8
#: Held-out frame accuracy must rise by this much, and by this many standard errors. Narrow settings
#: fit one session's quirks, and lose some of their gain on the next.
_LEAST_GAIN, _STANDARD_ERRORS = 0.05, 2.5


class _HeldOut(NamedTuple):
    """Tempered scores, (n, m), by models that never saw these rows' trials."""

    scores: np.ndarray
    labels: np.ndarray
    trials: np.ndarray


def fit_tuned(recordings: Sequence[Recording], config: Config, progress: Progress) -> ImageryModel:
    """The tuned model, if tuning clearly wins on held-out trials. If not, the config's own."""
    setup = Setup.choose(recordings[0].layout, config, recordings[0].name)
    widest_hz = (_SEARCHED_HZ[0], min(_SEARCHED_HZ[1], 0.45 * setup.rate_hz - BIN_HZ))
    wide = config.model_copy(
        update={"features": config.features.model_copy(update={"bands_hz": [widest_hz]})}
    )
    overview = collect(recordings, wide, lambda share: progress(0.1 * share))
    trials, splits = Spectrograms.of(overview, config.cues.window[0]), folds(overview.segments)
    counts = Timeline(config).trials_per_option(trials.labels.tolist())
    if min(counts.values()) < _LEAST_TRIALS:
        raise BciError(
            f"Tuning needs at least {_LEAST_TRIALS} usable trials of each class, and has {counts}. "
            "Record more, or do without tuning."
        )
    tuned = _tuned(trials, setup, config)
    plain, candidate = _Fitter(recordings, config), _Fitter(recordings, config)
    if tuned is config:
        return _kept(plain.fit(config, set(), _part(progress, 0.15, 1.0)), config)
    folded, given, found = [{s.trial for s in test} for _, test in splits], [], []
    for held_out, edges in zip(
        folded, pairwise(np.linspace(0.15, 0.85, len(folded) + 1)), strict=True
    ):
        start, middle, end = np.linspace(*edges, 3).tolist()
        given.append(plain.held_out(config, held_out, _part(progress, start, middle)))
        # Each fold is tuned anew, just as the final model is, and scored in its own interval.
        own = _tuned(trials.only(~np.isin(trials.trials, list(held_out))), setup, config)
        same = own is config
        found.append(
            given[-1] if same else candidate.held_out(own, held_out, _part(progress, middle, end))
        )
    before, after = (
        _HeldOut(*map(np.concatenate, zip(*each, strict=True))) for each in (given, found)
    )
    posterior = plain.last.classifier.posterior
    old, new = (_accuracy_by_trial(posterior(each.scores), each) for each in (before, after))
    gains = np.array([new[trial] - old[trial] for trial in sorted(old.keys() & new.keys())])
    error = gains.std(ddof=1) / np.sqrt(len(gains))
    if not gains.mean() > max(_LEAST_GAIN, _STANDARD_ERRORS * error):
        return _kept(plain.fit(config, set(), _part(progress, 0.85, 1.0)), config)
    model = candidate.fit(tuned, set(), _part(progress, 0.85, 1.0))
    p = posterior(after.scores)
    outcome = calibration_outcome(p, after.labels, after.trials, config.classes)
    outcome.summary += f" Tuning gained {100 * gains.mean():.0f} points on held-out trials."
    rows = Rows(Features(), after.labels, after.trials, np.zeros(len(p), bool))
    cued = forecast.cued(p, rows, candidate.data.rows_per_window, model.correlation, config)
    outcome.forecast = forecast.of_both_paces(cued, model.calibration.forecast.self_paced, config)
    outcome.warnings = overview.warnings
    outcome.details = _details(model, tuned) | {"tuned": True}
    chosen = replace(model.front.setup, interval_s=tuned.cues.window)
    # The model's own temperature was fitted on trials that chose its settings, and is too bold.
    temperature = Temperature.fit(
        posterior,
        after.scores * model.temperature.value,
        after.labels,
        candidate.data.rows_per_window,
    )
    front = replace(model.front, setup=chosen)
    model = replace(model, pair_accuracies=pair_accuracies(p, after.labels))
    return replace(model, front=front, temperature=temperature, calibration=outcome)


class _Fitter:
    """Fits to some of the trials, and collects them anew only when the settings change."""

    data: TrainingSet
    last: ImageryModel

    def __init__(self, recordings: Sequence[Recording], config: Config) -> None:
        self._recordings, self._cues = recordings, config.cues
        self._collected: Config | None = None

    def fit(self, config: Config, held_out: set[int], progress: Progress) -> ImageryModel:
        if config != self._collected:
            whole = config.model_copy(update={"cues": self._cues})
            interval_s = config.cues.window if config.cues != self._cues else None
            self.data = collect(self._recordings, whole, _part(progress, 0.0, 0.6), interval_s)
            self._collected = config
        train = [segment for segment in self.data.segments if segment.trial not in held_out]
        self.last = fit_collected(
            replace(self.data, segments=train), config, _part(progress, 0.6, 1.0)
        )
        return self.last

    def held_out(self, config: Config, trials: set[int], progress: Progress) -> _HeldOut:
        model = self.fit(config, trials, progress)
        rows = rows_of(model.front, [s for s in self.data.segments if s.trial in trials])
        scores = model.scores(rows.features) / model.temperature.value
        return _HeldOut(scores, rows.labels, rows.trials)


def _accuracy_by_trial(p: np.ndarray, rows: _HeldOut) -> dict[int, float]:
    right = votes(p)[np.arange(len(p)), rows.labels]
    return {trial: right[rows.trials == trial].mean() for trial in np.unique(rows.trials).tolist()}


def _kept(model: ImageryModel, config: Config) -> ImageryModel:
    model.calibration.summary += " Tuning found nothing clearly better than the config's settings."
    model.calibration.details = _details(model, config) | {"tuned": False}
    return model


def _details(model: ImageryModel, config: Config) -> dict[str, JsonValue]:
    setup = model.front.setup
    return model.calibration.details | {
        "bands_hz": [list(band) for band in setup.features.bands_hz],
        "interval_s": list(config.cues.window),
        "channels": list(setup.channels),
        "filters": csp_settings(setup).filters,
    }


def _part(progress: Progress, start: float, end: float) -> Progress:
    return lambda share: progress(min(start + share * (end - start), end))


def _tuned(trials: Spectrograms, setup: Setup, config: Config) -> Config:
    """`config` with the settings that suit these trials; itself, if those are its own."""
    # Channels without labels are matched by position, which takes all of them.
    in_order = setup.channels[0].startswith("#") and not setup.by_position
    choice = search(trials, csp_settings(setup), keep_channels=in_order)
    channels = [setup.channels[i] for i in choice.channels]
    keys = set(map(channel_key, channels))
    plausible = [name for name in csp_settings(setup).plausible if channel_key(name) in keys]
    features = config.features.model_copy(
        update={
            "bands_hz": list(choice.bands_hz),
            "filters": choice.filters,
            "plausible": plausible,
        }
    )
    (start_s, end_s), slots = config.cues.window, choice.slots
    if slots.stop < trials.valid.shape[1]:
        end_s = min(end_s, start_s + (slots.stop + 1) * STEP_S)
    cues = config.cues.model_copy(update={"window": (start_s + slots.start * STEP_S, end_s)})
    if (features, cues, tuple(channels)) == (config.features, config.cues, setup.channels):
        return config
    source = config.source.model_copy(update={} if in_order else {"channels": channels})
    return config.model_copy(update={"features": features, "cues": cues, "source": source})
