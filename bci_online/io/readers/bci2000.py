"""BCI2000's .dat files: a text header, and then each sample's values and its state vector.

The layout is that of "Technical Reference: BCI2000 File Format" on bci2000.org. MNE's reader is
not used, since it gives no channel names, no gains, and only one of the states.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np

from bci_online.errors import BciError
from bci_online.frontend.names import find_column, listed
from bci_online.frontend.recording import Layout, Marker, Recording, StoredSamples, block_spans
from bci_online.frontend.triggers import NoSuchColumn
from bci_online.io.readers.common import ReadOptions, check_size, is_rate, some_values
from bci_online.io.text import file_size, opened, read_start

_VALUE_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
#: A judgement: the matrices of a large speller or a spatial filter take a few megabytes.
_MOST_HEADER_BYTES = 64 << 20
#: A longer state would not fit a float64 exactly. BCI2000's own have 32 bits at most.
_MOST_STATE_BITS = 48
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)([^\d*/+-]*)", re.I)
#: A gain without a unit is in microvolts.
_MICROVOLTS_PER = {"": 1.0, "muv": 1.0, "uv": 1.0, "µv": 1.0, "nv": 1e-3, "mv": 1e3, "v": 1e6}
_HERTZ_PER = {"": 1.0, "hz": 1.0, "khz": 1e3}
#: The states that hold the cues of BCI2000's stimulus tasks, and of its cursor tasks.
_STIMULUS, _CURSOR_TARGET = "StimulusCode", "TargetCode"
#: While a stimulus is shown, this state is 1 if the user is to attend it, and otherwise 0.
_IS_ATTENDED = "StimulusType"
#: MNE's name for StimulusCode. Configs that were drafted through MNE have it as cues.channel.
_MNE_TRIGGER = "STI 014"


class _State(NamedTuple):
    """Where a state lies in the state vector, whose least significant bits come first."""

    first_bit: int
    bits: int

    def values(self, vectors: np.ndarray) -> np.ndarray:
        """Its value, (n,), in each of the state `vectors`, (n, bytes)."""
        first, shift = divmod(self.first_bit, 8)
        part = vectors[:, first : first + (shift + self.bits + 7) // 8].astype(np.int64)
        return (part @ 256 ** np.arange(part.shape[1]) >> shift) & (2**self.bits - 1)


@dataclass(frozen=True)
class _File:
    path: Path
    header_bytes: int
    #: One sample: its "values", and the bytes of its "states".
    sample: np.dtype
    sample_count: int
    channel_count: int
    states: dict[str, _State]
    #: The words after each parameter's name.
    parameters: dict[str, list[str]]

    def samples(self, start: int, stop: int) -> np.ndarray:
        with opened(self.path) as source:
            source.seek(self.header_bytes + start * self.sample.itemsize)
            data = source.read((stop - start) * self.sample.itemsize)
        if len(data) != (stop - start) * self.sample.itemsize:
            raise BciError(f"{self.path} has changed while it was being read. Try again.")
        return np.frombuffer(data, self.sample)

    def entries(self, name: str) -> list[str]:
        """A list parameter's values. They follow their count, or their labels in brackets."""
        words = " ".join(self.parameters.get(name, ()))
        if labelled := re.fullmatch(r"[{\[(<](.*?)[}\])>](.*)", words):
            return labelled[2].split()[: len(labelled[1].split())]
        count, *values = words.split() or ["0"]
        return values[: int(count)] if re.fullmatch("[0-9]{1,9}", count) else []


def read_bci2000(path: Path, options: ReadOptions) -> Recording:
    """The channels in microvolts, and after them the state that holds the cues."""
    try:
        file = _open(path)
        rate_hz = _rate_hz(file)
    except ValueError as error:
        raise BciError(
            f"{path} cannot be read as BCI2000 ({error}). If it is damaged, copy it again; "
            "otherwise convert it to BrainVision with BCI2000Export."
        ) from None
    labels = _labels(file, options.channels)
    offsets, gains, units = _calibration(file)
    warnings = []
    if "" in units:
        warnings.append(
            f"{path.name} does not give every channel a SourceChOffset and a SourceChGain that "
            "are plain numbers, so its unit is unknown."
        )
    changed_at, vectors = _state_changes(file)
    choices = _states_in_use(file, vectors)
    cue_state = _cue_state(path, list(file.states), choices, labels, options.trigger)
    types = ["EEG"] * len(labels)
    if cue_state:
        is_mnes = options.trigger and find_column([_MNE_TRIGGER], options.trigger) == 0
        labels.append(_MNE_TRIGGER if is_mnes and cue_state == _STIMULUS else cue_state)
        types.append("Trigger")
        units.append("")
    read = partial(_read, file, offsets, gains, file.states.get(cue_state or ""))
    markers = []
    if cue_state == _IS_ATTENDED and _STIMULUS in file.states:
        markers = _attention_markers(file, vectors, changed_at / rate_hz, options)
    return Recording(
        path.name,
        Layout(rate_hz, tuple(labels), tuple(types), tuple(units)),
        StoredSamples((file.sample_count, len(labels)), np.dtype(float), read),
        np.arange(file.sample_count) / rate_hz,
        tuple(markers),
        tuple(warnings),
        cue_columns=choices,
    )


def _open(path: Path) -> _File:
    """Parse the header. Raises ValueError if it is damaged."""
    first_line = read_start(path, 256).decode("latin-1").split("\n")[0]
    fields = {key.lower(): text for key, text in re.findall(r"(\w+)\s*=\s*(\S+)", first_line)}
    sizes = [fields.get(key, "") for key in ("headerlen", "sourcech", "statevectorlen")]
    if not all(re.fullmatch("[0-9]{1,9}", size) for size in sizes):
        raise ValueError("its first line lacks HeaderLen, SourceCh or StatevectorLen")
    header_bytes, channels, vector_bytes = map(int, sizes)
    if header_bytes > min(file_size(path), _MOST_HEADER_BYTES):
        raise ValueError("it is cut short inside its header")
    value_type = fields.get("dataformat", "int16")  # Version 1.0 has no other.
    if value_type not in _VALUE_TYPES:
        raise ValueError(f"its DataFormat is {value_type[:20]!r}")
    check_size(path, 1, channels)
    sample = np.dtype(
        [("values", _VALUE_TYPES[value_type], (channels,)), ("states", np.uint8, (vector_bytes,))]
    )
    count = (file_size(path) - header_bytes) // sample.itemsize
    check_size(path, count, channels, held=0)

    states, parameters = {}, {}
    for line in read_start(path, header_bytes).decode("latin-1").split("\n")[1:]:
        # A state is "Name Bits Value Byte Bit"; a parameter, "Section Type Name= Words // Note".
        if state := re.fullmatch(r"\s*(\S+) +(\d{1,3}) +\S+ +(\d{1,9}) +(\d{1,9})\s*", line):
            bits, first_bit = int(state[2]), 8 * int(state[3]) + int(state[4])
            if 0 < bits <= _MOST_STATE_BITS and first_bit + bits <= 8 * vector_bytes:
                states[state[1]] = _State(first_bit, bits)
        elif parameter := re.match(r"\s*\S+\s+\S+\s+(\w+)=(.*)", line):
            parameters[parameter[1]] = parameter[2].split("//")[0].split()
    return _File(path.absolute(), header_bytes, sample, count, channels, states, parameters)


def _rate_hz(file: _File) -> float:
    stated = "".join(file.parameters.get("SamplingRate", [])[:1])
    match = _QUANTITY.fullmatch(stated)
    rate_hz = float(match[1]) * _HERTZ_PER.get(match[2].lower(), 0.0) if match else 0.0
    if not is_rate(rate_hz):
        raise ValueError(f"its header has no usable SamplingRate: {stated[:20]!r}")
    return rate_hz


def _labels(file: _File, chosen: tuple[str, ...]) -> list[str]:
    """ChannelNames. MNE's EEG1, EEG2 and so on fill in, and serve a config that chose by them."""
    numbered = [f"EEG{number}" for number in range(1, file.channel_count + 1)]
    # The header writes a space as %20, and an empty text as % alone.
    words = file.entries("ChannelNames")[: file.channel_count]
    names = ["" if word in ("%", "%0", "%00") else unquote(word, "latin-1") for word in words]
    if chosen and set(chosen) <= set(numbered) - set(names):
        return numbered
    return [name or numbered[i] for i, name in enumerate(names)] + numbered[len(names) :]


def _calibration(file: _File) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Each channel's offset, gain and unit. A value in that unit is (stored - offset) × gain."""
    count = file.channel_count
    offsets, gains, units = np.zeros(count), np.ones(count), [""] * count
    stated_offsets = file.entries("SourceChOffset") or ["0"] * count
    stated = zip(range(count), stated_offsets, file.entries("SourceChGain"), strict=False)
    for i, offset_text, gain_text in stated:
        offset, gain = _QUANTITY.fullmatch(offset_text), _QUANTITY.fullmatch(gain_text)
        if offset and gain:
            factor = _MICROVOLTS_PER.get(gain[2].lower())
            offsets[i], gains[i] = float(offset[1]), float(gain[1]) * (factor or 1.0)
            units[i] = "microvolts" if factor else gain[2]
    return offsets, gains, units


def _state_changes(file: _File) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of the samples at which any state may have changed, and their state vectors."""
    numbers, vectors = [], []
    for start, stop in block_spans(0, file.sample_count, file.sample.itemsize):
        block = file.samples(start, stop)["states"]
        changes = np.flatnonzero(np.append(True, (block[1:] != block[:-1]).any(axis=1)))
        numbers.append(start + changes)
        vectors.append(block[changes])
    return np.concatenate(numbers), np.concatenate(vectors)


def _states_in_use(file: _File, vectors: np.ndarray) -> dict[str, tuple[str, ...]]:
    """Each state that is not always 0, with its lowest values."""
    distinct = ((name, np.unique(state.values(vectors))) for name, state in file.states.items())
    return {name: some_values(values) for name, values in distinct if values.any()}


def _cue_state(
    path: Path, states: list[str], in_use: Collection[str], labels: list[str], chosen: str | None
) -> str | None:
    """The state that cues.channel names; or else the usual one for the file's task."""
    usual = [name for name in (_STIMULUS, _CURSOR_TARGET) if name in states]
    default = max(usual, key=lambda name: name in in_use, default=None)
    if not chosen or find_column([*labels, _MNE_TRIGGER], chosen) is not None:
        return default
    for name in states:
        if name.casefold() == chosen.strip().casefold():
            return name
    raise NoSuchColumn(
        f"{path} has no state or channel {chosen!r}. Set cues.channel to one of its states: "
        f"{listed(states, 40)}."
    )


def _attention_markers(
    file: _File, vectors: np.ndarray, times: np.ndarray, options: ReadOptions
) -> list[Marker]:
    """StimulusType at each stimulus. Its 0 is a marker only if the config gives it a meaning."""
    codes = file.states[_STIMULUS].values(vectors)
    is_attended = file.states[_IS_ATTENDED].values(vectors)
    onsets = np.flatnonzero((np.diff(codes, prepend=0) != 0) & (codes != 0))
    markers = [Marker(float(times[i]), str(is_attended[i])) for i in onsets]
    return [marker for marker in markers if marker.text != "0" or "0" in options.cues]


def _read(
    file: _File,
    offsets: np.ndarray,
    gains: np.ndarray,
    cue_state: _State | None,
    start: int,
    stop: int,
    columns: np.ndarray,
) -> np.ndarray:
    samples = file.samples(start, stop)
    with np.errstate(all="ignore"):  # NaN and infinity are data.
        values = (samples["values"] - offsets) * gains
    if cue_state:
        values = np.column_stack([values, cue_state.values(samples["states"])])
    return values.take(columns, axis=1)
