"""How one model follows another: calibrating, recalibrating and rolling back.

            calibrate           finish            take_result              adopt
    idle ──────────────▶ cueing ───────▶ `job` is out ───────▶ `incoming` waits ──────▶ idle
      ▲    recalibrate     │ ▲   fail      │                         ▲
      ├────── abort ───────┘ └─────────────┤                         │
      ├────── abort ───────────────────────┘                         │
      └─────────────────────────── rollback ─────────────────────────┘

A recalibration that learns in place goes from cueing straight to idle. It may leave a job, which
then runs while idle. That job's model keeps the id that `finish` gave, and waits as `refitted`.
Whatever starts another task drops the job.

The daemon, `evaluate` and a replay all drive this one object. They differ only in who runs a job,
and in what has to happen before a model is adopted.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

from bci_online.classifiers.base.arrays import Reader
from bci_online.config import Config, RecalibrationSettings
from bci_online.core.decoder import Decoder
from bci_online.core.learning.learner import Job, JobResult
from bci_online.core.model import Model
from bci_online.core.usable_trials import UsableTrials
from bci_online.errors import BciError
from bci_online.frontend.recording import Marker, Progress, Recording
from bci_online.messages import AnyOp, Failure, Mode, Outcome, Score

Task = Literal["calibrating", "recalibrating"]
Event = Literal["recalibrate", "finish", "abort", "model", "pause", "resume"]


@dataclass(frozen=True)
class Calibration(Job):
    """The fit of a new model to the cued trials."""

    #: The id of the model that it is to replace, or an empty string.
    parent: str

    @classmethod
    def read(cls, stored: Reader, models: dict[str, Model]) -> Self:
        return cls(stored.text("parent"))

    def run(self, recordings: Sequence[Recording], config: Config, progress: Progress) -> JobResult:
        from bci_online.core.training.calibration import fit_model

        if not recordings:
            raise BciError(
                "No signal came during the calibration. Start the amplifier, and cue again."
            )
        return JobResult(fit_model(recordings, config, progress).named(self.parent or None))


class Listener:
    """Is told what the life cycle does, so that it can store it. This plain one stores nothing."""

    def note(self, event: Event, model: Model | None = None) -> None:
        """Record something that a replay must do at the same frame."""

    def save(self, model: Model) -> None:
        """Store `model` as the one that a restart should find."""

    def keep(self, outcome: Outcome, model: Model | None, replaced: Score | None = None) -> None:
        """Store a task's outcome. `model` is now in use, and `replaced` scores the one before."""

    def keep_rollback(self, discarded: Model | None, model: Model) -> None:
        """Store that `model` is in use again, in place of its successor."""

    def amend(self, remarks: str, model: Model | None) -> None:
        """Add the remarks of a job to the last outcome. `model` is its result, if it succeeded."""


class Lifecycle:
    """A decoder, and the task that it is in the middle of. Ask `refusal` before calling an op."""

    def __init__(
        self,
        config: Config,
        model: Model | None,
        listener: Listener | None = None,
        previous: deque[Model] | None = None,
        paused: bool = False,
    ) -> None:
        self.decoder = Decoder(config, model)
        self.paused = self.decoder.paused = paused
        self.task: Task | None = None
        self.job: Job | None = None
        #: The model that will end the task or the rollback, once the front end has switched to it.
        self.incoming: Model | None = None
        #: The result of a job that ran while idle, until the front end has switched to it.
        self.refitted: JobResult | None = None
        self.outcome: Outcome | None = None
        #: The trials of the task that is under way.
        self.usable_trials: UsableTrials | None = None
        #: The targets of the usable trials that it took over from an unfinished calibration.
        self.earlier_targets: list[int] = []
        #: What `rollback` returns to, the most recent last.
        self.previous: deque[Model] = deque(maxlen=0) if previous is None else previous
        self._listener = listener or Listener()

    @property
    def mode(self) -> Mode:
        """The task, or else whether there is a model."""
        return self.task or ("running" if self.decoder.model else "uncalibrated")

    @property
    def trials(self) -> dict[str, int]:
        """How many trials of each option the task has so far."""
        if self.task == "calibrating" and self.usable_trials:
            timeline = self.usable_trials.timeline
            return timeline.trials_per_option(self.earlier_targets + timeline.targets())
        return self.decoder.recalibration.trials if self.decoder.recalibration else {}

    def refusal(self, op: AnyOp) -> str | None:
        """Why `op` does not apply now, or None if it does."""
        if op in ("status", "cue", "pause", "resume", "commands"):
            return None
        if self.incoming or (op == "finish" and self.task and self.job):
            return "A new model is on its way. Wait for it."
        if op in ("finish", "abort"):
            nothing = f"There is nothing to {op}. Calibrate or recalibrate first."
            return None if self.task else nothing
        if self.task:
            return f"The daemon is already {self.task}. Finish or abort that first."
        if op == "rollback":
            return None if self.previous else "There is no earlier model to return to."
        if op == "recalibrate" and self.decoder.model is None:
            return "There is no model to recalibrate. Calibrate first."
        return "The daemon is paused. Resume first." if self.paused else None

    def mark(self, marker: Marker) -> None:
        """Take a marker, whichever way it came."""
        self.decoder.timeline.add(marker)
        if self.usable_trials and not self.job:  # The worker gathers nothing while it fits.
            self.usable_trials.mark(marker)

    def pause(self, paused: bool) -> None:
        """Stop commands and learning, or let them go on."""
        self.paused = paused
        # A calibration quietens an old model, as a pause does. The starter gives feedback in it.
        quiet = paused or (self.task == "calibrating" and not self._has_starter)
        if quiet != self.decoder.paused:
            self.decoder.paused = quiet
            self._listener.note("pause" if quiet else "resume")

    def calibrate(self) -> None:
        """Begin to gather trials for a new model."""
        self.outcome = None
        self._begin("calibrating")
        self._give_feedback()

    def recalibrate(self, stop: RecalibrationSettings) -> None:
        """Begin to adapt the model to cued trials."""
        self._begin_learning(stop)
        self.outcome = None
        self._begin("recalibrating")

    def finish(self) -> None:
        """End the cueing. Raises, and goes on with it, if there are too few trials."""
        decoder, old = self.decoder, self.decoder.model
        if self.task == "calibrating":
            assert self.usable_trials is not None
            timeline = self.usable_trials.timeline
            timeline.require_enough(self.earlier_targets + timeline.targets(), timeline.seen)
            self.outcome = None
            self.job = Calibration(old.id if old and not self._has_starter else "")
            return
        self._listener.note("finish")
        self.outcome, job = decoder.finish()
        if decoder.recalibration is None and decoder.model:
            self._keep_for_rollback(old)
            self._listener.save(decoder.model)
            self._listener.keep(self.outcome, decoder.model)
            self._begin(None)
        self.job = job

    def finish_if_done(self) -> None:
        """Finish a recalibration that has reached the point at which it was told to stop."""
        is_cueing = self.task and not (self.job or self.incoming)
        if is_cueing and self.decoder.recalibration_is_done():
            try:
                self.finish()
            except BciError as error:  # A plug-in has failed.
                self.fail(str(error), trials_are_lost=True)

    def abort(self) -> None:
        """Drop the task and its trials."""
        self.decoder.abort()
        self._listener.note("abort")
        self.outcome = None
        self._begin(None)

    def rollback(self) -> None:
        """Begin the return to the previous model. It stays with today's signal."""
        model, current = self.previous[-1], self.decoder.model
        self.outcome = None
        self._begin(None)
        self.incoming = model.at_centre_of(current) if current else model
        self._listener.save(self.incoming)

    def take_result(self, result: JobResult) -> Model:
        """The job is done. Returns its model, which is to be adopted next."""
        model, old, self.job = result.model, self.decoder.model, None
        if old and self.task != "calibrating":
            model = model.at_centre_of(old)
        if self.task:
            self.incoming = model
            self._add_remarks(result.remarks)
        else:
            self.refitted = result._replace(model=model)
        self._listener.save(model)
        return model

    def fail(self, cause: str, advice: str = "", trials_are_lost: bool = False) -> None:
        """The job, or the task, has failed. Unless its trials are lost, `finish` may try again."""
        self.job = None
        if self.task is None:
            remarks = f" Nothing more was refitted. {cause}"
            self._add_remarks(remarks)
            self._listener.amend(remarks, None)
            return
        if trials_are_lost:
            self.abort()
        self.outcome = Failure(summary=f"{cause} {advice}".rstrip())
        self._listener.keep(self.outcome, None)

    def adopt(self) -> None:
        """The front end has switched to the model that has waited longest, so decide with it."""
        if self.refitted:
            refitted, self.refitted = self.refitted, None
            self.switch(refitted.model)
            self._add_remarks(refitted.remarks)
            self._listener.amend(refitted.remarks, refitted.model)
            return
        old, model, task = self.decoder.model, self.incoming, self.task
        assert model is not None
        replaced = self.decoder.running.score() if old and task == "calibrating" else None
        if task:
            self._keep_for_rollback(old)
        else:
            self.previous.pop()
        self.end_with(model)
        if task == "calibrating":
            self.outcome = model.calibration
        if task and self.outcome:
            self._listener.keep(self.outcome, model, replaced)
        elif task is None:
            self._listener.keep_rollback(old, model)

    def end_with(self, model: Model | None) -> None:
        """Decide with `model` and end the task, leaving the rollback history as it is."""
        self.decoder.adopt(model)
        self._listener.note("model", model)
        self._begin(None)

    def switch(self, model: Model) -> None:
        """Decide with a model that no op has asked for, such as the starter. The task goes on."""
        recalibration = self.decoder.recalibration
        self.decoder.adopt(model)
        self._listener.note("model", model)
        if recalibration:
            self._begin_learning(recalibration.stop)
        self._give_feedback()

    @property
    def _has_starter(self) -> bool:
        return self.decoder.model is not None and self.decoder.model.front.is_starter

    def _begin(self, task: Task | None) -> None:
        config = self.decoder.config
        self.task, self.job, self.incoming, self.earlier_targets = task, None, None, []
        self.usable_trials = UsableTrials(config, for_fit=task == "calibrating") if task else None
        self.pause(self.paused)

    def _begin_learning(self, stop: RecalibrationSettings) -> None:
        self.decoder.recalibrate(stop)
        self._listener.note("recalibrate")

    def _give_feedback(self) -> None:
        """In a calibration the starter learns from each trial, until the fit replaces it."""
        if self.task == "calibrating" and self._has_starter and not self.decoder.recalibration:
            self._begin_learning(RecalibrationSettings())
        self.pause(self.paused)

    def _keep_for_rollback(self, model: Model | None) -> None:
        if model and not model.front.is_starter:
            self.previous.append(model)

    def _add_remarks(self, remarks: str) -> None:
        if remarks and self.outcome:
            summary = self.outcome.summary + remarks
            self.outcome = self.outcome.model_copy(update={"summary": summary})
