"""Collect what is to be recorded, and hand it to a thread: a slow disk must not delay a frame."""

import uuid
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import numpy as np

from bci_online.config import Config
from bci_online.core.model import Model
from bci_online.frontend.recording import Layout, Marker
from bci_online.io.journal import Entry, Event, embed
from bci_online.io.recording_file import CUES, JOURNAL, Batch, RecordingFile, mend_newest

#: This much waits for a slow disk. What comes after it is dropped, and the status says so.
_MOST_WAITING_BYTES = 200e6
_TEXT_BYTES = 300
_Entries = list[tuple[float, Entry, Model | None]]


class Recorder:
    """One file for each stream, open until the next stream comes, so late actions are in it."""

    def __init__(self, folder: Path, config: Config, now: Callable[[], float]) -> None:
        self._folder, self._config, self._now = folder, config, now
        self._run, self._streams = uuid.uuid4().hex, 0
        self._thread = ThreadPoolExecutor(1, "recorder")
        self._waiting: deque[tuple[Future[None], int]] = deque()
        self._file: RecordingFile | None = None
        self._batch = Batch()
        self._entries: _Entries = []
        self._waiting_bytes = 0
        self._dropping = False
        self._thread.submit(mend_newest, folder)
        #: The latest frame's `sample`, by which the journal is kept.
        self.sample = 0
        #: The names of this stream's files so far. Each stream has a list of its own.
        self.files: list[str] = []
        #: How many batches the disk has not taken.
        self.lost_batches = 0

    @property
    def name(self) -> str | None:
        return self._file.name if self._file else None

    @property
    def problem(self) -> str | None:
        if self._dropping:
            return "Not recording: the disk is too slow. Decoding goes on."
        return self._file.problem if self._file else None

    def begin(self, layout: Layout, dtype: str) -> None:
        self._end()
        if self._config.storage.record:
            self._streams += 1
            self._file = RecordingFile(
                self._folder, self._config, layout, dtype, self._run, self._streams
            )
        self._batch, self._entries, self.sample, self.files = Batch(), [], 0, []

    def note(self, event: Event, model: Model | None = None, **fields: Any) -> None:
        if self._file:
            entry = Entry(event=event, **{"sample": self.sample, **fields})
            self._entries.append((self._now(), entry, model.snapshot() if model else None))

    def marker(self, marker: Marker) -> None:
        self.text(CUES, marker.t, marker.text)
        self.note("marker", marker=marker)

    def text(self, stream: int, t: float, text: str) -> None:
        if self._file:
            self._batch.texts[stream].append(Marker(t, text))

    def samples(self, first_sample: int, samples: np.ndarray, stamps: np.ndarray) -> None:
        batch = self._batch
        if self._file is None:
            return
        if batch.samples is None:
            batch.first_sample, batch.samples, batch.stamps = first_sample, samples, stamps
            if first_sample:
                return  # One write for every two blocks halves what recording costs.
        else:
            batch.samples = np.concatenate([batch.samples, samples])
            batch.stamps = np.concatenate([batch.stamps, stamps])
        self.flush()

    def flush(self) -> None:
        batch, entries = self._batch, self._entries
        if not (batch.first_sample or len(batch.stamps)):
            return  # A file begins with the stream's first samples.
        if not (self._file and (batch.texts or entries or len(batch.stamps))):
            return
        self._batch, self._entries = Batch(batch.first_sample + len(batch.stamps)), []
        while self._waiting and self._waiting[0][0].done():
            written, size = self._waiting.popleft()
            written.result()
            self._waiting_bytes -= size
        was_dropping = self._dropping
        self._dropping = self._waiting_bytes > _MOST_WAITING_BYTES
        if self._dropping:
            self.lost_batches += 1
            if not was_dropping:  # No file has a hole in it: the next batch starts a new one.
                self._thread.submit(self._file.close)
            return
        texts = len(entries) + sum(map(len, batch.texts.values()))
        size = _TEXT_BYTES * (texts + 1) + (0 if batch.samples is None else batch.samples.nbytes)
        written = self._thread.submit(self._append, self._file, self.files, batch, entries)
        self._waiting.append((written, size))
        self._waiting_bytes += size

    def after_writing(self, action: Callable[[], None]) -> None:
        """Have the thread do `action` once all that has been collected so far is written."""
        self.flush()
        self._thread.submit(action)

    def close(self, timeout_s: float) -> None:
        self._end()
        wait([self._thread.submit(int)], timeout_s)

    def _end(self) -> None:
        self.flush()
        if self._file:
            self._thread.submit(self._file.close)

    def _append(
        self, file: RecordingFile, names: list[str], batch: Batch, entries: _Entries
    ) -> None:
        for t, entry, model in entries:
            entry.model = embed(model) if model else None
            batch.texts[JOURNAL].append(Marker(t, entry.model_dump_json(exclude_none=True)))
        file.append(batch)
        if file.problem:
            self.lost_batches += 1
        elif file.name and file.name not in names:
            names.append(file.name)
