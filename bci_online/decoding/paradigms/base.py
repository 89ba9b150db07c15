"""What a paradigm consists of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from bci_online.config import Config
from bci_online.decoding.model import Model
from bci_online.decoding.online.decoder import Decoder
from bci_online.decoding.online.trials import Trial
from bci_online.decoding.scoring import CommandScore
from bci_online.frontend.recording import Progress, Recording

END = {"phase": "end"}


class Drawing(NamedTuple):
    """What the participant sees from `t_s` after a trial's start, and the `cue` ops that say so."""

    t_s: float
    phase: str
    label: str | None = None
    cues: Sequence[dict[str, str]] = ()


#: Its last drawing, "done", shows nothing, and marks the end of the rest.
TrialPlan = list[Drawing]


@dataclass(frozen=True)
class Paradigm:
    #: With its `timeline_type`, which makes trials of markers.
    decoder: type[Decoder]
    #: Imports the training code when it is called, which the classifier process never does.
    fit: Callable[[Sequence[Recording], Config, Progress], Model]
    #: A run's stimuli, for a config, the trials per class, and whether the user is cued.
    plan: Callable[[Config, int, bool], list[TrialPlan]]
    #: What it adds to an evaluation, from the scored trials and the figures of their commands.
    metrics: Callable[[Sequence[Trial], CommandScore], dict[str, Any]] = lambda trials, commands: {}
    #: Whether its stimuli are flashes, which need a screen's timing.
    flashes: bool = False
