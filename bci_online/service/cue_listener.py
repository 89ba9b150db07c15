"""Acquisition's second thread: follow the cue stream, however late it starts or often it ends."""

import time
from collections.abc import Callable

from bci_online.decoding.clocks import Clocks
from bci_online.decoding.recording import Marker
from bci_online.errors import BciError
from bci_online.io.lsl.discovery import Finder
from bci_online.io.lsl.inlets import MarkerInlet, StreamLost
from bci_online.io.lsl.library import lsl

_LOOK_S = 0.1


def new_clocks(rate_hz: float) -> Clocks:
    return Clocks(rate_hz, unix_offset_s=lsl().local_clock() - time.time())


class CueListener:
    def __init__(self, deliver: Callable[[Marker], None]) -> None:
        self.connected = False
        self.problem: str | None = None
        #: The signal's clocks, since a cue may be stamped on the same one.
        self.clocks = new_clocks(1.0)
        self._deliver = deliver

    def follow(self, name: str) -> None:
        """For ever."""
        finder = Finder(name)
        while True:
            try:
                if info := finder.find():
                    self._listen(MarkerInlet(info))
                self.problem = None
            except BciError as error:
                self.problem = f"No cues. {error}"
            except StreamLost:
                self.connected = False
            time.sleep(_LOOK_S)

    def _listen(self, inlet: MarkerInlet) -> None:
        inlet.open()
        self.connected, self.problem = True, None
        while True:
            for stamp, text in inlet.pull(timeout_s=2.0):
                now = lsl().local_clock()
                if (t := self.clocks.cue_time(stamp, now)) is None:
                    self.problem = (
                        f"Cues are ignored, because the clocks disagree: a cue is stamped "
                        f"{stamp:.1f}, the signal {now - self.clocks.offset_s:.1f} and the LSL "
                        f"clock is at {now:.1f}. Stamp both with LSL's local_clock()."
                    )
                else:
                    self.problem = None
                    self._deliver(Marker(t, text))
