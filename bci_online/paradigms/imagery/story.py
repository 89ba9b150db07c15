"""The demo's story: what the simulated user does in each act, and how an act is scored."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from bci_online.config import Config
from bci_online.core.scores import ANSWER_S, score, votes
from bci_online.messages import Command, Message, Prob, Score
from bci_online.paradigms.imagery.paradigm import IMAGERY
from bci_online.paradigms.imagery.simulation import imagery_script
from bci_online.simulate.scripts import LEFT_RIGHT, Script

_TASK_S, _PAUSE_S = 4.0, 3.0


class Attempt(NamedTuple):
    """A task that the user takes up at the time `t`."""

    t: float
    label: str

    def covers(self, t: float) -> bool:
        """Whether a command at this time answers the attempt."""
        return self.t < t <= self.t + _TASK_S + ANSWER_S


@dataclass(frozen=True)
class Act:
    """One part of the demo: a rest, some attempts, or both."""

    name: str
    story: str
    trials_per_class: int = 0
    #: Only an act with an op is cued. In the others, the daemon is told nothing.
    op: Literal["calibrate", "recalibrate"] | None = None
    idle_s: float = 0.0
    new_day: bool = False

    def script(self, config: Config, seed: int) -> tuple[Script, list[Attempt]]:
        """What the user does in this act, and their attempts, timed from its start."""
        mode = {"calibrate": "calibrating", "recalibrate": "recalibrating"}.get(self.op or "")
        idle_s = self.idle_s + IMAGERY.idle_block_s(config, mode)
        if not self.trials_per_class:
            return Script([], idle_s), []
        trials = imagery_script(LEFT_RIGHT, self.trials_per_class, _TASK_S, _PAUSE_S, seed)
        events = [event._replace(t_s=event.t_s + idle_s) for event in trials.events]
        labels: dict[str | None, str] = {marker: name for name, marker in LEFT_RIGHT.items()}
        attempts = [Attempt(e.t_s, labels[e.marker]) for e in events if e.marker in labels]
        if not self.op:
            events = [event._replace(marker=None) for event in events]
        return Script(events, idle_s + trials.duration_s), attempts


ACTS = (
    Act("starter", "No model, and no cue: the starter gives feedback from physiology alone.", 3),
    Act(
        "calibrating", "A calibration: a minute of rest, then cues with feedback.", 10, "calibrate"
    ),
    Act("commands", "The user now acts when they wish, and the daemon gives commands.", 5),
    Act("at rest", "The user rests for a minute.", idle_s=60),
    Act("next day", "The next day, the signal has drifted. The daemon resumes.", 5, new_day=True),
    Act("recalibrating", "A short recalibration, while commands go on.", 6, "recalibrate"),
)


class Result(NamedTuple):
    """What a subscriber saw. An attempt is `right` if its first command is."""

    frames: Score
    attempts: int
    right: int
    #: Commands outside every attempt.
    false: int


def result_of(heard: Sequence[Message], attempts: Sequence[Attempt], config: Config) -> Result:
    """The result of an act, from the messages heard in it. Only whole windows of a task count."""
    classes, first_s = config.classes, config.cues.window[0] + config.features.window_s
    probs = [message for message in heard if isinstance(message, Prob) and message.valid]
    commands = [message for message in heard if isinstance(message, Command)]
    matrix, right = np.zeros((len(classes), len(classes))), 0
    for attempt in attempts:
        for prob in (m for m in probs if first_s <= m.t - attempt.t <= _TASK_S):
            matrix[classes.index(attempt.label)] += votes(np.array(list(prob.p.values())))
        right += [m.command for m in commands if attempt.covers(m.t)][:1] == [attempt.label]
    false = sum(not any(attempt.covers(m.t) for attempt in attempts) for m in commands)
    return Result(score(matrix, classes), len(attempts), right, false)
