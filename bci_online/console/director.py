"""What the operator's buttons do: ops on the daemon, and the run of trials that goes with them."""

import asyncio
import math
from typing import Any

from bci_online.config import Config
from bci_online.console.pages import Commands, Drawn, Page, Pages, Start, item
from bci_online.console.relay import Relay
from bci_online.console.run import MODES, Run
from bci_online.core.paradigm import paradigm_of, plan_run
from bci_online.errors import BciError
from bci_online.messages import Status


class Director:
    def __init__(self, config: Config, relay: Relay, pages: Pages) -> None:
        self._config, self._relay, self._pages = config, relay, pages
        self._run: Run | None = None
        self._task: asyncio.Task[None] | None = None
        #: A status from before this time, on the daemon's clock, says nothing about the run.
        self._since_t = math.inf
        self._one_at_a_time = asyncio.Lock()
        self._told: dict[Page, dict[str, Any]] = {}

    async def start(self, request: Start) -> None:
        async with self._one_at_a_time:
            if self._run:
                raise BciError("A run is under way. Finish or abort it first.")
            trials = plan_run(self._config, request.trials_per_class, request.kind != "select")
            status = await self._relay.client.status()
            if set(status.classes) != set(self._config.classes):
                raise BciError("The daemon has other classes. Start the console with its config.")
            config = self._at_the_pace_of(status)
            idle_s = paradigm_of(config).idle_block_s(config, MODES.get(request.kind))
            run = Run(request.kind, trials, idle_s, self._relay, self._pages, self._announce)
            if run.mode:
                await self._relay.client.control(request.kind)
                status = await self._relay.client.status()
            elif status.mode != "running":
                raise BciError(f"That needs a model in use, and the daemon is {status.mode}.")
            self._run, self._since_t = run, status.t
            self._task = asyncio.create_task(self._conduct(run))

    async def control(self, op: str) -> None:
        async with self._one_at_a_time:
            ends_run = self._run is not None and op in ("finish", "abort")
            # If the daemon refuses to finish, for want of trials say, the run goes on.
            if not (ends_run and self._run and self._run.mode is None):
                await self._relay.client.control(op)
            if ends_run:
                await self.stop()

    async def set_commands(self, request: Commands) -> None:
        settings = request.model_dump(exclude={"do"}, exclude_none=True)
        await self._relay.client.control("commands", **settings)

    async def ask(self) -> None:
        if self._run:
            raise BciError("A run is under way. Finish or abort it first.")
        await self._relay.client.control("cue", phase="start")

    async def stop(self) -> None:
        """End the run, and leave the daemon's mode as it is."""
        if self._task:
            self._cancel()
            await asyncio.wait([self._task])

    def report(self, page: Page, drawn: Drawn) -> None:
        if self._run:
            self._run.report(page, drawn)

    def notice_change(self) -> None:
        """Call when the status has changed, or a page came, went, or was hidden or shown."""
        run, status = self._run, self._relay.status
        if run and status and self._has_moved_on(status, run):
            self._cancel()
            if run.mode and status.outcome is None and status.fitting is None:
                self._warn("The run was stopped: the daemon was told to abort, or restarted.")
        if self._run:
            self._run.wake()
        self._announce()

    def _has_moved_on(self, status: Status, run: Run) -> bool:
        """Another client finished or aborted it, it stopped by itself, or the daemon restarted."""
        if status.t <= self._since_t or self._one_at_a_time.locked():
            return False
        if run.mode is None:  # The last recalibration's refit may still go on.
            return status.mode != "running"
        return status.mode != run.mode or status.fitting is not None

    def _at_the_pace_of(self, status: Status) -> Config:
        """The pace may have been set since the daemon started."""
        pace = status.commands.pace if status.commands else None
        commands = self._config.commands.model_copy(update={"pace": pace})
        return self._config.model_copy(update={"commands": commands})

    async def _conduct(self, run: Run) -> None:
        try:
            await run.play()
            self._run = None
            if run.mode:
                await self._relay.client.control("finish")
        except BciError as error:
            self._run = None
            self._warn(str(error))
        self._announce()

    def _cancel(self) -> None:
        if self._run and self._task:
            self._run = None
            self._task.cancel()
            self._announce()

    def _warn(self, text: str) -> None:
        self._pages.send([item("notice", text)], "operator")

    def _announce(self) -> None:
        run, told = self._run, self._told
        shared = {"run": run and run.describe(), "views": len(self._pages.showing("participant"))}
        self._told = {
            page: shared | {"presents": run is not None and page is run.presenter}
            for page in self._pages
        }
        for page, state in self._told.items():
            if state != told.get(page):
                page.send(item("stage", state))
