"""From the samples of a marker stream to its events, in the same way live and in a file."""

import re
from collections.abc import Collection, Sequence

from bci_online.frontend.markers import CodeColumn, CuePatterns, marker_key, without_serial
from bci_online.frontend.recording import Layout, Marker

#: What a stream that is sampled without a break sends between its events.
_IDLE_KEYS = frozenset({"", "0", "-1", "nan"})
#: Samples that come faster than this are no separate events. It is a little under the shortest
#: schedule.flash_interval_s.
SHORTEST_STEP_S = 0.04
#: A judgement: the mean step of this many samples is no longer set by a few that came together.
_MANY_SAMPLES = 50
#: A judgement: a program that holds a code sends it at least once a second, and keeps to the rate
#: that it declares within a quarter.
_SLOWEST_HOLD_HZ, _MOST_PERIODS_APART = 1.0, 1.25
_CODE_LABEL = re.compile(r"value|code|marker|label|class|time|stamp|index|count", re.I)


class MarkerReader:
    """Reads one stream, sample by sample. `layout` has its declared rate and its columns.

    `cues` are the keys of the markers that mean something. With `flashes`, they are stimuli, of
    which the same one may come several times in a row.
    """

    def __init__(
        self, layout: Layout, is_text: bool, cues: Collection[str], flashes: bool = False
    ) -> None:
        self._cues, self._patterns = cues, CuePatterns(cues)
        self._code_column = CodeColumn(layout.labels, cues)
        self._one_hot = None if is_text else _OneHot(layout, cues)
        self._holding = _Holding(layout.rate_hz, flashes)
        self._is_text = is_text
        self._previous: list[str] = []

    @property
    def warning(self) -> str | None:
        """What the user should know, to follow the stream's name."""
        if not self._holding.is_doubtful:
            return None
        return (
            f"repeats its codes at the {self._holding.rate_hz:g} Hz that it declares, so each run "
            "of one code counts once. If each sample is an event, have it declare a rate of 0."
        )

    def learn(self, row: Sequence[str]) -> None:
        """Take a sample as evidence of what the columns hold. Give it before `events` or `read`."""
        self._code_column.learn(row)
        if self._one_hot:
            self._one_hot.learn(row)

    def events(self, row: Sequence[str]) -> list[str]:
        """The markers that one sample names, whatever came before it."""
        whole = ",".join(row)
        if len(row) > 1 and (marker_key(whole) in self._cues or self._patterns.matching(whole)):
            return [whole]
        if self._one_hot and self._one_hot.applies:
            return self._one_hot.names(row)
        text = without_serial(row[self._code_column.best])
        return [text] if text else []

    def is_idle(self, text: str) -> bool:
        """Whether a stream that is sampled without a break means "no event" by this."""
        key = marker_key(text)
        return key in _IDLE_KEYS and key not in self._cues

    def read(self, row: Sequence[str], t: float) -> list[Marker]:
        """The events that begin with this sample, which is the stream's next."""
        texts, previous = self.events(row), self._previous
        self._previous = texts
        is_idle = all(map(self.is_idle, texts))
        self._holding.note(t, is_idle)
        if is_idle and self._holding.may_be_sampled and not self._is_text:
            return []
        if set(texts) & set(previous) and self._holding.holds_its_code():
            texts = [text for text in texts if text not in previous]
        return [Marker(t, text) for text in texts]


class _Holding:
    """Tells a code that is held, as on a trigger line, from an event that comes again.

    The declared rate does not tell: many programs declare one, and yet send only events.
    """

    def __init__(self, rate_hz: float, flashes: bool) -> None:
        self.rate_hz = rate_hz
        #: Whether a repeat was dropped that may have been an event.
        self.is_doubtful = False
        self._flashes = flashes
        self._count = 0
        self._first_t = self._last_t = self._step_s = self._mean_step_s = 0.0
        self._was_idle = self._has_been_idle = self._sends_while_idle = False

    @property
    def may_be_sampled(self) -> bool:
        """Whether its samples come at half its declared rate or more, as a rule or just now."""
        return self.rate_hz > 0 and self.rate_hz * min(self._mean_step_s, self._step_s) < 2

    def note(self, t: float, is_idle: bool) -> None:
        """Take the time of the next sample."""
        if self._count:
            self._step_s = t - self._last_t
            self._mean_step_s = (t - self._first_t) / self._count
        else:
            self._first_t = t
        self._count, self._last_t = self._count + 1, t
        if is_idle and self._was_idle and self.may_be_sampled:
            self._sends_while_idle = True
        self._was_idle = is_idle
        self._has_been_idle |= is_idle

    def holds_its_code(self) -> bool:
        """Whether the latest sample, which repeats the one before it, is no new event."""
        if not self.may_be_sampled:
            return False
        if self._sends_while_idle or self._step_s < SHORTEST_STEP_S:
            return True
        if self._mean_step_s < SHORTEST_STEP_S and self._count > _MANY_SAMPLES:
            return True
        keeps_rate = self.rate_hz * self._mean_step_s < _MOST_PERIODS_APART
        if self._flashes or self.rate_hz < _SLOWEST_HOLD_HZ or not keeps_rate:
            return False
        self.is_doubtful = not self._has_been_idle
        return True


class _OneHot:
    """Recognises a stream with a column for each kind of event, which is 0 unless that occurs."""

    def __init__(self, layout: Layout, cues: Collection[str]) -> None:
        self._names = [label or f"#{i}" for i, label in enumerate(layout.labels, start=1)]
        self._cues = cues
        known = [key for key in map(marker_key, self._names) if key in cues]
        # MNE-LSL's player gives its columns this type. Numbers as labels may only count columns.
        is_typed = all(kind.lower() == "annotations" for kind in layout.types)
        self._is_certain = is_typed or sum(not key.isdigit() for key in known) > 1
        self._names_cues = len(known) > 1
        self._names_codes = any(map(_CODE_LABEL.search, self._names))
        self._is_refuted = False
        self._used: set[str] = set()

    @property
    def applies(self) -> bool:
        if self._is_certain or self._is_refuted:
            return self._is_certain
        return self._names_cues or (len(self._used) > 1 and not self._names_codes)

    def learn(self, row: Sequence[str]) -> None:
        """Two columns that are set at once, or a cue as a value, show a stream of codes."""
        names = self.names(row)
        self._used.update(names)
        if len(names) > 1 or any(key in self._cues for key in row if key not in ("0", "1")):
            self._is_refuted = True

    def names(self, row: Sequence[str]) -> list[str]:
        """The names of the columns that are set. MNE-LSL sets one to -1 for no duration."""
        return [name for name, key in zip(self._names, row, strict=True) if key not in ("0", "nan")]
