"""The open pages, and what they may ask. A page is sent lists of [topic, content] pairs."""

import asyncio
import json
from collections.abc import Iterable
from contextlib import suppress
from typing import Annotated, Literal

from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

#: "operator", "participant", or the name of an application.
View = str
RunKind = Literal["calibrate", "recalibrate", "practice", "select"]

_MOST_WAITING = 256


class PageRequest(BaseModel):
    """What a page asks. Each kind has its own value of a field `do`."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Control(PageRequest):
    do: Literal["control"]
    op: Literal["calibrate", "recalibrate", "finish", "abort", "rollback", "pause", "resume"]
    #: For a rollback, the model that is to be given up. Two clicks then take only one step.
    model: str | None = None
    resume: bool = False


class Start(PageRequest):
    do: Literal["start"]
    kind: RunKind
    trials_per_class: int = Field(ge=1, le=1000)


class GoOn(PageRequest):
    do: Literal["continue", "extend"]


class Commands(PageRequest):
    """The daemon checks the keys and their values."""

    do: Literal["commands"]
    switches: dict[str, bool | float | str]


class Ask(PageRequest):
    do: Literal["ask"]


class Visible(PageRequest):
    do: Literal["visible"]
    visible: bool


class Ping(PageRequest):
    do: Literal["ping"]
    sent: float


class Drawn(PageRequest):
    """A step of a trial was drawn at `t`, on the console's clock."""

    do: Literal["drawn"]
    trial: int
    step: int = Field(ge=0)
    t: float


Request = Control | Start | GoOn | Commands | Ask | Visible | Ping | Drawn
REQUEST: TypeAdapter[Request] = TypeAdapter(Annotated[Request, Field(discriminator="do")])


def item(topic: str, content: object) -> str:
    """Written once, however many pages get it."""
    if isinstance(content, BaseModel):
        return f'["{topic}",{content.model_dump_json(by_alias=True)}]'
    return json.dumps([topic, content])


class Page:
    """A page that stops reading holds up no other. It is let go, and connects again if it can."""

    def __init__(self, socket: web.WebSocketResponse, view: View) -> None:
        self.view = view
        self.visible = False
        self._socket = socket
        self._outbox: asyncio.Queue[str] = asyncio.Queue()
        self._writer = asyncio.create_task(self._write())
        self._closing: asyncio.Task[bool] | None = None

    def send(self, *items: str) -> None:
        if self._outbox.qsize() >= _MOST_WAITING:
            self.close()
        elif items:
            self._outbox.put_nowait(f"[{','.join(items)}]")

    def close(self) -> None:
        self.visible = False
        self._writer.cancel()
        self._closing = self._closing or asyncio.create_task(self._socket.close(drain=False))

    async def _write(self) -> None:
        with suppress(ConnectionError):
            while True:
                await self._socket.send_str(await self._outbox.get())


class Pages(list[Page]):
    """In the order in which they were opened."""

    def showing(self, view: View) -> list[Page]:
        return [page for page in self if page.view == view and page.visible]

    def send(self, items: Iterable[str], view: View | None = None) -> None:
        batch = list(items)
        for page in self:
            if view in (None, page.view):
                page.send(*batch)
