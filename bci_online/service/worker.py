"""The worker process: it gathers the cued trials' signal, and runs jobs at a low priority."""

import importlib

import numpy as np

from bci_online.core.learning.learner import JobResult
from bci_online.errors import BciError
from bci_online.frontend.recording import Layout, Marker, Recording
from bci_online.io.model_file import encode_model
from bci_online.io.processes import lower_priority
from bci_online.service.ipc.packets import Kind, Packet
from bci_online.service.ipc.payloads import unpack_job, unpack_layout, unpack_raw
from bci_online.service.runtime.lifeline import Lifeline
from bci_online.service.runtime.logs import log


def main(lifeline: Lifeline) -> None:
    lower_priority()
    importlib.import_module("bci_online.core.training.rest")  # While the user is being cued.
    streams: list[_Gathered] = []
    for packet in iter(lifeline.inbox.get, None):
        if packet.kind is Kind.CONNECTED:
            streams.append(_Gathered(unpack_layout(packet)))
        elif packet.kind is Kind.RAW:
            streams[-1].blocks.append(unpack_raw(packet)[1:])
        elif packet.kind is Kind.MARKER and streams:
            streams[-1].markers.append(Marker(*packet.head))
        elif packet.kind is Kind.JOB:
            try:
                model, *figures = _run(packet, streams, lifeline)
                lifeline.tell(Kind.MODEL, figures, encode_model(model))
            except BciError as error:
                lifeline.tell(Kind.FAILED, str(error))
            except Exception as error:  # The trials are kept here, so this process must live.
                log.exception("fit failed")
                cause = f"{type(error).__name__}: {error}"[:300]
                cause = "the memory ran out" if isinstance(error, MemoryError) else cause
                lifeline.tell(Kind.FAILED, f"The fit failed ({cause}).", b"The trials are kept.")


class _Gathered:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.blocks: list[tuple[np.ndarray, np.ndarray]] = []
        self.markers: list[Marker] = []

    def recording(self) -> Recording:
        samples, stamps = map(np.concatenate, zip(*self.blocks, strict=True))
        self.blocks = [(samples, stamps)]
        return Recording("The stream", self.layout, samples, stamps, tuple(sorted(self.markers)))


def _run(order: Packet, streams: list[_Gathered], lifeline: Lifeline) -> JobResult:
    """If the amplifier came back with another layout, only the latest one counts."""
    heard = [stream for stream in streams if stream.blocks]
    recordings = [stream.recording() for stream in heard if stream.layout == heard[-1].layout]
    told = 0.0

    def progress(share: float) -> None:
        nonlocal told
        if share >= told + 0.02:
            told = share
            lifeline.tell(Kind.PROGRESS, share)

    return unpack_job(order, lifeline.config).run(recordings, lifeline.config, progress)
