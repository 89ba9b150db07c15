"""The signal and the cues: are they there, on time, at their rate, and on the model's channels?

The checks listen for a few seconds through the daemon's own acquisition, with no classifier.
"""

import re
import time
from collections import Counter
from collections.abc import Iterator
from statistics import median
from typing import Any

from bci_online.config import Config
from bci_online.core.model import Model
from bci_online.errors import BciError
from bci_online.frontend.frame import RATE_TOLERANCE, Fault
from bci_online.frontend.gaps import JUMP_S
from bci_online.frontend.names import listed
from bci_online.frontend.recording import Marker
from bci_online.frontend.spec import FrontSpec
from bci_online.frontend.stamps import STUDY_S
from bci_online.io.lsl.discovery import Finder, list_streams
from bci_online.io.lsl.inlets import MarkerInlet, SignalInlet, StreamLost
from bci_online.io.lsl.library import lsl
from bci_online.service.acquisition.stream import Stream
from bci_online.service.acquisition.warm_up import warm_up
from bci_online.service.doctor import Finding
from bci_online.service.ipc.link import Uplink
from bci_online.service.ipc.packets import Kind, Packet
from bci_online.service.ipc.payloads import SourceState, unpack_frame

_SILENT_S = 1.5
#: The warnings that the checks of the rate and the clock stand for.
_ON_TIMING = re.compile(r"LSL clock|are counted|declares no rate")
_STAMP_CURE = "Have the source stamp with LSL's local_clock()."

_LISTEN_S = 3.0
_FIND_S = 2.5


class _Tally(Uplink):
    """Stands where the classifier would, and notes each frame's fault and age."""

    def __init__(self) -> None:
        self.faults: Counter[Fault] = Counter()
        self.ages_s: list[float] = []

    def send(self, packet: Packet) -> None:
        if packet.kind is Kind.FRAME:
            frame = unpack_frame(packet)
            self.faults[frame.fault] += 1
            self.ages_s.append(lsl().local_clock() - frame.t)


class Hearing:
    """What a few seconds of listening found. `signal` and `cues` are `pylsl.StreamInfo`s.

    Raises BciError if the daemon would refuse the signal, and StreamLost if it goes.
    """

    def __init__(
        self, signal: Any, cues: Any | None, spec: FrontSpec | None, config: Config
    ) -> None:
        warm_up(config)
        inlet, tally = SignalInlet(signal), _Tally()
        stream = Stream(inlet, spec, config, tally, f"The stream {config.source.name!r}")
        self.summary, self.clock_sync = inlet.summary, stream.clock_sync
        self.faults, self.ages_s = tally.faults, tally.ages_s
        #: Each cue, and the local time at which it came. None if the cue stream does not answer.
        self.cues: list[tuple[Marker, float]] | None = None
        self._cue_inlet = self._open(cues) if cues else None
        inlet.open()
        began = start = heard_at = time.monotonic()
        while (now := time.monotonic()) < start + _LISTEN_S:
            if not stream.is_open and now < min(heard_at + 1.2, began + 2 * STUDY_S):
                start = max(start, now - 1.0)  # A long opening must leave time to judge the rest.
            if stream.step(held=True):
                heard_at = time.monotonic()
            self._pull_cues()
        self.silent_s = now - heard_at
        self.state = stream.describe(SourceState())

    def _open(self, info: Any) -> MarkerInlet | None:
        try:
            inlet = MarkerInlet(info)
            inlet.open()
        except StreamLost:
            return None
        self.cues = []
        return inlet

    def _pull_cues(self) -> None:
        if self._cue_inlet and self.cues is not None:
            try:
                self.cues += [(cue, lsl().local_clock()) for cue in self._cue_inlet.pull(0.0)]
            except StreamLost:
                self.cues = None


def check_streams(config: Config, model: Model | None) -> Iterator[Finding]:
    cues, cue_info = _find_cues(config)
    try:
        heard = _listen(config, model, cue_info)
    except BciError as error:
        yield Finding("stream", "fail", str(error))
        yield Finding("signal", "skip", "Its rate, clock and channels need a stream that sends.")
        yield cues
        return
    stream = heard.summary
    found = f"{stream.name!r} on {stream.host} sends {stream.channel_count} channels."
    yield Finding("stream", "ok", found)
    yield _rate(heard)
    yield _clock(heard, config)
    yield _columns(heard)
    yield _channels(heard, model)
    yield _electrodes(heard)
    yield cues
    if cue_info:
        yield _cue_clock(heard)


def _listen(config: Config, model: Model | None, cue_info: Any) -> Hearing:
    name, source_id = config.source.name, config.source.source_id
    info = _find(name, source_id)
    if not info:
        names = ", ".join(repr(stream.name) for stream in list_streams(0.5)) or "none"
        wanted = f"{name!r} with source_id {source_id!r}" if source_id else repr(name)
        raise BciError(
            f"No LSL stream is named {wanted}. In reach: {names}. Start the amplifier's LSL app, "
            "or correct source.name. For another host, set lsl.scope and lsl.peers."
        )
    try:
        heard = Hearing(info, cue_info, model.front if model else None, config)
    except StreamLost:
        raise BciError(
            f"The stream {name!r} is listed, but does not answer. Restart its app, and let LSL's "
            "TCP ports through any firewall."
        ) from None
    if heard.silent_s > _SILENT_S:
        raise BciError(
            f"The stream {name!r} is there, but silent. Check the amplifier's power and link, and "
            "start the acquisition in its app."
        )
    if heard.state.problem:
        raise BciError(heard.state.problem)
    return heard


def _find_cues(config: Config) -> tuple[Finding, Any | None]:
    name = config.cues.stream
    if name is None:
        return Finding("cues", "skip", "cues.stream is not set."), None
    try:
        if info := _find(name):
            return Finding("cues", "ok", f"{name!r} is on {info.hostname()}."), info
    except BciError as error:
        return Finding("cues", "fail", str(error)), None
    cure = "Only calibrating and scoring need it: start the cue program, or correct cues.stream."
    return Finding("cues", "warn", f"No LSL stream is named {name!r}. {cure}"), None


def _rate(heard: Hearing) -> Finding:
    declared_hz, real_hz = heard.summary.rate_hz, heard.state.measured_rate_hz or 0.0
    text = f"{real_hz:g} Hz arrive, and {declared_hz:g} Hz are declared."
    cure = "Set the amplifier and its LSL app to one rate, and check the link between them."
    if declared_hz and abs(real_hz / declared_hz - 1) > RATE_TOLERANCE:
        return Finding("rate", "fail", f"{text} {cure}")
    if not declared_hz and heard.state.rate_hz:
        taken = f"{heard.state.rate_hz:g} Hz is assumed. Have the source declare its rate."
        return Finding("rate", "warn", f"{text} {taken}")
    if heard.faults[Fault.RATE] > heard.faults.total() / 2:
        return Finding("rate", "fail", f"{text} The stamps go at another rate. {_STAMP_CURE}")
    gaps = heard.state.gaps
    if gaps:
        lost = f"Gaps in {_LISTEN_S:g} s: {gaps}; each spoils a window. Check the amplifier's link."
        return Finding("rate", "warn", f"{text} {lost}")
    return Finding("rate", "ok", text)


def _clock(heard: Hearing, config: Config) -> Finding:
    if not heard.ages_s:
        return Finding("clock", "skip", f"No whole window came in {_LISTEN_S:g} s.")
    age_s, limit_s = median(heard.ages_s), config.source.max_age_s
    if age_s > limit_s:
        message = (
            f"The signal is {age_s:.2f} s old when it arrives, so every frame would be stale. "
            f"Send smaller chunks, or raise source.max_age_s from {limit_s:g}. {_STAMP_CURE}"
        )
        return Finding("clock", "fail", message)
    if counted := [text for text in heard.state.warnings if "are counted" in text]:
        return Finding("clock", "warn", f"{counted[0]} {_STAMP_CURE}")
    offset_s = abs(heard.clock_sync.offset_s)
    if offset_s > JUMP_S:
        shifted = f"The stamps are {offset_s:,.1f} s off the LSL clock, and would be shifted."
        return Finding("clock", "warn", f"{shifted} {_STAMP_CURE}")
    if age_s < -JUMP_S:
        ahead = f"The stamps are {-age_s:.2f} s ahead, so cues may label the wrong signal."
        return Finding("clock", "warn", f"{ahead} {_STAMP_CURE}")
    return Finding("clock", "ok", f"The signal is {1000 * age_s:.0f} ms old when it arrives.")


def _columns(heard: Hearing) -> Finding:
    by_reason: dict[str, list[str]] = {}
    for name, reason in heard.state.left_out.items():
        by_reason.setdefault(reason, []).append(name)
    count = heard.summary.channel_count
    if not by_reason:
        return Finding("columns", "ok", f"None of the {count} is left out.")
    left = "; ".join(f"{listed(names)} ({reason})" for reason, names in by_reason.items())
    text = f"Not taken for EEG: {left}. To choose otherwise, set source.channels."
    return Finding("columns", "ok", text)


def _channels(heard: Hearing, model: Model | None) -> Finding:
    if heard.state.misfit:
        return Finding("channels", "fail", heard.state.misfit)
    if warnings := [text for text in heard.state.warnings if not _ON_TIMING.search(text)]:
        cure = "Set the channels' labels and units in the amplifier's LSL app."
        return Finding("channels", "warn", " ".join([*warnings, cure]))
    if model is None:
        return Finding("channels", "ok", "They suit the settings. There is no model to match.")
    count = len(model.front.setup.channels)
    return Finding("channels", "ok", f"The model's {count} channels are there, at its rate.")


def _electrodes(heard: Hearing) -> Finding:
    states = heard.state.channels
    if bad := [f"{name} ({state})" for name, state in states.items() if state != "ok"]:
        message = (
            f"In trouble: {', '.join(bad)}. Check their contact, the reference and the ground."
        )
        return Finding("electrodes", "fail" if len(bad) == len(states) else "warn", message)
    if not states:
        return Finding("electrodes", "skip", "These features do not name their electrodes.")
    return Finding("electrodes", "ok", f"All {len(states)} look clean.")


def _cue_clock(heard: Hearing) -> Finding:
    check = "cue clock"
    if heard.cues is None:
        return Finding(check, "warn", "The cue stream does not answer. Restart its program.")
    if not heard.cues:
        again = "To check their clock, run this again while cues are sent."
        return Finding(check, "skip", f"No cue came in {_LISTEN_S:g} s. {again}")
    for cue, now in heard.cues:
        t = heard.clock_sync.cue_time(cue.t, now)
        if t is None:
            text = f"A cue stamped {cue.t:.1f} came at {now:.1f} on the LSL clock."
            return Finding(check, "fail", f"{text} It would be ignored. {_STAMP_CURE}")
        if abs(t - now) > 1.0:
            text = f"A cue came {abs(t - now):.1f} s {'before' if t > now else 'after'} its stamp."
            return Finding(check, "warn", f"{text} It may label the wrong signal. {_STAMP_CURE}")
    return Finding(check, "ok", f"Cues heard: {len(heard.cues)}, all on the signal's clock.")


def _find(name: str, source_id: str | None = None) -> Any | None:
    """The stream's `pylsl.StreamInfo`. Raises BciError if there are several."""
    finder, deadline = Finder(name, source_id), time.monotonic() + _FIND_S
    try:
        while True:
            info = finder.find()
            if info or time.monotonic() >= deadline:
                return info
            time.sleep(0.02)
    finally:
        finder.close()
