"""What a recording notes beside the signal, so that every decision in it can be made again."""

import base64
from typing import Literal

from pydantic import BaseModel, JsonValue

from bci_online.config import Config
from bci_online.core.model import Model
from bci_online.io.model_file import decode_model, encode_model

JOURNAL_TYPE = "bci-online/journal"

Event = Literal[
    "part", "start", "request", "marker", "stale", "late", "hold", "release",
    "pause", "resume", "recalibrate", "finish", "abort", "model", "end", "commands",
    "learned", "shelved", "gate",
]  # fmt: skip


class Entry(BaseModel):
    """`event` took effect after the frame that ended with the stream's `sample`-th sample.

    docs/formats.md says which events carry which of the other fields.
    """

    event: Event
    sample: int
    run: str | None = None
    stream: int | None = None
    marker: tuple[float, str] | None = None
    request: dict[str, JsonValue] | None = None
    config: dict[str, JsonValue] | None = None
    active: list[Event] | None = None
    model: str | None = None
    #: Without this, each job of self-training took effect as soon as it was due.
    notes_jobs: bool | None = None
    #: Whether the front end acts on its gate. Recordings from before there was a gate lack it.
    gated: bool = False
    #: What the scorer carried over from the stream before.
    memory: JsonValue = None

    def embedded_model(self) -> Model | None:
        if self.model is None:
            return None
        return decode_model(base64.b64decode(self.model), "The model in the recording")


def embed(model: Model) -> str:
    return base64.b64encode(encode_model(model.for_deciding())).decode()


def decoding_settings(config: Config) -> dict[str, JsonValue]:
    """The part of a config that decisions depend on. It holds no path and no key."""
    others = {"words", "output", "security", "storage", "lsl", "board"}
    return config.model_dump(mode="json", exclude=others)
