"""Run recordings through the live front end, and keep the windows that a fit needs."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from bci_online.config import Config
from bci_online.core.model import new_classifier
from bci_online.core.scorer import Rows
from bci_online.core.timeline import Timeline, Trial
from bci_online.core.training.signal_statistics import signal_statistics
from bci_online.dsp.quality import FAST
from bci_online.dsp.recentring import Centre
from bci_online.errors import BciError
from bci_online.frontend.frame import NOISE_FAULTS, Fault, Frame
from bci_online.frontend.pipeline import FrontEnd, SignalFrontEnd, open_front_end
from bci_online.frontend.ready import ReadyStage
from bci_online.frontend.recording import Progress, Recording
from bci_online.frontend.setup import Setup
from bci_online.frontend.spec import FrontSpec
from bci_online.frontend.stage import Segment

#: Windows that overlap more than this tell a fit nothing new.
_ROWS_PER_WINDOW = 4
_BACKGROUND_WINDOWS = 400
#: This much signal from between the trials is kept, in pieces no longer than this.
_MOST_BETWEEN_S, _PIECE_S = 900.0, 10.0
#: On the training set's clock, this lies between one recording and the next.
_BREAK_S = 10.0
#: Five times the usual amplitude in the muscles' band. The gate itself can be laxer than this,
#: since it learns its limits from the calibration, artifacts and all.
_MUSCLE_POWER = 25.0


class Span(NamedTuple):
    """A trial's times, on a clock that runs through all the recordings of a training set."""

    cue_t: float
    start: float
    end: float
    target: int


@dataclass(frozen=True)
class TrainingSet:
    """The aligned signal of recordings. Each row of a segment stands for `decimation` frames."""

    spec: FrontSpec
    classes: int
    #: The valid frames of the trials, in order of time. Trials are numbered as they were cued.
    segments: list[Segment]
    #: Single windows from all through the recordings, rest included.
    background: list[Segment]
    decimation: int
    warnings: list[str]
    #: The valid frames outside the trials.
    between: Sequence[Segment] = ()
    #: Every trial, whether it is of use or not.
    spans: Sequence[Span] = ()
    #: The trials' noisy frames, all suspect. Only a classifier that weighs artifacts sees them.
    noisy: Sequence[Segment] = ()

    @property
    def rows_per_window(self) -> float:
        """How many of its rows share a sample."""
        return self.spec.setup.overlap / self.decimation


def rows_of(spec: FrontSpec, segments: Sequence[Segment]) -> Rows:
    """The features that the stages of `spec` make of these segments, labelled by their targets."""
    counts = [len(segment.ends) for segment in segments]
    facts = zip(*((s.target, s.trial, s.suspect) for s in segments), strict=True)
    return Rows(spec.features(segments), *(np.repeat(fact, counts) for fact in facts))


def collect(
    recordings: Sequence[Recording],
    config: Config,
    progress: Progress,
    interval_s: tuple[float, float] | None = None,
) -> TrainingSet:
    """The training set for a calibration. Raises if there are too few usable trials.

    With `interval_s`, only that time after a cue counts as its trial.
    """
    setup = Setup.choose(recordings[0].layout, config, recordings[0].name)
    timelines = _timelines(recordings, config, interval_s)
    seen = sum((timeline.seen for timeline in timelines), Counter[str]())
    trials = [trial for timeline in timelines for trial in timeline.trials]
    timelines[0].require_enough([trial.target for trial in trials], seen)
    total = 2 * sum(len(recording.stamps) for recording in recordings)
    step = counting(total, progress)
    spec = FrontSpec(setup, stages=(ReadyStage(setup, np.zeros(len(setup.channels))),))
    runs = [spec] * len(recordings)
    if not setup.features.precomputed:
        # Aligning a run of one class by its own mean would take that class out of it.
        own_centre = [config.recentring.enabled and len(set(t.targets())) > 1 for t in timelines]
        signal, centres = signal_statistics(recordings, own_centre, setup, config, step)
        spec = FrontSpec(setup, signal)
        runs = [spec.centred(centre) for centre in centres]
    collector = _Collector(spec, recordings, timelines, config, step)
    for recording, timeline, run in zip(recordings, timelines, runs, strict=True):
        collector.take(run, recording, timeline)
    usable = {segment.trial: segment.target for segment in collector.segments}
    try:
        timelines[0].require_enough(list(usable.values()), seen)
    except BciError as error:
        raise BciError(collector.why_unusable() + str(error)) from None
    collector.warnings += unused_channels(spec)
    return collector.training_set()


def collect_again(recordings: Sequence[Recording], config: Config, spec: FrontSpec) -> TrainingSet:
    """The training set for a recalibration, aligned by the model's `spec` as it was live."""
    timelines = _timelines(recordings, config, spec.setup.interval_s)
    collector = _Collector(spec, recordings, timelines, config, lambda samples: None)
    run = spec.with_stages() if spec.signal else spec
    centre = spec.signal.centre if spec.signal else None
    for recording, timeline in zip(recordings, timelines, strict=True):
        centre = collector.take(run.centred(centre), recording, timeline, adapt=True) or centre
    if not collector.segments:
        raise BciError(f"{collector.why_unusable()}No trial is of use.")
    return collector.training_set()


def _timelines(
    recordings: Sequence[Recording], config: Config, interval_s: tuple[float, float] | None
) -> list[Timeline]:
    cues = config.cues.model_copy(update={"window": interval_s or config.cues.window})
    return [Timeline(config.model_copy(update={"cues": cues}), r.markers) for r in recordings]


def counting(total: int, progress: Progress) -> Callable[[int], None]:
    """A function that adds up the samples that it is told of, and reports them as `progress`."""
    done = 0

    def step(samples: int) -> None:
        nonlocal done
        done += samples
        progress(done / total)

    return step


def unused_channels(spec: FrontSpec) -> list[str]:
    """A warning, if calibration found channels of no use."""
    if not (spec.signal and spec.signal.artifact_limits.unused.any()):
        return []
    unused = np.array(spec.setup.channels)[spec.signal.artifact_limits.unused].tolist()
    return [f"The channels {unused} held no usable signal, and are left out."]


@dataclass
class _Run:
    """An unbroken run of frames: one whole window, then what each frame adds."""

    noisy: bool = False
    pieces: list[np.ndarray] = field(default_factory=list)
    start: float = 0.0
    first_end: float = 0.0


class _Collector:
    """Trials are numbered as cued. Those with an artifact marker may be left out."""

    def __init__(
        self,
        spec: FrontSpec,
        recordings: Sequence[Recording],
        timelines: Sequence[Timeline],
        config: Config,
        step: Callable[[int], None],
    ) -> None:
        self.segments: list[Segment] = []
        self.warnings: list[str] = []
        self._spec, self._config, self._step, setup = spec, config, step, spec.setup
        self._between: list[Segment] = []
        self._background: list[Segment] = []
        self._spans: list[Span] = []
        self._faults: Counter[Fault] = Counter()
        trials = [trial for timeline in timelines for trial in timeline.trials]
        self._numbers = {trial: number for number, trial in enumerate(trials)}
        marked = [t for line in timelines for t in line.trials if line.is_marked(t.cue_t, t.end)]
        self._weighs_artifacts = new_classifier(config).weighs_artifacts
        self._noisy: list[Segment] = []
        #: For how many more frames the window holds the last burst of muscle noise.
        self._burst_left = 0
        if marked and not self._weighs_artifacts:
            self._numbers = {t: number for t, number in self._numbers.items() if t not in marked}
            self.warnings.append(f"{len(marked)} trials hold an artifact marker, and are left out.")
        self._decimation = max(1, setup.overlap // _ROWS_PER_WINDOW) if spec.signal else 1
        frames = sum(len(r.stamps) for r in recordings) / setup.rate_hz * setup.frame_rate_hz
        self._stride, self._valid = max(1, round(frames / _BACKGROUND_WINDOWS)), 0
        self._between_left = _MOST_BETWEEN_S * setup.frame_rate_hz
        self._clock_s = 0.0

    def training_set(self) -> TrainingSet:
        return TrainingSet(
            self._spec, len(self._config.classes), self.segments, self._background,
            self._decimation, self.warnings, self._between, self._spans, self._noisy,
        )  # fmt: skip

    def why_unusable(self) -> str:
        """A sentence, if the signal is to blame for a lack of trials."""
        frames = self._faults.total()
        faults = Counter({fault: count for fault, count in self._faults.items() if fault})
        if 2 * faults.total() <= frames:
            return ""
        cause = faults.most_common(1)[0][0].name.lower()
        return f"{faults.total()} of the trials' {frames} frames were invalid ({cause}). "

    def take(
        self, spec: FrontSpec, recording: Recording, timeline: Timeline, adapt: bool = False
    ) -> Centre | None:
        """Returns where re-centring has got to, if it is to `adapt`."""
        front = open_front_end(spec, recording.layout, self._config, recording.name)
        shift_s, centre, done = self._clock_s - recording.stamps[0], None, 0
        self._clock_s = recording.stamps[-1] + shift_s + _BREAK_S
        whole = Timeline(self._config, recording.markers)
        self._spans += sorted(
            Span(t.cue_t + shift_s, t.start + shift_s, t.end + shift_s, t.target)
            for t in (*whole.trials, *whole.asked)
        )
        frames = front.frames(recording.samples, recording.stamps)
        for trial, within in groupby(frames, timeline.trial_of):
            runs: list[_Run] = [_Run()]
            suspect = trial is not None and timeline.is_marked(trial.cue_t, trial.end)
            for frame in within:
                self._faults[frame.fault] += trial is not None
                self._add(front, frame, trial, runs)
                centre = (adapt and front.adapt(frame)) or centre
            for run in filter(attrgetter("pieces"), runs):
                self._keep(run, trial, suspect, shift_s)
            self._step(frame.sample - done)
            done = frame.sample
        self.warnings += [text for text in front.warnings() if text not in self.warnings]
        return centre

    def _add(self, front: FrontEnd, frame: Frame, trial: Trial | None, runs: list[_Run]) -> None:
        run, noisy = runs[-1], self._is_noisy(front, frame) and trial is not None
        usable, is_long = frame.valid or noisy, not trial and frame.start > run.start + _PIECE_S
        if run.pieces and (not usable or is_long or noisy != run.noisy):
            run = _Run()
            runs.append(run)
        if not usable:
            return
        if trial in self._numbers or (trial is None and self._between_left > 0):
            self._between_left -= trial is None
            if not run.pieces:
                run.start, run.first_end, run.noisy = frame.start, frame.end, noisy
            piece = front.training_signal(frame, whole=not run.pieces)
            run.pieces.append(piece if trial or not self._spec.signal else piece.astype(np.float32))
        if noisy:
            return
        if self._valid % self._stride == 0:
            window = front.training_signal(frame, whole=True)
            self._background.append(Segment.of_window(window))
        self._valid += 1

    def _is_noisy(self, front: FrontEnd, frame: Frame) -> bool:
        """Whether the window holds noise with signal beneath it, for a kind that can weigh that."""
        if not (self._weighs_artifacts and isinstance(front, SignalFrontEnd)):
            return False
        signal, preprocessor = self._spec.signal, front.preprocessor
        if signal is None or preprocessor.scale is None:
            return False
        power = preprocessor.gate.levels[FAST] * preprocessor.scale**2
        loud = power > _MUSCLE_POWER * signal.artifact_limits.typical[FAST]
        bursts = (loud & ~preprocessor.electrodes.bad).any()
        self._burst_left = self._spec.setup.window_hops if bursts else self._burst_left - 1
        if frame.valid:
            return self._burst_left > 0
        return frame.fault in NOISE_FAULTS and preprocessor.electrodes.are_unbroken()

    def _keep(self, run: _Run, trial: Trial | None, suspect: bool, shift_s: float) -> None:
        ends = np.cumsum([piece.shape[1] for piece in run.pieces])[:: self._decimation]
        signal, t = np.concatenate(run.pieces, 1), run.first_end + shift_s
        if trial is None:
            self._between.append(Segment(signal, ends, t=t))
        else:
            number, start_s = self._numbers[trial], run.start - trial.cue_t
            kept, suspect = self._noisy if run.noisy else self.segments, suspect or run.noisy
            kept.append(Segment(signal, ends, number, trial.target, suspect, start_s, t))
