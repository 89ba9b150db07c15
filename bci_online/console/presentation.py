"""Have one participant view show one trial, and tell the daemon of each step as it is drawn.

A trial that is cut short, or that loses its signal, is ended and voided in the daemon at once. So
no frame is labelled with a cue that nobody saw, and the trial can be shown again.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from itertools import count

from bci_online.console import clock
from bci_online.console.answers import Question
from bci_online.console.pages import Drawn, Page, item
from bci_online.console.relay import Relay
from bci_online.core.paradigm import END, TrialPlan
from bci_online.core.timeline import VOID_MARKER
from bci_online.errors import DaemonSilent
from bci_online.messages import Status

#: A view that draws a step this much later than it is due is taken to have frozen.
_PATIENCE_S = 3.0
#: A shorter stall may be a busy machine, whose samples still come. Both bounds are judgements.
_LONGEST_STALL_S, _MOST_LOST_S = 1.5, 0.5
_serials = count()

#: Reports from the view, and None whenever anything else has changed.
Events = asyncio.Queue[Drawn | None]


def lacks_signal(status: Status) -> bool:
    """An amplifier that is unplugged may stop sending, or its app may go on with zeros."""
    alive = [state for state in status.channels.values() if state not in ("flat", "nan", "clipped")]
    is_dead = len(alive) < min(len(status.channels), 2)
    # A stream that has only just been found has no rate yet, and gives no frames.
    return status.state in ("waiting", "stalled") or status.rate_hz is None or is_dead


async def void_trial(relay: Relay, began_t: float, is_over: bool) -> None:
    """The marker reaches back to the trial's first step, and so to no earlier trial."""
    client = relay.client
    if not is_over:
        await client.control("cue", **END)
    now = clock.now()
    marker = f"{VOID_MARKER}{now - began_t + 0.01:.3f}"
    await client.control("cue", marker=marker, t=now + await clock.daemon_offset_s(client))


class SignalWatch:
    """Whether the signal has held since a trial or an idle block began."""

    def __init__(self, status: Status) -> None:
        self._lost_before = status.losses.lost_samples
        #: Since when there has been no signal.
        self.stalled_at: float | None = None
        self.has_dropped = False

    def observe(self, status: Status) -> None:
        now = clock.now()
        self.stalled_at = (self.stalled_at or now) if lacks_signal(status) else None
        lost = status.losses.lost_samples - self._lost_before
        has_lost_much = status.rate_hz is None or lost > _MOST_LOST_S * status.rate_hz
        self.has_dropped |= has_lost_much or now - (self.stalled_at or now) > _LONGEST_STALL_S


class Presentation:
    """`must_stop` says whether something other than the signal keeps the trial from going on."""

    def __init__(
        self,
        plan: TrialPlan,
        page: Page,
        relay: Relay,
        events: Events,
        must_stop: Callable[[], bool],
    ) -> None:
        assert relay.status is not None
        #: The phase of the last step that was drawn, and what the daemon has made of the trial.
        self.phase: str | None = None
        self.question = Question()
        self._plan, self._page, self._relay, self._events = plan, page, relay, events
        self._must_stop, self._watch = must_stop, SignalWatch(relay.status)
        self._serial = next(_serials)
        #: The daemon's numbers for the trial that the stimuli fell in. A long pause splits it.
        self._numbers: set[int] = set()
        self._began_t: float | None = None

    async def show(self, offset_s: float, on_step: Callable[[], None]) -> bool:
        """Whether the trial was shown up to its rest, with signal. `offset_s` is the daemon's."""
        steps = [step._replace(cues=())._asdict() for step in self._plan]
        self._page.send(item("trial", {"serial": self._serial, "steps": steps}))
        try:
            index = 0
            while index < len(self._plan) and (drawn := await self._await_step(index)):
                index = drawn.step + 1
                await self._tell_daemon(drawn, offset_s)
                on_step()
            while self._watch.stalled_at and not self._is_stopped():
                await self._events.get()
        finally:
            self._page.send(item("trial", None))
            if not self._is_whole and self._began_t is not None:
                with suppress(DaemonSilent):
                    await void_trial(self._relay, self._began_t, is_over=self._is_resting)
        return self._is_whole

    @property
    def open_since(self) -> float | None:
        """When the trial began, if it has not reached its rest yet."""
        return None if self._is_resting else self._began_t

    @property
    def _is_resting(self) -> bool:
        return self.phase in ("rest", "done")

    @property
    def _is_spoilt(self) -> bool:
        return self._watch.has_dropped or len(self._numbers) > 1

    @property
    def _is_whole(self) -> bool:
        return self._is_resting and not self._is_spoilt

    def _is_stopped(self) -> bool:
        """Signal that drops only in the rest spoils nothing."""
        status = self._relay.status
        if status and (self._watch.stalled_at or not self._is_resting):
            self._watch.observe(status)
        return self._is_spoilt or self._must_stop()

    async def _tell_daemon(self, drawn: Drawn, offset_s: float) -> None:
        step = self._plan[drawn.step]
        self.phase, self._began_t = step.phase, self._began_t or drawn.t
        for cue in step.cues:
            reply = await self._relay.client.control("cue", **cue, t=drawn.t + offset_s)
            number = reply.get("trial")
            if number is not None and not self._is_resting:
                self.question = self._relay.answers.question(number)
                if step.is_stimulus:
                    self._numbers.add(number)

    async def _await_step(self, index: int) -> Drawn | None:
        """Each step is due after the one before it, so small delays do not add up to a freeze."""
        plan = self._plan
        # Once a trial has been answered, the view leaves out its remaining stimuli.
        after = next(i for i in range(index, len(plan)) if not plan[i].is_stimulus)
        due_s = sum(plan[i].t_s - plan[i - 1].t_s for i in {index, after} if i)
        deadline = clock.now() + due_s + _PATIENCE_S
        while not (self._events.empty() and self._is_stopped()):
            try:
                async with asyncio.timeout(deadline - clock.now()):
                    event = await self._events.get()
            except TimeoutError:
                self._page.close()
                break
            if event and event.trial == self._serial and event.step in (index, after):
                return event
        return None
