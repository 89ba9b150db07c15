"""Frames and cues in, decisions out. The daemon and `evaluate` drive this same object."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

import numpy as np

from bci_online.config import CommandSettings, Config, RecalibrationSettings
from bci_online.decoding.data.decision import Decision
from bci_online.decoding.model import Model
from bci_online.decoding.online.paces.base import Rule
from bci_online.decoding.online.paces.cued import CuedRule
from bci_online.decoding.online.paces.self_paced import SelfPacedRule
from bci_online.decoding.online.paces.threshold import ThresholdRule
from bci_online.decoding.online.recalibration import Recalibration, Refit
from bci_online.decoding.online.self_training import SelfTrainer
from bci_online.decoding.online.trials import MOST_KEPT, SLACK_S, Timeline, Trial, too_few_trials
from bci_online.decoding.scoring import RunningScore
from bci_online.dsp.recentring import Centre
from bci_online.errors import PluginError
from bci_online.frontend.frame import Fault, Frame
from bci_online.messages import RecalibrationOutcome

#: Frames wait this long for their label. A cue that is less late changes nothing that is learned.
LABEL_WAIT_S = 2.5
_RULES: dict[str | None, type[Rule]] = {
    None: ThresholdRule,
    "cued": CuedRule,
    "self": SelfPacedRule,
}


class Decoder:
    """Call `step` on each frame."""

    timeline_type: ClassVar[type[Timeline]] = Timeline

    def __init__(self, config: Config, model: Model | None) -> None:
        self.config = model.ordered(config) if model else config
        self.timeline = self.timeline_type(self.config)
        #: While paused, nothing fires and nothing is learned.
        self.paused = False
        self._waiting: deque[tuple[Frame, Decision, Recalibration | None]] = deque()
        self._rule = _RULES[self.config.commands.pace](self.config)
        self._last_end = -math.inf
        self._answered_t: float | None = None
        self._self_trainer = SelfTrainer()
        self.model: Model | None = None
        self.adopt(model)

    @property
    def active(self) -> Model | None:
        """The model that decides: `model`, or the copy of it that is being recalibrated."""
        return self.recalibration.model if self.recalibration else self.model

    @property
    def self_training(self) -> tuple[int, int]:
        """How many samples have been offered so far, and how many accepted."""
        return self._self_trainer.offered, self._self_trainer.accepted

    def adopt(self, model: Model | None) -> None:
        """Decide with `model` from the next frame on. Its classes are in `config`'s order."""
        if not (model and self.model and model.id == self.model.id):  # A refit keeps the id.
            #: What a plug-in last did wrong.
            self.problem: str | None = None
            self.running = RunningScore(self.config.classes)
        self.model = model
        self.recalibration: Recalibration | None = None
        self._waiting.clear()
        self._self_trainer.forget()
        self._rule.adopt(model)

    def set_commands(self, settings: CommandSettings) -> None:
        old_pace = self.config.commands.pace
        self.config = self._rule.config = self.config.model_copy(update={"commands": settings})
        if settings.pace != old_pace:
            self._rule = _RULES[settings.pace](self.config)
            self._self_trainer.forget()
            self._rule.answered_t = self._answered_t
            self._rule.adopt(self.model)

    def overdue(self, t: float) -> str | None:
        """Why a trial that ended before `t` gets no command, if no frame has come to end it."""
        return self._rule.overdue(self.timeline, t)

    def move_centre(self, centre: Centre) -> None:
        """Keep the front end's running centre with the model, for whoever stores it."""
        self.model = self.model.centred(centre) if self.model else None

    def step(self, frame: Frame, publish: Callable[[Frame, Decision], object]) -> None:
        """Decide, publish, and only then learn."""
        publish(frame, decision := self.decide(frame))
        self.learn(frame, decision)

    def decide(self, frame: Frame) -> Decision:
        model, p = self.active, None
        if model and frame.valid:
            model.classifier.exclude(frame.missing)
            try:
                p = model.predict_one(frame.features, model.temperature.value)
                p = p if math.isfinite(sum(p)) else None
            except PluginError as error:
                frame.fault, self.problem = Fault.PLUGIN, str(error)
        self._last_end = frame.end
        decision = self._rule.decide(frame, p, self.timeline, self.paused)
        if decision.concludes is not None:
            self._answered_t = decision.concludes
        return decision

    def learn(self, frame: Frame, decision: Decision) -> None:
        model, learns = self.model, decision.valid and not self.paused
        if learns and model and model.classifier.self_trains and not self.recalibration:
            cued = self.config.commands.pace == "cued"
            self._self_trainer.offer(model, frame, self.timeline if cued else None)
        self._waiting.append((frame, decision, self.recalibration if learns else None))
        self._label(until=frame.end - LABEL_WAIT_S)

    def interrupt(self) -> None:
        """The stream has ended. The next one may be on another clock."""
        self._label(until=math.inf)
        self._rule.interrupt(self.timeline)
        self.timeline.clear()

    def recalibrate(self, stop: RecalibrationSettings) -> None:
        assert self.model is not None
        self._label(until=math.inf)
        self.recalibration = Recalibration(self.model, stop, self.config.recalibration.refit)
        self.running = RunningScore(self.config.classes)
        self.timeline.seen.clear()
        self._self_trainer.forget()

    def recalibration_is_done(self) -> bool:
        recalibration = self.recalibration
        return recalibration is not None and recalibration.is_done(self._last_end)

    def finish(self) -> tuple[RecalibrationOutcome, Refit | None]:
        """End the recalibration. A Refit that comes back is for `training.refit` to run.

        If it `is_needed`, the recalibration stays open until its result is adopted, so that a
        failure loses no trial. Otherwise the new model is in use already, and may get better.
        """
        recalibration = self.recalibration
        assert recalibration is not None and self.model is not None
        self._label(until=math.inf)
        if not recalibration.can_finish():
            need = "There is too little to learn from: cue more trials, or abort."
            raise too_few_trials(need, recalibration.trials, self.timeline.seen)
        refit, outcome = recalibration.finish()
        config = self.config
        # A model of format 1 stays as it was, unless the config asks for what it lacks.
        wanted = refit.model.summary is not None or config.commands.pace is not None
        refit = replace(refit, refines=wanted and config.features.paradigm == "imagery")
        if not refit.is_needed:
            self.recalibration, self.model = None, refit.model.centred(self.model.centre)
            if config.commands.pace:
                self._rule.adopt(self.model)
        return outcome, refit if refit.is_needed or refit.refines else None

    def abort(self) -> None:
        self.recalibration = None
        self.running = RunningScore(self.config.classes)

    def _label(self, until: float) -> None:
        waiting = self._waiting
        # Stamps that stand still, or step back, must not make the queue grow for ever.
        while waiting and (waiting[0][0].end <= until or len(waiting) > MOST_KEPT):
            frame, decision, recalibration = waiting[0]
            trial = self.timeline.trial_of(frame) if self.model else None
            # An artifact marker may come at any time in a trial, and counts for all of it.
            undecided = trial and self.config.health.artifact_markers and trial.end > until
            if undecided and len(waiting) <= MOST_KEPT:
                return
            waiting.popleft()
            if trial:
                p = self._update_with_frame(frame, trial, recalibration)
                self.running.add(trial, trial.label, p or decision.p)

    def _update_with_frame(
        self, frame: Frame, trial: Trial, recalibration: Recalibration | None
    ) -> list[float] | None:
        """The frame's probabilities from before its trial was learned; None if it is left out."""
        if (adapting := self.recalibration) is None:
            return None
        marked = self.timeline.is_marked(trial.cue_t, trial.end)
        if marked or frame.fault is Fault.ARTIFACT:
            adapting.flag_artifact(trial)
        if recalibration is not adapting or (
            marked and not adapting.model.classifier.weighs_artifacts
        ):
            return None
        if interval_s := adapting.model.front.setup.interval_s:
            start, end = (trial.cue_t + at_s for at_s in interval_s)
            if frame.start < start - SLACK_S or frame.end > end + SLACK_S:
                return None
        try:
            return adapting.learn(trial, frame.features[np.newaxis], np.array([trial.label]))[0]
        except PluginError as error:
            self.problem = str(error)
            return None
