"""Frames, samples, jobs and the state of the source, as packets."""

import json
import struct
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import lru_cache

import numpy as np

from bci_online.classifiers.base.arrays import Reader, flatten
from bci_online.config import Config
from bci_online.core.learning.learner import Job
from bci_online.core.learning.recalibration import Refit
from bci_online.core.lifecycle import Calibration
from bci_online.core.paradigm import paradigm_of
from bci_online.dsp.recentring import Centre
from bci_online.frontend.frame import Fault, Features, Frame, Verdict
from bci_online.frontend.recording import Layout
from bci_online.io.archive import pack, unpack
from bci_online.io.model_file import decode_model, encode_model
from bci_online.messages import ChannelState
from bci_online.service.ipc.packets import Kind, Packet

_FAULTS, _VERDICTS = tuple(Fault), tuple(Verdict)
_FRAME = struct.Struct("<qdddBB2xI")
_Shapes = tuple[tuple[str, tuple[int, ...]], ...]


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
    shapes, body = _packed(frame.features)
    outline = _encode_outline(shapes, frame.missing)
    times = frame.sample, frame.t, frame.start, frame.end
    fixed = _FRAME.pack(*times, frame.fault, frame.verdict, len(body))
    return Packet(Kind.FRAME, None, fixed + body + outline)


def unpack_frame(packet: Packet) -> Frame:
    sample, t, start, end, fault, verdict, size = _FRAME.unpack_from(packet.body)
    shapes, missing = _decode_outline(packet.body[_FRAME.size + size :])
    features = Features(_unpacked(shapes, packet.body, _FRAME.size))
    return Frame(sample, t, start, end, _FAULTS[fault], features, missing, _VERDICTS[verdict])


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
    shapes, body = _packed({"": centre.covariance, **centre.offsets})
    return Packet(Kind.CENTRE, [shapes, centre.weight_s], body)


def unpack_centre(packet: Packet) -> Centre:
    shapes, weight_s = packet.head
    offsets = _unpacked(shapes, packet.body)
    return Centre(offsets.pop(""), weight_s, offsets)


def pack_job(job: Job) -> Packet:
    models = {
        name: np.frombuffer(encode_model(getattr(job, name)), np.uint8) for name in job.unstored
    }
    return Packet(Kind.JOB, type(job).__name__, pack({}, flatten(job.fields()) | models))


def unpack_job(packet: Packet, config: Config) -> Job:
    types: list[type[Job]] = [Calibration, Refit, *paradigm_of(config).jobs]
    job = next(job for job in types if job.__name__ == packet.head)
    _, arrays, _ = unpack(packet.body)
    models = {name: decode_model(arrays[name].tobytes()) for name in job.unstored}
    return job.read(Reader(arrays), models)


# A frame's outline seldom changes, and JSON on every frame would show in the latency.
@lru_cache(maxsize=8)
def _encode_outline(shapes: _Shapes, missing: frozenset[int]) -> bytes:
    return json.dumps([shapes, sorted(missing)]).encode()


@lru_cache(maxsize=8)
def _decode_outline(outline: bytes) -> tuple[_Shapes, frozenset[int]]:
    shapes, missing = json.loads(outline)
    return shapes, frozenset(missing)


def _packed(arrays: Mapping[str, np.ndarray]) -> tuple[_Shapes, bytes]:
    """The shapes and the bytes of arrays of floats."""
    shapes = tuple([(name, array.shape) for name, array in arrays.items()])
    return shapes, b"".join([array.tobytes() for array in arrays.values()])


def _unpacked(shapes: _Shapes, body: bytes, at: int = 0) -> dict[str, np.ndarray]:
    arrays = {}
    for name, shape in shapes:
        arrays[name] = np.ndarray(shape, float, body, at)
        at += arrays[name].nbytes
    return arrays
