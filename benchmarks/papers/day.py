"""Self-training on the default features: over eight simulated hours, and on real recordings."""

import math

import numpy as np

from bci_online.core.decoder import Decoder
from bci_online.core.timeline import ASK_MARKER, END_MARKER, Timeline
from bci_online.core.training.calibration import fit_model
from bci_online.frontend.frame import Features
from bci_online.frontend.pipeline import open_front_end
from bci_online.frontend.recording import Marker
from bci_online.io.config_file import load_config
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from bci_online.simulate.scripts import idle_recording
from benchmarks.decoding.protocol import CUED, data_sets, model_of, read
from benchmarks.papers.tables import markdown

HOURS = 8
#: Re-centring would take the drift away, and leave self-training nothing to do.
NO_RECENTRING = "recentring.enabled=false"
_CUES = ('cues.classes={left=["769"], right=["770"]}', 'cues.end=["800"]')
#: The simulated user's skill, and the drift by the evening.
_DAYS = {
    "No drift": (1.4, 0),
    "Drift of 1": (1.4, 1),
}
_DECODERS = {
    "`z-lda`": ("classifier.kind=z-lda",),
    "`ez-lda`": ("classifier.kind=ez-lda",),
    "`ez-lda`, cued": ("classifier.kind=ez-lda", "commands.pace=cued"),
    "`eblda`": ("classifier.kind=eblda",),
}


def config_of(*overrides):
    return load_config(None, [*_CUES, NO_RECENTRING, *overrides])


def _asking(timeline, config):
    """When each trial begins and ends, and never its class."""
    asks = [Marker(trial.cue_t, ASK_MARKER) for trial in timeline.trials]
    return Timeline(config, asks + [Marker(trial.end, END_MARKER) for trial in timeline.trials])


class Day:
    """Each hour is half rest and half use, and drift grows from one hour to the next.

    The front end is most of the cost. So each hour has one new minute of rest and three of use,
    whose frames are played again and again. The evening's test is signal that no decoder has seen.
    """

    def __init__(self, skill, drift):
        self._user = user = SimulatedUser(8, 128.0, seed=0, skill=skill)
        self._calibration = [imagery_recording(user, trials_per_class=20)]
        self._front = self.decoder().model.front  # It is the same for every kind.
        self._hours = []
        for hour in range(HOURS):
            user.drift(drift * (hour + 1) / HOURS)
            rest = idle_recording(user, 60)
            use = imagery_recording(user, trials_per_class=15, seed=hour)
            self._hours.append([self._frames(rest)] * 30 + [self._frames(use)] * 10)
        frames, timeline = self._frames(imagery_recording(user, trials_per_class=40, seed=HOURS))
        test = [(f.features, t.target) for f in frames if f.valid and (t := timeline.trial_of(f))]
        features, labels = zip(*test, strict=True)
        self._rows, self._labels = Features.stacked(features), np.array(labels)

    def decoder(self, *overrides):
        config = config_of(*overrides)
        return Decoder(config, fit_model(self._calibration, config))

    def play_hour(self, decoder, hour):
        for frames, timeline in self._hours[hour]:
            decoder.scorer.timeline = _asking(timeline, decoder.config)
            for frame in frames:
                decoder.step(frame, lambda *_: None)
            decoder.interrupt()

    def evening_recalls(self, model):
        right = model.probabilities(self._rows).argmax(axis=1) == self._labels
        return np.array([right[self._labels == label].mean() for label in (0, 1)])

    def _frames(self, recording):
        front = open_front_end(self._front, recording.layout, config_of(), recording.name)
        frames = list(front.frames(recording.samples, recording.stamps))
        return frames, Timeline(config_of(), recording.markers)


def table():
    def cell(day, overrides):
        decoder = day.decoder(*overrides)
        for hour in range(HOURS * decoder.model.classifier.self_trains):
            day.play_hour(decoder, hour)
        recalls = day.evening_recalls(decoder.model)
        return f"{100 * recalls.mean():.1f} / {np.ptp(recalls):.2f}"

    days = ((name, Day(*user)) for name, user in _DAYS.items())
    rows = {name: [cell(day, each) for each in _DECODERS.values()] for name, day in days}
    return markdown("Accuracy (%) / bias index", _DECODERS, rows)


def _recorded_case(case, overrides):
    """Accuracy, and the samples offered and accepted: fixed, self-paced and cued.

    Until it learns, `ez-lda` is `z-lda`. All three get the same frames.
    """
    overrides = ("classifier.kind=ez-lda", *overrides)
    model = model_of(case, overrides)
    configs = [case.config([*overrides, f"commands.pace={p}"]) for p in ("self", "self", "cued")]
    decoders = [Decoder(config, model.snapshot()) for config in configs]
    decoders[0].paused = True
    spec, trials, scored = model.front, [], []
    for recording in map(read, case.test):
        front = open_front_end(spec, recording.layout, configs[0], recording.name)
        timeline = Timeline(configs[0], recording.markers)
        trials += timeline.trials
        decoders[2].scorer.timeline = _asking(timeline, configs[2])
        for frame in front.frames(recording.samples, recording.stamps):
            if centre := front.adapt(frame):
                spec = spec.centred(centre)
            p = [decoder.step(frame, lambda *_: None).p for decoder in decoders]
            if frame.valid and (trial := timeline.trial_of(frame)):
                scored.append((trial, np.argmax(p, axis=1) == trial.target))
        for decoder in decoders:
            decoder.interrupt()
    later = set(trials[math.ceil(CUED * len(trials)) :])
    recalls = [
        np.mean([right for trial, right in scored if trial in later and trial.target == label], 0)
        for label in range(len(model.classes))
    ]
    counts = [(each.self_training.offered, each.self_training.accepted) for each in decoders]
    return np.column_stack([np.mean(recalls, 0), counts])


def recorded(data):
    """Nothing is recalibrated. The valid frames of the last 70% of the trials are scored."""

    def row(cases, *overrides):
        results = np.mean([_recorded_case(case, overrides) for case in cases], axis=0)
        return [
            f"{100 * accuracy:.1f}" + (f" ({accepted / offered:.0%})" if offered else "")
            for accuracy, offered, accepted in results
        ]

    sets = data_sets(data)
    rows = {f"`{name}`": row(cases) for name, cases in sets.items()}
    for name in ("graz-2b", "openbci-days"):
        rows[f"`{name}`, no re-centring"] = row(sets[name], NO_RECENTRING)
    columns = ["`z-lda`", "`ez-lda`, self-paced", "`ez-lda`, cued"]
    return markdown("Accuracy (%) (samples accepted)", columns, rows)
