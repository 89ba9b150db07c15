"""The daemon's recording of one stream: XDF files that are only ever appended to."""

import shutil
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

import numpy as np

from bci_online.config import Config
from bci_online.frontend.recording import Layout, Marker
from bci_online.io import xdf_writer as xdf
from bci_online.io.atomic import remove_leftovers, write_atomically
from bci_online.io.journal import JOURNAL_TYPE, Entry
from bci_online.io.recording_streams import MODEL_TYPE, PROB_TYPE, detach_model, prob_table
from bci_online.io.xdf_writer import mend

SIGNAL, CUES, PROB, COMMAND, JOURNAL = 1, 2, 3, 4, 5
_TEXT_TYPES = {
    CUES: "Markers",
    COMMAND: "bci-online/command",
    JOURNAL: JOURNAL_TYPE,
}
_TEXT_LAYOUT = Layout(0.0, ("text",), ("",), ("",))
_RETRY_S = 5.0
_BOUNDARY_EVERY_S = 10.0
_NAMES = "????-??-??_??-??-??-??????.xdf"


@dataclass
class Batch:
    """About half a second of everything. `first_sample` counts from the stream's start."""

    first_sample: int = 0
    samples: np.ndarray | None = None
    stamps: np.ndarray = field(default_factory=lambda: np.empty(0))
    texts: dict[int, list[Marker]] = field(default_factory=lambda: defaultdict(list))


class RecordingFile:
    """Never raises for the disk: `problem` says why it is not recording, and it tries again."""

    def __init__(
        self, folder: Path, config: Config, layout: Layout, dtype: str, run: str, stream: int
    ) -> None:
        self.name: str | None = None
        self.problem: str | None = None
        self._folder, self._config, self._layout = folder, config, layout
        self._format = "double64" if dtype == "float64" else dtype
        self._run, self._stream = run, stream
        self._file: BinaryIO | None = None
        self._whole_bytes = 0
        self._retry_at = self._first_t = self._boundary_t = 0.0
        self._spans: dict[int, tuple[float, float, int]] = {}

    def append(self, batch: Batch) -> None:
        storage = self._config.storage
        if time.monotonic() < self._retry_at:
            return
        try:
            self._folder.mkdir(mode=0o700, exist_ok=True)
            if (free_mb := shutil.disk_usage(self._folder).free / 1e6) < storage.min_free_mb:
                raise OSError(0, f"the disk is nearly full, with {free_mb:.0f} MB free")
            if len(batch.stamps) and self._whole_bytes > storage.rotate_mb * 1e6:
                self.close()
            if self._file:
                self._write(self._chunks(batch))
            elif len(batch.stamps):
                self._start(batch)
            else:
                return
            self.problem = None
        except OSError as error:
            self.problem = (
                f"Not recording: {error.strerror}. Decoding goes on; make room to resume."
            )
            self._retry_at = time.monotonic() + _RETRY_S
            self.close()

    def close(self) -> None:
        if self._file:
            with suppress(OSError), self._file as file:
                file.truncate(self._whole_bytes)  # A full disk may have taken half a chunk.
                try:
                    if not self.problem:
                        spans = self._spans.items()
                        self._write(b"".join(xdf.stream_footer(i, *span) for i, span in spans))
                finally:
                    file.truncate(self._whole_bytes)
        self._file, self.name, self._whole_bytes, self._spans = None, None, 0, {}

    def _start(self, batch: Batch) -> None:
        """A file appears with its headers and first samples, or not at all."""
        now = datetime.now().astimezone()
        path = self._folder / f"{now:%Y-%m-%d_%H-%M-%S-%f}.xdf"
        data = self._headers(batch, now) + self._chunks(batch)
        write_atomically(path, data)
        self._file = path.open("ab", buffering=0)
        self.name, self._whole_bytes = path.name, len(data)

    def _headers(self, batch: Batch, now: datetime) -> bytes:
        t = self._first_t = self._boundary_t = batch.stamps[0]
        part = Entry(event="part", sample=batch.first_sample, run=self._run, stream=self._stream)
        batch.texts[JOURNAL].insert(0, Marker(t, part.model_dump_json(exclude_none=True)))
        names = {**_TEXT_TYPES, CUES: self._config.cues.stream or "Cues"}
        return b"".join(
            [
                # As LabRecorder writes it: MNELAB fails on a colon in the time zone.
                xdf.file_header({"datetime": f"{now:%Y-%m-%dT%H:%M:%S%z}"}),
                self._header(SIGNAL, self._config.source.name, "EEG", self._format, self._layout),
                *(self._header(i, names[i], _TEXT_TYPES[i], "string", _TEXT_LAYOUT) for i in names),
            ]
        )

    def _header(
        self, stream: int, name: str, type: str, form: str, layout: Layout, **desc: str
    ) -> bytes:
        self._spans[stream] = (self._first_t, self._first_t, 0)
        header = xdf.stream_header(stream, name, type, form, layout, desc)
        return header + xdf.clock_offset(stream, self._first_t, 0.0)

    def _chunks(self, batch: Batch) -> bytes:
        chunks: list[bytes] = []
        for stream, markers in batch.texts.items():
            if stream == JOURNAL:
                markers = [self._without_model(entry, chunks) for entry in markers]
            stamps, texts = zip(*markers, strict=True)
            if stream == PROB:
                layout, rows = prob_table(markers)
                if PROB not in self._spans:
                    chunks.append(self._header(PROB, PROB_TYPE, PROB_TYPE, "double64", layout))
                chunks.append(xdf.numeric_samples(PROB, rows, np.array(stamps)))
            else:
                chunks.append(xdf.text_samples(stream, texts, stamps))
            self._count(stream, stamps[0], stamps[-1], len(stamps))
        if batch.samples is not None:
            chunks.append(xdf.numeric_samples(SIGNAL, batch.samples, batch.stamps))
            self._count(SIGNAL, batch.stamps[0], batch.stamps[-1], len(batch.stamps))
            if abs(batch.stamps[-1] - self._boundary_t) >= _BOUNDARY_EVERY_S:
                self._boundary_t = batch.stamps[-1]
                chunks.append(xdf.boundary())
        return b"".join(chunks)

    def _without_model(self, entry: Marker, chunks: list[bytes]) -> Marker:
        """Its model, if it has one, goes to `chunks` as a stream of its own."""
        stream = max(self._spans) + 1
        entry, model = detach_model(entry, stream)
        if model:
            kind = MODEL_TYPE
            chunks.append(self._header(stream, kind, kind, "string", _TEXT_LAYOUT, model=model))
        return entry

    def _count(self, stream: int, first: float, last: float, count: int) -> None:
        earlier, _, before = self._spans[stream]
        self._spans[stream] = (earlier if before else first, last, before + count)

    def _write(self, data: bytes) -> None:
        assert self._file is not None
        left = memoryview(data)
        while left:
            left = left[self._file.write(left) :]
        self._whole_bytes += len(data)


def mend_newest(folder: Path) -> None:
    """Finish the recording that a killed daemon may have left."""
    remove_leftovers(folder)
    with suppress(OSError, ValueError):
        newest = max(folder.glob(_NAMES), key=lambda path: path.stat().st_mtime)
        with newest.open("r+b") as file:
            mend(file)
