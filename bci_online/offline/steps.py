"""Every frame of a playback. An hour has 57,600, so they are kept as columns, not as objects."""

import math
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np

from bci_online.core.scorer import Decision
from bci_online.core.timeline import Trial
from bci_online.frontend.frame import Fault

#: A row of numbers. The probabilities and the evidence follow.
_RUN, _TIME, _END, _FAULT, _VALID, _CONTROL, _P = range(7)
_FAULTS = tuple(Fault)


@dataclass(frozen=True, slots=True)
class DecodedFrame:
    """One frame. `time_s` runs from its file's start to the window's end."""

    run: int
    time_s: float
    fault: Fault
    decision: Decision
    #: The trials that its probabilities and its command count for. See `Timeline.attribute`.
    labelled_by: Trial | None
    during: Trial | None
    end: float


class Steps(Sequence[DecodedFrame]):
    """Each property, and each list, has one field of every frame."""

    def __init__(self, classes: int) -> None:
        self.labelled_by: list[Trial | None] = []
        self.during: list[Trial | None] = []
        self._classes, self._width = classes, _P + 2 * classes
        self._numbers = array("d")
        #: The decisions that hold more than a row of numbers, by their frame.
        self._events: dict[int, Decision] = {}

    def add(
        self,
        run: int,
        time_s: float,
        fault: Fault,
        decision: Decision,
        labelled_by: Trial | None,
        during: Trial | None,
        end: float,
    ) -> None:
        valid, p, evidence, control = (
            decision.valid,
            decision.p,
            decision.evidence,
            decision.control,
        )
        fits = len(p) == len(evidence) == self._classes  # A daemon may restart with other classes.
        if not fits or decision != Decision(valid, p, evidence, control=control):
            self._events[len(self.during)] = decision
        control = math.nan if control is None else control
        per_class = [*p, *evidence] if fits else [math.nan] * (2 * self._classes)
        self._numbers.fromlist([run, time_s, end, fault, valid, control, *per_class])
        self.labelled_by.append(labelled_by)
        self.during.append(during)

    def only(self, frames: Iterable[int]) -> "Steps":
        part = Steps(self._classes)
        for s in map(self._step, frames):
            part.add(s.run, s.time_s, s.fault, s.decision, s.labelled_by, s.during, s.end)
        return part

    def commands(self) -> dict[int, DecodedFrame]:
        """The frames that fired, by their number."""
        return {i: self._step(i) for i, d in self._events.items() if d.command is not None}

    def endings(self) -> dict[int, DecodedFrame]:
        """The frames that fired or concluded a trial, by their number."""
        return {
            i: self._step(i)
            for i, decision in self._events.items()
            if decision.command is not None or decision.concludes is not None
        }

    @property
    def run(self) -> np.ndarray:
        return self._table()[:, _RUN].astype(int)

    @property
    def time_s(self) -> np.ndarray:
        return self._table()[:, _TIME].copy()

    @property
    def end(self) -> np.ndarray:
        return self._table()[:, _END].copy()

    @property
    def fault(self) -> np.ndarray:
        return self._table()[:, _FAULT].astype(int)

    @property
    def valid(self) -> np.ndarray:
        return self._table()[:, _VALID].astype(bool)

    @property
    def p(self) -> np.ndarray:
        """(frames, classes)"""
        return self._table()[:, _P : _P + self._classes].copy()

    def __len__(self) -> int:
        return len(self.during)

    def __iter__(self) -> Iterator[DecodedFrame]:
        return map(self._step, range(len(self)))

    @overload
    def __getitem__(self, key: int) -> DecodedFrame: ...
    @overload
    def __getitem__(self, key: slice) -> "Steps": ...
    def __getitem__(self, key: int | slice) -> "DecodedFrame | Steps":
        frames = range(len(self))
        return self.only(frames[key]) if isinstance(key, slice) else self._step(frames[key])

    def _table(self) -> np.ndarray:
        """A view, which must be gone before the next `add`."""
        return np.frombuffer(self._numbers).reshape(-1, self._width)

    def _step(self, i: int) -> DecodedFrame:
        row = self._numbers[i * self._width : (i + 1) * self._width].tolist()
        (run, time_s, end, fault, valid, control), middle = row[:_P], _P + self._classes
        known = None if math.isnan(control) else control
        decision = self._events.get(i) or Decision(
            bool(valid), row[_P:middle], row[middle:], control=known
        )
        trials = self.labelled_by[i], self.during[i]
        return DecodedFrame(int(run), time_s, _FAULTS[int(fault)], decision, *trials, end)
