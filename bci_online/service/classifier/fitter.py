"""The classifier process's side of a worker."""

from collections.abc import Sequence

from bci_online import limits
from bci_online.config import Config
from bci_online.core.learning.learner import Job, JobResult
from bci_online.io.model_file import decode_model
from bci_online.io.unfinished import Stretch
from bci_online.service.ipc.packets import Kind, Packet
from bci_online.service.ipc.payloads import pack_job
from bci_online.service.runtime.lifeline import Child

_MOST_KEPT_BYTES = 256 << 20
_MOST_DEATHS = 3


class JobFailed(Exception):
    """Its arguments are those of `Lifecycle.fail`."""

    def __init__(self, cause: str, advice: str, trials_are_lost: bool = False) -> None:
        self.cause, self.advice, self.trials_are_lost = cause, advice, trials_are_lost


class Fitter:
    """Runs one job at a time in a worker process, and gathers the signal that the job needs.

    The process starts when there is a job, or at once if a user will be waiting for the result.
    It reads the `earlier` signal from the recordings.
    """

    def __init__(
        self,
        config: Config,
        gathers: bool = False,
        start_now: bool = False,
        earlier: Sequence[Stretch] = (),
    ) -> None:
        #: The job that is out, and how far it has got, from 0 to 1.
        self.job: Job | None = None
        self.progress = 0.0
        #: Whether it has gathered as much as it may.
        self.is_full = False
        self._config, self._gathers = config, gathers
        #: For a worker that is yet to start, or follows one that died. None once it is too much.
        self._gathered: list[Packet] | None = []
        self._earlier = [stretch.model_dump(mode="json") for stretch in earlier]
        self._worker: Child | None = None
        self._bytes = self._deaths = 0
        if start_now:
            self._started_worker()

    def gather(self, packet: Packet) -> None:
        """Pass on a stream's layout, its samples or a marker."""
        if not self._gathers:
            return
        self._bytes += len(packet.body) + 256
        self.is_full = self._bytes > limits.CALIBRATION_BYTES
        # Should the job fail, the samples that follow must not be taken for the last stream's.
        if packet.kind is not Kind.CONNECTED and (self.job or self.is_full):
            return
        if self._worker:
            self._worker.send(packet)
        if self._gathered is not None:
            self._gathered.append(packet)
        if self._bytes > _MOST_KEPT_BYTES:
            self._started_worker()
            self._gathered = None

    def submit(self, job: Job) -> None:
        """Have the worker begin `job`."""
        self.job, self.progress = job, 0.0
        self._started_worker().send(lambda: pack_job(job))

    def poll(self) -> JobResult | None:
        """The job's result, once it is there. After a JobFailed, another job can be submitted."""
        if self._worker is None:
            return None
        for packet in self._worker.receive():
            if packet.kind is Kind.PROGRESS:
                self.progress = packet.head
                continue
            self.job = None
            if packet.kind is Kind.MODEL:
                return JobResult(decode_model(packet.body), *packet.head)
            # The body of a failure holds the advice, if there is any.
            raise JobFailed(packet.head, bytes(packet.body).decode())
        if self._worker.gone:
            self._replace_worker(self._worker.process.returncode)
        return None

    def close(self) -> None:
        """End the worker, whatever it is doing."""
        if self._worker:
            self._worker.kill()

    def _started_worker(self) -> Child:
        if self._worker is None:
            self._worker = Child("worker", self._config, earlier=self._earlier)
            for packet in self._gathered or ():
                self._worker.send(packet)
        return self._worker

    def _replace_worker(self, code: int) -> None:
        job, self.job, self._worker = self.job, None, None
        self._deaths += 1
        cause = f"The process that fits has ended with the code {code}."
        if code == -9:
            cause = "The process that fits was killed, perhaps for lack of memory."
        if self._gathered is None or self._deaths > _MOST_DEATHS:
            advice = "Start again, or run `bci-online train` on the recording."
            raise JobFailed(cause, advice, trials_are_lost=True)
        self._started_worker()
        if job:
            raise JobFailed(cause, "The trials are kept, and `finish` tries again.")
