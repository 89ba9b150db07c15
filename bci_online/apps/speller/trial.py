"""Have a page show one trial, tell the daemon of each step as it is drawn, and get the answer."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from itertools import count

from bci_online.apps.speller.method import Step
from bci_online.client import AsyncClient
from bci_online.console import clock
from bci_online.console.pages import Drawn, Page, item
from bci_online.errors import DaemonSilent
from bci_online.messages import Command, Withheld

#: A page whose step, or a daemon whose answer, is this much later than it is due has frozen.
_PATIENCE_S = 5.0
#: The protocol's marker that takes the target from the trials of the last so many seconds.
_VOID = "bci-online/void {:.3f}"
_serials = count()

#: What the page and the daemon report, and None whenever anything else has changed.
Events = asyncio.Queue[Drawn | Command | Withheld | None]


class Trial:
    """`must_stop` says whether something keeps the trial from going on."""

    def __init__(
        self,
        steps: list[Step],
        page: Page,
        client: AsyncClient,
        events: Events,
        must_stop: Callable[[], bool],
    ) -> None:
        #: The daemon's command, if it gave one.
        self.answer: Command | None = None
        self._steps, self._page, self._client = steps, page, client
        self._events, self._must_stop = events, must_stop
        self._serial = next(_serials)
        #: The daemon's number for this trial, and when the daemon was first told of it.
        self._number: int | None = None
        self._told_at: float | None = None

    async def show(self, task_s: float, awaits_answer: bool) -> bool:
        """Whether the trial was whole. The user's task lasts `task_s` beyond the last step.

        The answer ends the trial, unless it is one for calibration, which awaits none.
        """
        offset_s, is_whole = await clock.daemon_offset_s(self._client), False
        steps = [{"t_s": step.t_s, "phase": step.phase, "lit": step.lit} for step in self._steps]
        self._page.send(item("trial", {"serial": self._serial, "steps": steps}))
        try:
            is_whole = await self._follow(offset_s, task_s, awaits_answer)
        finally:
            self._page.send(item("trial", None))
            with suppress(DaemonSilent):
                await self._end(offset_s, is_whole)
        return is_whole

    async def _follow(self, offset_s: float, task_s: float, awaits_answer: bool) -> bool:
        steps, index = self._steps, 0
        deadline = clock.now() + _PATIENCE_S
        while not self._must_stop():
            try:
                async with asyncio.timeout(deadline - clock.now()):
                    event = await self._events.get()
            except TimeoutError:
                return index == len(steps) and not awaits_answer
            if isinstance(event, Command | Withheld):
                if awaits_answer and self._number is not None and event.trial == self._number:
                    self.answer = event if isinstance(event, Command) else None
                    return True
            elif (
                event and index < len(steps) and (event.trial, event.step) == (self._serial, index)
            ):
                if not await self._tell_daemon(steps[index], event.t + offset_s):
                    return False
                index += 1
                if index < len(steps):
                    wait_s = steps[index].t_s - steps[index - 1].t_s + _PATIENCE_S
                else:
                    wait_s = task_s + (_PATIENCE_S if awaits_answer else 0.0)
                deadline = clock.now() + wait_s
        return False

    async def _tell_daemon(self, step: Step, t: float) -> bool:
        """False if the daemon puts the step in another trial, as it does after a long hiccup."""
        if step.cue is None:
            return True
        self._told_at = self._told_at or t
        reply = await self._client.control("cue", **step.cue, t=t)
        if step.phase == "look":  # That only announces the target.
            return True
        self._number = self._number or reply["trial"]
        return reply["trial"] == self._number

    async def _end(self, offset_s: float, is_whole: bool) -> None:
        """A trial that was cut short loses its target, so that no calibration counts it."""
        if self._told_at is not None:
            now = clock.now() + offset_s
            await self._client.control("cue", phase="end", t=now)
            if not is_whole:
                marker = _VOID.format(now - self._told_at + 0.01)
                await self._client.control("cue", marker=marker, t=now)
