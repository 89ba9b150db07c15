"""Run recordings through the live front end, and keep what their trials hold."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np

from bci_online.config import Config
from bci_online.decoding.frame import Fault
from bci_online.decoding.frontend import FrontEnd, open_front_end
from bci_online.decoding.recording import Recording
from bci_online.decoding.spec import FrontSpec, Setup
from bci_online.decoding.stages.base import Segment, TrainingSet
from bci_online.decoding.survey import survey
from bci_online.decoding.timeline import Timeline, Trial, require_trials

#: Told the share of the work that is done, from 0 to 1.
Progress = Callable[[float], None]
#: Windows that overlap more than this tell a fit nothing new.
_ROWS_PER_WINDOW = 4
_BACKGROUND_WINDOWS = 400


def collect(recordings: Sequence[Recording], config: Config, progress: Progress) -> TrainingSet:
    setup = Setup.choose(recordings[0].layout, config, recordings[0].name)
    timelines = [Timeline(config, recording.markers) for recording in recordings]
    seen = sum((timeline.seen for timeline in timelines), Counter[str]())
    require_trials(
        [t.label for timeline in timelines for t in timeline.trials], config.classes, seen
    )
    total, done = 2 * sum(len(recording.stamps) for recording in recordings), 0

    def step(samples: int) -> None:
        nonlocal done
        done += samples
        progress(done / total)

    spec, thinning = FrontSpec(setup), 1
    runs = [spec] * len(recordings)
    if setup.features.kind != "ready":
        # Aligning a run of one class by its own mean would take that class out of it.
        own_centre = [config.recentring.enabled and len(set(t.labels())) > 1 for t in timelines]
        signal, centres = survey(recordings, own_centre, setup, config, step)
        spec, thinning = FrontSpec(setup, signal), max(1, setup.overlap // _ROWS_PER_WINDOW)
        runs = [spec.centred(centre) for centre in centres]
    frames = total / 2 / setup.rate_hz * setup.frame_rate_hz
    collector = _Collector(thinning, stride=max(1, round(frames / _BACKGROUND_WINDOWS)))
    warnings = []
    for recording, timeline, run in zip(recordings, timelines, runs, strict=True):
        front = open_front_end(run, recording.layout, config, recording.name)
        collector.take(front, recording, timeline, step)
        warnings += front.warnings()
    require_trials([trial.label for trial in collector.numbers], config.classes, seen)
    if spec.signal and spec.signal.baseline.unused.any():
        unused = np.array(setup.channels)[spec.signal.baseline.unused].tolist()
        warnings.append(f"The channels {unused} held no usable signal, and are left out.")
    return TrainingSet(
        spec, len(config.classes), collector.segments, collector.background, thinning, warnings
    )


class _Collector:
    def __init__(self, thinning: int, stride: int) -> None:
        self.segments: list[Segment] = []
        self.background: list[Segment] = []
        self.numbers: dict[Trial, int] = {}
        self._thinning, self._stride, self._valid = thinning, stride, 0

    def take(
        self, front: FrontEnd, recording: Recording, timeline: Timeline, step: Callable[[int], None]
    ) -> None:
        done = 0
        frames = front.frames(recording.samples, recording.stamps)
        for trial, within in groupby(frames, timeline.trial_of):
            # An unbroken run of valid frames: one whole window, then what each frame adds.
            runs: list[list[np.ndarray]] = [[]]
            suspect = trial is not None and timeline.has_artifact_marker(trial)
            for frame in within:
                if not frame.valid:
                    suspect |= frame.fault is Fault.ARTIFACT
                    runs.append([])
                    continue
                if trial:
                    runs[-1].append(front.training_signal(frame, whole=not runs[-1]))
                if self._valid % self._stride == 0:
                    window = front.training_signal(frame, whole=True)
                    self.background.append(
                        Segment(-1, -1, window, np.array([window.shape[1]]), False)
                    )
                self._valid += 1
            for pieces in filter(None, runs):
                assert trial is not None
                ends = np.cumsum([piece.shape[1] for piece in pieces])[:: self._thinning]
                number = self.numbers.setdefault(trial, len(self.numbers))
                self.segments.append(
                    Segment(number, trial.label, np.concatenate(pieces, 1), ends, suspect)
                )
            step(frame.sample - done)
            done = frame.sample
