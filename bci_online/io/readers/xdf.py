"""XDF files, from LabRecorder or from the daemon. pyxdf reads the markers and the clocks."""

import io
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bci_online.errors import BciError, missing_extra
from bci_online.frontend.marker_streams import SHORTEST_STEP_S, MarkerReader
from bci_online.frontend.markers import marker_key
from bci_online.frontend.names import described_labels
from bci_online.frontend.recording import Layout, Marker, Recording, block_spans, head
from bci_online.frontend.stamps import STUDY_S, SampleClock, look_odd, study
from bci_online.io.journal import JOURNAL_TYPE
from bci_online.io.readers.common import (
    TABLE_RATE_HZ,
    ReadOptions,
    brief,
    check_size,
    is_rate,
    silenced,
)
from bci_online.io.readers.xdf_chunks import Stream, XdfFile, index_xdf, read_spans
from bci_online.io.readers.xdf_samples import read_stamps, stored_samples
from bci_online.io.recording_streams import MODEL_TYPE, PROB_TYPE, attach_model, prob_messages
from bci_online.io.xdf_writer import JOURNAL_TYPE_PREFIX, MAGIC, text_samples

_MARKER_TYPES = ("marker", "event", "trigger", "stim", "annotation")
_MOST_ROWS_LEARNED = 2000
_MOST_STUDIED = 16_384


def read_xdf(path: Path, options: ReadOptions) -> Recording:
    """One signal stream and the markers, on the recorder's clock and never dejittered."""
    if options.labels:
        raise BciError(f"{path} is an XDF file, whose labels are its markers. Give no labels file.")
    file = index_xdf(path)
    streams = [stream for stream in file.streams.values() if not _is_journal(stream)]
    signal = _choose_signal(path, streams, options.stream)
    check_size(path, signal.sample_count, signal.channel_count, held=0)
    others = [stream for stream in streams if stream is not signal and stream.channel_count]
    cues = _called(others, options.cue_stream) or [s for s in others if _holds_markers(s)]
    stamps, events = _stamps(file, signal), _load(file, cues)
    samples = head(stored_samples(path, signal), len(stamps))
    check_size(path, len(samples), signal.channel_count, held=0)
    if not np.isfinite(stamps).all():
        raise BciError(f"{path} is damaged: some time stamps are not numbers. Copy it again.")
    markers, warnings = [], []
    for stream, (values, times) in zip(cues, events, strict=True):
        layout = Layout(stream.rate_hz, *_descriptions(stream))
        reader = MarkerReader(layout, stream.dtype is None, options.cues, options.flashes)
        markers += _markers(stream, reader, values, times)
        if reader.warning:
            warnings.append(f"{path.name}: the stream {stream.name[:60]!r} {reader.warning}")
    labels, types, units = _descriptions(signal)
    layout = Layout(_rate_hz(path, signal, stamps, options), labels, types, units)
    recording = Recording(path.name, layout, samples, stamps, tuple(markers), tuple(warnings))
    return recording if file.is_ours or options.table else _counted(recording)


def read_journal(path: Path | str, only: str | None = None) -> dict[str, list[Marker]]:
    """The daemon's own streams as JSON, by their full type, each in the order it was written.

    If `only` names a type, no other is read.
    """
    file = index_xdf(Path(path))
    streams = [stream for stream in file.streams.values() if _is_journal(stream)]
    journal: dict[str, list[Marker]] = {}
    models = {s.id: s.info.findtext("desc/model", "") for s in streams if s.type == MODEL_TYPE}
    streams = [s for s in streams if s.id not in models and only in (None, s.type)]
    for stream, (values, stamps) in zip(streams, _load(file, streams), strict=True):
        if stream.type == PROB_TYPE and stream.dtype is not None:
            labels = [label.text or "" for label in stream.info.iter("label")]
            texts = prob_messages(labels, values, stamps)
        else:
            entries = zip(stamps.tolist(), values, strict=True)
            texts = [attach_model(Marker(t, str(row[0])), models) for t, row in entries]
        journal.setdefault(stream.type, []).extend(texts)
    return journal


def journal_texts(path: Path) -> list[Marker]:
    """The journal's own entries, without what was published."""
    return read_journal(path, JOURNAL_TYPE).get(JOURNAL_TYPE, [])


def _is_journal(stream: Stream) -> bool:
    return stream.type.startswith(JOURNAL_TYPE_PREFIX) and stream.channel_count > 0


def _holds_markers(stream: Stream) -> bool:
    if stream.dtype is None or any(word in stream.type.lower() for word in _MARKER_TYPES):
        return True
    return stream.rate_hz == 0 and stream.channel_count == 1


def _called(streams: Sequence[Stream], name: str | None) -> list[Stream]:
    return [stream for stream in streams if name and name in (stream.name, f"#{stream.id}")]


def _choose_signal(path: Path, streams: Sequence[Stream], name: str | None) -> Stream:
    numeric = [stream for stream in streams if stream.dtype is not None]
    signals = [stream for stream in numeric if not _holds_markers(stream)]
    eeg = [stream for stream in signals if stream.type.strip().upper() == "EEG"]
    # An empty stream of the right name or type is a failed recording: no other may stand in.
    candidates = [s for s in _called(numeric, name) or eeg or signals if s.sample_count]
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        raise BciError(
            f"{path} has several streams that could be the EEG: {_described(candidates)}. "
            f"Set source.name to the name of one, or to its number, as in '#{candidates[0].id}'."
        )
    found = f"Its streams are: {_described(streams)}" if streams else "It ends before any stream"
    raise BciError(f"{path} has no EEG samples. {found}. Use a file that holds a recording.")


def _described(streams: Sequence[Stream]) -> str:
    return "; ".join(
        f"#{s.id} {s.name[:60]!r} (type {s.type[:30]!r}, {s.channel_count} channels, "
        f"{s.rate_hz:g} Hz, {s.sample_count} samples)"
        for s in streams[:12]
    )


def _rate_hz(path: Path, stream: Stream, stamps: np.ndarray, options: ReadOptions) -> float:
    if is_rate(stream.rate_hz):
        return stream.rate_hz
    if rate_hz := options.rate_hz or (TABLE_RATE_HZ if options.table else None):
        return rate_hz
    if timing := study(stamps[:_MOST_STUDIED], 0.0):
        return timing.rate_hz
    raise BciError(f"{path}: stream {stream.name!r} states no rate. Set source.rate_hz.")


def _descriptions(stream: Stream) -> tuple[tuple[str, ...], tuple[str, ...], tuple[str, ...]]:
    """The labels, the types and the units."""
    channels = stream.info.findall("desc/channels/channel")

    def column(field: str) -> tuple[str, ...]:
        if len(channels) != stream.channel_count:
            # There is no telling which channels a list of the wrong length describes.
            return ("",) * stream.channel_count
        return tuple(channel.findtext(field, "") for channel in channels)

    return described_labels(column("label"), column("name")), column("type"), column("unit")


def _counted(recording: Recording) -> Recording:
    """With stamps that come in bursts, or in another unit, mended as the daemon mends them."""
    rate_hz, stamps = recording.layout.rate_hz, recording.stamps
    opening = stamps[: round(STUDY_S * rate_hz)]
    if not look_odd(opening[: round(rate_hz / 2)], rate_hz):
        return recording
    if not ((timing := study(opening, rate_hz)) and timing.flaw):
        return recording
    markers, (first, last) = recording.markers, stamps[[0, -1]]
    if any(first <= t <= last for t, _ in markers):  # They are stamped in the same unit.
        markers = tuple(Marker(t * timing.scale, text) for t, text in markers)
    clock, stamps = SampleClock(timing, opening), stamps.copy()
    for start, stop in block_spans(0, *recording.samples.shape):
        clock.restamp(stamps[start:stop])
    warning = f"{recording.name} is stamped {timing.flaw}, so its samples are counted instead."
    return replace(
        recording, stamps=stamps, markers=markers, warnings=(*recording.warnings, warning)
    )


def _stamps(file: XdfFile, stream: Stream) -> np.ndarray:
    """On the recorder's clock. pyxdf drops the last if it finds that their offset is corrupt."""
    stamps = read_stamps(file.path, stream)
    if file.is_ours:
        return stamps

    def fill(values: Any, times: Any, info: Any, stream_id: int) -> tuple[Any, np.ndarray, Any]:
        return np.empty((len(stamps), 0)), stamps, info

    chunks = [*read_spans(file.path, stream.about), text_samples(stream.id, (), ())]  # No samples
    return _parse(file, chunks, on_chunk=fill)[0][1]


def _load(file: XdfFile, streams: Sequence[Stream]) -> list[tuple[Any, np.ndarray]]:
    """The values and stamps of each of `streams`."""
    spans = [span for stream in streams for span in (*stream.about, *stream.sample_chunks)]
    return _parse(file, list(read_spans(file.path, spans)))


def _parse(file: XdfFile, chunks: list[bytes], **options: Any) -> list[tuple[Any, np.ndarray]]:
    try:
        import pyxdf
    except ImportError:
        raise missing_extra("files", "Reading XDF files") from None
    try:
        with silenced("pyxdf.pyxdf"):
            loaded, _ = pyxdf.load_xdf(
                io.BytesIO(b"".join([MAGIC, *chunks])),
                synchronize_clocks=not file.is_ours,  # ours are on one clock already
                dejitter_timestamps=False,
                **options,
            )
    except MemoryError:
        raise
    except Exception as error:
        raise BciError(f"{file.path} is damaged ({brief(error)}). Copy it again.") from None
    return [(stream["time_series"], stream["time_stamps"]) for stream in loaded]


def _markers(stream: Stream, reader: MarkerReader, values: Any, stamps: np.ndarray) -> list[Marker]:
    """The events of one marker stream. `values` has a row for each of its `stamps`."""
    is_line = _is_trigger_line(stream, stamps)
    if is_line:  # It may have millions of samples, of which only the changes matter.
        values = np.nan_to_num(values, posinf=0, neginf=0)
        changes = np.append(True, (values[1:] != values[:-1]).any(axis=1))
        values, stamps = values[changes], stamps[changes]
    rows = values
    if stream.dtype is not None:
        rows = [[marker_key(value) for value in row] for row in values.tolist()]
    # Unlike the daemon, we can learn what the columns hold before the first sample is read.
    for row in rows[:_MOST_ROWS_LEARNED]:
        reader.learn(row)
    markers: list[Marker] = []
    held: list[str] = []
    for row, t in zip(rows, stamps.tolist(), strict=True):
        if is_line:
            texts = [text for text in reader.events(row) if not reader.is_idle(text)]
            markers += [Marker(t, text) for text in texts if text not in held]
            held = texts
        else:
            markers += reader.read(row, t)
    return markers


def _is_trigger_line(stream: Stream, stamps: np.ndarray) -> bool:
    """Whether it sends numbers at about its declared rate, and too fast for each to be an event."""
    if stream.dtype is None or not stream.rate_hz > 0 or len(stamps) < 2:
        return False
    step_s = (stamps[-1] - stamps[0]) / (len(stamps) - 1)
    return bool(0 < step_s < min(SHORTEST_STEP_S, 2 / stream.rate_hz))
