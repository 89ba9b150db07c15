"""One run of trials, handed one at a time to one participant view.

A trial that is cut short, because its view was hidden or closed or the daemon paused, is ended in
the daemon at once and shown again later. So no frame is labelled with a cue that nobody saw.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from typing import Any

from bci_online.console import clock
from bci_online.console.pages import Drawn, Page, Pages, RunKind, item
from bci_online.console.relay import Relay
from bci_online.core.paradigm import END, Drawing, TrialPlan
from bci_online.errors import DaemonSilent

MODES = {"calibrate": "calibrating", "recalibrate": "recalibrating"}
#: A view that draws a step this late is taken to have frozen.
_PATIENCE_S = 3.0
#: The idle block's instruction is shown for this long.
_INSTRUCTION_S = 4.0
_serials = count()


class Run:
    def __init__(
        self,
        kind: RunKind,
        trials: list[TrialPlan],
        idle_s: float,
        relay: Relay,
        pages: Pages,
        on_change: Callable[[], None],
    ) -> None:
        self.kind = kind
        #: The daemon's mode throughout, if the run is for learning.
        self.mode = MODES.get(kind)
        self.presenter: Page | None = None
        self._trials, self._relay, self._pages, self._on_change = trials, relay, pages, on_change
        self._done = 0
        #: The idle block that is still to be shown.
        self._idle_s = idle_s
        self._serial = -1
        self._offset_s: float | None = None
        self._held: str | None = None
        #: Reports from the presenter, and None whenever anything else has changed.
        self._events: asyncio.Queue[Drawn | None] = asyncio.Queue()

    def describe(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "done": self._done,
            "total": len(self._trials),
            "idle_s": self._idle_s,
            "held": self._held,
        }

    def wake(self) -> None:
        self._events.put_nowait(None)

    def report(self, page: Page, drawn: Drawn) -> None:
        if page is self.presenter and drawn.trial == self._serial:
            self._events.put_nowait(drawn)

    async def play(self) -> None:
        """Returns once every trial has been shown whole."""
        while self._done < len(self._trials):
            views = self._pages.showing("participant")
            if self.presenter not in views:
                self.presenter = views[0] if views else None
            self._held = self._obstacle() or self._signal_problem()
            self._on_change()
            if self._held or self.presenter is None:
                await self._events.get()
                continue
            with suppress(DaemonSilent):
                if not self._idle_s:
                    self._done += await self._present(self._trials[self._done], self.presenter)
                elif await self._present(_idle_plan(self._idle_s), self.presenter):
                    self._idle_s = 0.0

    def _obstacle(self) -> str | None:
        """Why not even the trial under way can go on."""
        if self._relay.status is None:
            return "The daemon is silent."
        if self._relay.status.state == "paused":
            return "Paused."
        if self.presenter is None or not self.presenter.visible:
            return "Open the participant view, or bring it to the front."
        return None

    def _signal_problem(self) -> str | None:
        status = self._relay.status
        lacking = status and status.state in ("waiting", "stalled")
        return "Waiting for a clean signal." if lacking else None

    async def _present(self, trial: TrialPlan, page: Page) -> bool:
        """Whether the trial was shown up to its rest."""
        client = self._relay.client
        if self._offset_s != 0:  # Two clocks drift apart, so they are compared before each trial.
            self._offset_s = await clock.daemon_offset_s(client)
        self._serial, resting = next(_serials), False
        steps = [step._replace(cues=())._asdict() for step in trial]
        page.send(item("trial", {"serial": self._serial, "steps": steps}))
        start, index = clock.now(), 0
        try:
            while index < len(trial):
                deadline = start + trial[index].t_s + _PATIENCE_S
                drawn = await self._await_step(page, _next_steps(trial, index), deadline)
                if drawn is None:
                    break
                step, index = trial[drawn.step], drawn.step + 1
                for cue in step.cues:
                    await client.control("cue", **cue, t=drawn.t + self._offset_s)
                resting = step.phase in ("rest", "done")
        finally:
            page.send(item("trial", None))
            if not resting:
                with suppress(DaemonSilent):
                    await client.control("cue", **END)
        return resting

    async def _await_step(self, page: Page, steps: set[int], deadline: float) -> Drawn | None:
        while not (self._events.empty() and self._obstacle()):
            try:
                async with asyncio.timeout(deadline - clock.now()):
                    event = await self._events.get()
            except TimeoutError:
                page.close()
                break
            if event and event.trial == self._serial and event.step in steps:
                return event
        return None


def _idle_plan(idle_s: float) -> TrialPlan:
    """An instruction, and then the screen of the pauses, so that both are the same rest."""
    read_s = min(_INSTRUCTION_S, idle_s / 2)
    return [Drawing(0.0, "relax"), Drawing(read_s, "still"), Drawing(idle_s, "done")]


def _next_steps(trial: TrialPlan, index: int) -> set[int]:
    """Once a trial has been answered, the view leaves out its remaining stimuli."""
    return {index, next(i for i in range(index, len(trial)) if not trial[i].is_stimulus)}
