"""The worker process: it gathers the cued trials' signal, and runs jobs at a low priority."""

import importlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bci_online.config import Config
from bci_online.core.learning.learner import JobResult
from bci_online.core.lifecycle import Calibration
from bci_online.core.paradigm import paradigm_of
from bci_online.errors import BciError
from bci_online.frontend.provenance import provenance
from bci_online.frontend.recording import Layout, Marker, Recording
from bci_online.io.config_file import state_folder
from bci_online.io.model_file import encode_model
from bci_online.io.processes import lower_priority
from bci_online.io.unfinished import Stretch
from bci_online.service.ipc.packets import Kind, Packet
from bci_online.service.ipc.payloads import unpack_job, unpack_layout, unpack_raw
from bci_online.service.runtime.lifeline import Lifeline
from bci_online.service.runtime.logs import log

#: Where the stamps of two streams overlap, the later one is moved to this long after the earlier.
_BREAK_S = 10.0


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
    config = lifeline.config
    earlier = [Stretch.model_validate(stretch) for stretch in lifeline.setup["earlier"]]
    heard = _read(earlier, config) + [stream.recording() for stream in streams if stream.blocks]
    recordings = [recording for recording in heard if recording.layout == heard[-1].layout]
    told = 0.0

    def progress(share: float) -> None:
        nonlocal told
        if share >= told + 0.02:
            told = share
            lifeline.tell(Kind.PROGRESS, share)

    job = unpack_job(order, config)
    if not isinstance(job, Calibration):
        return job.run(recordings, config, progress)
    result = job.run(_around_trials(recordings, config), config, progress)
    is_simulated = any(provenance(recording.layout).simulated for recording in recordings)
    if is_simulated or any(stretch.simulated for stretch in earlier):
        result.model.calibration.details["simulated"] = True
    return result


def _read(stretches: Sequence[Stretch], config: Config) -> list[Recording]:
    if not stretches:
        return []
    from bci_online.io.readers.stretch import read_stretch

    folder = state_folder(config) / "recordings"
    return list(filter(None, (read_stretch(folder, stretch) for stretch in stretches)))


def _around_trials(recordings: list[Recording], config: Config) -> list[Recording]:
    """Join each stream that has no trial to the next, so that an idle block that broke off counts.

    By itself, the fit would take such a stream for a recording whose cues are wrong.
    """
    joined: list[Recording] = []
    waiting: Recording | None = None
    for recording in recordings:
        has_trials = bool(paradigm_of(config).timeline(config, recording.markers).trials)
        waiting = _joined(waiting, recording) if waiting else recording
        if has_trials:
            joined.append(waiting)
            waiting = None
    return joined or recordings


def _joined(first: Recording, second: Recording) -> Recording:
    overlap_s = float(first.stamps[-1] - second.stamps[0])
    shift_s = overlap_s + _BREAK_S if overlap_s >= 0 else 0.0
    moved = (Marker(t + shift_s, text) for t, text in second.markers)
    return replace(
        second,
        samples=np.concatenate([first.samples[:], second.samples[:]]),
        stamps=np.concatenate([first.stamps, second.stamps + shift_s]),
        markers=tuple(sorted({*first.markers, *moved})),
    )
