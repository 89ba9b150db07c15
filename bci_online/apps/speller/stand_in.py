"""A stand-in for the speller's page, with no browser and no screen. The demo's user watches it."""

import asyncio
import json
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Self

import aiohttp

from bci_online.console import clock
from bci_online.errors import BciError

_CONNECT_S = 60.0


class StandIn:
    """Does what the page at `url` would do, in a thread, within a `with` block.

    It runs on the console's machine and reads the same clock. `hear` is called in that thread with
    the topic and the content of each message, and with "step" as each step of a trial is shown.
    """

    def __init__(self, url: str, hear: Callable[[str, Any], None] = lambda *_: None) -> None:
        #: The latest content of each topic. That of "speller" is what the page would show.
        self.latest: dict[str, Any] = {}
        self.hear = hear
        self._address = url.replace("/speller?", "/socket/speller?")
        self._connected: Future[None] = Future()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._attend()), daemon=True)
        self._playing: asyncio.Task[None] | None = None

    def __enter__(self) -> Self:
        self._thread.start()
        self._connected.result(_CONNECT_S)
        self.send(do="visible", visible=True)
        return self

    def __exit__(self, *_: object) -> None:
        if self.is_connected:
            asyncio.run_coroutine_threadsafe(self._socket.close(), self._loop)
        self._thread.join(_CONNECT_S)

    @property
    def is_connected(self) -> bool:
        """False once the console has gone."""
        return self._thread.is_alive() and not self._socket.closed

    def send(self, **request: Any) -> None:
        """Ask what a button of the page would. Any thread may call this."""
        asyncio.run_coroutine_threadsafe(self._socket.send_json(request), self._loop)

    async def _attend(self) -> None:
        self._loop = asyncio.get_running_loop()
        async with aiohttp.ClientSession() as session:
            try:
                self._socket = await session.ws_connect(self._address)
            except aiohttp.ClientError:
                self._connected.set_exception(BciError("The speller's console does not answer."))
                return
            self._connected.set_result(None)
            async for message in self._socket:
                for topic, content in json.loads(message.data):
                    self._take(topic, content)

    def _take(self, topic: str, content: Any) -> None:
        self.latest[topic] = content
        if topic == "trial":
            if self._playing:
                self._playing.cancel()
            self._playing = asyncio.create_task(self._play(content)) if content else None
        self.hear(topic, content)

    async def _play(self, trial: dict[str, Any]) -> None:
        last_s = 0.0
        for index, step in enumerate(trial["steps"]):
            await asyncio.sleep(step["t_s"] - last_s)
            last_s, t = step["t_s"], clock.now()
            if self._socket.closed:
                return
            self.hear("step", step)
            drawn = {"do": "drawn", "trial": trial["serial"], "step": index, "t": t}
            await self._socket.send_json(drawn)
