"""`bci-online console`: serve the pages and their WebSocket on loopback."""

import asyncio
import errno
import os
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from aiohttp import WSMsgType, web
from pydantic import ValidationError

from bci_online import __version__
from bci_online.config import Config
from bci_online.console import clock
from bci_online.console.application import Application
from bci_online.console.director import Director
from bci_online.console.guard import HOST, RETURN, STATIC, Guard
from bci_online.console.pages import (
    REQUEST,
    Ask,
    Commands,
    Control,
    Drawn,
    GoOn,
    Page,
    Pages,
    Ping,
    Start,
    Visible,
    item,
)
from bci_online.console.relay import Relay
from bci_online.console.seat import Seat
from bci_online.console.words import participant_words
from bci_online.core.paradigm import paradigm_of
from bci_online.errors import BciError
from bci_online.io.processes import lower_priority, on_stop_request

_FOLDER = Path(__file__).with_name("static")
#: Our own table: the one in the Windows registry may call a script plain text.
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_REQUEST_BYTES = 4096
_PULSE_S = 1.0
#: The seat's file is written this often, since its age says for how long no console has run.
_SEAT_S = 600.0
#: The last console may take this long to let go of the seat's port.
_PORT_WAIT_S = 3.0


def serve(
    config: Config,
    port: int,
    tell_url: Callable[[str], None],
    user: str,
    seat: Seat,
    application: Application | None = None,
) -> None:
    """Until Ctrl-C or a request to stop. Port 0 is the seat's, or else any free one.

    The address that is told is that of the `application`'s page, or else the operator's.
    """
    setup = _setup(config, user, seat)
    listener = _listen(port) if port else _listen_again(seat.port)
    seat.port = listener.getsockname()[1]
    seat.save()
    _give_way()
    with listener, suppress(KeyboardInterrupt, asyncio.CancelledError):
        asyncio.run(Console(config, setup, seat, application).serve(listener, tell_url))


def _listen_again(port: int) -> socket.socket:
    deadline = time.monotonic() + _PORT_WAIT_S
    while time.monotonic() < deadline:
        with suppress(BciError):
            return _listen(port)
        time.sleep(0.1)
    return _listen(0)


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        taken = error.errno == errno.EADDRINUSE  # Windows has no text for a socket's errno.
        cause = "Address already in use" if taken else error.strerror
        raise BciError(f"Cannot listen on port {port}: {cause}. Choose another --port.") from None


def _give_way() -> None:
    """Before ZeroMQ starts its threads, which inherit this."""
    lower_priority()
    with suppress(AttributeError, OSError):
        # On Linux, a batch process that wakes up never pushes another off its core.
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


class Console:
    def __init__(
        self, config: Config, setup: dict[str, Any], seat: Seat, application: Application | None
    ) -> None:
        self._setup, self._seat, self._application = setup, seat, application
        if application and application.objection_to_runs:
            advice = application.objection_to_runs
            self._setup = setup | {"shown_in": {"name": application.name, "advice": advice}}
        self._scene = paradigm_of(config).scene
        self._pages = Pages()
        self._relay = Relay(config, self._pages)
        self._director = Director(config, self._relay, self._pages, seat)

    async def serve(self, listener: socket.socket, tell_url: Callable[[str], None]) -> None:
        guard = Guard(self._seat)
        app = web.Application(middlewares=[guard.check])
        app.on_response_prepare.append(guard.add_headers)
        app.router.add_get("/", _file(_FOLDER / "operator.html", "text/html"))
        app.router.add_get("/participant", _file(_FOLDER / "participant.html", "text/html"))
        app.router.add_get(RETURN, guard.welcome_back)
        views, folders = "operator|participant", {STATIC: _FOLDER, f"{STATIC}/scene": self._scene}
        hosted = self._application
        if hosted:
            app.router.add_get(f"/{hosted.name}", _file(hosted.folder / "page.html", "text/html"))
            views += f"|{hosted.name}"
            folders[f"{STATIC}/{hosted.name}"] = hosted.folder
        app.router.add_get(f"/socket/{{view:{views}}}", self._attend)
        for route, folder in folders.items():
            for path in folder.rglob("*"):
                if path.suffix in _TYPES:
                    name = path.relative_to(folder).as_posix()
                    app.router.add_get(f"{route}/{name}", _file(path, _TYPES[path.suffix]))
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5)
        await runner.setup()
        jobs = [self._relay.run(self._director.notice_change), self._pulse(), self._keep_seat()]
        if hosted:
            jobs.append(hosted.run(self._pages))
        tasks = [asyncio.create_task(job) for job in jobs]
        work = asyncio.gather(*tasks)
        loop = asyncio.get_running_loop()
        on_stop_request(lambda _: loop.is_closed() or loop.call_soon_threadsafe(work.cancel))
        try:
            await web.SockSite(runner, listener).start()
            tell_url(guard.url(hosted.name if hosted else ""))
            await work
        finally:
            await self._director.stop(timeout_s=1.0)  # The daemon may have gone already.
            await asyncio.wait(tasks, timeout=1.0)  # An application may have a trial to end.
            for page in self._pages:
                page.close()
            await runner.cleanup()
            self._relay.close()

    async def _pulse(self) -> None:
        """Lets a page tell a frozen console from a silent daemon."""
        while True:
            await asyncio.sleep(_PULSE_S)
            if self._relay.status is None:
                self._pages.send([item("pulse", None)])

    async def _keep_seat(self) -> None:
        while True:
            await asyncio.sleep(_SEAT_S)
            await asyncio.to_thread(self._seat.save)

    async def _attend(self, request: web.Request) -> web.WebSocketResponse:
        connection = web.WebSocketResponse(compress=False, max_msg_size=_REQUEST_BYTES, timeout=1)
        await connection.prepare(request)
        page = Page(connection, request.match_info["view"])
        owner = self._owner(page)
        page.send(item("setup", self._setup | (owner.setup() if owner else {})))
        self._relay.greet(page)
        self._pages.append(page)
        self._notice_change()
        try:
            async for message in connection:
                if message.type is WSMsgType.TEXT:
                    await self._obey(page, message.data)
        finally:
            page.close()
            self._pages.remove(page)
            self._notice_change()
        return connection

    def _owner(self, page: Page) -> Application | None:
        """The application, if the page is its own."""
        hosted = self._application
        return hosted if hosted and page.view == hosted.name else None

    def _notice_change(self) -> None:
        self._director.notice_change()
        if self._application:
            self._application.notice_change()

    async def _obey(self, page: Page, text: str) -> None:
        owner = self._owner(page)
        objection = self._application and self._application.objection_to_runs
        try:
            match (owner.requests if owner else REQUEST).validate_json(text):
                case Ping(sent=sent):
                    page.send(item("pong", {"sent": sent, "t": clock.now()}))
                case Visible(visible=visible):
                    page.visible = visible
                    self._notice_change()
                case request if owner:
                    await owner.obey(page, request)
                case Drawn() as drawn:
                    self._director.report(page, drawn)
                case Start() | GoOn() if objection:
                    raise BciError(objection)
                case Start() as start:
                    await self._director.start(start)
                case GoOn(do=do):
                    await self._director.go_on(more=do == "extend")
                case Commands() as commands:
                    await self._director.set_commands(commands)
                case Ask():
                    await self._director.ask()
                case Control() as control:
                    await self._director.control(control)
        except ValidationError as error:
            page.send(item("notice", f"Bad request: {error.errors()[0]['msg']}."))
        except BciError as error:
            page.send(item("notice", str(error)))


def _setup(config: Config, user: str, seat: Seat) -> dict[str, Any]:
    return {
        "key": seat.key,
        # A page that comes back to other scripts than its own loads them.
        "edition": f"{__version__} {config.features.paradigm}",
        "words": participant_words(config),
        "source": config.source.name,
        "user": user,
        "publish": config.output.publish,
        "starter": config.starter.enabled,
        "continuous": paradigm_of(config).scorer.is_continuous,
        "stimuli": paradigm_of(config).needs_screen,
        "labels": config.features.labels,
        "trials_per_class": config.schedule.trials_per_class,
    }


def _file(path: Path, content_type: str) -> Callable[[web.Request], Any]:
    body = path.read_bytes()

    async def handler(_: web.Request) -> web.Response:
        return web.Response(body=body, content_type=content_type, charset="utf-8")

    return handler
