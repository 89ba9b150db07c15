"""What each column of a stream or a file is, and why. docs/columns.md gives the rules.

`identify` looks at the samples once, and writes what it finds into the layout's types. All else
then goes by the layout alone, so a recording of the stream is read as the stream was.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bci_online.dsp.montage import are_sockets
from bci_online.frontend import names
from bci_online.frontend.recording import Layout, Samples
from bci_online.frontend.signatures import Finding, judge_signal, known_device

#: The type of an electrode that its file marks as bad.
BAD = "EEG (bad)"
_INFERRED = " (inferred)"
_EEG_TYPES = {"", "EEG", "ECOG", "SEEG", "UNKNOWN", "DATA", "SIGNAL"}
#: How strongly a description speaks against EEG. A source's EEG is its least doubtful columns:
#: some boards call every electrode "EXG n", and some give them all a type of their own.
_NOTHING, _AS_EXG, _BY_NAME, _BY_TYPE, _NEVER = range(5)
_MOST_SAMPLES = 20_000


class Column(NamedTuple):
    #: Its label, or else its position, as in "#3".
    name: str
    kind: str
    reason: str

    @property
    def is_eeg(self) -> bool:
        return self.kind == "EEG"


def describe_columns(layout: Layout) -> list[Column]:
    judged = [_judge(*texts) for texts in zip(*_descriptions(layout), strict=True)]
    least = min(min((against for against, _ in judged), default=_NEVER), _BY_TYPE)
    columns = []
    for i, (against, (kind, reason)) in enumerate(judged):
        if against == least != _NOTHING:
            kind, reason = "EEG", "no other column is more like EEG"
        name = layout.labels[i].strip().rstrip(".") or f"#{i + 1}"
        columns.append(Column(name, kind, layout.note(i) or reason))
    return columns


def eeg_columns(layout: Layout) -> list[int]:
    return [i for i, column in enumerate(describe_columns(layout)) if column.is_eeg]


def left_out(layout: Layout, used: Sequence[int] = ()) -> dict[str, str]:
    """Each column that is neither EEG nor `used` all the same: what it is, and why."""
    found: dict[str, str] = {}
    for i, (name, kind, reason) in enumerate(describe_columns(layout)):
        if kind != "EEG" and i not in used:
            found[f"#{i + 1}" if name in found else name] = f"{kind}: {reason}"
    return found


def inferred(kind: str) -> str:
    """The type of a column that we, and not its source, take for `kind`."""
    return kind + _INFERRED


def is_inferred(layout: Layout, column: int) -> bool:
    """Whether only its samples speak against it."""
    return layout.types[column].endswith(_INFERRED)


def identify(layout: Layout, samples: Samples, chosen: Sequence[str] = ()) -> Layout:
    """`layout` with what `samples`, (n, columns), show. `chosen` channels are taken on trust."""
    trusted = {i for name in chosen if (i := names.find_column(layout.labels, name)) is not None}
    for i in trusted:
        if layout.types[i] == BAD or is_inferred(layout, i):
            layout = retyped(layout, i, "EEG")
    candidates = eeg_columns(layout)
    electrodes = {i for i in candidates if names.is_electrode(layout.labels[i])}
    samples = _excerpt(samples)
    with np.errstate(all="ignore"):
        found = None if electrodes else known_device(samples)
        if found is None:
            signals = {i: samples[:, i] * names.microvolts_per(layout.units[i]) for i in candidates}
            found = judge_signal(signals, electrodes | trusted, layout.rate_hz)
    keys = [names.channel_key(layout.labels[i]) for i in candidates]
    if len(candidates) <= 2 * len(electrodes) and not are_sockets(keys):
        stranger = Finding("EEG", "the others have electrodes' names, and it has not")
        found = dict.fromkeys(set(candidates) - electrodes, stranger) | found
    for i in found.keys() & set(candidates) - trusted:
        kind, reason = found[i]
        layout = retyped(layout, i, layout.types[i] if kind == "EEG" else inferred(kind), reason)
    return layout


def doubts(layout: Layout, used: Sequence[int], source: str) -> list[str]:
    """A warning, if some of the `used` columns were kept as EEG for want of proof."""
    columns = describe_columns(layout)
    doubted = [columns[i] for i in used if columns[i].is_eeg and layout.note(i)]
    if not doubted:
        return []
    return [
        f"{source}: {names.listed([column.name for column in doubted])} may not be EEG "
        f"({doubted[0].name[:60]}: {doubted[0].reason}). List the EEG in source.channels."
    ]


def retyped(layout: Layout, column: int, kind: str, reason: str = "") -> Layout:
    """`layout` with another type for one column."""
    types, notes = list(layout.types), list(layout.notes or [""] * len(layout.types))
    types[column], notes[column] = kind, reason
    return replace(layout, types=tuple(types), notes=tuple(notes))


def _descriptions(layout: Layout) -> list[list[str]]:
    return [[t.strip() for t in texts] for texts in (layout.labels, layout.types, layout.units)]


@lru_cache(maxsize=2048)
def _judge(label: str, kind: str, unit: str) -> tuple[int, Finding]:
    if kind == BAD:
        return _NEVER, Finding("Bad electrode", "the file marks it as bad")
    if kind.endswith(_INFERRED):
        return _NEVER, Finding(kind.removesuffix(_INFERRED), "its samples showed it")
    if names.numbers_markers(label):  # Its type may well be "Marker".
        return _NEVER, Finding("Counter", "it numbers the markers")
    objections = []
    if kind.upper() not in _EEG_TYPES:
        typed = names.kind_named(kind)
        against = _NEVER if typed in names.NEVER_EEG else _BY_TYPE
        objections.append((against, Finding(typed or "Other", f"its type is {kind[:40]!r}")))
    if named := names.kind_named(label):
        against = _NEVER if named in names.NEVER_EEG else _BY_NAME
        objections.append(
            (_AS_EXG if names.is_exg(label) else against, Finding(named, "its name says so"))
        )
    if not names.may_be_volts(unit):
        against = _NEVER if names.OTHER_UNIT.fullmatch(unit) else _BY_TYPE
        objections.append((against, Finding("Sensor", f"its unit, {unit[:40]!r}, is no voltage")))
    if objections:
        return max(objections, key=lambda objection: objection[0])
    if names.is_electrode(label):
        return _NOTHING, Finding("EEG", "it has an electrode's name")
    if kind.upper() in ("EEG", "ECOG", "SEEG"):
        return _NOTHING, Finding("EEG", f"its type is {kind!r}")
    return _NOTHING, Finding("EEG", "nothing shows it to be anything else")


def _excerpt(samples: Samples) -> np.ndarray:
    """The middle of a long recording: its ends may be padded, or still settling."""
    start = max(len(samples) - _MOST_SAMPLES, 0) // 2
    return samples[start : start + _MOST_SAMPLES]
