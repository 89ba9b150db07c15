"""What a simulated user does in imagery."""

import random
import re
from collections.abc import Callable, Mapping

from bci_online.config import Config
from bci_online.core.paradigm import balanced_order
from bci_online.errors import BciError
from bci_online.frontend.recording import Recording
from bci_online.messages import Cue, Message
from bci_online.simulate.head import TASKS
from bci_online.simulate.scripts import LEFT_RIGHT, Script, record, trial_script
from bci_online.simulate.user import SimulatedUser


def imagery_script(
    classes: Mapping[str, str] = LEFT_RIGHT,
    trials_per_class: int = 8,
    trial_s: float = 4.0,
    rest_s: float = 2.0,
    seed: int = 0,
) -> Script:
    """Shuffled trials, with a rest on either side of each. `classes` gives each task's marker."""
    events, t_s = [], rest_s
    for task in balanced_order(list(classes), trials_per_class, random.Random(seed)):
        trial = trial_script(task, classes[task], trial_s, rest_s)
        events += [event._replace(t_s=t_s + event.t_s) for event in trial.events]
        t_s += trial.duration_s
    return Script(events, t_s)


def imagery_recording(
    user: SimulatedUser,
    classes: Mapping[str, str] = LEFT_RIGHT,
    trials_per_class: int = 8,
    trial_s: float = 4.0,
    rest_s: float = 2.0,
    seed: int = 0,
) -> Recording:
    """A recording of `user` going through an `imagery_script`."""
    script = imagery_script(classes, trials_per_class, trial_s, rest_s, seed)
    return record(user, script, "simulated imagery")


def obeying(
    config: Config, choose: Callable[[], str]
) -> Callable[[SimulatedUser, Message, float], None]:
    """A function that has a user imagine what each cue asks for, or else what they `choose`.

    A class stands for the task that its name mentions, and otherwise for any that is left.
    """
    if config.features.precomputed:
        raise BciError("This user only imagines movements. Use a config for CSP or spectra.")
    active = [name for name in config.classes if name != config.cues.rest]
    tasks = {name: name for name in active if name in TASKS}
    for must_be_mentioned in (True, False):
        for name in (name for name in active if name not in tasks):
            candidates = re.findall("[a-z]+", name.lower()) if must_be_mentioned else TASKS
            free = [task for task in candidates if task in TASKS and task not in tasks.values()]
            if free:
                tasks[name] = free[0]

    def act(user: SimulatedUser, message: Message, age_s: float) -> None:
        if isinstance(message, Cue):
            user.imagine(tasks.get(message.label or choose()) if message.phase == "start" else None)

    return act
