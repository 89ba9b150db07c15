"""Read back a stretch of the daemon's own recording, exactly as the daemon heard it.

This needs no pyxdf, so a calibration can be finished without the `files` extra.
"""

import math
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bci_online.frontend.recording import Marker, Recording
from bci_online.io.readers.xdf_chunks import index_xdf, read_spans
from bci_online.io.readers.xdf_samples import read_stamps, stored_samples
from bci_online.io.recording_file import CUES, SIGNAL
from bci_online.io.unfinished import Stretch
from bci_online.io.xdf_writer import read_count


def read_stretch(folder: Path, stretch: Stretch) -> Recording | None:
    """None if the recordings in `folder` hold no sample of it."""
    until = math.inf if stretch.until is None else stretch.until
    blocks: list[tuple[np.ndarray, np.ndarray]] = []
    markers: list[Marker] = []
    for path in (folder / name for name in stretch.files):
        streams = index_xdf(path).streams
        stamps = read_stamps(path, streams[SIGNAL])
        is_wanted = np.zeros(len(stamps), bool)
        for first, last in stretch.spans:
            is_wanted |= (first <= stamps) & (stamps <= min(last, until))
        rows = np.flatnonzero(is_wanted)
        if len(rows):
            samples = stored_samples(path, streams[SIGNAL])[rows[0] : rows[-1] + 1]
            blocks.append((samples[rows - rows[0]], stamps[rows]))
        for chunk in read_spans(path, streams[CUES].sample_chunks):
            markers += _markers(chunk)
    if not blocks:
        return None
    samples, stamps = map(np.concatenate, zip(*blocks, strict=True))
    kept = sorted(marker for marker in markers if stamps[0] <= marker.t <= until)
    return Recording(stretch.files[0], stretch.layout, samples, stamps, tuple(kept))


def _markers(chunk: bytes) -> Iterator[Marker]:
    """The inverse of `xdf_writer.text_samples`."""
    _, at = read_count(chunk, 0)
    count, at = read_count(chunk, at + struct.calcsize("<HI"))
    for _ in range(count):
        _, t = struct.unpack_from("<Bd", chunk, at)
        length, at = read_count(chunk, at + struct.calcsize("<Bd"))
        yield Marker(t, chunk[at : at + length].decode(errors="replace"))
        at += length
