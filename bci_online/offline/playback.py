"""Run recordings through the live core, and keep every decision."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import takewhile

from bci_online.config import CommandSettings, Config, RecalibrationSettings
from bci_online.core.decoder import Decoder
from bci_online.core.lifecycle import Lifecycle
from bci_online.core.model import Model
from bci_online.core.scorer import Decision
from bci_online.core.timeline import Timeline, Trial
from bci_online.core.training.screening import reading_warnings
from bci_online.core.training.starter import LISTEN_S, StarterBuilder
from bci_online.errors import BciError
from bci_online.frontend.frame import Fault, Frame
from bci_online.frontend.pipeline import FrontEnd, fit_or_watch, open_front_end
from bci_online.frontend.recording import Progress, Recording, head
from bci_online.messages import RecalibrationOutcome, SelfTraining
from bci_online.offline.spelling import add_language_priors
from bci_online.offline.steps import DecodedFrame, Steps

_FRAMES_PER_LOOK = 32


@dataclass
class Playback:
    """`model` is the model as it was at the end. The first `cued` trials reached it with labels."""

    config: Config
    model: Model = field(init=False)
    steps: Steps = field(init=False)
    trials: list[Trial] = field(default_factory=list)
    cued: int = 0
    markers: Counter[str] = field(default_factory=Counter)
    recalibrations: list[RecalibrationOutcome] = field(default_factory=list)
    #: For each channel that was ever in trouble, its last bad state.
    bad_channels: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    self_training: SelfTraining = field(default_factory=SelfTraining)
    #: The `[commands]` settings, by the step from which they held. An operator may change them.
    commands: dict[int, CommandSettings] = field(default_factory=dict)
    #: For each step, whether no signal could have made it fire: there was no model, the decoder
    #: was paused, or the model cannot serve the pace.
    is_mute: list[bool] = field(default_factory=list)
    #: For each stream, its first step, and its trials with a target or without, in order of time.
    streams: list[tuple[int, list[Trial]]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.steps = Steps(len(self.config.classes))

    @property
    def unscored(self) -> int:
        """The cued trials; or those of an opening calibration, which nothing could have decoded."""
        opening = takewhile(lambda step: not step.decision.valid, self.steps)
        unseen = {_scored_for(step) for step in opening if step.fault is Fault.NO_MODEL}
        return max([self.cued, *(i + 1 for i, t in enumerate(self.trials) if t in unseen)])

    def begin_stream(self, timeline: Timeline) -> None:
        """The steps from here on are on the clock of this timeline, which has all its markers."""
        trials = sorted([*timeline.trials, *timeline.asked], key=lambda trial: trial.cue_t)
        self.streams.append((len(self.steps), trials))

    def add(
        self, run: int, origin: float, timeline: Timeline, frame: Frame, decision: Decision
    ) -> None:
        trials = timeline.attribute(frame, decision.concludes, decision.responses)
        self.steps.add(run, frame.end - origin, frame.fault, decision, *trials, frame.end)


def _scored_for(step: DecodedFrame) -> Trial | None:
    """The trial whose score needs this frame. One that is scored as a whole needs all its own."""
    return step.during if step.during and step.during.always_scored else step.labelled_by


class Player:
    """The daemon's way of a frame, in one process. What the operator does is up to a subclass."""

    def __init__(self, lifecycle: Lifecycle, progress: Progress, total_samples: int) -> None:
        self.lifecycle, self.result = lifecycle, Playback(lifecycle.decoder.config)
        #: Whether re-centring stands still.
        self.held = False
        #: The frames that were too old, by their `sample`. True if acquisition knew it.
        self.stale: dict[int, bool] = {}
        self._progress, self._total, self._done = progress, total_samples, 0

    @property
    def decoder(self) -> Decoder:
        return self.lifecycle.decoder

    def run_job(self) -> None:
        """Run the job that self-training has out, and use its result."""
        decoder = self.decoder
        if decoder.job:
            decoder.finish_job(decoder.job.run((), decoder.config, lambda share: None))

    def run_due_jobs(self) -> None:
        """Be a worker that is never late."""
        while self.decoder.job_is_due:
            self.run_job()

    def keep_outcome(self) -> None:
        """Call when a recalibration has ended."""
        if isinstance(self.lifecycle.outcome, RecalibrationOutcome):
            self.result.recalibrations.append(self.lifecycle.outcome)

    def between_frames(self, front: FrontEnd, sample: int, next_t: float) -> None:
        """`sample` is the last frame's, and `next_t` the next one's stamp."""

    def play(self, front: FrontEnd, recording: Recording, run: int, scoring: Timeline) -> None:
        decoder, result, stamps = self.decoder, self.result, recording.stamps
        keep, first = partial(result.add, run, float(stamps[0]), scoring), front.samples
        for count, frame in enumerate(front.frames(recording.samples, stamps), len(result.steps)):
            too_old = self.stale.get(frame.sample)
            if not (self.held or too_old) and (centre := front.adapt(frame)):
                decoder.move_centre(centre)
            if too_old is not None:
                frame.fault = Fault.STALE
            if decoder.config.commands is not next(reversed(result.commands.values()), None):
                result.commands[count] = decoder.config.commands
            model = None if frame.fault is Fault.NO_MODEL or decoder.paused else decoder.model
            result.is_mute.append(model is None or bool(model.pace_warnings(decoder.config)))
            decoder.step(frame, keep)
            if (count + 1) % _FRAMES_PER_LOOK == 0:
                result.bad_channels |= {
                    k: v for k, v in front.channel_states().items() if v != "ok"
                }
                self._progress((self._done + frame.sample - first) / self._total)
            upcoming = min(frame.sample - first + front.needed, len(stamps)) - 1
            self.between_frames(front, frame.sample, float(stamps[upcoming]))
        self._done += len(stamps)

    def playback(self) -> Playback:
        if self.decoder.model is None:
            raise BciError("The daemon had no model in these recordings, so it made no decisions.")
        self.result.model = self.decoder.model
        self.result.warnings += filter(None, [self.decoder.scorer.problem])
        self.result.warnings += self.decoder.model.pace_warnings(self.decoder.config)
        self.result.self_training = self.decoder.self_training
        return self.result


class _Evaluator(Player):
    """Builds the starter if there is no model, and recalibrates on the first trials."""

    def __init__(self, lifecycle: Lifecycle, progress: Progress, total_samples: int) -> None:
        super().__init__(lifecycle, progress, total_samples)
        self.starter: StarterBuilder | None = None
        #: The last trial to recalibrate on, until that is done.
        self.last_cued: Trial | None = None
        #: The recordings so far. Of the last, `_fed` samples have gone by, and the starter has
        #: been `_offered` so many.
        self._heard: list[Recording] = []
        self._fed = self._offered = 0

    def follow(self, recording: Recording, timeline: Timeline) -> None:
        decoder, layout, name = self.decoder, recording.layout, recording.name
        model, config = decoder.model, decoder.config
        if model is None:
            self.starter = StarterBuilder(layout, config, name)
            if not self.starter.is_possible:
                raise BciError(f"{self.starter.problem} Give a model.")
        spec = model.front if model else fit_or_watch(None, layout, config, name)[0]
        front, decoder.scorer.timeline = open_front_end(spec, layout, config, name), timeline
        self._heard, self._fed, self._offered = [*self._heard, recording], 0, 0
        self._begin()
        self.result.begin_stream(timeline)
        self.play(front, recording, len(self._heard) - 1, timeline)
        self.between_frames(front, front.samples, math.inf)
        decoder.interrupt()
        self.run_due_jobs()
        self.result.warnings += front.warnings()

    def between_frames(self, front: FrontEnd, sample: int, next_t: float) -> None:
        decoder, recording, last = self.decoder, self._heard[-1], self.last_cued
        self.run_due_jobs()
        self._fed, wanted = sample, round(LISTEN_S * recording.layout.rate_hz)
        if decoder.model and not (decoder.model.front.is_starter and front.has_outgrown_starter):
            self._offered = sample
        elif self.starter and sample >= self._offered + wanted:
            new, self._offered = slice(self._offered, sample), sample
            self.starter.add(recording.samples[new], recording.stamps[new])
            starter = self.starter.build()
            if starter:
                self.lifecycle.switch(starter)
                front.adopt(starter.front)
                self._begin()
        if last and next_t > last.end and last in decoder.timeline.trials:
            self.last_cued = None
            self._finish(front, last)

    def _begin(self) -> None:
        decoder = self.decoder
        if self.last_cued and decoder.model and not decoder.recalibration:
            self.lifecycle.recalibrate(RecalibrationSettings())

    def _finish(self, front: FrontEnd, last: Trial) -> None:
        lifecycle, old, recording = self.lifecycle, self.decoder.model, self._heard[-1]
        so_far = replace(
            recording,
            samples=head(recording.samples, self._fed),
            stamps=recording.stamps[: self._fed],
            markers=tuple(marker for marker in recording.markers if marker.t < last.end),
        )
        try:
            if old is None:
                raise BciError("The cued trials were over before the starter could decode.")
            lifecycle.finish()
            if lifecycle.job:
                heard = [*self._heard[:-1], so_far]
                model = lifecycle.take_result(
                    lifecycle.job.run(heard, self.decoder.config, lambda share: None)
                )
                lifecycle.adopt()
                if not model.front.gives_same_features(old.front):
                    front.adopt(model.front)
        except BciError as error:
            lifecycle.abort()
            self.result.warnings.append(f"Nothing was recalibrated. {error}")
        self.keep_outcome()


def play(
    recordings: Sequence[Recording],
    config: Config,
    model: Model | None,
    recalibrate: float = 0.0,
    progress: Progress = lambda share: None,
) -> Playback:
    """State carries over from each recording to the next. `model` itself is not changed.

    Without a model, it starts from the starter.
    """
    lifecycle = Lifecycle(config, model.snapshot() if model else None)
    player = _Evaluator(lifecycle, progress, sum(len(recording.stamps) for recording in recordings))
    decoder, result = lifecycle.decoder, player.result
    result.warnings += model.check(config) if model else config.warnings()
    timelines = [
        decoder.paradigm.timeline(decoder.config, recording.markers) for recording in recordings
    ]
    result.warnings += reading_warnings(recordings, timelines)
    for recording, timeline in zip(recordings, timelines, strict=True):
        if model:
            model.front.setup.match(recording.layout, recording.name)
        add_language_priors(timeline, decoder.config)
        result.trials += timeline.trials
        result.markers += timeline.seen
    result.cued = math.ceil(round(recalibrate * len(result.trials), 9))
    player.last_cued = result.trials[result.cued - 1] if result.cued else None
    for recording, timeline in zip(recordings, timelines, strict=True):
        player.follow(recording, timeline)
    if decoder.model is None and player.starter:
        raise BciError(player.starter.problem or f"The starter needs {LISTEN_S:g} s of signal.")
    return player.playback()
