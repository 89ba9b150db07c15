"""Listen for a few seconds through the daemon's own acquisition, with no classifier behind it."""

import time
from collections import Counter
from typing import Any

from bci_online.config import Config
from bci_online.frontend.frame import Fault
from bci_online.frontend.recording import Marker
from bci_online.frontend.spec import FrontSpec
from bci_online.frontend.stamps import STUDY_S
from bci_online.io.lsl.discovery import Finder
from bci_online.io.lsl.inlets import MarkerInlet, SignalInlet, StreamLost
from bci_online.io.lsl.library import lsl
from bci_online.service.acquisition.stream import Stream
from bci_online.service.acquisition.warm_up import warm_up
from bci_online.service.ipc.link import Uplink
from bci_online.service.ipc.packets import Kind, Packet
from bci_online.service.ipc.payloads import SourceState, unpack_frame

LISTEN_S = 3.0
_FIND_S = 2.5


def find(name: str, source_id: str | None = None) -> Any | None:
    """The stream's `pylsl.StreamInfo`. Raises BciError if there are several."""
    finder, deadline = Finder(name, source_id), time.monotonic() + _FIND_S
    try:
        while not (info := finder.find()) and time.monotonic() < deadline:
            time.sleep(0.02)
    finally:
        finder.close()
    return info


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
    """Raises BciError if the daemon would refuse the signal, and StreamLost if it goes."""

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
        while (now := time.monotonic()) < start + LISTEN_S:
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
