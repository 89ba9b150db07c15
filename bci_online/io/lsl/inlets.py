"""Streams that we receive, with their stamps moved from their host's clock to ours.

Neither inlet recovers by itself: that would hide a dead source.
"""

import ctypes
import socket
import sys
from collections.abc import Collection
from contextlib import suppress
from typing import Any
from xml.etree import ElementTree

import numpy as np

from bci_online import limits
from bci_online.errors import BciError
from bci_online.frontend.marker_streams import MarkerReader
from bci_online.frontend.markers import marker_key
from bci_online.frontend.recording import Layout, Marker
from bci_online.io.lsl.discovery import StreamSummary, read_layout
from bci_online.io.lsl.library import inlet_errors, lsl

#: A larger change in the clocks' offset is no drift or error: one of the hosts has slept.
_LEAST_STEP_S = 0.1
#: In seconds per second. A smaller change is followed no faster than this.
_FASTEST_DRIFT = 5e-4
_LOOPBACK_ANSWER_S = 0.5

#: Twice this must stay under the time after which a process counts as hung.
_ANSWER_S = 1.2
#: How much liblsl keeps for a daemon that is held up, or is sent a whole file at once. Beyond
#: that it drops the oldest.
_BACKLOG_S, _BACKLOG_BYTES = 1800, 256e6


class HostClock:
    """The offset from another host's clock to ours, by liblsl's estimates.

    Raises pylsl's errors if the first estimate does not come within `timeout_s`.
    """

    def __init__(self, inlet: Any, timeout_s: float) -> None:
        self._inlet = inlet
        self._errors = inlet_errors()
        self._estimate_s: float = inlet.time_correction(timeout_s)
        self._applied_s = self._estimate_s

    def correction_s(self) -> float:
        """What to add to a stamp, by the latest estimate."""
        with suppress(*self._errors):
            self._estimate_s = self._inlet.time_correction(0.0)
        return self._estimate_s

    def correct(self, stamps: np.ndarray, period_s: float) -> None:
        """Move a signal's stamps in place, following the estimate gently and sample by sample.

        A step would look like a gap; or like jitter, which hides the loss of a single sample.
        """
        if abs(self.correction_s() - self._applied_s) >= _LEAST_STEP_S:
            self._applied_s = self._estimate_s
        most_s = _FASTEST_DRIFT * period_s * np.arange(1, len(stamps) + 1)
        applied_s = self._applied_s + np.clip(self._estimate_s - self._applied_s, -most_s, most_s)
        stamps += applied_s
        self._applied_s = float(applied_s[-1])


def is_local(info: Any) -> bool:
    """Whether a `pylsl.StreamInfo` is of a stream on this machine, and so on our own clock.

    Cloned computers share a name, and liblsl does not tell a stream's address. So the stream must
    also answer LSL's discovery query on loopback.
    """
    if info.hostname() != socket.gethostname():
        return False
    uid = info.uid()
    with (
        suppress(OSError, ValueError, ElementTree.ParseError),
        socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as asker,
    ):
        asker.settimeout(_LOOPBACK_ANSWER_S)
        asker.bind(("127.0.0.1", 0))
        port = int(ElementTree.fromstring(info.as_xml()).findtext("v4service_port", ""))
        asker.connect(("127.0.0.1", port))
        asker.send(f"LSL:shortinfo\r\nuid='{uid}'\r\n{asker.getsockname()[1]} 1\r\n".encode())
        return uid.encode() in asker.recv(1 << 16)
    return False


class StreamLost(Exception):
    """The source has gone, or does not answer."""


class _Inlet:
    """The connection to the stream of a `pylsl.StreamInfo`, whatever it carries."""

    def __init__(self, info: Any) -> None:
        self.summary = StreamSummary.of(info)
        self._errors = inlet_errors()
        bytes_per_s = (8 * self.summary.channel_count + 64) * max(1.0, self.summary.rate_hz)
        backlog_s = max(2, int(min(_BACKLOG_S, _BACKLOG_BYTES / bytes_per_s)))
        self._inlet = lsl().StreamInlet(info, max_buflen=backlog_s, recover=False)
        if self.summary.format == "int64" and not _pylsl_pulls_int64():
            _pull_as_float64(self._inlet)
        self._remote = not is_local(info)
        self._clock: HostClock | None = None

    def open(self) -> None:
        """Samples flow from here on."""
        try:
            if self._remote:
                self._clock = HostClock(self._inlet, _ANSWER_S)
            self._inlet.open_stream(_ANSWER_S)
        except self._errors:
            raise StreamLost from None

    def _read_layout(self) -> Layout:
        try:
            return read_layout(self._inlet, _ANSWER_S)
        except self._errors:
            raise StreamLost from None


def _pylsl_pulls_int64() -> bool:
    return sys.platform != "win32" and sys.maxsize > 2**32


def _pull_as_float64(inlet: Any) -> None:
    """liblsl converts the values, but pylsl has no argument that asks it to."""
    inlet.do_pull_chunk = lsl().lib.fmt2pull_chunk[lsl().cf_double64]
    inlet.value_type, inlet.np_dtype = ctypes.c_double, np.float64


class SignalInlet(_Inlet):
    """Pulls into one preallocated block, which `take` hands over and starts again."""

    def __init__(self, info: Any) -> None:
        super().__init__(info)
        summary = self.summary
        if summary.format in ("string", "undefined"):
            raise BciError(
                f"The stream {summary.name!r} holds text, not a signal. Check source.name."
            )
        if summary.channel_count > limits.CHANNELS or not 0 <= summary.rate_hz <= limits.RATE_HZ:
            raise BciError(
                f"The stream {summary.name!r} has {summary.channel_count} channels at "
                f"{summary.rate_hz:g} Hz. The limits are {limits.CHANNELS} channels and "
                f"{limits.RATE_HZ:g} Hz."
            )
        self.layout = self._read_layout()
        capacity = int(summary.rate_hz or limits.RATE_HZ) + 64
        self._samples = np.zeros((capacity, summary.channel_count), dtype=self._inlet.np_dtype)
        self._stamps = np.zeros(capacity)
        #: How many samples the block holds. Take them before there is a second's worth.
        self.held = 0

    def pull(self, count: int, timeout_s: float) -> tuple[np.ndarray, np.ndarray]:
        """Views of the next `count` samples and their stamps; fewer if the time runs out."""
        start = self.held
        try:
            _, stamps = self._inlet.pull_chunk(
                timeout_s, count, self._samples[start:], as_numpy=True
            )
        except self._errors:
            raise StreamLost from None
        self.held = end = start + len(stamps)
        self._stamps[start:end] = stamps
        if self._clock and len(stamps):
            self._clock.correct(self._stamps[start:end], 1 / (self.layout.rate_hz or 1))
        return self._samples[start:end], self._stamps[start:end]

    def take(self) -> tuple[np.ndarray, np.ndarray]:
        """Views of all that was pulled since the last call, valid until the next `pull`."""
        held, self.held = self.held, 0
        return self._samples[:held], self._stamps[:held]


class MarkerInlet(_Inlet):
    """The events of a marker stream of any type. `cues` and `flashes` are as for `MarkerReader`."""

    def __init__(self, info: Any, cues: Collection[str] = (), flashes: bool = False) -> None:
        super().__init__(info)
        self._is_text = self.summary.format == "string"
        self._reader = MarkerReader(self._read_layout(), self._is_text, cues, flashes)

    @property
    def warning(self) -> str | None:
        """A doubt about how the stream is read."""
        doubt = self._reader.warning
        return doubt and f"The stream {self.summary.name!r} {doubt}"

    def pull(self, timeout_s: float) -> list[Marker]:
        try:
            values, stamps = self._inlet.pull_chunk(timeout_s, 64, min_samples=1, as_numpy=True)
        except self._errors:
            raise StreamLost from None
        correction_s = self._clock.correction_s() if self._clock and len(stamps) else 0.0
        markers = []
        for sample, stamp in zip(values, stamps.tolist(), strict=True):
            row = [self._as_text(value) for value in sample]
            self._reader.learn(row)
            markers += self._reader.read(row, stamp + correction_s)
        return [Marker(t, text[: limits.MARKER_CHARS]) for t, text in markers]

    def _as_text(self, value: Any) -> str:
        if self._is_text:
            return value.decode(errors="replace")[: limits.MARKER_CHARS]
        return marker_key(float(value))
