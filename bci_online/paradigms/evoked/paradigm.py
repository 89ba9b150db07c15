"""Evoked potentials as a `Paradigm`, with the plan of a selection."""

import random
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from bci_online.config import Config
from bci_online.core.learning.learner import Learner
from bci_online.core.model import Model
from bci_online.core.paradigm import END, Drawing, Paradigm, TrialPlan
from bci_online.core.scorer import Scorer
from bci_online.errors import BciError
from bci_online.frontend.recording import Layout, Marker, Progress, Recording
from bci_online.messages import SelfTraining
from bci_online.paradigms.evoked import guessing
from bci_online.paradigms.evoked.epochs import SignalStage
from bci_online.paradigms.evoked.figures import EvokedScore
from bci_online.paradigms.evoked.matched_model import Lesson, MatchedModel, SelfTeacher
from bci_online.paradigms.evoked.model import (
    AveragingModel,
    EvokedModel,
    MatrixModel,
    SingleEpochModel,
)
from bci_online.paradigms.evoked.scorer import FlashScorer
from bci_online.paradigms.evoked.selections import FlashTimeline
from bci_online.paradigms.evoked.self_training import (
    CommandTrainer,
    Enlargement,
    EvokedRecalibration,
    SelfTrainer,
)
from bci_online.paradigms.evoked.stimuli import are_groups, flash_order, neighbours, stimuli_of


class Evoked(Paradigm):
    """A run of flashes makes a trial, which is called a selection. Each flash is evidence."""

    stages = (SignalStage,)
    models = (SingleEpochModel, MatrixModel, MatchedModel, AveragingModel)
    jobs = (Enlargement, Lesson)
    timeline = FlashTimeline
    scorer = FlashScorer
    recalibration = EvokedRecalibration
    figures = EvokedScore
    needs_screen = True
    scene = Path(__file__).with_name("scene")

    def fit(self, recordings: Sequence[Recording], config: Config, progress: Progress) -> Model:
        from bci_online.paradigms.evoked.fit import fit_evoked

        return fit_evoked(recordings, config, progress)

    def targets(self, config: Config) -> Sequence[str]:
        cues = config.cues
        announced = [button for button, markers in cues.targets.items() if markers]
        if not (cues.target or announced):
            raise BciError("No button can be announced as the one to attend. Set cues.targets.")
        return [cues.target] if cues.target else announced

    def plan(self, config: Config, targets: Sequence[str | None], seed: int) -> list[TrialPlan]:
        generator = random.Random(seed)
        return [_selection(config, target, generator) for target in targets]

    def starter(self, layout: Layout, config: Config, source: str) -> Callable[[Recording], Model]:
        from bci_online.paradigms.evoked.starter import Starter

        return Starter(layout, config, source).fit

    def self_trainer(self, model: Model, scorer: Scorer, counts: SelfTraining) -> Learner:
        assert isinstance(model, EvokedModel) and isinstance(scorer, FlashScorer)
        if isinstance(model, MatchedModel):
            return SelfTeacher(counts)
        return SelfTrainer(counts) if model.memory else CommandTrainer(scorer)

    def recognise(
        self, candidates: Sequence[Marker], markers: Sequence[Marker], is_named: bool
    ) -> tuple[dict[str, dict[str, Any]], str] | None:
        matrix = guessing.matrix_settings(markers)
        if matrix:
            return matrix
        flashes = guessing.flashes_among(candidates, is_named)
        return guessing.settings_for(flashes, markers) if flashes else None

    def simulated_user(self, config: Config, choose: Callable[[], str]) -> Callable[..., None]:
        from bci_online.paradigms.evoked.simulation import Attention

        return Attention(config, choose).act


def _selection(config: Config, target: str | None, generator: random.Random) -> TrialPlan:
    cues, schedule = config.cues, config.schedule
    markers = cues.targets.get(target or "", [])[:1]
    plan = [Drawing(0.0, "target", target, [{"marker": marker} for marker in markers])]
    stimuli = stimuli_of(config)
    order = flash_order(list(stimuli), cues.repetitions, generator, neighbours(stimuli))
    argument = "marker" if are_groups(stimuli) else "label"
    for number, stimulus in enumerate(order):
        t_s = schedule.fixation_s + number * schedule.flash_interval_s
        plan.append(Drawing(t_s, "flash", stimulus, [{argument: stimulus}], is_stimulus=True))
    # The screen stays still until the last response is over.
    rest_s = plan[-1].t_s + cues.window[1]
    done_s = rest_s + generator.uniform(*schedule.rest_s)
    return [*plan, Drawing(rest_s, "rest", target, [END]), Drawing(done_s, "done")]


EVOKED = Evoked()
