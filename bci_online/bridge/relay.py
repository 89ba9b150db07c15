"""From a board to two LSL outlets, through every loss of the connection."""

import math
import threading
from collections.abc import Callable
from contextlib import ExitStack
from typing import Self

import numpy as np

from bci_online.bridge.board import Board
from bci_online.bridge.stamping import Stamped, Stamper
from bci_online.config import Config
from bci_online.errors import BciError, Unavailable
from bci_online.frontend.markers import marker_key
from bci_online.frontend.provenance import SIMULATED
from bci_online.frontend.recording import Layout
from bci_online.io.lsl.library import configure, lsl
from bci_online.io.lsl.outlets import MarkerOutlet, SignalOutlet

_POLL_S = 0.004
#: A board that is starting takes longer over its first sample.
_SILENT_S, _STARTING_S = 3.0, 10.0
_RETRY_S = 1.0
_LISTENER_WAIT_S, _CUE_LISTENER_WAIT_S = 10.0, 2.0
_REPORT_S = 10.0
_MOST_LEAD_S = 0.5
_RELEASE_S = 3.0


class Bridge:
    """`with Bridge(config, tell):` sends `config.board` as `config.source.name`, from a thread.

    Settings that can never work raise BciError on entry. A board that is off is waited for.
    `tell` gets a sentence whenever the board comes, goes or loses samples.
    """

    def __init__(self, config: Config, tell: Callable[[str], None]) -> None:
        configure(config.lsl.scope, config.lsl.peers)
        self._board = board = Board(config.board)
        self._name, self._tell = config.source.name, tell
        # A live board's cues come from another program, whose stream's name we must not take.
        cues = config.cues.stream if board.is_second_hand else None
        self._marker_name = config.board.markers or cues or f"{self._name}-markers"
        if self._marker_name == self._name:
            raise BciError(f"The signal and the markers cannot both be named {self._name!r}.")
        labels = tuple(board.channels.values())
        self._layout = Layout.eeg(labels, config.source.rate_hz or board.rate_hz)
        self._outlets: tuple[SignalOutlet, MarkerOutlet] | None = None
        self._stack = ExitStack()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="bridge", daemon=True)
        self._failure: Exception | None = None
        self._connected, self._told, self._last_t = False, "", -math.inf

    def __enter__(self) -> Self:
        try:
            self._board.connect(verbose=True)
            self._connected = True
        except Unavailable as error:
            self._tell_once(f"{error} Waiting for it.")
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join(_RELEASE_S)

    def check(self) -> None:
        """Raise whatever has ended the bridge, if anything has."""
        if self._failure:
            raise self._failure

    def _run(self) -> None:
        try:
            while not self._stopping.is_set():
                self._serve_connection()
                self._stopping.wait(_RETRY_S)
        except Exception as error:
            self._failure = error
            self._tell(f"The bridge has stopped: {error}")
        finally:
            self._board.disconnect()
            self._stack.close()

    def _serve_connection(self) -> None:
        try:
            if not self._connected:
                self._board.connect(verbose=False)
        except BciError as error:
            self._tell_once(f"{error} Waiting for it.")
            return
        signal, markers = self._outlets = self._outlets or self._open_outlets()
        try:
            self._board.start()
            self._relay(signal, markers)
        except Unavailable as error:
            self._tell_once(f"{error} Connecting again.")
        self._board.disconnect()
        self._connected = False

    def _open_outlets(self) -> tuple[SignalOutlet, MarkerOutlet]:
        markers = self._stack.enter_context(MarkerOutlet(self._marker_name))
        desc = {
            "board": self._board.origin,
            "channel_names": "default" if self._board.has_default_names else "given",
            **(SIMULATED if self._board.is_simulated else {}),
        }
        signal = self._stack.enter_context(SignalOutlet(self._name, self._layout, desc=desc))
        # A file waits, so that a daemon gets all of it.
        if self._board.name == "playback-file" and self._await(signal, _LISTENER_WAIT_S):
            self._await(markers, _CUE_LISTENER_WAIT_S)
        return signal, markers

    def _await(self, outlet: SignalOutlet | MarkerOutlet, timeout_s: float) -> bool:
        deadline = lsl().local_clock() + timeout_s
        while not outlet.has_consumer and lsl().local_clock() < deadline:
            if self._stopping.wait(0.02):
                break
        return outlet.has_consumer

    def _relay(self, signal: SignalOutlet, markers: MarkerOutlet) -> None:
        """Until the bridge is stopped. Raises Unavailable if the board falls silent."""
        board, clock, rate_hz = self._board, lsl().local_clock, self._layout.rate_hz
        stamper = Stamper(rate_hz, board.counter_column, self._last_t)
        silent_at, report_at, reported = clock() + _STARTING_S, 0.0, 0
        while not self._stopping.wait(_POLL_S):
            rows, now = board.read(), clock()
            if len(rows):
                silent_at = now + _SILENT_S
            elif now > silent_at:
                raise Unavailable(f"The board {board.name} is silent.")
            if stamped := stamper.add(rows, now):
                self._push(stamped, signal, markers)
                if not report_at:
                    channels, report_at = ", ".join(self._layout.labels), now
                    if board.has_default_names:
                        channels += " (BrainFlow's names: if yours differ, set board.channels)"
                    self._tell_once(
                        f"Sending {board.name} as {self._name!r}, at {rate_hz:g} Hz: {channels}. "
                        f"Its markers go to {self._marker_name!r}."
                    )
                if stamper.last_t > now + _MOST_LEAD_S and not board.is_second_hand:
                    self._tell_once(
                        f"The board sends faster than {rate_hz:g} Hz. Set source.rate_hz."
                    )
            if stamper.lost_samples > reported and now >= report_at:
                self._tell(f"The board has lost {stamper.lost_samples - reported} samples.")
                report_at, reported = now + _REPORT_S, stamper.lost_samples

    def _push(self, stamped: Stamped, signal: SignalOutlet, markers: MarkerOutlet) -> None:
        (rows, stamps), board = stamped, self._board
        codes = np.nan_to_num(rows[:, board.marker_column])
        for i in np.flatnonzero(codes):
            markers.push(marker_key(float(codes[i])), float(stamps[i]))
        eeg = rows[:, list(board.channels)] * board.to_microvolts
        signal.push(np.ascontiguousarray(eeg, dtype=np.float32), stamps)
        self._last_t = float(stamps[-1])

    def _tell_once(self, text: str) -> None:
        if text != self._told:
            self._told = text
            self._tell(text)
