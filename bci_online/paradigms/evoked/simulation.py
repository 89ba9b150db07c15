"""What a simulated user does among flashing buttons."""

import random
from collections.abc import Callable, Sequence
from functools import partial

from bci_online.config import Config
from bci_online.core.timeline import NO_TARGET
from bci_online.errors import BciError, suggestion
from bci_online.frontend.recording import Marker, Recording
from bci_online.messages import Heard, Message
from bci_online.paradigms.evoked.selections import FlashTimeline, Selection
from bci_online.paradigms.evoked.stimuli import are_groups, flash_order, neighbours, stimuli_of
from bci_online.simulate.scripts import Event, Script, record
from bci_online.simulate.transients import Peak
from bci_online.simulate.user import SimulatedUser

#: Every flash gives a P1. Attention adds a motion-onset N2 and a P300.
_P1 = Peak("OZ", 0.11, 0.02, 2.0)
_ATTENTION = (
    Peak("P5", 0.19, 0.03, -7.5),
    Peak("P6", 0.19, 0.03, -5.5),
    Peak("PZ", 0.35, 0.06, 9.0),
)
_MEMORY_S = 60.0


def see_flash(user: SimulatedUser, is_target: bool, age_s: float = 0.0) -> None:
    """Have `user` see the flash that they are waiting for, or another. It came `age_s` ago."""
    attention = user.skill if is_target else 0.0
    peaks = [_P1, *(peak._replace(uv=attention * peak.uv) for peak in _ATTENTION)]
    user.respond([peak._replace(latency_s=peak.latency_s - age_s) for peak in peaks])


class Attention:
    """A user who watches the target of each selection, or else the button that they `choose`."""

    def __init__(self, config: Config, choose: Callable[[], str]) -> None:
        self._classes, self._choose = config.classes, choose
        self._timeline = FlashTimeline(config)
        self._selection: Selection | None = None
        self._attended = NO_TARGET

    def act(self, user: SimulatedUser, message: Message, age_s: float) -> None:
        """Have `user` respond if the message is a flash's marker."""
        if not isinstance(message, Heard):
            return
        timeline = self._timeline
        timeline.add(Marker(message.t, message.text))
        timeline.forget(before=message.t - _MEMORY_S)
        selection = timeline.selection_at(message.t)
        if selection is None or selection.flashes[-1].t != message.t:
            return
        if selection is not self._selection:
            self._selection, self._attended = selection, selection.target
            if selection.target == NO_TARGET:
                self._attended = self._classes.index(self._choose())
        see_flash(user, self._attended in selection.flashes[-1].options, age_s)


def evoked_script(
    buttons: Sequence[str],
    selections: int | Sequence[str],
    repetitions: int = 5,
    interval_s: float = 0.2,
    pause_s: float = 1.0,
    seed: int = 0,
) -> Script:
    """For each selection "target/<button>", a pause, "flash/<button>" per stimulus, and a pause.

    `selections` is the buttons to attend to, or a number of them to draw in balanced rounds.
    """
    seeds = random.Random(seed)
    if isinstance(selections, int):
        drawn = flash_order(buttons, selections, random.Random(seeds.getrandbits(32)))
        selections = drawn[:selections]
    events, t_s = [], 0.0
    for target in selections:
        if target not in buttons:
            raise BciError(f"There is no button {target!r}. {suggestion(target, buttons)}")
        order = flash_order(buttons, repetitions, random.Random(seeds.getrandbits(32)))
        events.append(Event(t_s, f"target/{target}"))
        for number, button in enumerate(order):
            see = partial(see_flash, is_target=button == target)
            events.append(Event(t_s + pause_s + number * interval_s, f"flash/{button}", see))
        t_s += 2 * pause_s + len(order) * interval_s
    return Script(events, t_s)


def evoked_recording(
    user: SimulatedUser,
    buttons: Sequence[str],
    selections: int | Sequence[str],
    repetitions: int = 5,
    interval_s: float = 0.2,
    pause_s: float = 1.0,
    seed: int = 0,
) -> Recording:
    """A recording of `user` going through an `evoked_script`."""
    script = evoked_script(buttons, selections, repetitions, interval_s, pause_s, seed)
    return record(user, script, "simulated flashes")


def spelling_recording(
    user: SimulatedUser,
    config: Config,
    targets: Sequence[str | None],
    pause_s: float = 1.0,
    seed: int = 0,
) -> Recording:
    """A recording of `user` attending to each of the `targets`, among the flashes of `config`.

    A target is announced if `cues.targets` has a marker for it. With None, the user looks away.
    """
    generator, stimuli = random.Random(seed), stimuli_of(config)
    cues, interval_s = config.cues, config.schedule.flash_interval_s
    events, t_s = [], 0.0
    for target in targets:
        option = NO_TARGET if target is None else config.classes.index(target)
        events += [Event(t_s, marker) for marker in cues.targets.get(target or "", [])[:1]]
        order = flash_order(list(stimuli), cues.repetitions, generator, neighbours(stimuli))
        for number, name in enumerate(order):
            marker = name if are_groups(stimuli) else cues.classes[name][0]
            see = partial(see_flash, is_target=option in stimuli[name])
            events.append(Event(t_s + pause_s + number * interval_s, marker, see))
        t_s += 2 * pause_s + len(order) * interval_s
    return record(user, Script(events, t_s), "simulated spelling")
