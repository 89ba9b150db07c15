"""Evoked potentials as a `Paradigm`, with the order in which the buttons flash."""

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
from bci_online.frontend.recording import Marker, Progress, Recording
from bci_online.messages import SelfTraining
from bci_online.paradigms.evoked import guessing
from bci_online.paradigms.evoked.epochs import SignalStage
from bci_online.paradigms.evoked.figures import EvokedScore
from bci_online.paradigms.evoked.model import AveragingModel, EvokedModel, SingleEpochModel
from bci_online.paradigms.evoked.scorer import FlashScorer
from bci_online.paradigms.evoked.selections import FlashTimeline
from bci_online.paradigms.evoked.self_training import (
    CommandTrainer,
    Enlargement,
    EvokedRecalibration,
    SelfTrainer,
)


class Evoked(Paradigm):
    """A run of flashes makes a trial, which is called a selection. Each flash is evidence."""

    stages = (SignalStage,)
    models = (SingleEpochModel, AveragingModel)
    jobs = (Enlargement,)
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

    def self_trainer(self, model: Model, scorer: Scorer, counts: SelfTraining) -> Learner:
        assert isinstance(model, EvokedModel) and isinstance(scorer, FlashScorer)
        return SelfTrainer(counts) if model.memory else CommandTrainer(scorer)

    def recognise(
        self, candidates: Sequence[Marker], markers: Sequence[Marker], is_named: bool
    ) -> tuple[dict[str, dict[str, Any]], str] | None:
        flashes = guessing.flashes_among(candidates, is_named)
        return guessing.settings_for(flashes, markers) if flashes else None

    def simulated_user(self, config: Config, choose: Callable[[], str]) -> Callable[..., None]:
        from bci_online.paradigms.evoked.simulation import Attention

        return Attention(config, choose).act


def flash_order(buttons: Sequence[str], rounds: int, generator: random.Random) -> list[str]:
    """Shuffled rounds of all the buttons, in which none flashes twice in a row."""
    order: list[str] = []
    while len(order) < rounds * len(buttons):
        shuffled = generator.sample(list(buttons), len(buttons))
        if order[-1:] != shuffled[:1]:
            order += shuffled
    return order


def _selection(config: Config, target: str | None, generator: random.Random) -> TrialPlan:
    cues, schedule = config.cues, config.schedule
    markers = cues.targets.get(target or "", [])[:1]
    plan = [Drawing(0.0, "target", target, [{"marker": marker} for marker in markers])]
    for number, button in enumerate(flash_order(config.classes, cues.repetitions, generator)):
        t_s = schedule.fixation_s + number * schedule.flash_interval_s
        plan.append(Drawing(t_s, "flash", button, [{"label": button}], is_stimulus=True))
    # The screen stays still until the last response is over.
    rest_s = plan[-1].t_s + cues.window[1]
    done_s = rest_s + generator.uniform(*schedule.rest_s)
    return [*plan, Drawing(rest_s, "rest", target, [END]), Drawing(done_s, "done")]


EVOKED = Evoked()
