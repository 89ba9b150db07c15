"""Write XDF 1.0 (github.com/sccn/xdf), and finish a file whose writing was cut short.

Each chunk is made as bytes to append. A file is `file_header`, then for each stream a
`stream_header` before any of its other chunks. pyxdf warns of a stream that has samples but no
`clock_offset`; one offset of zero is enough.
"""

import os
import re
import struct
from collections.abc import Iterator, Mapping, Sequence
from enum import IntEnum
from typing import BinaryIO
from xml.etree.ElementTree import Element, ParseError, SubElement, fromstring

import numpy as np

from bci_online.frontend.recording import Layout

MAGIC = b"XDF:"
FORMAT_FIELD = "bci_online_format"
FORMAT_VERSION = 3
JOURNAL_TYPE_PREFIX = "bci-online/"
NUMERIC_FORMATS: dict[str, np.dtype] = {
    "float32": np.dtype("<f4"),
    "double64": np.dtype("<f8"),
    "int8": np.dtype("<i1"),
    "int16": np.dtype("<i2"),
    "int32": np.dtype("<i4"),
    "int64": np.dtype("<i8"),
}

_STAMP_BYTES = 8
#: xml.sax would load an HTTP client. A parser would turn a bare carriage return into a line feed.
_IN_TEXT = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"})
_IN_ATTRIBUTE = str.maketrans({'"': "&quot;", "\n": "&#10;", "\t": "&#9;"})
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
#: liblsl writes control characters as references, which XML forbids all the same.
_CONTROL_REFERENCE = re.compile("&#(0?[0-8]|1[124-9]|2[0-9]|3[01]);")
_ELEMENT_NAME = re.compile(r"[^\W\d][\w.-]*")
_SOURCE_FIELDS = ("source_id", "uid", "session_id", "hostname")
_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")

#: A chunk's length, tag and stream, then its count of samples and its first stamp, at their widest.
_HEAD_BYTES = 9 + 6 + 9 + 9


class Tag(IntEnum):
    FILE_HEADER = 1
    STREAM_HEADER = 2
    SAMPLES = 3
    CLOCK_OFFSET = 4
    BOUNDARY = 5
    STREAM_FOOTER = 6


def file_header(fields: Mapping[str, str]) -> bytes:
    """The start of a file: magic, XDF version, our format's version, and `fields`."""
    known = {"version": "1.0", FORMAT_FIELD: str(FORMAT_VERSION)}
    return MAGIC + _chunk(Tag.FILE_HEADER, _document(_elements({**known, **fields})))


def stream_header(
    stream_id: int,
    name: str,
    type: str,
    channel_format: str,
    layout: Layout,
    desc: Mapping[str, str] | None = None,
) -> bytes:
    """`channel_format` is "string" or a key of NUMERIC_FORMATS. Events have a rate of 0."""
    if channel_format != "string" and channel_format not in NUMERIC_FORMATS:
        raise ValueError(f"XDF has no channel format {channel_format!r}")
    fields = {
        "name": name,
        "type": type,
        "channel_count": str(len(layout.labels)),
        "nominal_srate": repr(float(layout.rate_hz)),
        "channel_format": channel_format,
    }
    source = _parsed(layout.source_xml)
    fields |= {key: source.findtext(key, "") for key in _SOURCE_FIELDS if source.findtext(key)}
    description = source.find("desc")
    if description is None:
        description = Element("desc")
    _describe_channels(description, layout)
    body = f"{_elements(fields)}<desc>{_children(description)}{_elements(desc or {})}</desc>"
    return _stream_chunk(Tag.STREAM_HEADER, stream_id, _document(body))


def _parsed(xml: str) -> Element:
    """The source's description of itself, or an empty one if it cannot be parsed and written."""
    try:
        root = fromstring(_NOT_IN_XML.sub("\ufffd", _CONTROL_REFERENCE.sub("\ufffd", xml)))
        _children(root)
    except (ParseError, ValueError, RecursionError):
        return Element("info")
    return root


def _describe_channels(description: Element, layout: Layout) -> None:
    """Put the layout's word in place of the source's, and keep the rest, such as positions."""
    channels = description.find("channels")
    if channels is not None and len(channels.findall("channel")) != len(layout.labels):
        channels.tag, channels = "source_channels", None
    if channels is None:
        channels = SubElement(description, "channels")
        channels.extend([Element("channel") for _ in layout.labels])
    columns = zip(layout.labels, layout.types, layout.units, strict=True)
    for channel, texts in zip(channels.findall("channel"), columns, strict=True):
        for key, text in zip(("label", "type", "unit"), texts, strict=True):
            for old in channel.findall(key):
                channel.remove(old)
            # MNELAB fails on an empty type, and on labels that only some channels have.
            if text or (key == "label" and any(layout.labels)):
                SubElement(channel, key).text = text


def _children(parent: Element) -> str:
    """The XML of all that is inside `parent`. Raises ValueError for a name that XML forbids."""
    return "".join(
        f"<{_name(child.tag)}{_attributes(child)}>"
        f"{_children(child) or _escaped(child.text or '')}</{child.tag}>"
        for child in parent
    )


def _attributes(element: Element) -> str:
    return "".join(
        f' {_name(key)}="{_escaped(text).translate(_IN_ATTRIBUTE)}"'
        for key, text in element.items()
    )


def boundary() -> bytes:
    """A signature, from which a reader can go on after damage."""
    return _chunk(Tag.BOUNDARY, _BOUNDARY)


def numeric_samples(stream_id: int, samples: np.ndarray, stamps: np.ndarray) -> bytes:
    """`samples` is (n, channels), of the type that the stream's header names; `stamps` is (n,)."""
    dtype = samples.dtype.newbyteorder("<")
    if dtype not in NUMERIC_FORMATS.values():
        raise ValueError(f"XDF cannot hold samples of type {samples.dtype}")
    if samples.ndim != 2 or len(samples) != len(stamps):
        raise ValueError(f"{len(stamps)} stamps do not fit samples of shape {samples.shape}")
    row = [("stamp_bytes", "u1"), ("stamp", "<f8"), ("values", dtype, samples.shape[1:])]
    rows = np.empty(len(samples), dtype=row)
    rows["stamp_bytes"], rows["stamp"], rows["values"] = _STAMP_BYTES, stamps, samples
    return _stream_chunk(Tag.SAMPLES, stream_id, _count(len(rows)) + rows.tobytes())


def text_samples(stream_id: int, texts: Sequence[str], stamps: Sequence[float]) -> bytes:
    """Samples of a one-channel string stream."""
    parts = [_count(len(texts))]
    for text, stamp in zip(texts, stamps, strict=True):
        encoded = text.encode(errors="replace")
        parts += [struct.pack("<Bd", _STAMP_BYTES, stamp), _count(len(encoded)), encoded]
    return _stream_chunk(Tag.SAMPLES, stream_id, b"".join(parts))


def clock_offset(stream_id: int, t: float, offset: float) -> bytes:
    """At `t` on the stream's clock, adding `offset` seconds gave the recorder's clock."""
    return _stream_chunk(Tag.CLOCK_OFFSET, stream_id, struct.pack("<dd", t, offset))


def stream_footer(
    stream_id: int, first_stamp: float, last_stamp: float, sample_count: int
) -> bytes:
    """The summary that closes a stream. Readers manage without it."""
    fields = {
        "first_timestamp": repr(float(first_stamp)),
        "last_timestamp": repr(float(last_stamp)),
        "sample_count": str(sample_count),
    }
    return _stream_chunk(Tag.STREAM_FOOTER, stream_id, _document(_elements(fields)))


def _stream_chunk(tag: Tag, stream_id: int, content: bytes) -> bytes:
    return _chunk(tag, struct.pack("<I", stream_id) + content)


def _chunk(tag: Tag, content: bytes) -> bytes:
    return _count(2 + len(content)) + struct.pack("<H", tag) + content


def _count(number: int) -> bytes:
    """XDF's variable-length integer: its width in bytes, then its value."""
    width = 1 if number < 2**8 else 4 if number < 2**32 else 8
    return bytes([width]) + number.to_bytes(width, "little")


def read_count(data: bytes, at: int) -> tuple[int, int]:
    """A variable-length integer, and the position after it."""
    if data[at] not in (1, 4, 8):
        raise ValueError("a length is malformed")
    end = at + 1 + data[at]
    return int.from_bytes(data[at + 1 : end], "little"), end


def _document(body: str) -> bytes:
    return f'<?xml version="1.0"?><info>{body}</info>'.encode()


def _elements(fields: Mapping[str, str]) -> str:
    return "".join(f"<{_name(name)}>{_escaped(text)}</{name}>" for name, text in fields.items())


def _name(name: str) -> str:
    if not _ELEMENT_NAME.fullmatch(name):
        raise ValueError(f"{name!r} cannot name an XML element")
    return name


def _escaped(text: str) -> str:
    return _NOT_IN_XML.sub("\ufffd", text).translate(_IN_TEXT)


def mend(file: BinaryIO) -> None:
    """Finish a recording that a killed daemon left, for the sake of other programs' readers.

    This cuts off half a chunk, and adds the missing footers. Every sample must have a stamp. Other
    damage raises ValueError and changes nothing: what follows it may be worth having.
    """
    end = len(MAGIC)  # of the last whole chunk
    closed: set[int] = set()
    is_text: dict[int, bool] = {}
    counts: dict[int, int] = {}
    first_stamps: dict[int, float] = {}
    last_chunks: dict[int, tuple[int, int]] = {}
    try:
        for start, end, head in _whole_chunks(file):
            tag, stream = struct.unpack_from("<HI", head)
            if tag == Tag.STREAM_HEADER:
                is_text[stream] = b"<channel_format>string<" in _read(file, start, end)
                counts[stream] = 0
            elif tag == Tag.STREAM_FOOTER:
                closed.add(stream)
            elif tag == Tag.SAMPLES:
                count, at = read_count(head, 6)
                counts[stream] += count
                first_stamps.setdefault(stream, _stamp(head, at))
                last_chunks[stream] = start + 6, end
        lasts = {i: _last_stamp(_read(file, *span), is_text[i]) for i, span in last_chunks.items()}
    except (LookupError, ZeroDivisionError, struct.error) as error:
        raise ValueError("a chunk is damaged") from error
    origin = min(first_stamps.values(), default=0.0)
    footers = b"".join(
        stream_footer(i, first_stamps.get(i, origin), lasts.get(i, origin), count)
        for i, count in counts.items()
        if i not in closed
    )
    if file.seek(0, os.SEEK_END) > end:
        file.truncate(end)
    file.seek(end)
    file.write(footers)


def _whole_chunks(file: BinaryIO) -> Iterator[tuple[int, int, bytes]]:
    """Where each chunk's tag starts, where the chunk ends, and its first bytes from the tag on."""
    size, end = file.seek(0, os.SEEK_END), len(MAGIC)
    while end < size:
        head = _read(file, end, end + _HEAD_BYTES)
        length, at = read_count(head, 0)
        start, end = end + at, end + at + length
        if end <= size:
            yield start, end, head[at:]


def _last_stamp(samples: bytes, is_text: bool) -> float:
    count, at = read_count(samples, 0)
    if not is_text:
        return _stamp(samples, len(samples) - (len(samples) - at) // count)
    for _ in range(count - 1):
        length, at = read_count(samples, at + 9)
        at += length
    return _stamp(samples, at)


def _stamp(data: bytes, at: int) -> float:
    return struct.unpack_from("<Bd", data, at)[1]


def _read(file: BinaryIO, start: int, end: int) -> bytes:
    file.seek(start)
    return file.read(end - start)
