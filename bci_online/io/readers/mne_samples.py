"""The samples of an `mne.io.Raw`, a block at a time: event codes as codes, volts as microvolts."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np

from bci_online.frontend.recording import BLOCK_VALUES, StoredSamples, block_spans
from bci_online.io.readers.common import check_size

# The spread of scalp EEG is near 1e-5 V. Outside these bounds, the file's unit must be wrong.
_PLAUSIBLE_VOLTS = (1e-9, 0.5)
#: The spread is measured in this many stretches, of this many samples.
_STRETCHES, _STRETCH_SAMPLES = 20, 500
#: MNE reads a whole data record of an EDF, BDF or GDF file for any sample in it.
_LONGEST_RECORD_VALUES = 16 * BLOCK_VALUES


class RawReader:
    """Each read is made inside `guard()`, which may name the file in an error."""

    def __init__(
        self, path: Path, raw: Any, guard: Callable[[], AbstractContextManager[object]]
    ) -> None:
        self._raw, self._guard = raw, guard
        rows, columns = int(raw.n_times), len(raw.ch_names)
        check_size(path, rows, columns, held=0)
        self.samples = StoredSamples((rows, columns), np.dtype(float), self._read)
        self._factors = np.ones(columns)
        self._triggers: list[int] = []
        self._has_status_bits = False
        self._held: dict[int, np.ndarray] = {}
        if whole := _needed_whole(raw):
            check_size(path, rows, columns, held=len(whole))
            self._held = dict(zip(whole, raw.get_data(whole), strict=True))

    def scale_volts(self, in_volts: np.ndarray, is_eeg: np.ndarray) -> str:
        """Returns the unit that these columns then have: none, if the file's is wrong."""
        last = len(self.samples) - _STRETCH_SAMPLES
        if last <= _STRETCHES * _STRETCH_SAMPLES:
            excerpt = self.samples[:]
        else:
            starts = np.linspace(0, last, _STRETCHES).astype(int)
            excerpt = np.concatenate([self.samples[at : at + _STRETCH_SAMPLES] for at in starts])
        spread = excerpt[:, in_volts & is_eeg].std(axis=0)
        live = spread[spread > 1e-18]
        typical = np.median(live) if len(live) else _PLAUSIBLE_VOLTS[0]
        if typical > _PLAUSIBLE_VOLTS[1]:
            return ""
        self._factors[in_volts] = 1e6
        return "microvolts" if typical >= _PLAUSIBLE_VOLTS[0] else ""

    def take_as_codes(self, columns: Iterable[int], has_status_bits: bool) -> None:
        """BioSemi keeps the amplifier's status above bit 15."""
        triggers = list(columns)
        for column in triggers:
            # A trigger channel that is declared in microvolts has been scaled like EEG.
            if not self._reaches(column, 0.1):
                self._factors[column] = 1e6
        self._triggers, self._has_status_bits = triggers, has_status_bits

    def _reaches(self, column: int, size: float) -> bool:
        rows, columns = self.samples.shape
        parts = (self.samples[a:b, [column]] for a, b in block_spans(0, rows, columns))
        return any((np.isfinite(part) & (np.abs(part) >= size)).any() for part in parts)

    def _read(self, start: int, stop: int, columns: np.ndarray) -> np.ndarray:
        wanted = columns.tolist()
        stored = sorted(set(wanted) - self._held.keys())
        with self._guard(), np.errstate(all="ignore"):
            values = self._raw.get_data(np.array(stored), start, stop) if stored else ()
            if stored != wanted:
                rows = {i: held[start:stop] for i, held in self._held.items()}
                rows.update(zip(stored, values, strict=True))
                values = np.array([rows[i] for i in wanted])
            block = np.multiply(np.transpose(values), self._factors[columns], order="C")
            for at in np.flatnonzero(np.isin(columns, self._triggers)):
                block[:, at] = self._codes(block[:, at])
        return block

    def _codes(self, values: np.ndarray) -> np.ndarray:
        codes = np.round(np.nan_to_num(values, posinf=0.0, neginf=0.0))
        if self._has_status_bits:
            return np.where(codes == -1, 0, codes.astype(np.int64) & 0xFFFF)
        return codes


def _needed_whole(raw: Any) -> list[int]:
    """The channels that cannot be read in blocks.

    MNE resamples an EDF, BDF or GDF file's slower channels, and each block's edges would ring.
    """
    if raw.preload:
        return []
    every = list(range(len(raw.ch_names)))
    suffixes = {Path(str(name)).suffix.lower() for name in raw.filenames}
    if ".gz" in suffixes:  # gzip can seek only from its start.
        return every
    if not suffixes & {".edf", ".bdf", ".gdf"}:
        return []
    try:
        return _slow_or_long(raw)
    except (AttributeError, LookupError, TypeError, ValueError):
        # This MNE keeps its headers in another way. Reading everything at once is always right.
        return every


def _slow_or_long(raw: Any) -> list[int]:
    """The slower channels, or all if a record is too long. Only MNE's private fields show them."""
    whole: set[int] = set()
    for header, picks in zip(raw._raw_extras, raw._read_picks, strict=True):
        lengths = header["n_samps"]
        if lengths.sum() > _LONGEST_RECORD_VALUES:
            return list(range(len(raw.ch_names)))
        is_slow = lengths[header["sel"][picks]] < header["max_samp"]
        whole.update(np.flatnonzero(is_slow).tolist())
    return sorted(whole)
