"""pyxdf is the oracle for what the encoders write."""

import io

import numpy as np
import pytest
import pyxdf
from hypothesis import given
from hypothesis import strategies as st

from bci_online.frontend.recording import Layout
from bci_online.io import xdf_writer as xdf

EEG = Layout.eeg(("C3", "C4"), 499.83)
EVENTS = Layout(0.0, ("",), ("",), ("",))


def load(*chunks, **options):
    return pyxdf.load_xdf(io.BytesIO(b"".join(chunks)), **options)


@pytest.mark.parametrize("channel_format", xdf.NUMERIC_FORMATS)
@pytest.mark.parametrize("count", [0, 1, 255, 256])
def test_samples_and_stamps_come_back_bit_for_bit(channel_format, count):
    rng = np.random.default_rng(0)
    dtype = xdf.NUMERIC_FORMATS[channel_format]
    samples = np.frombuffer(rng.bytes(count * 2 * dtype.itemsize), dtype).reshape(2, count).T
    stamps = 1e6 + np.sort(rng.random(count))
    [stream], header = load(
        xdf.file_header({"note": "a"}),
        xdf.stream_header(7, "amp", "EEG", channel_format, EEG),
        xdf.clock_offset(7, 1e6, 0.0),
        xdf.numeric_samples(7, samples, stamps),
        xdf.stream_footer(7, 1.0, 2.0, count),
        dejitter_timestamps=False,
    )
    assert stream["time_series"].tobytes() == samples.tobytes()
    assert stream["time_stamps"].tobytes() == stamps.tobytes()
    assert stream["info"]["nominal_srate"] == ["499.83"]
    assert stream["footer"]["info"]["sample_count"] == [str(count)]
    assert header["info"] == {"version": ["1.0"], "bci_online_format": ["3"], "note": ["a"]}


@given(st.text(st.characters() | st.sampled_from("<>&\"'\r\n\0\ud800\uffff]"), min_size=1))
def test_any_text_is_safe(text):
    [stream], header = load(
        xdf.file_header({"note": text}),
        xdf.stream_header(1, text, text, "string", Layout(0, (text,), ("",), ("",)), {"a": text}),
        xdf.text_samples(1, [text, ""], [1.0, 2.0]),
    )
    [name] = stream["info"]["name"]
    assert header["info"]["note"] == stream["info"]["desc"][0]["a"] == [name]
    for written, read in zip(text, name, strict=True):
        assert read == written or (read == "\ufffd" and not written.isprintable())
    assert stream["time_series"] == [[text.encode(errors="replace").decode()], [""]]


def test_with_one_clock_offset_pyxdf_is_quiet_even_without_a_footer(caplog):
    streams, _ = load(
        xdf.file_header({}),
        xdf.stream_header(1, "amp", "EEG", "double64", EEG),
        xdf.clock_offset(1, 0.0, 0.0),
        xdf.stream_header(2, "cues", "Markers", "string", EVENTS),
        xdf.clock_offset(2, 0.0, 0.0),
        xdf.numeric_samples(1, np.ones((500, 2)), np.arange(500) / 500),
        xdf.text_samples(2, ["769", "770"], [0.1, 0.9]),
    )
    assert [len(stream["time_stamps"]) for stream in streams] == [500, 2]
    assert not [record for record in caplog.records if record.levelname != "INFO"]


def test_what_xdf_cannot_hold_is_a_programming_error():
    with pytest.raises(ValueError, match="uint16"):
        xdf.numeric_samples(1, np.zeros((1, 2), np.uint16), np.zeros(1))
    with pytest.raises(ValueError, match="do not fit"):
        xdf.numeric_samples(1, np.zeros((3, 2)), np.zeros(1))
    with pytest.raises(ValueError, match="XML element"):
        xdf.file_header({"a b": ""})
    with pytest.raises(ValueError, match="float64"):
        xdf.stream_header(1, "amp", "EEG", "float64", EEG)
