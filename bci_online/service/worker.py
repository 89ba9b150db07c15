"""The worker process: it gathers calibration data and does the slow fits, at a low priority."""

import numpy as np

from bci_online.decoding.model import Model
from bci_online.decoding.training.fit import fit_model
from bci_online.decoding.training.refit import run_refit
from bci_online.errors import BciError
from bci_online.frontend.recording import Layout, Marker, Recording
from bci_online.io.model_file import encode_model
from bci_online.io.processes import lower_priority
from bci_online.service.ipc.packets import Kind, Packet
from bci_online.service.ipc.payloads import unpack_layout, unpack_raw
from bci_online.service.ipc.refits import unpack_refit
from bci_online.service.runtime.lifeline import Lifeline
from bci_online.service.runtime.logs import log


def main(lifeline: Lifeline) -> None:
    lower_priority()
    streams: list[_Gathered] = []
    for packet in iter(lifeline.inbox.get, None):
        if packet.kind is Kind.CONNECTED:
            streams.append(_Gathered(unpack_layout(packet)))
        elif packet.kind is Kind.RAW:
            streams[-1].blocks.append(unpack_raw(packet)[1:])
        elif packet.kind is Kind.MARKER and streams:
            streams[-1].markers.append(Marker(*packet.head))
        elif packet.kind in (Kind.FIT, Kind.REFIT):
            try:
                model, words = _fit(packet, streams, lifeline)
                lifeline.tell(Kind.MODEL, words, encode_model(model))
            except BciError as error:
                lifeline.tell(Kind.FAILED, str(error))
            except Exception as error:  # The trials are kept here, so this process must live.
                log.exception("fit failed")
                cause = f"{type(error).__name__}: {error}"[:300]
                cause = "the memory ran out" if isinstance(error, MemoryError) else cause
                lifeline.tell(Kind.FAILED, f"The fit failed ({cause}). The trials are kept.")


class _Gathered:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.blocks: list[tuple[np.ndarray, np.ndarray]] = []
        self.markers: list[Marker] = []

    def recording(self) -> Recording:
        samples, stamps = map(np.concatenate, zip(*self.blocks, strict=True))
        self.blocks = [(samples, stamps)]
        return Recording("The stream", self.layout, samples, stamps, tuple(sorted(self.markers)))


def _fit(order: Packet, streams: list[_Gathered], lifeline: Lifeline) -> tuple[Model, str]:
    """If the amplifier came back with another layout, only the latest one counts."""
    heard = [stream for stream in streams if stream.blocks]
    if not heard and order.kind is Kind.FIT:
        raise BciError("No signal came during the calibration. Start the amplifier, and cue again.")
    recordings = [stream.recording() for stream in heard if stream.layout == heard[-1].layout]
    told = 0.0

    def progress(share: float) -> None:
        nonlocal told
        if share >= told + 0.02:
            told = share
            lifeline.tell(Kind.PROGRESS, share)

    if order.kind is Kind.REFIT:
        return run_refit(unpack_refit(order.body), recordings, lifeline.config, progress)
    return fit_model(recordings, lifeline.config, progress).named(parent=order.head), ""
