"""A stretch of signal with its markers, whichever file or stream it came from."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

import numpy as np

#: A function that is told how much of a long piece of work is done, from 0 to 1.
Progress = Callable[[float], None]


class Marker(NamedTuple):
    """An event that a cue program or a trigger channel reported, at the time `t`."""

    t: float
    text: str


@dataclass(frozen=True)
class Layout:
    """What a source says about its columns. Any label, type or unit may be empty."""

    rate_hz: float
    labels: tuple[str, ...]
    types: tuple[str, ...]
    units: tuple[str, ...]
    #: Our own reasons for the types, if any. A note on an EEG column is a doubt about it.
    notes: tuple[str, ...] = field(default=(), compare=False)
    #: All that an LSL stream says of itself, for its recording.
    source_xml: str = field(default="", compare=False, repr=False, kw_only=True)

    def note(self, column: int) -> str:
        """Why we gave this column its type, or an empty string."""
        return self.notes[column] if column < len(self.notes) else ""

    @classmethod
    def eeg(cls, labels: tuple[str, ...], rate_hz: float) -> "Layout":
        """Nothing but EEG channels, in microvolts."""
        return cls(rate_hz, labels, ("EEG",) * len(labels), ("microvolts",) * len(labels))


#: A block stays in the processor's cache. Transposing a power of two would be slow.
BLOCK_VALUES = 250_000


@dataclass(frozen=True, eq=False)
class StoredSamples:
    """Samples that stay where they are stored. `[rows]` and `[rows, columns]` give arrays.

    `rows` is a slice without a step. `read(start, stop, columns)` is asked for one block at most.
    """

    shape: tuple[int, int]
    dtype: np.dtype
    read: Callable[[int, int, np.ndarray], np.ndarray]

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: slice | tuple[slice, Sequence[int] | np.ndarray]) -> np.ndarray:
        rows, wanted = key if isinstance(key, tuple) else (key, range(self.shape[1]))
        (start, stop, step), columns = rows.indices(len(self)), np.array(wanted, dtype=np.intp)
        if step != 1:
            raise IndexError("Stored samples are read in unbroken stretches.")
        spans = list(block_spans(start, stop, self.shape[1])) if len(columns) else []
        if len(spans) == 1:
            return self.read(start, stop, columns)
        out = np.empty((max(stop - start, 0), len(columns)), self.dtype)
        for first, last in spans:
            out[first - start : last - start] = self.read(first, last, columns)
        return out


#: A recording's samples, (n, columns): an array, or a stand-in that fetches them block by block.
Samples: TypeAlias = np.ndarray | StoredSamples


def block_spans(start: int, stop: int, columns: int) -> Iterator[tuple[int, int]]:
    """Where each block of these rows starts and stops."""
    rows = max(BLOCK_VALUES // columns, 1)
    return ((at, min(at + rows, stop)) for at in range(start, stop, rows))


def blocks(samples: Samples) -> Iterator[tuple[int, np.ndarray]]:
    """Each block, after the number of its first row."""
    return ((start, samples[start:stop]) for start, stop in block_spans(0, *samples.shape))


def head(samples: Samples, rows: int) -> Samples:
    """The first `rows`, without reading them."""
    if isinstance(samples, np.ndarray):
        return samples[:rows]
    return replace(samples, shape=(min(rows, len(samples)), samples.shape[1]))


@dataclass(frozen=True)
class Recording:
    """`samples` is (n, columns) in the layout's units; `stamps` is (n,), in seconds.

    Stamps and markers share one clock, whose origin is arbitrary. A table of ready-made features
    is a recording too: one row per frame, with a marker wherever its label changes.
    """

    name: str
    layout: Layout
    samples: Samples
    stamps: np.ndarray
    markers: tuple[Marker, ...]
    #: What its user should know about how it was read.
    warnings: tuple[str, ...] = ()
    #: What else cues.channel can name, such as a column of a table of events; and some values.
    cue_columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict, kw_only=True)
