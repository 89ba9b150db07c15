"""What the speller's page may ask."""

from typing import Annotated, Literal

from pydantic import Field, TypeAdapter

from bci_online.apps.speller.exercise import Kind
from bci_online.console.pages import Drawn, PageRequest, Ping, Visible


class Present(PageRequest):
    """This page is to show the trials, in place of any other. The user has read its warning."""

    do: Literal["present"]
    paused: bool = False


class Press(PageRequest):
    """A button. To `finish` ends copy-spelling with what there is, and to `cancel` drops it."""

    do: Literal["stop", "pause", "resume", "new_text", "finish", "cancel"]


class Copy(PageRequest):
    """Begin copy-spelling on this page."""

    do: Literal["copy"]
    kind: Kind
    phrase: str = Field(max_length=200)


Request = Present | Press | Copy | Drawn | Ping | Visible
REQUESTS: TypeAdapter[Request] = TypeAdapter(Annotated[Request, Field(discriminator="do")])
