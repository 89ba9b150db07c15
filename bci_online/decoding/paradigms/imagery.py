"""Motor imagery, on the Graz schedule."""

from collections.abc import Sequence
from itertools import groupby
from operator import attrgetter

from bci_online import schedule
from bci_online.config import Config
from bci_online.decoding.model import Model
from bci_online.decoding.online.decoder import Decoder
from bci_online.decoding.online.trials import marker_meanings
from bci_online.decoding.paradigms.base import Drawing, Paradigm, TrialPlan
from bci_online.errors import BciError
from bci_online.frontend.markers import marker_key
from bci_online.frontend.recording import Progress, Recording
from bci_online.schedule import Step

_CUE_S = 1.25
_INSTRUCTION_S = 4.0
_IDLE_SHARES = {"calibrating": 1.0, "recalibrating": 0.5}


def idle_block_s(config: Config, mode: str | None) -> float:
    """For a run during which the daemon is in `mode`. Only a fit of imagery learns rest."""
    wanted = config.commands.pace is not None or "idle_s" in config.schedule.model_fields_set
    if not wanted or config.features.paradigm != "imagery":
        return 0.0
    return config.schedule.idle_s * _IDLE_SHARES.get(mode or "", 0.0)


def idle_plan(idle_s: float) -> TrialPlan:
    """An instruction, and then the screen of the pauses, so that both are the same rest."""
    read_s = min(_INSTRUCTION_S, idle_s / 2)
    return [Drawing(0.0, "relax"), Drawing(read_s, "still"), Drawing(idle_s, "done")]


def schedule_for(config: Config, trials_per_class: int | None, seed: int | None) -> list[Step]:
    """Each task lasts until the end of the config's cue window."""
    task_s = config.cues.window[1]
    cue_s = min(_CUE_S, task_s / 2)
    return schedule.graz_schedule(
        config.classes,
        trials_per_class or config.schedule.trials_per_class,
        fixation_s=config.schedule.fixation_s,
        cue_s=cue_s,
        feedback_s=task_s - cue_s,
        rest_s=config.schedule.rest_s,
        seed=seed,
    )


def markers_for(step: Step, config: Config) -> list[str]:
    """The GDF codes of a step, less any that this config gives a meaning of its own."""
    if step.phase == "cue":
        return config.cues.classes[step.label][:1]
    codes: list[int] = {
        "idle": [],
        "fixation": [schedule.TRIAL_START, schedule.CROSS],
        "feedback": [schedule.FEEDBACK],
        "rest": [schedule.TRIAL_END],
    }[step.phase]
    meanings, ends = marker_meanings(config), {marker_key(text) for text in config.cues.end}
    harmless = ends if step.phase == "rest" else set()
    return [key for key in map(str, codes) if key not in meanings or key in harmless]


def _plan(config: Config, trials_per_class: int, cued: bool) -> list[TrialPlan]:
    """The schedule and the markers of `bci-online cue`."""
    if not cued:
        raise BciError('Free selection needs features.kind = "evoked". Imagery needs no run.')
    run = schedule_for(config, trials_per_class, seed=None)
    groups = [list(steps) for _, steps in groupby(run, attrgetter("trial"))]
    ends_s = [steps[0].t_s for steps in groups[1:]] + [run[-1].t_s + config.schedule.rest_s[0]]
    trials = []
    for steps, end_s in zip(groups, ends_s, strict=True):
        start_s, trial = steps[0].t_s, []
        for step in steps:
            cues = [{"marker": marker} for marker in markers_for(step, config)]
            trial.append(Drawing(step.t_s - start_s, step.phase, step.label, cues))
        trials.append([*trial, Drawing(end_s - start_s, "done")])
    return trials


def _fit(recordings: Sequence[Recording], config: Config, progress: Progress) -> Model:
    from bci_online.decoding.training.calibration import fit_imagery
    from bci_online.decoding.training.tuning.nested import fit_tuned

    return (fit_tuned if config.tuning.enabled else fit_imagery)(recordings, config, progress)


IMAGERY = Paradigm(Decoder, _fit, _plan)
