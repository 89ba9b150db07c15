"""The speller as the console hosts it: it runs trial after trial, for as long as a page asks."""

import asyncio
import tomllib
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from bci_online.apps.speller.desk import Desk
from bci_online.apps.speller.layout import PAUSE, SPEAK, language_of
from bci_online.apps.speller.requests import REQUESTS, Copy, Present, Press
from bci_online.apps.speller.trial import Events, Trial
from bci_online.client import AsyncClient, connection_to
from bci_online.config import Config
from bci_online.console import clock
from bci_online.console.application import Application
from bci_online.console.pages import Drawn, Page, Pages, item
from bci_online.console.presentation import SignalWatch, lacks_signal
from bci_online.console.words import participant_words, replaced_phrases
from bci_online.errors import BciError, DaemonSilent
from bci_online.messages import Command, Status, Withheld

#: A key is lit for this share of the time from one flash to the next, and for at most so long.
_LIT_SHARE, _LONGEST_LIT_S = 0.6, 0.1
#: The last selection's signal may take this long to reach the daemon.
_LATE_S = 2.5
_FIT_POLL_S = 0.2
#: After a longer hold somebody else may be at the screen, so the page waits for Start again.
_LONGEST_HOLD_S = 120.0


class Speller(Application):
    """One page, the presenter, shows the trials and stamps them. Any others show the text."""

    name = "speller"
    folder = Path(__file__).with_name("static")
    requests = REQUESTS

    def __init__(self, config: Config) -> None:
        self._config, self._desk = config, Desk(config)
        self._connection = connection_to(config)
        own = tomllib.loads(Path(__file__).with_name("words.toml").read_text(encoding="utf-8"))
        self._words = participant_words(config)
        self._words["phrases"] |= replaced_phrases(own, config.speller.phrases, "speller.phrases")
        if self._desk.has_flashes:
            self.objection_to_runs = "Calibrate and practise by copy-spelling, in the speller."
        else:
            self.overrides = ("commands.pace=cued",)
        self._pages, self._events = Pages(), Events()
        self._presenter: Page | None = None
        #: None while the daemon is silent.
        self._status: Status | None = None
        #: Whether the trial under way has been overtaken by something that a page asked for.
        self._is_overtaken = False
        #: How the exercise under way is to end, if a button has ended it.
        self._ending: str | None = None
        #: When the daemon began the calibration that this asked for, on its own clock.
        self._calibrating_since: float | None = None
        #: When the presenter last asked for trials, or ended one.
        self._active_at = 0.0
        self._is_fitting = False
        self._result: dict[str, Any] | None = None
        #: The pace that the daemon had, if it has been given another for the speller's sake.
        self._pace_before: str | None = None
        self._told: dict[Page, dict[str, Any]] = {}

    def setup(self) -> dict[str, Any]:
        interval_s = self._config.schedule.flash_interval_s
        return {
            "words": self._words,
            "language": language_of(self._config),
            "method": self._desk.method.name,
            "rows": self._desk.layout.rows,
            "word_keys": self._desk.layout.word_keys,
            "lit_s": min(_LIT_SHARE * interval_s, _LONGEST_LIT_S),
        }

    async def run(self, pages: Pages) -> None:
        self._pages = pages
        self._client = AsyncClient(**self._connection, topics=["command", "withheld", "status"])
        with closing(self._client):
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._listen())
                tasks.create_task(self._work())

    async def obey(self, page: Page, request: Any) -> None:
        match request:
            case Drawn():
                if page is self._presenter:
                    self._events.put_nowait(request)
                return
            case Present(paused=is_paused):
                self._presenter, self._result = page, None
                self._desk.method.set_paused(is_paused and not self._desk.is_calibrating)
            case Copy():
                await self._begin_exercise(request)
                self._presenter, self._result = page, None
            case Press(do="stop"):
                self._presenter = None
            case Press(do="pause" | "resume") if not self._desk.is_calibrating:
                self._desk.method.set_paused(request.do == "pause")
            case Press(do="new_text") if not self._desk.exercise:
                self._desk.turn_page()
            case Press(do="finish") if self._desk.exercise and self._desk.exercise.letters_lacking:
                lacking = self._desk.exercise.letters_lacking
                raise BciError(f"It is too early to finish. Letters still needed: {lacking}.")
            case Press(do="finish" | "cancel") if self._desk.exercise:
                self._ending = request.do
            case _:
                return
        self._is_overtaken, self._active_at = True, clock.now()
        self.notice_change()

    def notice_change(self) -> None:
        if self._presenter not in self._pages:
            self._presenter = None
        self._events.put_nowait(None)
        self._announce()

    async def _listen(self) -> None:
        while True:
            try:
                message = await self._client.receive()
            except DaemonSilent:
                message = self._status = None
            if isinstance(message, Status):
                self._status = message
            self._events.put_nowait(message if isinstance(message, Command | Withheld) else None)

    async def _work(self) -> None:
        try:
            while True:
                try:
                    await self._advance()
                except DaemonSilent:
                    await self._events.get()
                except BciError as error:
                    self._presenter = None
                    self._pages.send([item("notice", str(error))], self.name)
                self._announce()
        finally:
            with suppress(BciError):
                await self._restore_pace()

    async def _advance(self) -> None:
        """Do the next thing that is due, or else wait for a change."""
        exercise, status = self._desk.exercise, self._status
        if status and self._has_lost_calibration(status):
            self._put_exercise_away(None)
            raise BciError("The calibration was stopped by the operator, or the daemon restarted.")
        if clock.now() - self._active_at > _LONGEST_HOLD_S:
            self._presenter = None
        if exercise and (self._ending or exercise.target is None):
            await self._end_exercise()
        elif self._presenter and status and not self._obstacle() and not lacks_signal(status):
            await self._set_pace(status)
            try:
                await self._show_trial(self._presenter, status)
            finally:
                self._active_at = clock.now()
        else:
            if self._presenter is None and status:
                await self._restore_pace()
            await self._events.get()

    def _obstacle(self) -> str | None:
        """The key of the phrase that says why no trial can go on, if none can."""
        status = self._status
        if status is None:
            return "no_daemon"
        if status.state == "paused":
            return "operator_paused"
        if self._presenter and not self._presenter.visible:
            return "hidden"
        if self._desk.method.is_paused and PAUSE not in self._desk.layout.keys:
            return "paused_for_good"
        if self._desk.is_calibrating or status.mode == "running":
            return None
        if status.mode != "uncalibrated":
            return "busy"
        if lacks_signal(status):
            return "no_signal"
        return "keep_still" if self._config.starter.enabled else "needs_calibration"

    async def _show_trial(self, page: Page, status: Status) -> None:
        if page is not self._presenter:
            return
        self._is_overtaken, watch = False, SignalWatch(status)

        def must_stop() -> bool:
            if self._status is None or self._is_overtaken or page is not self._presenter:
                return True
            watch.observe(self._status)
            has_lost_calibration = self._has_lost_calibration(self._status)
            return watch.has_dropped or has_lost_calibration or self._obstacle() is not None

        self._announce()
        began, desk = clock.now(), self._desk
        trial = Trial(desk.plan(), page, self._client, self._events, must_stop)
        is_whole = await trial.show(self._config.cues.window[1], not desk.is_calibrating)
        if is_whole and not self._is_overtaken:
            key = desk.take(trial.answer, clock.now() - began)
            if key == SPEAK:
                page.send(item("speak", desk.last_sentence))

    async def _set_pace(self, status: Status) -> None:
        """The daemon owes a trial an answer only at some paces."""
        pace, paces = status.commands.pace if status.commands else None, self._desk.method.paces
        if pace not in paces:
            self._pace_before = pace or self._pace_before
            await self._client.control("commands", pace=paces[0])

    async def _restore_pace(self) -> None:
        if self._pace_before:
            pace, self._pace_before = self._pace_before, None
            await self._client.control("commands", pace=pace)

    async def _begin_exercise(self, request: Copy) -> None:
        if self._desk.exercise:
            raise BciError("Copy-spelling is under way. Finish or cancel it first.")
        exercise = self._desk.prepare(request.kind, request.phrase)
        if exercise.kind == "calibrate":
            await self._client.control("calibrate")
            self._calibrating_since = (await self._client.status()).t
        self._desk.copy(exercise)

    def _has_lost_calibration(self, status: Status) -> bool:
        since = self._calibrating_since
        return since is not None and status.t > since and status.mode != "calibrating"

    async def _end_exercise(self) -> None:
        exercise, ending, self._ending = self._desk.exercise, self._ending, None
        assert exercise is not None
        if ending == "cancel":
            if self._desk.is_calibrating:
                with suppress(DaemonSilent):
                    await self._client.control("abort")
            self._put_exercise_away(None)
        elif exercise.kind == "test":
            self._put_exercise_away(exercise.result())
        else:
            self._is_fitting = True
            self._announce()
            try:
                self._put_exercise_away(await self._fit())
            except BciError:
                if exercise.target is None:  # The daemon keeps its trials, and Start adds to them.
                    self._desk.copy(self._desk.prepare(exercise.kind, exercise.phrase))
                raise
            finally:
                self._is_fitting = False

    async def _fit(self) -> dict[str, Any]:
        """Have the daemon fit a model to the calibration, and return the outcome."""
        await asyncio.sleep(_LATE_S)
        await self._client.control("finish")
        status = await self._client.status()
        while status.mode == "calibrating" and status.fitting is not None:
            await asyncio.sleep(_FIT_POLL_S)
            status = await self._client.status()
        if status.outcome is None or status.outcome.kind == "failure":
            raise BciError(status.outcome.summary if status.outcome else "The fit was stopped.")
        self._status = status
        return status.outcome.model_dump(include={"kind", "summary", "at_chance"})

    def _put_exercise_away(self, result: dict[str, Any] | None) -> None:
        """The trials stop, so that the result can be read."""
        self._result, self._presenter = result, None
        self._calibrating_since = self._ending = None
        self._desk.write_freely()

    def _announce(self) -> None:
        """Tell each of the speller's pages what it is to show, if that has changed."""
        held = "fitting" if self._is_fitting else self._obstacle()
        if held is None and self._status and lacks_signal(self._status):
            held = "no_signal"
        shared = self._desk.describe() | {
            "running": self._presenter is not None,
            "held": held,
            "result": self._result,
        }
        told, self._told = self._told, {}
        for page in self._pages:
            if page.view == self.name:
                self._told[page] = shared | {"presents": page is self._presenter}
                if self._told[page] != told.get(page):
                    page.send(item("speller", self._told[page]))
