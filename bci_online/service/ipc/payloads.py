"""Frames, samples and the state of the source, as packets."""

import math
import struct
from dataclasses import asdict, dataclass, field

import numpy as np

from bci_online.dsp.recentring import Centre
from bci_online.frontend.frame import Fault, Frame
from bci_online.frontend.recording import Layout
from bci_online.messages import ChannelState
from bci_online.service.ipc.packets import Kind, Packet

_FAULTS = tuple(Fault)
_FRAME = struct.Struct("<qdddB7x")


@dataclass
class SourceState:
    """What acquisition knows. `problem` says why there is no signal; `misfit`, why it is no use."""

    problem: str | None = None
    misfit: str | None = None
    #: Why a starter that is wanted has not come yet.
    no_starter: str | None = None
    #: Added to the local time, this gives the time by the signal's stamps.
    lead_s: float = 0.0
    rate_hz: float | None = None
    measured_rate_hz: float | None = None
    channels: dict[str, ChannelState] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    gaps: int = 0
    lost_samples: int = 0
    cue_stream: bool = False
    warnings: list[str] = field(default_factory=list)

    def packet(self) -> Packet:
        return Packet(Kind.SOURCE, vars(self))


def pack_frame(frame: Frame) -> Packet:
    fixed = _FRAME.pack(frame.sample, frame.t, frame.start, frame.end, frame.fault)
    return Packet(Kind.FRAME, list(frame.missing) or None, fixed + frame.features.tobytes())


def unpack_frame(packet: Packet) -> Frame:
    sample, t, start, end, fault = _FRAME.unpack_from(packet.body)
    features = np.frombuffer(packet.body, offset=_FRAME.size)
    return Frame(sample, t, start, end, _FAULTS[fault], features, frozenset(packet.head or ()))


def pack_connected(layout: Layout, dtype: str, first_t: float) -> Packet:
    return Packet(Kind.CONNECTED, {"layout": asdict(layout), "dtype": dtype, "t": first_t})


def unpack_layout(packet: Packet) -> Layout:
    layout = packet.head["layout"]
    return Layout(**layout | {k: tuple(v) for k, v in layout.items() if isinstance(v, list)})


def pack_raw(first_sample: int, samples: np.ndarray, stamps: np.ndarray) -> Packet:
    head = [first_sample, len(stamps), samples.dtype.name]
    return Packet(Kind.RAW, head, stamps.tobytes() + samples.tobytes())


def unpack_raw(packet: Packet) -> tuple[int, np.ndarray, np.ndarray]:
    first_sample, n, dtype = packet.head
    stamps = np.frombuffer(packet.body, count=n)
    return first_sample, np.frombuffer(packet.body, dtype, offset=8 * n).reshape(n, -1), stamps


def pack_centre(centre: Centre) -> Packet:
    head = [centre.covariance.shape, centre.weight_s]
    return Packet(Kind.CENTRE, head, centre.covariance.tobytes() + centre.offset.tobytes())


def unpack_centre(packet: Packet) -> Centre:
    shape, weight_s = packet.head
    covariance, offset = np.split(np.frombuffer(packet.body), [math.prod(shape)])
    return Centre(covariance.reshape(shape), weight_s, offset)
