"""Markers in all their spellings, and the ones that hide in a trigger channel."""

import math
import re
import unicodedata
from collections.abc import Collection, Sequence

import numpy as np

from bci_online.frontend.recording import Marker

_CODE_LABEL = re.compile(r"value|code|marker|event|label|class|trig|cue", re.I)
_OTHER_LABEL = re.compile(r"time|stamp|index|count|duration|onset|latency", re.I)
_TIME_OR_BLANK = re.compile(r"\d+\.\d+|\d{9,}|0?")


def marker_key(marker: str | float) -> str:
    """One spelling for 769, "769" and "769.0"; for " Left " and "left"; for "S  1" and "s 1"."""
    text = " ".join(unicodedata.normalize("NFC", str(marker)).split()).casefold()
    text = text.removeprefix("stimulus/")  # MNE's spelling of a BrainVision marker
    try:
        number = float(text)
    except ValueError:
        return text
    return str(int(number)) if math.isfinite(number) and number.is_integer() else text


def trigger_markers(values: np.ndarray, stamps: np.ndarray, previous: float = 0.0) -> list[Marker]:
    """A marker wherever a trigger channel, (n,), steps to a value other than zero.

    `previous` is the value just before this stretch, so that chunks can be fed one by one.
    """
    codes = np.nan_to_num(np.append(previous, values), nan=0.0, posinf=0.0, neginf=0.0)
    onsets = np.flatnonzero((codes[1:] != codes[:-1]) & (codes[1:] != 0))
    return [Marker(float(stamps[i]), marker_key(float(values[i]))) for i in onsets]


class CodeColumn:
    """Which column of a marker stream holds the code, beside times, counters and notes.

    That is the column with the most of the `cues`, which are marker keys. Until one has come, the
    label decides, and then the order.
    """

    def __init__(self, labels: Sequence[str], cues: Collection[str]) -> None:
        self._cues = cues
        self._named = [bool(_CODE_LABEL.search(label)) for label in labels]
        self._excluded = [bool(_OTHER_LABEL.search(label)) for label in labels]
        self._hits = [0] * len(labels)
        self._kinds: list[set[str]] = [set() for _ in labels]

    def learn(self, row: Sequence[str]) -> int:
        """The column, by this row and all before it."""
        if len(row) == 1:
            return 0
        keys = [marker_key(text) for text in row]
        for i, key in enumerate(keys):
            if key in self._cues:
                self._hits[i] += 1
                self._kinds[i].add(key)
        return max(
            range(len(row)),
            key=lambda i: (
                not self._excluded[i],
                bool(self._hits[i]) and self._named[i],
                len(self._kinds[i]),
                self._hits[i],
                self._named[i],
                not _TIME_OR_BLANK.fullmatch(keys[i]),
            ),
        )
