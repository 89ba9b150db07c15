"""Evoked potentials: selections among flashing buttons."""

import random
from collections.abc import Sequence

from bci_online.config import Config
from bci_online.decoding.evoked.decoder import EvokedDecoder
from bci_online.decoding.evoked.metrics import selection_metrics
from bci_online.decoding.model import Model
from bci_online.decoding.paradigms.base import END, Drawing, Paradigm, TrialPlan
from bci_online.errors import BciError
from bci_online.frontend.recording import Progress, Recording
from bci_online.schedule import flash_schedule, graz_schedule


def _plan(config: Config, trials_per_class: int, cued: bool) -> list[TrialPlan]:
    """Without cues, the user picks the targets."""
    return [_selection(config, target) for target in _targets(config, trials_per_class, cued)]


def _targets(config: Config, trials_per_class: int, cued: bool) -> Sequence[str | None]:
    cues = config.cues
    if not cued:
        return [None] * trials_per_class * len(config.classes)
    announced = [button for button, markers in cues.targets.items() if markers]
    if not (buttons := [cues.target] if cues.target else announced):
        raise BciError("No button can be announced as the one to attend. Set cues.targets.")
    return [step.label for step in graz_schedule(buttons, trials_per_class) if step.phase == "cue"]


def _selection(config: Config, target: str | None) -> TrialPlan:
    cues, schedule = config.cues, config.schedule
    markers = cues.targets.get(target or "", [])[:1]
    trial = [Drawing(0.0, "target", target, [{"marker": marker} for marker in markers])]
    flashes = flash_schedule(config.classes, cues.repetitions, schedule.flash_interval_s)
    for t_s, button, _ in flashes:
        trial.append(Drawing(schedule.fixation_s + t_s, "flash", button, [{"label": button}]))
    # The screen stays still until the last response is over.
    rest_s = trial[-1].t_s + cues.window[1]
    done_s = rest_s + random.uniform(*schedule.rest_s)
    return [*trial, Drawing(rest_s, "rest", target, [END]), Drawing(done_s, "done")]


def _fit(recordings: Sequence[Recording], config: Config, progress: Progress) -> Model:
    from bci_online.decoding.evoked.fitting import fit_evoked

    return fit_evoked(recordings, config, progress)


EVOKED = Paradigm(EvokedDecoder, _fit, _plan, selection_metrics, flashes=True)
