"""What a page that opens late needs to know of the past."""

import time
from collections import deque
from typing import Any

from bci_online.console.pages import item
from bci_online.dsp.montage import flat_position
from bci_online.frontend.channels import channel_sites
from bci_online.messages import Command, Status, Withheld

_MOST_POINTS = 3600


class Memory:
    def __init__(self) -> None:
        self._points: deque[dict[str, Any]] = deque(maxlen=_MOST_POINTS)
        self._last: Status | None = None
        #: The classifier as it was when the latest recalibration began.
        self._before: dict[str, Any] | None = None
        self._places: dict[str, list[float] | None] = {}
        #: The last command and the last withheld answer since the console began to listen.
        self._published: dict[str, Any] = {"since_s": time.time(), "withheld_count": 0}

    def everything(self) -> list[str]:
        return [
            item("history", list(self._points)),
            item("before", self._before),
            item("places", self._places),
            item("published", self._published),
        ]

    def note(self, message: Command | Withheld) -> str:
        """Returns what the pages are to be told."""
        text = message.command if isinstance(message, Command) else message.reason
        self._published[message.topic] = {"text": text, "time_s": time.time()}
        self._published["withheld_count"] += isinstance(message, Withheld)
        return item("published", self._published)

    def take(self, status: Status) -> list[str]:
        """Returns what is new."""
        last, self._last, news = self._last, status, []
        if last is None or _score(last) != _score(status):
            self._points.append({"time_s": time.time(), **_score(status)})
            news.append(item("point", self._points[-1]))
        if last and last.mode == "running" and status.mode == "recalibrating":
            self._before = last.classifier
            news.append(item("before", self._before))
        if status.channels.keys() != self._places.keys():
            self._places = dict(
                zip(status.channels, map(_place, channel_sites([*status.channels])), strict=True)
            )
            news.append(item("places", self._places))
        return news


def _score(status: Status) -> dict[str, Any]:
    return {"mode": status.mode, "bias_index": status.bias_index, "recall": status.recall}


def _place(site: str) -> list[float] | None:
    position = flat_position(site)
    return None if position is None else position.round(3).tolist()
