"""The classifier's side of the worker."""

from bci_online import limits
from bci_online.config import Config
from bci_online.decoding.model import Model
from bci_online.decoding.online.recalibration import Refit
from bci_online.decoding.online.trials import count_trials
from bci_online.decoding.paradigms import open_timeline
from bci_online.errors import BciError
from bci_online.frontend.recording import Marker
from bci_online.io.model_file import decode_model
from bci_online.service.ipc.packets import Kind, Packet
from bci_online.service.ipc.refits import pack_refit
from bci_online.service.runtime.lifeline import Child

_MOST_KEPT_BYTES = 256 << 20
_MOST_DEATHS = 3


class WorkerLost(BciError):
    """What the worker had gathered is gone with it."""


class Fitter:
    """Gathers the cued trials' signal for the worker.

    A user waits for a calibration's fit, so its worker starts at once and is warm in time. For a
    recalibration, whose refit mostly runs behind the feedback, it starts when there is work.
    """

    def __init__(self, config: Config, calibrates: bool) -> None:
        self.calibrates = calibrates
        #: How far the fit is, from 0 to 1; None until it is asked for.
        self.progress: float | None = None
        self.full = False
        self._config, self._timeline = config, open_timeline(config)
        #: For a worker that is yet to start, or follows one that died. None once it is too much.
        self._gathered: list[Packet] | None = []
        self._worker = Child("worker", config) if calibrates else None
        self._bytes = self._deaths = 0

    @property
    def trials(self) -> dict[str, int]:
        return count_trials(self._timeline.labels(), self._config.classes)

    def gather(self, packet: Packet) -> None:
        """Pass on a stream's layout, its samples or a marker."""
        self._bytes += len(packet.body) + 256
        self.full = self._bytes > limits.CALIBRATION_BYTES
        # Should the fit fail, the samples that follow must not be taken for the last stream's.
        if packet.kind is not Kind.CONNECTED and (self.progress is not None or self.full):
            return
        if self._worker:
            self._worker.send(packet)
        if self._gathered is not None:
            self._gathered.append(packet)
        if packet.kind is Kind.MARKER:
            self._timeline.add(Marker(*packet.head))
        if self._bytes > _MOST_KEPT_BYTES:
            self._started_worker()
            self._gathered = None

    def fit(self, parent: str | None) -> None:
        self._timeline.require_enough(self._timeline.labels(), self._timeline.seen)
        self.progress = 0.0
        self._started_worker().send(Packet(Kind.FIT, parent))

    def refit(self, job: Refit) -> None:
        self.progress = 0.0
        self._started_worker().send(lambda: Packet(Kind.REFIT, None, pack_refit(job)))

    def poll(self) -> tuple[Model, str] | None:
        """The model and what to say of it, once fitted. A fit that raises can be tried again."""
        if self._worker is None:
            return None
        for packet in self._worker.receive():
            if packet.kind is Kind.MODEL:
                return decode_model(packet.body), packet.head or ""
            if packet.kind is Kind.FAILED:
                self.progress = None
                raise BciError(packet.head)
            self.progress = packet.head
        if self._worker.gone:
            self._replace_worker(self._worker.process.returncode)
        return None

    def close(self) -> None:
        if self._worker:
            self._worker.kill()

    def _started_worker(self) -> Child:
        if self._worker is None:
            self._worker = Child("worker", self._config)
            for packet in self._gathered or ():
                self._worker.send(packet)
        return self._worker

    def _replace_worker(self, code: int) -> None:
        self._deaths += 1
        cause = f"The process that fits has ended with the code {code}"
        if code == -9:
            cause = "The process that fits was killed, perhaps for lack of memory"
        if self._gathered is None or self._deaths > _MOST_DEATHS:
            raise WorkerLost(f"{cause}. Start again, or run `bci-online train` on the recording.")
        self._worker = None
        self._started_worker()
        if self.progress is not None:
            self.progress = None
            raise BciError(f"{cause}. The trials are kept, and `finish` tries again.")
