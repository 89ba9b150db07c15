"""What the operator's buttons do: ops on the daemon, and the run of trials that goes with them."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from bci_online.config import Config
from bci_online.console import clock
from bci_online.console.pages import Commands, Control, Drawn, Page, Pages, RunKind, Start, item
from bci_online.console.presentation import void_trial
from bci_online.console.relay import Relay
from bci_online.console.run import MODES, Run
from bci_online.console.seat import Seat
from bci_online.core.paradigm import TrialPlan, can_fit, plan_run, require_enough_trials
from bci_online.errors import BciError
from bci_online.messages import Status

_UNDER_WAY = "A run is under way. Finish or abort it first."
#: Add trials gives each class this share of its trials again, and at least one balanced block.
_MORE_SHARE, _LEAST_MORE = 0.25, 2
_MOST_DRAWN = 8


class Director:
    def __init__(self, config: Config, relay: Relay, pages: Pages, seat: Seat) -> None:
        self._config, self._relay, self._pages, self._seat = config, relay, pages, seat
        #: The run under way, or the last one, whose result stays on show.
        self._run: Run | None = None
        self._task: asyncio.Task[None] | None = None
        #: The model that the last action, if it was a rollback, returned to.
        self._rolled_back_to: str | None = None
        self._one_at_a_time = asyncio.Lock()
        self._told: dict[Page, dict[str, Any]] = {}
        #: When the trial began that the last console died in, and the task that voids it.
        self._orphan_t = seat.trial_t
        self._voiding: asyncio.Task[None] | None = None

    async def start(self, request: Start) -> None:
        async with self._one_at_a_time:
            kind, goal = request.kind, request.trials_per_class
            if self._active:
                if (self._active.kind, self._active.goal) == (kind, goal):
                    return  # The button was pressed twice.
                raise BciError(_UNDER_WAY)
            self._require_drawable(plan_run(self._config, 1, cued=kind != "select")[0])
            if kind == "calibrate":
                require_enough_trials(self._config, goal)
            status = await self._status()
            if kind in MODES:
                await self._relay.client.control(kind)
            elif status.mode != "running":
                raise BciError(f"That needs a model in use, and the daemon is {status.mode}.")
            await self._begin(kind, goal)

    async def go_on(self, more: bool) -> None:
        """Go on with trials that were left unfinished. With `more`, or in a run, add to them."""
        async with self._one_at_a_time:
            run = self._active
            if run is None:
                kind, usable = await self._take_over(await self._status())
                goal = self._goal(kind)
                await self._begin(kind, _raised(max(goal, *usable.values())) if more else goal)
            elif more and run.is_cueing:
                run.goal = _raised(run.goal)
                self._keep_goal(run)
                self._announce()

    async def control(self, request: Control) -> None:
        async with self._one_at_a_time:
            op, run = request.op, self._active
            if op == "finish":
                await self._finish()
                return
            if op == "rollback" and request.model and request.model != (await self._status()).model:
                raise BciError("The model has changed since you asked, so nothing was rolled back.")
            if op == "abort" and run:
                await self.stop()
                if run.mode is None:
                    return
            arguments = {"resume": True} if request.resume else {}
            reply = await self._relay.client.control(op, **arguments)
            if op not in ("pause", "resume") and not self._active:
                self._run, self._rolled_back_to = None, reply["model"] if op == "rollback" else None
                self._announce()

    async def set_commands(self, request: Commands) -> None:
        if not request.switches.keys() <= self._config.switches().keys():
            raise BciError("Bad request: that is no setting of the commands.")
        await self._relay.client.control("commands", **request.switches)

    async def ask(self) -> None:
        if self._active:
            raise BciError(_UNDER_WAY)
        await self._relay.client.control("cue", phase="start")

    async def stop(self, timeout_s: float | None = None) -> None:
        """End the run, and leave the daemon's mode as it is."""
        if self._active and self._task:
            self._active.end("abort")
            await asyncio.wait([self._task], timeout=timeout_s)

    def report(self, page: Page, drawn: Drawn) -> None:
        if self._active:
            self._active.report(page, drawn)

    def notice_change(self) -> None:
        """Call when the daemon has said something, or a page came, went, or was hidden or shown."""
        if self._orphan_t is not None and self._relay.status:
            began_t, self._orphan_t = self._orphan_t, None
            self._voiding = asyncio.create_task(self._void_orphan(began_t))
        if self._active:
            self._active.wake()
        elif self._run and self._relay.status and self._run.is_outdated(self._relay.status):
            self._run = None
        self._announce()

    @property
    def _active(self) -> Run | None:
        return self._run if self._run and self._run.phase != "over" else None

    async def _status(self) -> Status:
        status = await self._relay.client.status()
        if set(status.classes) != set(self._config.classes):
            raise BciError("The daemon has other classes. Start the console with its config.")
        return status

    async def _void_orphan(self, began_t: float) -> None:
        async with self._one_at_a_time:
            with suppress(BciError):
                await void_trial(self._relay, began_t, is_over=False)

    async def _finish(self) -> None:
        """If another program gave the cues, it is the daemon that knows what may be amiss."""
        run = self._active
        if run:
            if run.kind == "calibrate":
                self._require_enough({name: run.counted[name] for name in self._config.classes})
            run.end("finish")
            return
        status = await self._status()
        if status.unfinished and status.mode not in MODES.values():
            self._require_enough(status.unfinished.trials)
            kind, _ = await self._take_over(status)
            await self._begin(kind, self._goal(kind), finish=True)
            return
        if self._run and self._run.mode == status.mode == "calibrating":
            self._require_enough(status.usable_trials)
        await self._relay.client.control("finish")
        self._run = None

    def _require_drawable(self, plan: TrialPlan) -> None:
        classes = self._config.classes
        if len(classes) > _MOST_DRAWN or any(step.option not in (*classes, None) for step in plan):
            raise BciError(
                f"The participant view draws up to {_MOST_DRAWN} classes, one at a time. Use "
                "`bci-online console --app speller`, or give the cues from another program."
            )

    def _require_enough(self, usable: Mapping[str, int]) -> None:
        if not can_fit(self._config, usable):
            counts = ", ".join(f"{name} {count}" for name, count in usable.items())
            raise BciError(f"It is too early to finish: a model needs more trials than {counts}.")

    async def _take_over(self, status: Status) -> tuple[RunKind, dict[str, int]]:
        """The kind and the usable trials of the task that the daemon is in, or had to leave."""
        if status.mode == "recalibrating":
            return "recalibrate", status.usable_trials
        if status.mode == "calibrating":
            return "calibrate", status.usable_trials
        await self._relay.client.control("calibrate", resume=True)
        return "calibrate", (await self._status()).usable_trials

    async def _begin(self, kind: RunKind, goal: int, finish: bool = False) -> None:
        status = await self._status()
        # The pace may have been set since the daemon started.
        config = self._config.switched({"pace": status.commands.pace if status.commands else None})
        run = Run(kind, goal, config, status, self._relay, self._pages, self._announce)
        if finish:
            run.end("finish")
        self._keep_goal(run)
        self._run, self._rolled_back_to = run, None
        self._task = asyncio.create_task(run.play())

    def _goal(self, kind: str) -> int:
        return self._seat.goals.get(kind, self._config.schedule.trials_per_class)

    def _keep_goal(self, run: Run) -> None:
        if run.mode and self._seat.goals.get(run.kind) != run.goal:
            self._seat.goals[run.kind] = run.goal
            self._seat.save()

    def _announce(self) -> None:
        run, answers, told = self._run, self._relay.answers, self._told
        trial_t = run.trial_t if run else self._orphan_t
        if self._seat.trial_t != trial_t:
            self._seat.trial_t = trial_t
            self._seat.save()
        shared = {
            "run": run and run.describe(),
            "cued": answers.latest
            and {"number": answers.number, "open": answers.latest.is_open}
            | answers.latest.describe(),
            "mute": answers.is_mute,
            "goals": {kind: self._goal(kind) for kind in MODES},
            "rolled_back_to": self._rolled_back_to,
            "views": len(self._pages.showing("participant")),
        }
        presenter = self._active and self._active.presenter
        self._told = {page: shared | {"presents": page is presenter} for page in self._pages}
        for page, state in self._told.items():
            if state != told.get(page):
                page.send(item("stage", state | {"now": clock.now()}))


def _raised(goal: int) -> int:
    return goal + max(round(_MORE_SHARE * goal), _LEAST_MORE)
