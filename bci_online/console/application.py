"""What the console asks of an application whose page it serves.

An application, such as the speller, is a client of the daemon like any other. The console lends it
what every page needs: the port and its guard, the WebSocket, the comparison of clocks, and the
scripts under `/static` that stamp what is drawn. Its pages also get the daemon's messages.
"""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, ClassVar

from pydantic import TypeAdapter

from bci_online.console.pages import Page, Pages


class Application(ABC):
    """Its page is `/NAME`, its WebSocket `/socket/NAME`, and its other files `/static/NAME/`."""

    name: ClassVar[str]
    #: Holds `page.html`, and the scripts and styles of that page.
    folder: ClassVar[Path]
    #: All that its page may ask. The console itself answers `Ping` and `Visible`.
    requests: ClassVar[TypeAdapter[Any]]
    #: What the operator is told, if the participant view cannot show this config's trials.
    objection_to_runs: str | None = None
    #: The settings that `start` gives the daemon for a day with it, in the form of `--set`.
    overrides: tuple[str, ...] = ()

    @abstractmethod
    def setup(self) -> dict[str, Any]:
        """What its page gets in the console's first message, beside or in place of the usual."""

    @abstractmethod
    async def run(self, pages: Pages) -> None:
        """Work until cancelled. Those of the `pages` whose view is `name` are its own."""

    @abstractmethod
    async def obey(self, page: Page, request: Any) -> None:
        """Carry out one of its `requests`. The page is shown any BciError that this raises."""

    @abstractmethod
    def notice_change(self) -> None:
        """A page has come or gone, or was hidden or shown."""
