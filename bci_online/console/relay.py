"""Pass the daemon's messages on to the pages, at little cost to the machine."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from bci_online.client import AsyncClient, connection_to
from bci_online.config import Config
from bci_online.console.answers import Answers
from bci_online.console.memory import Memory
from bci_online.console.pages import Page, Pages, item
from bci_online.errors import DaemonSilent
from bci_online.messages import Command, Message, Status, Withheld

# Messages are fetched on a timer. Waking for each would take a core at the very moment when the
# feedback application wants one. Neither period divides the frames', so no collision repeats.
_FEEDBACK_S, _WATCHING_S = 0.029, 0.131


class Relay:
    def __init__(self, config: Config, pages: Pages) -> None:
        self._connection, self._pages = connection_to(config), pages
        self.client = AsyncClient(**self._connection)
        #: None while the daemon is silent.
        self.status: Status | None = None
        self.answers = Answers(config)
        self._silence: str | None = None
        self._signal: AsyncClient | None = None
        self._memory = Memory()

    def greet(self, page: Page) -> None:
        if page.view == "operator":
            page.send(*self._memory.everything())
        if self.status:
            page.send(item("status", self.status))
        elif self._silence:
            page.send(item("silence", self._silence))

    async def run(self, on_change: Callable[[], None]) -> None:
        """`on_change` is called after any message but a `prob`, and if the daemon falls silent."""
        while True:
            await asyncio.sleep(_FEEDBACK_S if self._pages.showing("participant") else _WATCHING_S)
            try:
                messages = await _waiting(self.client)
                self._forward(messages)
                if any(message.topic != "prob" for message in messages):
                    on_change()
            except DaemonSilent as error:
                self.status, self._silence = None, str(error)
                self._pages.send([item("silence", self._silence)])
                on_change()
            await self._forward_signal()

    def close(self) -> None:
        self.client.close()
        if self._signal:
            self._signal.close()

    def _forward(self, messages: list[Message]) -> None:
        for message in messages:
            if isinstance(message, Status):
                self.status = message
                self._pages.send(self._memory.take(message), "operator")
            elif isinstance(message, Command) or (
                isinstance(message, Withheld) and self.answers.is_news(message)
            ):
                self._pages.send([self._memory.note(message)], "operator")
            if self.answers.take(message):
                self._pages.send([item("stray", message)], "participant")
        if self._pages:
            # A page shows only the newest probabilities, and a hidden one none.
            newest = [m for m in messages if m.topic == "prob"][-1:]
            events = [item(m.topic, m) for m in messages if m.topic != "prob"]
            probs = [item(m.topic, m) for m in newest]
            for page in self._pages:
                page.send(*events, *(probs if page.visible else ()))

    async def _forward_signal(self) -> None:
        """The daemon computes this topic only while it has a subscriber."""
        if watchers := self._pages.showing("operator"):
            self._signal = self._signal or AsyncClient(**self._connection, topics=["signal"])
            with suppress(DaemonSilent):
                items = [item(m.topic, m) for m in await _waiting(self._signal)]
                for page in watchers:
                    page.send(*items)
        elif self._signal:
            self._signal.close()
            self._signal = None


async def _waiting(client: AsyncClient) -> list[Message]:
    messages = []
    while message := await client.receive(timeout_s=0):
        messages.append(message)
    return messages
