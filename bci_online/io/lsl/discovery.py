"""Which streams there are, and what their channels hold."""

import re
import time
from dataclasses import dataclass
from typing import Any

from bci_online.errors import BciError
from bci_online.frontend.names import described_labels
from bci_online.frontend.recording import Layout
from bci_online.io.lsl.library import inlet_errors, lsl, peer_delay_s

_FORMATS = {1: "float32", 2: "float64", 3: "string", 4: "int32", 5: "int16", 6: "int8", 7: "int64"}
_ANSWER_S = 0.25  # what a slow host or a busy network may take to answer a query
_LOOK_EVERY_S = 0.1  # however often `find` is called
_FORGET_S = 2.0


@dataclass(frozen=True, order=True)
class StreamSummary:
    """What a stream tells anyone who asks. `uid` is new each time its source starts."""

    name: str
    type: str
    channel_count: int
    rate_hz: float
    format: str
    source_id: str
    host: str
    uid: str

    @classmethod
    def of(cls, info: Any) -> "StreamSummary":
        """The summary of a `pylsl.StreamInfo`."""
        return cls(
            name=info.name(),
            type=info.type(),
            channel_count=info.channel_count(),
            rate_hz=info.nominal_srate(),
            format=_FORMATS.get(info.channel_format(), "undefined"),
            source_id=info.source_id(),
            host=info.hostname(),
            uid=info.uid(),
        )


def list_streams(wait_s: float = 1.0) -> list[StreamSummary]:
    """Every stream in scope that answers within `wait_s`, sorted by name."""
    return sorted(StreamSummary.of(info) for info in lsl().resolve_streams(wait_s))


class Finder:
    """Waits for the stream of one name. Call `find` several times a second until it has one.

    A resolver remembers streams that have died, and hears from some hosts sooner than from others.
    So any answer starts a roll call by a fresh resolver, and only what two in a row agree on
    counts. Once `find` has returned a stream nothing runs, until the next call starts afresh.
    """

    def __init__(self, name: str, source_id: str | None = None) -> None:
        self._name = re.sub(r"\r\n?", "\n", name)  # as XML delivers it
        self._source_id = source_id
        self._roll_call_s = peer_delay_s() + _ANSWER_S
        self._resolver: Any = None
        self._look_at = 0.0
        self._heard: set[str] = set()
        self._conflict = ""

    def find(self) -> Any | None:
        """The stream's `pylsl.StreamInfo`, or None so far. Never waits.

        Raises BciError on every call for as long as several live streams fit.
        """
        found = self._poll()
        if len(found) == 1:
            self.close()
            return found[0]
        if self._conflict:
            raise BciError(self._conflict)
        return None

    def find_all(self) -> list[Any]:
        """As `find`, but gives all the streams that fit, however many they are."""
        if found := self._poll():
            self.close()
        return found

    def _poll(self) -> list[Any]:
        if self._resolver is None:
            self._ask()
        return self._look() if time.monotonic() >= self._look_at else []

    def close(self) -> None:
        """Stop looking."""
        self._resolver = None  # pylsl ends the resolver's thread along with its last reference
        self._heard = set()
        self._conflict = ""

    def _look(self) -> list[Any]:
        self._look_at = time.monotonic() + _LOOK_EVERY_S
        answers = [info for info in self._resolver.results() if self._fits(info)]
        heard = {info.uid() for info in answers}
        agreed, self._heard = heard == self._heard, heard
        if agreed and len(answers) == 1:
            return answers
        if len(answers) < 2:
            self._conflict = ""
        elif agreed:
            self._conflict = _describe_conflict(sorted(map(StreamSummary.of, answers)))
        if answers:
            self._ask()
        return answers if agreed else []

    def _ask(self) -> None:
        # Quotes and line breaks would break the query, so it holds only a plain part of the name.
        plain = max(re.findall(r"[\w.-]{1,64}", self._name, re.ASCII), key=len, default="")
        query = f"contains(name,'{plain}')"
        self._resolver = lsl().ContinuousResolver(pred=query, forget_after=_FORGET_S)
        self._look_at = time.monotonic() + self._roll_call_s

    def _fits(self, info: Any) -> bool:
        return info.name() == self._name and self._source_id in (None, info.source_id())


def _describe_conflict(streams: list[StreamSummary]) -> str:
    listed = "; ".join(
        f"source_id {s.source_id!r} on {s.host!r} ({s.channel_count} channels, {s.rate_hz:g} Hz)"
        for s in streams
    )
    cure = (
        "Close all but one, or choose the EEG stream with source.source_id."
        if len({stream.source_id for stream in streams}) > 1
        else "source.source_id cannot tell them apart, so close or rename all but one."
    )
    return f"{len(streams)} LSL streams are named {streams[0].name!r}: {listed}. {cure}"


def read_layout(inlet: Any, timeout_s: float = 2.0) -> Layout:
    """The layout of a `pylsl.StreamInlet`. Raises pylsl's errors if the source does not answer."""
    info = inlet.info(timeout_s)
    count = info.channel_count()
    channels: list[Any] = []
    channel = info.desc().child("channels").child("channel")
    while not channel.empty() and len(channels) < count:
        channels.append(channel)
        channel = channel.next_sibling("channel")

    def column(field: str) -> tuple[str, ...]:
        texts = tuple(channel.child_value(field).strip() for channel in channels)
        return texts + ("",) * (count - len(texts))

    # With too few entries there is no telling which column each label belongs to.
    labels = described_labels(column("label"), column("name"))
    if len(channels) != count:
        labels = ("",) * count
    try:
        xml = info.as_xml()
    except UnicodeDecodeError as error:  # A vendor's text may be in any code page.
        xml = error.object.decode(errors="replace")
    return Layout(info.nominal_srate(), labels, column("type"), column("unit"), source_xml=xml)


def look_around(name: str | None) -> tuple[str, Layout, str | None]:
    """The name and layout of the stream `name`, or of the only signal; and the only cue stream."""
    found = lsl().resolve_streams(1.0)
    signals = [info for info in found if info.nominal_srate() > 0 and info.channel_count() > 1]
    chosen = [info for info in found if info.name() == name] if name else signals
    if len(chosen) != 1:
        names = ", ".join(sorted(repr(info.name()) for info in signals)) or "none"
        raise BciError(
            f"Cannot tell which stream to go by. Signal streams in reach: {names}. "
            "Start the amplifier, choose one with --stream, or give a recording."
        )
    try:
        layout = read_layout(lsl().StreamInlet(chosen[0], recover=False))
    except inlet_errors():
        raise BciError(f"The stream {chosen[0].name()!r} does not answer. Restart it.") from None
    cues = [info.name() for info in found if info.nominal_srate() == 0]
    return chosen[0].name(), layout, cues[0] if len(cues) == 1 else None
