"""The acquisition process: from the LSL inlets to frames for the classifier."""

import gc
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from queue import SimpleQueue
from typing import Any

from bci_online.config import FRAME_RATE_HZ
from bci_online.core.paradigm import paradigm_of
from bci_online.core.timeline import marker_meanings
from bci_online.dsp.recentring import SESSION_BREAK_S, Centre
from bci_online.errors import BciError
from bci_online.frontend.recording import Marker
from bci_online.frontend.spec import FrontSpec
from bci_online.io.lsl import library
from bci_online.io.lsl.discovery import Finder
from bci_online.io.lsl.inlets import SignalInlet, StreamLost
from bci_online.io.model_file import decode_model
from bci_online.service.acquisition.cue_listener import CueListener
from bci_online.service.acquisition.stream import Stream
from bci_online.service.acquisition.warm_up import warm_up
from bci_online.service.ipc.link import Uplink
from bci_online.service.ipc.packets import Kind, Packet
from bci_online.service.ipc.payloads import SourceState, pack_centre
from bci_online.service.runtime.lifeline import Lifeline
from bci_online.service.runtime.logs import log

_LOOK_S = 0.05
_SILENT_S = 0.5
_REVIEW_S = 0.15
_DNS_WAIT_S = 0.5

#: What the classifier has sent, and the front end of the model in it.
_Order = tuple[Packet, Future[FrontSpec | None]]


def main(lifeline: Lifeline) -> None:
    settings, known = lifeline.config.lsl, lifeline.setup.get("peers")
    library.configure(settings.scope, settings.peers, _DNS_WAIT_S, known)
    finder = Finder(lifeline.config.source.name, lifeline.config.source.source_id)
    with ThreadPoolExecutor(1) as searching:
        found = searching.submit(_search, finder, warm := threading.Event())
        try:
            warm_up(lifeline.config)
        finally:
            warm.set()
    gc.freeze()
    if introduction := lifeline.inbox.get():
        with suppress(ConnectionError):  # The classifier has gone; the supervisor sees to both.
            link = Uplink(introduction.head, lifeline.beat)
            AcquisitionProcess(lifeline, link, finder).run(found.result())


def _search(finder: Finder, over: threading.Event) -> Any:
    """The stream as last seen while the kernels load, which takes about as long as finding it."""
    info = None
    while not over.wait(_LOOK_S):
        try:
            info = finder.find() or info
        except BciError:
            info = None
    if info:
        finder.close()
    return info


class AcquisitionProcess:
    def __init__(self, lifeline: Lifeline, link: Uplink, finder: Finder) -> None:
        self._lifeline, self._link, self._config = lifeline, link, lifeline.config
        self._name = f"The stream {self._config.source.name!r}"
        self._finder = finder
        flashes = paradigm_of(self._config).timeline.announces_targets
        self._cues = CueListener(self._send_marker, marker_meanings(self._config), flashes)
        self._orders: SimpleQueue[_Order | None] = SimpleQueue()
        self._spec: FrontSpec | None = None
        self._held = False
        self._stream: Stream | None = None
        self._state, self._reported = SourceState(), SourceState()
        self._report_at = self._look_at = 0.0

    def run(self, info: Any) -> None:
        """`info` is the stream, if it has been found already."""
        threading.Thread(target=self._take_orders, daemon=True).start()
        self._obey(self._orders.get())  # The first order is the model, or that there is none.
        if name := self._config.cues.stream:
            threading.Thread(target=self._cues.follow, args=(name,), daemon=True).start()
        self._lifeline.tell(Kind.READY, None)
        self._state.problem = (
            f"No LSL stream is named {self._config.source.name!r} yet. Start the amplifier's LSL "
            "app, or see what there is with `bci-online streams`."
        )
        ended_at = time.monotonic()
        for _ in self._turns():
            try:
                if not (info := info or self._finder.find()):
                    time.sleep(_LOOK_S)
                    continue
                if time.monotonic() - ended_at > SESSION_BREAK_S:
                    self._begin_session()
                info = self._follow(SignalInlet(info))
            except StreamLost:
                info, self._state.problem = None, f"{self._name} was lost. Waiting for its return."
            except BciError as error:
                info, self._state.problem = None, str(error)
                time.sleep(_LOOK_S)
            if self._stream:
                self._finder.close()
                self._stream.flush()
                self._state, self._stream = self._stream.closed(self._state), None
                self._link.send(Packet(Kind.DISCONNECTED))
                ended_at = time.monotonic()

    def _follow(self, inlet: SignalInlet) -> Any:
        """Decode one stream until it is lost, or has frozen and another takes its name."""
        stream = Stream(inlet, self._spec, self._config, self._link, self._name)
        self._lifeline.beat()
        inlet.open()
        self._stream, self._cues.clock_sync = stream, stream.clock_sync
        self._state.problem = f"{self._name} was found, but has sent nothing yet."
        heard_at, silent = time.monotonic(), False
        least_s = patience_s = max(_SILENT_S, 2 / (inlet.layout.rate_hz or FRAME_RATE_HZ))
        paused_at, was_open = 0.0, False
        for _ in self._turns():
            if stream.step(self._held):
                # A source that sends long chunks is expected to pause as it did before this one.
                if (pause_s := (now := time.monotonic()) - heard_at) > least_s / 2:
                    allowed_s = min(1.5 * pause_s, self._config.source.max_age_s)
                    patience_s, paused_at = max(least_s, allowed_s), now
                elif now - paused_at > least_s:
                    patience_s = least_s
                heard_at, self._state.problem = now, None
                if stream.is_open and not was_open:  # Its channels and rate are known only now.
                    was_open, self._look_at, self._cues.clock_sync = True, 0.0, stream.clock_sync
                if silent:
                    silent = False
                    self._finder.close()
                self._spec = stream.spec
                if stream.centre:
                    self._move_centre(stream.centre)
            elif time.monotonic() - heard_at > patience_s:
                silent = True
                self._state.problem = self._state.problem or f"{self._name} has stopped sending."
                try:
                    if (info := self._finder.find()) and info.uid() != inlet.summary.uid:
                        return info
                except BciError as error:
                    self._state.problem = f"{self._name} is silent. {error}"
        return None

    def _turns(self) -> Iterator[None]:
        """The chores between two turns of a loop, which ends when the process should."""
        while not self._lifeline.stopping:
            self._lifeline.beat()
            while not self._orders.empty():
                self._obey(self._orders.get())
            self._report()
            yield

    def _obey(self, order: _Order | None) -> None:
        if order is None:
            raise ConnectionError
        packet, front = order
        self._link.send(Packet(packet.kind, packet.head))
        if packet.kind is Kind.HOLD:
            self._held = packet.head
        elif packet.kind is Kind.KEEP_STARTER:
            self._spec = self._spec and replace(self._spec, is_starter=False)
            if self._stream:
                self._stream.keep_starter()
        elif packet.kind is Kind.GATE:
            self._config = self._config.switched({"gate": packet.head})
            if self._stream:
                self._stream.switch_gate(packet.head)
        else:
            self._spec = front.result()
            if self._stream:
                self._stream.adopt(self._spec)

    def _report(self) -> None:
        """Soon after something has gone wrong or right, and twice a second in any case."""
        now = time.monotonic()
        if now < self._look_at and self._state.problem == self._reported.problem:
            return
        self._look_at = now + _REVIEW_S
        state = self._stream.describe(self._state) if self._stream else replace(self._state)
        state.cue_stream = self._cues.connected
        state.warnings = [*state.warnings, *filter(None, [self._cues.problem])]
        if state.problem or (self._config.cues.stream and not state.cue_stream):
            state.warnings += self._look_up_peers()
        last = self._reported
        figures = ("measured_rate_hz", "gaps", "lost_samples")
        news = any(v != getattr(last, k) for k, v in vars(state).items() if k not in figures)
        if news or now >= self._report_at:
            self._link.send(state.packet())
            self._reported, self._report_at = state, now + 0.5

    def _look_up_peers(self) -> list[str]:
        """Returns warnings. liblsl takes its peers once, so a new address ends this process."""
        if (addresses := library.newer_addresses()) and not self._lifeline.stopping:
            log.info("new addresses", peers=addresses)
            self._lifeline.beat({"peers": addresses})
            self._lifeline.stop()
        return [
            f"DNS has given no address for the LSL peer {name!r} yet. Check it, or use an address."
            for name in library.unknown_peers()
        ]

    def _begin_session(self) -> None:
        if self._spec and self._spec.signal:
            self._move_centre(self._spec.signal.centre.afresh())

    def _move_centre(self, centre: Centre) -> None:
        assert self._spec is not None
        self._spec = self._spec.centred(centre)
        if self._stream:
            self._stream.spec = self._spec
        self._link.send(pack_centre(centre))

    def _take_orders(self) -> None:
        """Models are opened on this thread, since a plug-in's can take seconds to import."""
        for packet in self._link.receive():
            front: Future[FrontSpec | None] = Future()
            try:
                front.set_result(decode_model(packet.body).front if packet.body else None)
            except Exception as error:
                front.set_exception(error)
            self._orders.put((packet, front))
        self._orders.put(None)

    def _send_marker(self, marker: Marker) -> None:
        with suppress(ConnectionError):
            self._link.send(Packet(Kind.MARKER, marker))
