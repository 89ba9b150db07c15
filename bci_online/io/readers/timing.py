"""The time column of a text file, and the rate and stamps that follow from it."""

import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bci_online.errors import BciError
from bci_online.frontend.signatures import is_unix_time
from bci_online.frontend.stamps import nominal_rate
from bci_online.io.readers.arrival_times import measured_rate, regular_stamps
from bci_online.io.readers.common import is_rate
from bci_online.io.readers.delimited import Column

TIME_NAME = re.compile(
    r"((lsl|unix|local)[ _]?)?(t|time|times|time[ _]?stamps?|seconds)"
    r"(:.*|[ _]?[(\[]?(?P<unit>s|sec|seconds|ms|[uµμ]s|ns)[)\]]?)?"
)
_TIME_OF_DAY = re.compile(r"\b([0-9]{1,2}):([0-9]{2}):([0-9]{2}(?:[.,][0-9]+)?)")
_SECONDS_PER = {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9}
_SCALES = (1.0, 1e-3, 1e-6, 1e-9)
_UNIX_TIMES_S = (1e9, 4e9)  # the years 2001 to 2096
_RATE_TOLERANCE = 0.1
# Any slower, and the times are more likely milliseconds or row numbers than seconds.
_SLOWEST_GUESS_HZ = 10.0


class Timing(NamedTuple):
    """Regular `stamps`, and the `times` that the file gave if it did. Both are (n,), in seconds."""

    rate_hz: float
    stamps: np.ndarray
    times: np.ndarray | None


def time_column(columns: Sequence[Column]) -> Column | None:
    """The best of the columns that are named as times, or hold Unix times under any name.

    Times that differ from row to row beat rounded ones, and both beat a count of the rows. Among
    equals, a named column goes first, then one of numbers, and then the earlier one.
    """

    def faults(column: Column) -> tuple[bool, bool, bool, bool, bool]:
        changes = column.values[1:] != column.values[:-1]
        is_useless = not changes.any() or not _has_times(column)
        is_rounded = 2 * changes.sum() < len(changes)
        is_unnamed = not TIME_NAME.fullmatch(column.key)
        return is_useless, counts_rows(column), is_rounded, is_unnamed, column.is_text

    found = [c for c in columns if TIME_NAME.fullmatch(c.key) or _holds_unix_times(c)]
    return min(found, key=faults, default=None)


def _has_times(column: Column) -> bool:
    if column.is_text:
        return _dates(column.values[:2]) is not None
    return bool(np.isfinite(column.values).all())


def _holds_unix_times(column: Column) -> bool:
    values = column.values
    return not column.is_text and values[-1] > values[0] and is_unix_time(values)


def counts_rows(column: Column) -> bool:
    """Whether a column that names no unit goes up by 1 in nearly every row, as BciPy's does."""
    if column.is_text or column.unit or seconds_per_unit(column.key, column.values[0]):
        return False
    steps = np.diff(column.values)
    return bool((steps == 1).sum() > 0.9 * len(steps))


def seconds_per_unit(name: str, first: float) -> float | None:
    """The unit of a column of times, if its `name` says it, or its `first` value is a Unix time."""
    match = TIME_NAME.fullmatch(name)
    if match and match["unit"]:
        return _SECONDS_PER.get(match["unit"], 1.0)
    low, high = _UNIX_TIMES_S
    return next((scale for scale in _SCALES if low < first * scale < high), None)


def rate_and_stamps(
    path: Path, time: Column | None, rate_hz: float | None, slots: np.ndarray
) -> Timing:
    """The rate, as given or else as measured, and the stamps that follow from it."""
    if rate_hz is not None and not is_rate(rate_hz):
        raise BciError(f"{path} states a sampling rate of {rate_hz:g} Hz. Correct its header.")
    times = None if time is None else _seconds(path, time, rate_hz, slots)
    if times is None:
        if rate_hz is None:
            raise BciError(
                f"{path} states no sampling rate, and has no 'time' or 'timestamps' column to "
                "measure it from. Set source.rate_hz."
            )
        return Timing(rate_hz, slots / rate_hz, None)
    measured_hz = measured_rate(times, slots)
    if not is_rate(measured_hz):
        raise BciError(
            f"{path}: its times do not advance steadily. Put the rows in order of time, or "
            "remove the time column and set source.rate_hz."
        )
    is_off = rate_hz is not None and abs(measured_hz / rate_hz - 1) > _RATE_TOLERANCE
    if time and counts_rows(time) and (is_off or (not rate_hz and measured_hz < _SLOWEST_GUESS_HZ)):
        raise BciError(
            f"{path}: its column {time.name[:40]!r} goes up by 1 in each row. If it counts the "
            "samples, name it 'sample' and set source.rate_hz. If it holds times, name their unit "
            "in the header, as in 'time (ms)'."
        )
    if rate_hz is None and measured_hz < _SLOWEST_GUESS_HZ:
        raise BciError(
            f"{path}: read as seconds, its times give only {measured_hz:.3g} Hz. Name their unit "
            "in the header, as in 'time (ms)', or set source.rate_hz."
        )
    if is_off:
        raise BciError(
            f"{path}: its times give {measured_hz:.4g} Hz, not the stated {rate_hz:g} Hz. Correct "
            "the rate; if it is right, samples were lost throughout, or the times were rounded."
        )
    rate_hz = rate_hz or nominal_rate(measured_hz)
    return Timing(rate_hz, regular_stamps(times, rate_hz, slots), times)


def _seconds(
    path: Path, time: Column, rate_hz: float | None, slots: np.ndarray
) -> np.ndarray | None:
    """The column in seconds, or None if it says nothing about time."""
    times = _dates(time.values) if time.is_text else time.values
    if times is None or (times == times[0]).all():
        return None
    if not (usable := np.abs(times) < 1e20).all():
        raise BciError(f"{path}: data row {usable.argmin() + 1} has no time. Mend or remove it.")
    if time.unit:
        return times * _SECONDS_PER.get(time.unit.lower(), 1.0)
    if known := seconds_per_unit(time.key, times[0]):
        return times * known
    # Any other time shows its unit by the rate.
    for scale in _SCALES:
        if rate_hz and 0.5 < measured_rate(times * scale, slots) / rate_hz < 2:
            return times * scale
    return times


def _dates(texts: np.ndarray) -> np.ndarray | None:
    """Seconds since the first of some dates or times of day; None for other text."""
    day = "1970-01-01T" if re.match(r"\d\d:", texts[0]) else ""
    try:
        dates = [datetime.fromisoformat(day + text) for text in texts]
        return np.array([(date - dates[0]).total_seconds() for date in dates])
    except (ValueError, TypeError):
        return _times_of_day(texts)


def _times_of_day(texts: np.ndarray) -> np.ndarray | None:
    """A spreadsheet writes dates in its own country's way, and the time alone is enough."""
    found = [_TIME_OF_DAY.search(text) for text in texts]
    parts = [[part.replace(",", ".") for part in match.groups()] for match in found if match]
    if len(parts) < len(texts):
        return None
    seconds = np.array(parts, dtype=float) @ (3600, 60, 1)
    return np.unwrap(seconds - seconds[0], period=12 * 3600)
