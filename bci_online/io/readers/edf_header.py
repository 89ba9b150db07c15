"""What MNE passes over in an EDF or BDF header: units, missing records and pauses."""

import re
from pathlib import Path

from bci_online.errors import BciError
from bci_online.io.text import file_size, read_start

_BLOCK = 256  # bytes of the fixed header, and of each signal's header
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")


def checked_units(path: Path, sample_bytes: int) -> list[str]:
    """Each signal's unit, of a file that is whole and has no pauses (edfplus.info/specs)."""
    size = file_size(path)
    fixed = read_start(path, _BLOCK)
    count = int(_text(fixed[252:256])) if size >= _BLOCK else 1
    header_bytes = _BLOCK * (1 + max(count, 0))
    if size < header_bytes:
        raise BciError(f"{path} is cut short inside its header. Copy or download it again.")
    signals = read_start(path, header_bytes)[_BLOCK:]

    def field(start: int, width: int) -> list[str]:
        return [_text(signals[start * count + i * width :][:width]) for i in range(count)]

    labels, units = field(0, 16), field(96, 8)
    signal_bytes = [int(samples) * sample_bytes for samples in field(216, 8)]
    if min(signal_bytes, default=0) <= 0:
        raise ValueError("a signal has no samples")
    records = (size - header_bytes) // sum(signal_bytes)
    if not records:
        raise BciError(f"{path} has a header but no samples. Use a file that holds a recording.")
    # A recorder that was killed leaves -1 or 0 here, and its file is good as far as it goes.
    if records < (declared := int(_text(fixed[236:244]))):
        raise BciError(
            f"{path} is cut short: it holds {records} of its {declared} data records. "
            "Copy or download it again."
        )
    notes = [i for i, label in enumerate(labels) if label in _ANNOTATIONS]
    if fixed[193:197] == b"DF+D" and notes:
        first = header_bytes + sum(signal_bytes[: notes[0]])
        last = first + (records - 1) * sum(signal_bytes)
        _refuse_pauses(path, first, last, (records - 1) * float(_text(fixed[244:252])))
    return [unit for i, unit in enumerate(units) if i not in notes]


def _refuse_pauses(path: Path, first: int, last: int, expected_s: float) -> None:
    """MNE would join the records end to end, and put every later marker in the wrong place."""
    starts = []
    with path.open("rb") as file:
        for position in (first, last):
            file.seek(position)
            starts.append(float(re.split(rb"[\x14\x15]", file.read(32))[0]))
    if (paused_s := starts[1] - starts[0] - expected_s) > 0.01:
        raise BciError(
            f"{path} is a discontinuous recording with {paused_s:g} s of pauses. "
            "Export each continuous part as a file of its own."
        )


def _text(field: bytes) -> str:
    return field.decode("latin-1").split("\0")[0].strip()
