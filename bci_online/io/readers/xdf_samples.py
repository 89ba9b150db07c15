"""The samples and stamps of a numeric XDF stream, straight from the pieces that were indexed."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bci_online.errors import BciError
from bci_online.frontend.recording import StoredSamples
from bci_online.io.readers.xdf_chunks import Stream, read_spans, row_ends


def stored_samples(path: Path, stream: Stream) -> StoredSamples:
    assert stream.dtype is not None
    firsts = np.cumsum([0, *(count for _, count in stream.pieces)])
    shape = (stream.sample_count, stream.channel_count)
    return StoredSamples(shape, stream.dtype, partial(_read, path.absolute(), stream, firsts))


def read_stamps(path: Path, stream: Stream) -> np.ndarray:
    """On the stream's own clock. A sample without a stamp comes one period after the last."""
    stamps, at = np.zeros(stream.sample_count), 0
    period_s = 1 / stream.rate_hz if stream.rate_hz > 0 else 0.0
    for data, ends in _pieces(path, stream, 0, len(stream.pieces)):
        own, before = stamps[at : at + len(ends)], stamps[at - 1] if at else 0.0
        stamped = np.diff(ends, prepend=0) > 1 + stream.row_bytes
        if stamped.any():
            own[stamped] = _before(data, ends[stamped] - stream.row_bytes, 8).view("<f8")[:, 0]
        if not stamped.all():
            values = own.tolist()
            for i in np.flatnonzero(~stamped).tolist():  # One by one, to round as the writer did.
                values[i] = (values[i - 1] if i else before) + period_s
            own[:] = values
        at += len(ends)
    return stamps


def _read(
    path: Path, stream: Stream, firsts: np.ndarray, start: int, stop: int, columns: np.ndarray
) -> np.ndarray:
    assert stream.dtype is not None
    first, last = int(firsts.searchsorted(start, "right")) - 1, int(firsts.searchsorted(stop))
    parts = [_before(*piece, stream.row_bytes) for piece in _pieces(path, stream, first, last)]
    rows = np.concatenate(parts)[start - firsts[first] : stop - firsts[first]].view(stream.dtype)
    return rows if np.array_equal(columns, range(rows.shape[1])) else rows[:, columns]


def _pieces(
    path: Path, stream: Stream, first: int, last: int
) -> Iterator[tuple[bytes, np.ndarray]]:
    """Each one's bytes, and where each of its samples ends."""
    pieces = stream.pieces[first:last]
    spans = (span for span, _ in pieces)
    for data, (_, count) in zip(read_spans(path, spans), pieces, strict=True):
        if len(ends := row_ends(data, stream.row_bytes, count)) != count:
            raise BciError(f"{path} has changed while it was being read. Try again.")
        yield data, ends


def _before(data: bytes, ends: np.ndarray, size: int) -> np.ndarray:
    """The `size` bytes before each of `ends`, as rows."""
    return sliding_window_view(np.frombuffer(data, np.uint8), size)[ends - size]
