"""Run recordings through the live front end, and keep what their trials hold."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from bci_online.config import FRAME_RATE_HZ, Config
from bci_online.decoding.frame import Fault
from bci_online.decoding.frontend import FrontEnd, open_front_end
from bci_online.decoding.recording import Recording
from bci_online.decoding.spec import FrontSpec, Setup
from bci_online.decoding.stages.base import Segment
from bci_online.decoding.survey import survey
from bci_online.decoding.timeline import Timeline, Trial, require_trials

#: Told the share of the work that is done, from 0 to 1.
Progress = Callable[[float], None]
#: Windows that overlap more than this tell a fit nothing new.
ROWS_PER_WINDOW = 4


@dataclass(frozen=True)
class TrainingSet:
    """`spec` has no stage arrays yet. Segments are in order of time; trials count up from 0."""

    spec: FrontSpec
    segments: list[Segment]
    rows_per_sample: float
    warnings: list[str]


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

    if setup.features.kind == "ready":
        spec, thinning = FrontSpec(setup), 1
        runs = [spec] * len(recordings)
        rows_per_sample = min(setup.rate_hz, FRAME_RATE_HZ)
    else:
        signal, centres = survey(recordings, setup, config, step)
        spec, thinning = FrontSpec(setup, signal), max(1, setup.window_hops // ROWS_PER_WINDOW)
        runs = [FrontSpec(setup, replace(signal, centre=centre)) for centre in centres]
        rows_per_sample = setup.window_hops / thinning
    segments: list[Segment] = []
    numbers: dict[Trial, int] = {}
    warnings = []
    for recording, timeline, run in zip(recordings, timelines, runs, strict=True):
        front = open_front_end(run, recording.layout, config, recording.name)
        for trial, pieces, suspect in _pieces(front, recording, timeline, step):
            ends = np.cumsum([piece.shape[1] for piece in pieces])[::thinning]
            number = numbers.setdefault(trial, len(numbers))
            segments.append(Segment(number, trial.label, np.concatenate(pieces, 1), ends, suspect))
        warnings += front.warnings()
    require_trials([trial.label for trial in numbers], config.classes, seen)
    if spec.signal and spec.signal.baseline.unused.any():
        unused = np.array(setup.channels)[spec.signal.baseline.unused].tolist()
        warnings.append(f"The channels {unused} held no usable signal, and are left out.")
    return TrainingSet(spec, segments, rows_per_sample, warnings)


def _pieces(
    front: FrontEnd, recording: Recording, timeline: Timeline, step: Callable[[int], None]
) -> Iterator[tuple[Trial, list[np.ndarray], bool]]:
    """Each unbroken run of a trial's valid frames: one whole window, then what each frame adds."""
    done = 0
    frames = front.frames(recording.samples, recording.stamps)
    for trial, within in groupby(frames, timeline.trial_of):
        if trial is None:
            continue
        runs: list[list[np.ndarray]] = [[]]
        suspect = timeline.has_artifact_marker(trial)
        for frame in within:
            if frame.valid:
                runs[-1].append(front.training_signal(frame, whole=not runs[-1]))
            else:
                suspect |= frame.fault is Fault.ARTIFACT
                runs.append([])
        step(frame.sample - done)
        done = frame.sample
        yield from ((trial, pieces, suspect) for pieces in runs if pieces)
