"""Imagery as a `Paradigm`, with the Graz schedule for its trials."""

import random
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from bci_online.config import Config
from bci_online.core.learning.learner import Learner
from bci_online.core.model import Model
from bci_online.core.paradigm import Drawing, Paradigm, TrialPlan
from bci_online.core.scorer import Scorer
from bci_online.core.timeline import marker_meanings
from bci_online.errors import BciError
from bci_online.frontend.provenance import provenance
from bci_online.frontend.recording import Layout, Progress, Recording
from bci_online.frontend.setup import Setup
from bci_online.messages import SelfTraining
from bci_online.paradigms.imagery.csp import CspStage, SensorimotorStage
from bci_online.paradigms.imagery.model import ImageryModel, ImageryRecalibration, Refinement
from bci_online.paradigms.imagery.self_training import SelfTrainer
from bci_online.paradigms.imagery.stages import PluginStage, ReadyRows, SpectraStage

#: Event codes of the GDF format, for the phases other than the cue.
GDF_CODES = {"fixation": ("768", "786"), "feedback": ("781",), "rest": ("800",)}
#: The cue stands alone for this long before the feedback begins, as in the Graz protocol.
_CUE_S = 1.25
#: The share of `schedule.idle_s` that a run gets. A recalibration adds to the rest that is known.
_IDLE_SHARES = {"calibrating": 1.0, "recalibrating": 0.5}


class Imagery(Paradigm):
    """A cue opens a trial, and each window within it is evidence."""

    stages = (CspStage, SpectraStage, ReadyRows, PluginStage, SensorimotorStage)
    models = (ImageryModel,)
    jobs = (Refinement,)
    recalibration = ImageryRecalibration
    scene = Path(__file__).with_name("scene")

    def fit(self, recordings: Sequence[Recording], config: Config, progress: Progress) -> Model:
        from bci_online.paradigms.imagery.fit import fit_imagery
        from bci_online.paradigms.imagery.tuning.nested import fit_tuned

        return (fit_tuned if config.tuning.enabled else fit_imagery)(recordings, config, progress)

    def plan(self, config: Config, targets: Sequence[str | None], seed: int) -> list[TrialPlan]:
        generator, plans = random.Random(seed), []
        cue_s, task_s = config.schedule.fixation_s, config.cues.window[1]
        for target in targets:
            if target is None:
                raise BciError(
                    "Free selection needs stimuli to choose among. Imagery needs no run."
                )
            begins_s = {
                "fixation": 0.0,
                "cue": cue_s,
                "feedback": cue_s + min(_CUE_S, task_s / 2),
                "rest": cue_s + task_s,
            }
            drawings = [
                Drawing(
                    t_s, phase, target, [{"marker": m} for m in _markers(phase, target, config)]
                )
                for phase, t_s in begins_s.items()
            ]
            done_s = begins_s["rest"] + generator.uniform(*config.schedule.rest_s)
            plans.append([*drawings, Drawing(done_s, "done")])
        return plans

    def idle_block_s(self, config: Config, mode: str | None) -> float:
        is_wanted = config.commands.pace or "idle_s" in config.schedule.model_fields_set
        return config.schedule.idle_s * _IDLE_SHARES.get(mode or "", 0.0) if is_wanted else 0.0

    def starter(self, layout: Layout, config: Config, source: str) -> Callable[[Recording], Model]:
        from bci_online.paradigms.imagery.physiology import Starter

        origin = provenance(layout)
        if origin.has_default_names and not origin.simulated:
            raise BciError(
                f"nobody has confirmed that the electrodes are {', '.join(layout.labels)}, as "
                "BrainFlow assumes. Name them with --channels or board.channels"
            )
        return Starter(layout, config, source).fit

    def self_trainer(self, model: Model, scorer: Scorer, counts: SelfTraining) -> Learner:
        return SelfTrainer(scorer, counts)

    def report_sections(self, inputs: Any, setup: Setup) -> list[Any]:
        from bci_online.paradigms.imagery import report

        return [report.spectra(inputs, setup), report.patterns(inputs)]

    def simulated_user(self, config: Config, choose: Callable[[], str]) -> Callable[..., None]:
        from bci_online.paradigms.imagery.simulation import obeying

        return obeying(config, choose)


def _markers(phase: str, target: str, config: Config) -> list[str]:
    """The markers of a phase, less any code to which this config gives another meaning."""
    if phase == "cue":
        return config.cues.classes[target][:1]
    meanings = marker_meanings(config)
    return [
        code
        for code in GDF_CODES[phase]
        if code not in meanings or (phase == "rest" and meanings[code].role == "end")
    ]


IMAGERY = Imagery()
