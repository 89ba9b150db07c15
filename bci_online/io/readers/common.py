"""What the readers of every format share: options, limits, triggers and silence."""

import logging
import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bci_online.errors import BciError
from bci_online.frontend.recording import Recording

MAX_COLUMNS = 16_384
MAX_LABEL_CHARS = 1024
MAX_SAMPLES = 250_000_000
MAX_VALUES = 500_000_000
MAX_TEXT_BYTES = 2**30
TABLE_RATE_HZ = 16.0
#: A judgement: enough of a column's values to show what it holds, and to find its cues among.
_MOST_VALUES_KEPT = 64


@dataclass(frozen=True)
class ReadOptions:
    """What a file may not say by itself.

    `stream` and `cue_stream` are the streams to prefer in an XDF file. `trigger` names the channel
    of event codes. `rate_hz` serves files that state no rate. `table` reads ready-made features,
    whose labels may be in the separate file `labels`. `channels` are EEG, whatever they look like.
    `cues` are the keys of the markers that mean something, which shows where a file keeps them.
    With `flashes` they are stimuli, of which the same one may come several times in a row.
    """

    stream: str | None = None
    cue_stream: str | None = None
    trigger: str | None = None
    rate_hz: float | None = None
    table: bool = False
    labels: Path | None = None
    channels: tuple[str, ...] = ()
    cues: frozenset[str] = frozenset()
    flashes: bool = False

    def __post_init__(self) -> None:
        if self.rate_hz is not None and not is_rate(self.rate_hz):
            raise BciError(f"The rate must be between 0.001 and 1,000,000 Hz, not {self.rate_hz}.")
        if self.labels is not None and not self.table:
            raise BciError("A labels file goes only with a table of features. Leave it out.")


class TextRecording(NamedTuple):
    """A recording with regular stamps, and the `times` that its file gave, (n,), in seconds."""

    recording: Recording
    times: np.ndarray | None


def some_values(cells: Iterable[object]) -> tuple[str, ...]:
    """The first distinct values of a column that may hold cues, without blanks."""
    texts = (str(cell) for cell in dict.fromkeys(cells))
    return tuple(islice(filter(None, texts), _MOST_VALUES_KEPT))


def is_rate(rate_hz: float) -> bool:
    return math.isfinite(rate_hz) and 1e-3 <= rate_hz <= 1e6


def check_size(path: Path, rows: int, columns: int, held: int | None = None) -> None:
    """Refuse a recording that is empty, or too large. Memory has `held` columns, or else all."""
    if not rows or not columns:
        raise BciError(f"{path} has a header but no samples. Use a file that holds a recording.")
    values = rows * (columns if held is None else held)
    if columns > MAX_COLUMNS or rows > MAX_SAMPLES or values > MAX_VALUES:
        raise BciError(
            f"{path} has {rows:,} samples of {columns:,} channels; the limits are "
            f"{MAX_COLUMNS:,} channels, {MAX_SAMPLES:,} samples, and {MAX_VALUES:,} values that "
            "must be read at once. Split it into smaller files."
        )


def check_labels(path: Path, labels: Iterable[str]) -> None:
    """Refuse a channel name that is too long."""
    if max(map(len, labels)) > MAX_LABEL_CHARS:
        raise BciError(f"{path} has a channel name of over {MAX_LABEL_CHARS} letters. Shorten it.")


def brief(error: Exception) -> str:
    """A library's complaint, on one line."""
    text = "".join(char if char.isprintable() else " " for char in _complaint(error)[:200])
    return " ".join(text.split()).rstrip(".")


def _complaint(error: Exception) -> str:
    """MNE sometimes puts a traceback into its message."""
    return str(error).split('File "')[0].strip() or "its header or data is not as expected"


@contextmanager
def silenced(logger_name: str) -> Iterator[list[warnings.WarningMessage]]:
    """Mute a library's logger, and collect its warnings instead of showing them."""
    logger = logging.getLogger(logger_name)
    was_disabled, logger.disabled = logger.disabled, True
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield caught
    finally:
        logger.disabled = was_disabled
