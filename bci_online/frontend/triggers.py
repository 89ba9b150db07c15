"""The event codes in a signal's own columns."""

from dataclasses import replace

import numpy as np

from bci_online.errors import BciError
from bci_online.frontend import names
from bci_online.frontend.columns import describe_columns, retyped
from bci_online.frontend.markers import trigger_markers
from bci_online.frontend.recording import Layout, Marker, Samples

#: A column that takes a new code more often than this, after the first few, is an analog signal.
_MOST_ONSETS_PER_SAMPLE, _SPARE_ONSETS = 0.25, 20


class NoSuchColumn(BciError):
    """cues.channel names a column that the signal lacks."""


def trigger_columns(layout: Layout) -> dict[int, int]:
    """The columns that may hold event codes, each with its rank, the most telling first."""
    ranks = {}
    for i, column in enumerate(describe_columns(layout)):
        if (rank := names.trigger_rank(layout.labels[i])) is not None:
            ranks[i] = rank
        elif column.kind == "Trigger":
            ranks[i] = names.TYPED_TRIGGER
    return dict(sorted(ranks.items(), key=lambda item: item[1]))


def find_triggers(source: object, layout: Layout, name: str | None) -> dict[int, int]:
    """As `trigger_columns`, unless `name` picks one."""
    if not name:
        return trigger_columns(layout)
    if (column := names.find_column(layout.labels, name)) is None:
        labels = [column.name for column in describe_columns(layout)]
        raise NoSuchColumn(
            f"{source} has no trigger channel {name!r}. Set cues.channel to a position from '#1' "
            f"to '#{len(labels)}', or to one of its channels: {names.listed(labels[::-1])}."
        )
    return {column: 0}


def with_triggers(source: object, layout: Layout, name: str | None) -> Layout:
    """`layout` with its triggers typed as such, so that none is ever taken for EEG."""
    columns = find_triggers(source, layout, name)
    for i in columns:
        reason = "cues.channel names it" if name else describe_columns(layout)[i].reason
        layout = retyped(layout, i, "Trigger", reason)
    return replace(
        layout, units=tuple("" if i in columns else u for i, u in enumerate(layout.units))
    )


class TriggerReader:
    """Feed it a stream chunk by chunk, or a recording whole.

    It reads the best-ranked columns that have given a code. Single lines are the bits of one code.
    """

    def __init__(self, source: object, layout: Layout, name: str | None) -> None:
        ranks, described = find_triggers(source, layout, name), describe_columns(layout)
        lines = sorted(i for i, rank in ranks.items() if rank == names.SINGLE_LINE)[:16]
        groups = [[i] for i, rank in ranks.items() if rank != names.SINGLE_LINE] + [lines]
        self._words = [_Word(g, ranks[g[0]], described[g[0]].name) for g in groups if g]
        self._source, self._best = source, names.SINGLE_LINE

    def feed(self, samples: Samples, stamps: np.ndarray) -> list[Marker]:
        markers: list[Marker] = []
        for word in self._words:
            if word.rank <= self._best and (found := word.feed(samples, stamps)):
                markers += found
                self._best = word.rank if word.has_stepped else self._best
        return markers

    def warnings(self) -> list[str]:
        return [
            f"{self._source}: {word.name[:60]!r} changes all the time, as an analog signal does, "
            "so it gives no markers. Name the column of event codes in cues.channel."
            for word in self._words
            if word.is_analog
        ]


class _Word:
    """One column of codes, or several columns of one bit each."""

    def __init__(self, columns: list[int], rank: int, name: str) -> None:
        self.rank, self.name = rank, name
        self.is_analog = self.has_stepped = False
        self._columns = columns
        self._has_status_bits = names.channel_key(name) == "STATUS"
        #: The bits that have been high in every sample so far.
        self._always = 0xFFFF
        self._last: np.ndarray | None = None
        self._code, self._samples, self._onsets = 0.0, 0, 0

    def feed(self, samples: Samples, stamps: np.ndarray) -> list[Marker]:
        values = samples[:, self._columns]
        self._samples += len(values)
        if self.is_analog or (self._last is not None and (values == self._last).all()):
            return []
        codes = self._codes(np.nan_to_num(values.astype(float), posinf=0.0, neginf=0.0))
        before = codes[0] if self._last is None else self._code
        self.has_stepped |= bool((codes != before).any())
        steps = np.diff(codes, prepend=self._code)
        self._onsets += int(np.count_nonzero(steps * codes))
        self.is_analog = self._onsets > _SPARE_ONSETS + _MOST_ONSETS_PER_SAMPLE * self._samples
        markers = [] if self.is_analog else trigger_markers(codes, stamps, self._code)
        self._last, self._code = values[-1], float(codes[-1])
        return markers

    def _codes(self, values: np.ndarray) -> np.ndarray:
        if len(self._columns) > 1:
            return (values > 0.5) @ 2.0 ** np.arange(len(self._columns))
        codes = np.where(values[:, 0] == -1, 0.0, values[:, 0])
        if self._last is None:  # An amplifier that keeps its status above bit 15 idles up there.
            self._has_status_bits |= not -0x8000 <= np.median(codes) <= 0xFFFF
        bits = np.clip(codes, -(2.0**62), 2.0**62).astype(np.int64) & 0xFFFF
        self._always &= int(np.bitwise_and.reduce(bits))
        # Inputs 9 to 16 read high when they are not wired, and one alone may be a status bit.
        high = self._always & 0xFF00
        stuck = high if high == 0xFF00 or (high.bit_count() == 1 and not bits.min() & 0xFF) else 0
        return (bits & ~stuck).astype(float) if self._has_status_bits or stuck else codes
