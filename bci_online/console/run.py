"""A run of trials: the one state machine that the operator's and every participant's view draw.

    idle ──▶ briefing ──▶ trial ─┬─▶ fitting ──▶ over
                 ▲         │ ▲   └─────────────▶ over
                 └─────────┘ └── until each class has its trials

It is held, in any of its first three phases, while there is no view, no signal or a pause. What
was spoilt is then shown again, after a short countdown. In a calibration or a recalibration, a
trial counts only if the daemon finds it usable.
"""

import asyncio
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Literal

from bci_online.config import Config
from bci_online.console import clock
from bci_online.console.answers import Question, tally
from bci_online.console.pages import Drawn, Page, Pages, RunKind, item
from bci_online.console.presentation import Events, Presentation, SignalWatch, lacks_signal
from bci_online.console.relay import Relay
from bci_online.core.paradigm import TrialPlan, paradigm_of, plan_trials, wanted_trials
from bci_online.core.timeline import RUN_MARKER
from bci_online.errors import BciError, DaemonSilent
from bci_online.messages import Status

MODES = {"calibrate": "calibrating", "recalibrate": "recalibrating"}
Phase = Literal["idle", "briefing", "trial", "fitting", "over"]

_COUNTDOWN_S = 3.0
#: An idle block that broke off is shown again for what it lacks, and this much more.
_IDLE_OVERLAP_S = 2.0
#: The last trial's signal may take this long to reach the daemon.
_LATE_S = 2.5
#: With this many unusable trials in a row, more of the same will not help.
_MOST_UNUSABLE = 6


class Run:
    """`status` is the daemon's as the run begins. It may hold trials that are done already."""

    def __init__(
        self,
        kind: RunKind,
        goal: int,
        config: Config,
        status: Status,
        relay: Relay,
        pages: Pages,
        on_change: Callable[[], None],
    ) -> None:
        self.kind = kind
        #: The daemon's mode throughout, if the run is for learning.
        self.mode = MODES.get(kind)
        #: The trials that each class is to get. It may be raised until the last has been shown.
        self.goal = goal
        #: The trials that count, by their target.
        self.counted: Counter[str | None] = Counter()
        if self.mode:
            self.counted.update(status.usable_trials)
        self.presenter: Page | None = None
        self._config, self._relay, self._pages, self._on_change = config, relay, pages, on_change
        #: A status from before this time, on the daemon's clock, says nothing about the run.
        self._since_t = status.t
        self._queue: deque[tuple[str | None, TrialPlan]] = deque()
        #: What is still to be shown of the idle block, and of the briefing before the next trial.
        self._idle_s = paradigm_of(config).idle_block_s(config, self.mode)
        if self.counted.total():
            self._idle_s = 0.0
        self._briefing_s = config.words.reading_s
        self.phase: Phase = "idle" if self._idle_s else "briefing"
        #: When the idle block or the briefing ends, on the console's clock.
        self._until: float | None = None
        self._held: str | None = None
        self._ending: Literal["finish", "abort"] | None = None
        #: Why the run ended short of its goal, if the operator did not end it.
        self._problem: str | None = None
        self._shown: Presentation | None = None
        self._questions: list[Question] = []
        self._repeats = self._unusable = self._strays = 0
        self._offset_s: float | None = None
        self._events = Events()

    @property
    def is_cueing(self) -> bool:
        return self.phase not in ("fitting", "over")

    @property
    def trial_t(self) -> float | None:
        """When the trial under way began, if the daemon is to learn from it."""
        return self._shown.open_since if self._shown and self.mode else None

    def is_outdated(self, status: Status) -> bool:
        """Whether a practice's result should give way to a task that another client has begun."""
        return self.mode is None and self._problem is None and self._has_moved_on(status)

    def describe(self) -> dict[str, Any]:
        wanted, shown = self._wanted(), self._shown
        trial = shown and shown.phase and {"phase": shown.phase, **shown.question.describe()}
        result = tally(self._questions, self._config.cues.rest) | {"strays": self._strays}
        return {
            "kind": self.kind,
            "phase": self.phase,
            "held": self._held,
            "until": self._until,
            "done": (wanted & self.counted).total(),
            "total": wanted.total(),
            "repeats": self._repeats,
            "trial": trial and trial | {"target": self._queue[0][0]},
            "result": result if self.phase == "over" and self._ending != "abort" else None,
            "problem": self._problem,
        }

    def wake(self) -> None:
        self._events.put_nowait(None)

    def report(self, page: Page, drawn: Drawn) -> None:
        if page is self.presenter:
            self._events.put_nowait(drawn)

    def end(self, how: Literal["finish", "abort"]) -> None:
        """Stop cueing now. To `finish` fits what there is; to `abort` leaves the daemon alone."""
        self._ending = how
        self.wake()

    async def play(self) -> None:
        """Returns when the run is over."""
        try:
            if self.mode:
                await self._relay.client.control("cue", marker=RUN_MARKER)
            while self.phase != "over":
                with suppress(DaemonSilent):
                    await self._advance()
        except BciError as error:
            self._problem = str(error)
        finally:
            self._enter("over")

    async def _advance(self) -> None:
        """Take one transition."""
        status = self._relay.status
        if self._ending == "abort":
            self._enter("over")
        elif status and self._has_moved_on(status):
            await self._await_outcome()
        elif status and (self._ending or not self._missing()):
            await self._finish()
        elif self._hold():
            await self._events.get()
        elif self._idle_s:
            await self._show_idle_block()
        elif self._briefing_s:
            if await self._count_down("briefing", self._briefing_s) >= self._briefing_s:
                self._briefing_s = 0.0
        else:
            await self._show_trial()

    def _enter(self, phase: Phase, until: float | None = None) -> None:
        self.phase, self._until, self._held = phase, until, None
        self._on_change()

    def _wanted(self) -> Counter[str | None]:
        return wanted_trials(self._config, self.goal, cued=self.kind != "select")

    def _missing(self) -> Counter[str | None]:
        return self._wanted() - self.counted

    def _has_moved_on(self, status: Status) -> bool:
        """Another client finished or aborted it, it stopped by itself, or the daemon restarted."""
        if status.t <= self._since_t:
            return False
        if self.mode is None:  # The last recalibration's refit may still go on.
            return status.mode != "running"
        return status.mode != self.mode or status.fitting is not None

    def _obstacle(self) -> str | None:
        """Why not even the trial under way can go on."""
        if self._relay.status is None:
            return "The daemon is silent."
        if self._relay.status.state == "paused":
            return "Paused."
        if self.presenter is None or not self.presenter.visible:
            return "Open the participant view, or bring it to the front."
        return None

    def _must_stop(self) -> bool:
        status = self._relay.status
        return bool(self._ending or self._obstacle() or (status and self._has_moved_on(status)))

    def _hold(self) -> bool:
        """Choose the view that presents, and say whether the run has to wait."""
        views, status = self._pages.showing("participant"), self._relay.status
        if self.presenter not in views:
            self.presenter = views[0] if views else None
        self._held = self._obstacle()
        if self._held is None and status and lacks_signal(status):
            self._held = "Waiting for a clean signal."
        if self._held:
            self._until = None
            self._count_down_first()
        self._on_change()
        return self._held is not None

    def _count_down_first(self) -> None:
        countdown_s = min(_COUNTDOWN_S, self._config.words.reading_s)
        self._briefing_s = max(self._briefing_s, countdown_s)

    async def _count_down(self, phase: Phase, duration_s: float) -> float:
        """Returns for how long the phase was shown, with signal."""
        assert self._relay.status is not None
        began, watch = clock.now(), SignalWatch(self._relay.status)
        self._enter(phase, until=began + duration_s)
        with suppress(TimeoutError):
            async with asyncio.timeout(duration_s):
                while not (self._must_stop() or watch.has_dropped):
                    await self._events.get()
                    if self._relay.status:
                        watch.observe(self._relay.status)
                return min((watch.stalled_at or clock.now()) - began, 0.99 * duration_s)
        return watch.stalled_at - began if watch.stalled_at else duration_s

    async def _show_idle_block(self) -> None:
        shown_s = await self._count_down("idle", self._idle_s)
        if shown_s >= self._idle_s:
            self._idle_s = 0.0
        else:
            self._idle_s -= max(shown_s - _IDLE_OVERLAP_S, 0.0)

    async def _show_trial(self) -> None:
        if self._offset_s != 0:  # Two clocks drift apart, so they are compared before each trial.
            self._offset_s = await clock.daemon_offset_s(self._relay.client)
        if self._must_stop() or self.presenter is None:
            return
        if not self._queue:
            self._queue += plan_trials(self._config, self._missing())
        (target, plan), answers = self._queue[0], self._relay.answers
        shown = Presentation(plan, self.presenter, self._relay, self._events, self._must_stop)
        self._shown, strays = shown, answers.strays
        self._enter("trial")
        try:
            is_whole = await shown.show(self._offset_s, self._on_change)
        finally:
            self._shown = None
            self._strays += answers.strays - strays
        if not is_whole:
            self._repeats += shown.phase is not None and not self._ending
            self._count_down_first()
            return
        self._queue.popleft()
        shown.question.target = target
        self._questions.append(shown.question)
        self.counted[target] += 1
        if self.mode:
            await self._count_usable()

    async def _count_usable(self) -> None:
        """Go by the daemon's count. Before more trials are planned, wait for a late signal."""
        deadline = clock.now() + (0.0 if self._queue else _LATE_S)
        while True:
            status = await self._relay.client.status()
            usable = Counter[str | None]()
            usable.update(status.usable_trials)
            if self._has_moved_on(status) or self._ending == "abort":
                return
            if usable >= self.counted or clock.now() >= deadline:
                break
            await asyncio.sleep(0.1)
        self._unusable = self._unusable + 1 if usable.total() < self.counted.total() else 0
        self.counted = usable
        if self._unusable >= _MOST_UNUSABLE:
            raise BciError(
                f"The run was stopped: its last {self._unusable} trials were of no use. Mend the "
                "cause, and press Continue."
            )

    async def _finish(self) -> None:
        if self.mode is None:
            self._enter("over")
            return
        try:
            await self._relay.client.control("finish")
        except DaemonSilent:
            raise
        except BciError as error:
            if not self._missing():
                raise
            self._ending = None  # It was too early, so the run goes on.
            self._pages.send([item("notice", str(error))], "operator")
            return
        await self._await_outcome()

    async def _await_outcome(self) -> None:
        status = await self._relay.client.status()
        while status.mode == self.mode and status.fitting is not None:
            self._enter("fitting")
            await self._events.get()
            if self._ending == "abort":
                return
            status = await self._relay.client.status()
        if self.mode is None or status.outcome is None:
            self._ending = "abort"
            raise BciError("The run was stopped: the daemon was given another task, or restarted.")
        self._enter("over")
