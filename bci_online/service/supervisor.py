"""`bci-online run`: start the two processes, keep them alive, and stop them."""

import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from bci_online.config import Config
from bci_online.errors import BciError, Unavailable
from bci_online.io.atomic import make_private_folder
from bci_online.io.config_file import state_folder
from bci_online.io.lsl.library import lab_file
from bci_online.io.processes import on_stop_request
from bci_online.service.ipc.packets import Kind, Packet
from bci_online.service.runtime.lifeline import Child, Role
from bci_online.service.runtime.logs import configure_logs, flush_logs, log
from bci_online.service.runtime.system import notify

_TICK_S = 0.2
#: Silence is counted in our own ticks, so a machine that was suspended is not taken for a hang.
_HUNG_S = 3.0
_STARTING_S = 180.0
_LONGEST_WAIT_S = 4.0
#: A process that ends sooner than this after its start is restarted only after a wait.
_STEADY_S = 10.0
_STOP_S = 1.4


class Host:
    """A command that does more than run the daemon. A BciError from a method stops the daemon."""

    def ready(self) -> None:
        """The daemon has come up for the first time."""

    def tend(self) -> None:
        """Called several times a second from then on."""

    def connected(self) -> None:
        """The amplifier's stream has begun to send."""

    def switched(self, switches: dict[str, Any]) -> None:
        """The `commands` op has given these of `Config.switches` new values."""


def run(config: Config, model: Path | None = None, host: Host | None = None) -> None:
    """Until Ctrl-C or a request to stop. Raises BciError if the daemon cannot start, or save."""
    configure_logs("supervisor")
    supervisor = Supervisor(config, model, host or Host())
    signal.signal(signal.SIGINT, supervisor.stop)
    on_stop_request(supervisor.stop)
    try:
        with claimed(state_folder(config)):
            supervisor.run()
    finally:
        flush_logs()


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Hold a state folder. The system lets go of it however this process ends."""
    lock = FileLock(folder / "lock", timeout=0, mode=0o600)
    try:
        make_private_folder(folder)
        lock.acquire()
    except Timeout:
        raise Unavailable(
            f"Another daemon is using the state folder {folder}. Stop it, or give this one its "
            "own storage.directory."
        ) from None
    except OSError as error:
        raise BciError(
            f"Cannot use the state folder {folder}: {error.strerror}. Check storage.directory."
        ) from None
    try:
        yield
    finally:
        lock.release()


class _Slot:
    """The place of one process, which outlives its restarts."""

    def __init__(self, role: Role) -> None:
        self.role = role
        self.child: Child | None = None
        self.ready = False
        self.start_at = self.started_at = self.wait_s = self.silent_s = 0.0

    def start(self, config: Config, **setup: Any) -> None:
        self.child, self.started_at = Child(self.role, config, **setup), time.monotonic()
        self.silent_s = 0.0

    def end(self) -> None:
        """Make sure that it is gone. The sooner it failed again, the longer the next one waits."""
        if self.child:
            self.child.kill()
            self.child.process.wait()
            now = time.monotonic()
            failing = now - self.started_at < _STEADY_S
            self.wait_s = min(max(2 * self.wait_s, 0.25), _LONGEST_WAIT_S) if failing else 0.0
            self.child, self.ready, self.start_at = None, False, now + self.wait_s


class Supervisor:
    def __init__(self, config: Config, model: Path | None, host: Host) -> None:
        self._config, self._host = config, host
        self._setup: dict[str, Any] = {
            "model": str(model.resolve()) if model else None,
            "paused": False,
            "restarts": 0,
            "switches": config.switches(),
        }
        self._classifier, self._acquisition = _Slot("classifier"), _Slot("acquisition")
        self._address: Any = None
        self._was_ready = self._stopping = False

    def stop(self, *_: object) -> None:
        self._stopping = True

    def run(self) -> None:
        slots, ticks, tick_s = (self._classifier, self._acquisition), 0, 0.0
        try:
            while not self._stopping:
                for slot in slots:
                    slot.silent_s += tick_s
                    self._tend(slot)
                tick_s = _TICK_S / 8
                if all(slot.ready for slot in slots):
                    tick_s = _TICK_S
                    if not self._was_ready:
                        self._was_ready = True
                        self._announce()
                        self._host.ready()
                    ticks += 1
                    if ticks % 5 == 0:
                        notify("WATCHDOG=1")
                if self._was_ready:
                    self._host.tend()
                time.sleep(tick_s)
        finally:
            notify("STOPPING=1")
            for slot in slots:
                if not slot.ready:  # It has nothing to save, and may be deep in an import.
                    slot.end()
            _stop([slot.child for slot in slots if slot.child])
        self._hear_last_words()
        log.info("stopped")

    def _hear_last_words(self) -> None:
        """The classifier says here what it could not save."""
        child = self._classifier.child
        for packet in child.receive_the_rest() if child else ():
            if packet.kind is Kind.FAILED:
                raise BciError(packet.head)
            self._hear(self._classifier, packet)

    def _announce(self) -> None:
        scope = self._config.lsl.scope
        lsl_settings = str(lab_file() or "machine") if scope == "auto" else scope
        output = self._config.output.model_dump(exclude_none=True)
        log.info("ready", **output, lsl_settings=lsl_settings)
        notify("READY=1")

    def _tend(self, slot: _Slot) -> None:
        """Start the process if it is due, read its packets, and end it if it has died or hangs."""
        if slot.child is None:
            if time.monotonic() >= slot.start_at:
                slot.start(self._config, **self._setup)
                self._introduce()
            return
        for packet in slot.child.receive():
            slot.silent_s = 0.0
            self._hear(slot, packet)
        patience_s = _HUNG_S if slot.ready else _STARTING_S
        if (slot.child.gone or slot.silent_s > patience_s) and not self._stopping:
            code = slot.child.process.returncode
            cause = "hung" if code is None else f"ended with code {code}"
            if not self._was_ready and (code or 0) > 0:
                raise BciError(f"The {slot.role} process {cause} at start. The log above says why.")
            log.error("restarting", role=slot.role, cause=cause)
            self._setup["restarts"] += 1
            slot.end()
            if slot is self._classifier:
                self._address = None
                self._acquisition.end()

    def _hear(self, slot: _Slot, packet: Packet) -> None:
        if packet.kind in (Kind.FAILED, Kind.UNAVAILABLE):
            if not self._was_ready:
                error = BciError if packet.kind is Kind.FAILED else Unavailable
                raise error(packet.head)
            log.error("failed", role=slot.role, error=packet.head)
        elif packet.kind is Kind.READY:
            slot.ready = True
            if slot is self._classifier:
                self._address = packet.head
                self._introduce()
        elif packet.kind is Kind.BEAT and packet.head:
            old = self._setup["switches"]
            if packet.head.get("has_stream") and not self._setup.get("has_stream"):
                self._host.connected()
            self._setup |= packet.head
            changed = {k: v for k, v in self._setup["switches"].items() if v != old[k]}
            if changed:
                self._host.switched(changed)

    def _introduce(self) -> None:
        """Tell acquisition where the classifier listens, once both are there."""
        if self._address and self._acquisition.child:
            self._acquisition.child.send(Packet(Kind.ADDRESS, self._address))


def _stop(children: list[Child]) -> None:
    deadline = time.monotonic() + _STOP_S
    for child in children:
        child.ask_to_stop()
    for child in children:
        with suppress(subprocess.TimeoutExpired):
            child.process.wait(max(deadline - time.monotonic(), 0))
        child.kill()
        child.process.wait()
