"""Streams that we send. liblsl serves each on 0.0.0.0, whatever the scope."""

import time
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike

from bci_online.errors import BciError
from bci_online.frontend.recording import Layout
from bci_online.io.lsl.library import lsl

_FORMATS = {
    "float32": "float32",
    "float64": "double64",
    "int8": "int8",
    "int16": "int16",
    "int32": "int32",
}
SAMPLE_TYPES = tuple(_FORMATS)


class _Outlet:
    def __init__(self, info: Any) -> None:
        try:
            self._outlet = lsl().StreamOutlet(info)
        except RuntimeError as error:
            raise BciError(
                f"Cannot open the LSL stream {info.name()!r}, most likely because all of LSL's "
                "ports (16572 and up) are taken. Close some other streams."
            ) from error

    @property
    def has_consumer(self) -> bool:
        return self._outlet is not None and self._outlet.have_consumers()

    def wait_for_consumer(self, timeout_s: float) -> bool:
        """Whether an inlet is connected in time. It gets everything pushed from then on."""
        deadline = time.monotonic() + timeout_s
        # liblsl's own wait would keep Ctrl-C from being seen.
        while not self.has_consumer and time.monotonic() < deadline:
            time.sleep(0.01)
        return self.has_consumer

    def close(self) -> None:
        """Take the stream off the network. Samples that no inlet has pulled yet may be lost."""
        self._outlet = None  # pylsl destroys the outlet along with this, its only reference

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _require_open(self) -> None:
        if self._outlet is None:
            raise ValueError("The outlet is closed.")


class SignalOutlet(_Outlet):
    """A stream of numbers, with its channels' labels, types and units.

    `source_id` defaults to "bci-online/<name>"; "" sends none. `desc` adds to its description.
    """

    def __init__(
        self,
        name: str,
        layout: Layout,
        dtype: DTypeLike = "float32",
        source_id: str | None = None,
        type: str = "EEG",
        desc: Mapping[str, str] | None = None,
    ) -> None:
        kind = np.dtype(dtype).name
        if kind not in _FORMATS:
            raise BciError(f"LSL cannot carry {kind}. Use one of: {', '.join(_FORMATS)}.")
        info = _describe(name, type, len(layout.labels), layout.rate_hz, _FORMATS[kind], source_id)
        for field, text in (desc or {}).items():
            info.desc().append_child_value(field, text)
        channels = info.desc().append_child("channels")
        for texts in zip(layout.labels, layout.types, layout.units, strict=True):
            channel = channels.append_child("channel")
            for field, text in zip(("label", "type", "unit"), texts, strict=True):
                channel.append_child_value(field, text)
        super().__init__(info)

    def push(self, samples: np.ndarray, stamps: np.ndarray) -> None:
        """Send `samples`, (n, channels), with their `stamps`, (n,), on the local LSL clock."""
        self._require_open()
        if len(samples) != len(stamps):  # liblsl would read past the end of the stamps
            raise ValueError(f"{len(samples)} samples came with {len(stamps)} stamps.")
        self._outlet.push_chunk(samples, np.asarray(stamps, dtype=float).tolist())


class MarkerOutlet(_Outlet):
    """A stream of text markers."""

    def __init__(self, name: str) -> None:
        super().__init__(_describe(name, "Markers", 1, 0.0, "string", None))

    def push(self, text: str, t: float | None = None) -> None:
        """Send `text`, stamped `t` on the local LSL clock, or now."""
        self._require_open()
        self._outlet.push_sample([text], lsl().local_clock() if t is None else t)


def _describe(
    name: str, content: str, count: int, rate_hz: float, form: str, source_id: str | None
) -> Any:
    if not name.strip():
        raise BciError("An LSL stream cannot have an empty name. Give it one, such as 'EEG'.")
    source_id = f"bci-online/{name}" if source_id is None else source_id
    return lsl().StreamInfo(name, content, count, rate_hz, form, source_id)
