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
#: Brain Products' RDA connector numbers its markers, as in "mk7=S  1".
_SERIAL = re.compile(r"^(mk[0-9]+= *)+(?=\S)", re.I)
#: The same in a key, or "Stimulus/", which MNE puts before a BrainVision marker.
_KEY_PREFIX = re.compile(r"^((mk[0-9]+=|stimulus/) ?)+(?=\S)")
#: In a config's marker, this stands for any whole number.
ANY_NUMBER = "{n}"


def marker_key(marker: str | float) -> str:
    """One spelling for 769, "769" and "769.0"; for " Left " and "left"; for "S  1" and "s 1"."""
    text = " ".join(unicodedata.normalize("NFC", str(marker)).split()).casefold()
    text = _KEY_PREFIX.sub("", text)
    try:
        number = float(text)
    except ValueError:
        return text
    return str(int(number)) if math.isfinite(number) and number.is_integer() else text


def without_serial(text: str) -> str:
    """A marker without the serial number that Brain Products' RDA connector gives it."""
    return _SERIAL.sub("", text)


class CuePatterns:
    """Those of the `cues`, which are marker keys, that stand for many markers, as "left {n}" does.

    A marker that fits one is followed by the pattern itself, as a marker of the same time. So all
    that comes later knows only plain markers, and a recording keeps what was really sent.
    """

    def __init__(self, cues: Collection[str]) -> None:
        self._patterns = {
            key: re.compile("-?[0-9]+(?![0-9])".join(map(re.escape, key.split(ANY_NUMBER))))
            for key in sorted(cues)
            if ANY_NUMBER in key
        }

    def matching(self, text: str) -> list[str]:
        """The patterns that a marker fits."""
        if not self._patterns:
            return []
        key = marker_key(text)
        return [name for name, pattern in self._patterns.items() if pattern.fullmatch(key)]

    def expanded(self, marker: Marker) -> list[Marker]:
        """The marker, and then one for each pattern that it fits."""
        return [marker, *(Marker(marker.t, name) for name in self.matching(marker.text))]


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
        #: The column, by all the rows so far.
        self.best = 0
        self._cues, self._patterns = cues, CuePatterns(cues)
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
            for cue in [key] if key in self._cues else self._patterns.matching(key):
                self._hits[i] += 1
                self._kinds[i].add(cue)
        self.best = max(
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
        return self.best
