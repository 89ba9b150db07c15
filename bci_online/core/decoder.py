"""Frames and markers in, decisions out. The daemon and `evaluate` drive this same object."""

import math
from collections.abc import Callable, Mapping

from pydantic import JsonValue

from bci_online.config import Config, RecalibrationSettings
from bci_online.core.learning.learner import Job, JobResult, Learner
from bci_online.core.learning.recalibration import Recalibration
from bci_online.core.model import Model
from bci_online.core.paradigm import paradigm_of
from bci_online.core.rules.cued import CuedRule
from bci_online.core.rules.rule import Rule
from bci_online.core.rules.self_paced import SelfPacedRule, SelfPacedTrialRule
from bci_online.core.rules.threshold import ThresholdRule, ThresholdTrialRule
from bci_online.core.scorer import LABEL_WAIT_S, Decision
from bci_online.core.scores import RunningScore
from bci_online.core.timeline import NO_TARGET, Timeline, too_few_trials
from bci_online.dsp.recentring import Centre
from bci_online.errors import PluginError
from bci_online.frontend.frame import Frame
from bci_online.messages import RecalibrationOutcome, SelfTraining

#: For each pace, the rule for continuous evidence, and the one for evidence that comes in trials.
_RULES: dict[str | None, tuple[type[Rule], type[Rule]]] = {
    None: (ThresholdRule, ThresholdTrialRule),
    "cued": (CuedRule, CuedRule),
    "self": (SelfPacedRule, SelfPacedTrialRule),
}


class Decoder:
    """Joins the paradigm's scorer, the pace's rule and a learner. Call `step` on each frame.

    Self-training may put out a `job`. Whoever drives the decoder runs it, and passes the result to
    `finish_job` once `job_is_due`. The decoder itself never waits.
    """

    def __init__(self, config: Config, model: Model | None) -> None:
        self.config = model.ordered(config) if model else config
        self.paradigm = paradigm_of(config)
        self.scorer = self.paradigm.scorer(self.config, self.paradigm.timeline(self.config))
        #: While paused, nothing fires and nothing is learned.
        self.paused = False
        self.self_training = SelfTraining()
        self.model: Model | None = None
        self.job: Job | None = None
        self._last_end = -math.inf
        self._change_rule()
        self.adopt(model)

    @property
    def timeline(self) -> Timeline:
        """The trials. Add each marker to it as it comes."""
        return self.scorer.timeline

    @property
    def active(self) -> Model | None:
        """The model that decides: `model`, or the copy of it that is being recalibrated."""
        return self.recalibration.model if self.recalibration else self.model

    def adopt(self, model: Model | None) -> None:
        """Decide with `model` from the next frame on. Its classes are in `config`'s order."""
        if not (model and self.model and model.id == self.model.id):  # A refit keeps the id.
            self.scorer.problem = None
            self.running = RunningScore(self.config.classes)
        self.model = model
        self.recalibration: Recalibration | None = None
        self.scorer.adopt(model)
        self._rule.adopt(model)
        self._restart_self_training()

    def switch(self, switches: Mapping[str, JsonValue]) -> None:
        """Change some of `Config.switches` from the next frame on."""
        old_pace, self.config = self.config.commands.pace, self.config.switched(switches)
        self._rule.config = self.config
        self.scorer.set_config(self.config)
        if self.config.commands.pace != old_pace:
            self._change_rule()
            self._rule.adopt(self.model)
            self._self_trainer.change_pace()

    def move_centre(self, centre: Centre) -> None:
        """Keep the front end's running centre with the model, for whoever stores it."""
        self.model = self.model.centred(centre) if self.model else None

    def step(self, frame: Frame, publish: Callable[[Frame, Decision], object]) -> Decision:
        """Decide on a frame, publish the decision, and only then learn."""
        self.scorer.is_recalibrating = self.recalibration is not None
        p = self.scorer.score(frame, self.active, self.paused)
        decision = self.scorer.complete(frame, self._rule.decide(frame, p, self.paused))
        if decision.command is not None and decision.trial is None:
            decision = decision._replace(trial=self.timeline.number_at(frame.t))
        publish(frame, decision)
        self._last_end, self._is_hurrying = frame.end, False
        self._take_examples(until=frame.end - LABEL_WAIT_S)
        if self.model and not (self.paused or self.recalibration):
            self._self_trainer.observe(self.model, frame, decision)
            self._frames_until_due -= 1
            self._start_job()
        return decision

    def interrupt(self) -> None:
        """The stream has ended. The next one may be on another clock."""
        self._take_examples(until=math.inf)
        self._rule.interrupt()
        self.scorer.interrupt()
        self.timeline.clear()
        if self.paused or self.recalibration:
            return
        if self._self_trainer.can_finish_at_stream_end(self.job):
            self._is_hurrying = True
            self._start_job()
        else:
            self.shelve_job()

    @property
    def job_is_due(self) -> bool:
        """Whether the result of `job` is to be used as soon as it is there."""
        return self.job is not None and (self._is_hurrying or self._frames_until_due <= 0)

    def finish_job(self, result: JobResult) -> None:
        """Use the result of `job` from the next frame on. Another job may follow at once."""
        assert self.model is not None
        self.model, self.job = result.model.centred(self.model.centre), None
        self.self_training.accepted += result.accepted
        self.scorer.refresh()
        self._start_job()

    def shelve_job(self) -> None:
        """Do without the result of `job`. The model keeps the examples for a later one."""
        if self.model:
            self.model, self.job = self._self_trainer.shelve(self.model, self.job), None

    def recalibrate(self, stop: RecalibrationSettings) -> None:
        """Let a copy of the model learn from the cued trials, and decide meanwhile."""
        assert self.model is not None
        self._take_examples(until=math.inf)
        self.recalibration = self.paradigm.recalibration(self.model, stop, self.config)
        self.running = RunningScore(self.config.classes)
        self.timeline.seen.clear()
        self._restart_self_training()

    def recalibration_is_done(self) -> bool:
        """Whether a recalibration has reached the point at which it was told to stop."""
        if self.recalibration is None:
            return False
        return self.recalibration.is_done(self._last_end, self.timeline.classes_seen)

    def finish(self) -> tuple[RecalibrationOutcome, Job | None]:
        """End the recalibration. Returns its outcome, and the job that is left to do, if any.

        If only that job can make the new model, the recalibration stays open until the result is
        adopted, so that a failure loses no trial. Otherwise the new model is in use at once.
        """
        recalibration = self.recalibration
        assert recalibration is not None and self.model is not None
        self._take_examples(until=math.inf)
        if not recalibration.can_finish(self.timeline.classes_seen):
            need = "There is too little to learn from: cue a trial of each class, or abort."
            raise too_few_trials(need, recalibration.trials, self.timeline.seen)
        recalibration.config = self.config
        model, outcome, job = recalibration.finish()
        if model:
            self.recalibration, self.model = None, model.centred(self.model.centre)
            if self.config.commands.pace:
                self._rule.adopt(self.model)
        return outcome, job

    def abort(self) -> None:
        """Drop the recalibration, and decide with the model as it was before."""
        self.recalibration = None
        self.running = RunningScore(self.config.classes)

    def _change_rule(self) -> None:
        continuous, by_trial = _RULES[self.config.commands.pace]
        rule = continuous if self.scorer.is_continuous else by_trial
        self._rule = rule(self.config, self.scorer)
        self.scorer.change_pace(rule.owes_answers)

    def _restart_self_training(self) -> None:
        self._self_trainer = Learner()
        if self.model and self.model.self_trains:
            self._self_trainer = self.paradigm.self_trainer(
                self.model, self.scorer, self.self_training
            )
        self.job = None
        self._frames_until_due = 0
        #: Between two streams there are no frames to count, so a job is due at once.
        self._is_hurrying = False

    def _start_job(self) -> None:
        if self.model and self.job is None:
            self.job = self._self_trainer.next_job(self.model)
            self._frames_until_due = self.job.frames if self.job else 0

    def _take_examples(self, until: float) -> None:
        model, learner = self.active, self.recalibration or self._self_trainer
        for example in self.scorer.examples(until):
            assert model is not None
            try:
                p_before_learning = learner.learn(model, example)
            except PluginError as error:
                p_before_learning, self.scorer.problem = None, str(error)
            # A score that was taken after learning from part of the same trial would flatter.
            p = example.p
            if p_before_learning is not None and not model.front.setup.features.labels:
                p = p_before_learning[0].tolist()
            if example.trial.target != NO_TARGET:
                self.running.add(example.trial, p)
