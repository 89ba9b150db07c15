"""Acquisition's other threads: follow the cue stream, however late it starts or often it ends."""

import threading
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any

from bci_online.frontend.clock_sync import ClockSync
from bci_online.frontend.markers import CuePatterns, marker_key
from bci_online.frontend.recording import Marker
from bci_online.io.lsl.discovery import Finder
from bci_online.io.lsl.inlets import MarkerInlet, StreamLost
from bci_online.io.lsl.library import lsl

_LOOK_S = 0.1
#: After this long without a cue, another outlet of the name may be the one that speaks.
_IDLE_S = 1.5
_MOST_OUTLETS = 8
#: Two outlets that both gave cues within this time are two programs at work.
_RIVALRY_S = 20.0
_ECHO_S = 0.1


def new_clock_sync(rate_hz: float) -> ClockSync:
    return ClockSync(rate_hz, unix_offset_s=lsl().local_clock() - time.time())


class CueListener:
    """Listens to every outlet of the name, since an old cue program is often left open.

    `cues` are the keys of the markers that mean something. With `flashes`, they are stimuli.
    """

    def __init__(
        self, deliver: Callable[[Marker], None], cues: Collection[str], flashes: bool = False
    ) -> None:
        #: The signal's clocks, since a cue may be stamped on the same one.
        self.clock_sync = new_clock_sync(1.0)
        self._deliver, self._cues, self._flashes = deliver, cues, flashes
        self._patterns = CuePatterns(cues)
        self._lock = threading.Lock()
        #: The outlets that are wanted, by uid, and whether each is connected yet.
        self._outlets: dict[str, bool] = {}
        self._problem: str | None = None
        #: When each outlet last gave a cue, and the latest cue of all with its outlet.
        self._spoke_at: dict[str, float] = {}
        self._latest = ("", Marker(0.0, ""))
        self._rivals_until = self._look_at = 0.0

    @property
    def connected(self) -> bool:
        return any(list(self._outlets.values()))

    @property
    def problem(self) -> str | None:
        if self._has_rivals():
            return (
                "Cues are ignored, because two programs send them under the name in cues.stream. "
                "Close or rename one."
            )
        return self._problem if self.connected else None

    def follow(self, name: str) -> None:
        """For ever."""
        finder = Finder(name)
        while True:
            time.sleep(_LOOK_S)
            if self._outlets and time.monotonic() < self._look_at:
                finder.close()
            elif found := {info.uid(): info for info in finder.find_all()[:_MOST_OUTLETS]}:
                self._look_at = time.monotonic() + _IDLE_S
                with self._lock:
                    new = found.keys() - self._outlets.keys()
                    # A frozen program, or a lost host, says no goodbye. Its successor ends it.
                    if new:
                        self._outlets = {uid: self._outlets.get(uid, False) for uid in found}
                for uid in new:
                    threading.Thread(target=self._listen, args=(found[uid],), daemon=True).start()

    def _listen(self, info: Any) -> None:
        uid = info.uid()
        with suppress(StreamLost):
            inlet = MarkerInlet(info, self._cues, self._flashes)
            inlet.open()
            with self._lock:
                if uid in self._outlets:
                    self._outlets[uid], self._problem = True, None
            while uid in self._outlets:
                markers = inlet.pull(timeout_s=0.25)
                with self._lock:
                    for marker in markers:
                        self._take(uid, marker)
                    self._problem = self._problem or inlet.warning
        with self._lock:
            self._outlets.pop(uid, None)
            self._spoke_at.pop(uid, None)
            self._look_at = 0.0

    def _take(self, uid: str, marker: Marker) -> None:
        now = lsl().local_clock()
        if (t := self._local_time(marker.t, now)) is None:
            self._problem = (
                f"Cues are ignored, because the clocks disagree: a cue is stamped {marker.t:.1f}, "
                f"the signal {self.clock_sync.source_t:.1f} and the LSL clock is at {now:.1f}. "
                "Stamp both with LSL's local_clock()."
            )
            return
        self._problem, marker = None, Marker(t, marker.text)
        if marker_key(marker.text) in self._cues or self._patterns.matching(marker.text):
            self._note_speaker(uid, marker)
        if not self._has_rivals():
            for each in self._patterns.expanded(marker):
                self._deliver(each)

    def _local_time(self, stamp: float, now: float) -> float | None:
        if (t := self.clock_sync.cue_time(stamp, now)) is not None:
            return t
        # A stamp in ms, µs or ns is believed only if it then falls on the present.
        times = (self.clock_sync.cue_time(stamp * scale, now) for scale in (1e-3, 1e-6, 1e-9))
        return next((t for t in times if t is not None and abs(t - now) < 1.0), None)

    def _note_speaker(self, uid: str, cue: Marker) -> None:
        """One outlet may take over from another. If they take turns, neither can be believed."""
        now, (speaker, latest) = time.monotonic(), self._latest
        if speaker != uid and cue.text == latest.text and abs(cue.t - latest.t) < _ECHO_S:
            return
        if speaker != uid and now - self._spoke_at.get(uid, -_RIVALRY_S) < _RIVALRY_S:
            self._rivals_until = now + _RIVALRY_S
        self._spoke_at[uid], self._latest, self._look_at = now, (uid, cue), now + _IDLE_S

    def _has_rivals(self) -> bool:
        return len(self._spoke_at) > 1 and time.monotonic() < self._rivals_until
