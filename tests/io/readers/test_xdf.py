import struct
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bci_online.errors import BciError
from bci_online.frontend.recording import Layout, Marker
from bci_online.io import xdf_writer as xdf
from bci_online.io.readers import ReadOptions, read_recording
from bci_online.io.readers.xdf import read_journal
from bci_online.io.readers.xdf_chunks import index_xdf

LAYOUT = Layout(100.0, ("C3", "EOG"), ("EEG", "EOG"), ("microvolts", ""))
EVENTS = Layout(0.0, ("",), ("",), ("",))
SAMPLES = np.random.default_rng(0).normal(size=(9, 2)).astype(np.float32)
STAMPS = 5000.1 + np.array([0, 1.1, 2, 3, 4, 50, 51, 52.2, 53]) / 100
FOREIGN = b"XDF:"


def signal(stream_id, name, kind="EEG", samples=SAMPLES, layout=LAYOUT):
    header = xdf.stream_header(stream_id, name, kind, "float32", layout)
    return header + xdf.numeric_samples(stream_id, samples, STAMPS[: len(samples)])


def texts(stream_id, name, kind, text, t):
    header = xdf.stream_header(stream_id, name, kind, "string", EVENTS)
    return header + xdf.text_samples(stream_id, [text], [t])


OURS = [
    xdf.file_header({}),
    xdf.stream_header(1, "amp", "EEG", "float32", LAYOUT),
    xdf.clock_offset(1, 5000.0, 0.0),
    xdf.numeric_samples(1, SAMPLES[:4], STAMPS[:4]),
    texts(2, "cues", "Markers", "769", 5000.12),
    texts(3, "log", "bci-online/journal", '{"op": "finish"}', 5000.11),
    xdf.numeric_samples(1, SAMPLES[4:], STAMPS[4:]),
    xdf.stream_footer(1, STAMPS[0], STAMPS[-1], 9),
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("xdf") / "run.xdf"


@pytest.fixture(scope="module")
def read(path):
    def read(*chunks, **options):
        path.write_bytes(b"".join(chunks))
        return read_recording(path, ReadOptions(**options))

    return read


def test_our_recording_comes_back_exactly_and_its_journal_is_no_marker(read, path):
    recording = read(*OURS, cue_stream="log")
    assert recording.layout == LAYOUT
    assert recording.samples.tobytes() == SAMPLES.tobytes()
    assert recording.stamps.tobytes() == STAMPS.tobytes()
    assert recording.markers == (Marker(5000.12, "769"),)
    assert read_journal(path) == {"bci-online/journal": [Marker(5000.11, '{"op": "finish"}')]}


def test_cut_at_any_byte_it_opens_up_to_its_last_whole_chunk(read, caplog):
    whole, ends = b"".join(OURS), np.cumsum([len(chunk) for chunk in OURS])
    for size in range(4, ends[3]):
        with pytest.raises(BciError, match="no EEG samples"):
            read(whole[:size])
    for size in range(ends[3], len(whole)):
        assert np.array_equal(read(whole[:size]).samples, SAMPLES[: 4 if size < ends[6] else 9])
    assert not caplog.records


def test_a_torn_file_tells_where_to_cut_it_for_other_readers(path):
    for whole in range(1, len(OURS)):
        for torn in (1, 3, 20):
            path.write_bytes(b"".join(OURS[:whole]) + OURS[whole][:torn])
            assert index_xdf(path).whole_bytes == len(b"".join(OURS[:whole]))


def test_zeros_left_by_a_power_cut_are_an_ending_but_damage_inside_is_refused(read):
    assert len(read(*OURS[:6], bytes(4096)).samples) == 4
    assert len(read(*OURS[:6], OURS[6][:20], bytes(4096)).samples) == 4
    with pytest.raises(BciError, match=f"damaged at byte {len(b''.join(OURS[:4]))} "):
        read(*OURS[:4], b"\x07junk", *OURS[4:])


def test_a_huge_count_is_refused_before_anything_is_allocated(read):
    body = struct.pack("<HIBQ", 3, 2, 8, 2**40)
    with pytest.raises(BciError, match="damaged"):
        read(*OURS[:5], bytes([1, len(body)]), body, *OURS[5:])


def test_a_newer_format_is_refused_by_name(read):
    with pytest.raises(BciError, match=r"bci_online_format '99'.*Upgrade"):
        read(xdf.file_header({"bci_online_format": "99"}), *OURS[1:])


def test_streams_of_other_recorders_are_put_on_one_clock_but_not_dejittered(read):
    offsets = xdf.clock_offset(1, 5000, -4000.0) + xdf.clock_offset(2, 0, 1000.0)
    recording = read(FOREIGN, signal(1, "amp"), texts(2, "cues", "", "go", 0.5), offsets)
    np.testing.assert_allclose(recording.stamps, STAMPS - 4000)
    assert recording.markers == (Marker(1000.5, "go"),)


def test_the_signal_is_the_named_stream_else_the_only_eeg(read):
    two = (FOREIGN, signal(1, "a"), signal(2, "b", samples=SAMPLES[:3]))
    assert len(read(*two, stream="b").samples) == 3
    assert len(read(*two, stream="#1").samples) == 9
    with pytest.raises(BciError, match=r"#1 'a'.*#2 'b'.*source\.name"):
        read(*two, stream="EEG")
    assert len(read(FOREIGN, signal(1, "eyes", "Gaze"), two[2], stream="EEG").samples) == 3


def test_no_other_stream_stands_in_for_empty_eeg(read):
    with pytest.raises(BciError, match=r"no EEG samples.*'amp'.*0 samples"):
        read(FOREIGN, signal(1, "amp", samples=SAMPLES[:0]), signal(2, "eyes", "Gaze"))


def test_markers_come_from_the_named_stream_else_from_all_in_order(read):
    chunks = (FOREIGN, signal(1, "amp"), texts(2, "a", "", "late", 2), texts(3, "b", "", "soon", 1))
    assert [m.text for m in read(*chunks, cue_stream="a").markers] == ["late"]
    assert [m.text for m in read(*chunks, cue_stream="Cues").markers] == ["soon", "late"]


@pytest.mark.parametrize(
    ("rate_hz", "codes", "stamps", "expected"),
    [
        (0, [769, 769], [1, 2], [1, 2]),
        (100, [769, 769], [1, 2], [1, 2]),
        (1, [0, 769, 769, 0, 769], [0, 1, 2, 3, 4], [1, 4]),
    ],
    ids=["events", "events that declare a rate", "sampled line"],
)
def test_numeric_marker_streams(read, rate_hz, codes, stamps, expected):
    header = xdf.stream_header(2, "cues", "Markers", "int32", Layout.eeg(("",), rate_hz))
    chunk = xdf.numeric_samples(2, np.array(codes, np.int32)[:, None], np.array(stamps))
    markers = read(FOREIGN, signal(1, "amp"), header, chunk).markers
    assert markers == tuple(Marker(t, "769") for t in expected)


def test_a_stream_without_a_rate_needs_one(read):
    irregular = signal(1, "amp", layout=Layout.eeg(("a", "b"), 0))
    assert read(FOREIGN, irregular, rate_hz=50).layout.rate_hz == 50
    with pytest.raises(BciError, match="rate_hz"):
        read(FOREIGN, irregular)


def test_without_pyxdf_the_message_names_the_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyxdf", None)
    with pytest.raises(BciError, match="'files' extra"):
        read(*OURS)


@settings(max_examples=300)
@given(st.dictionaries(st.integers(4, len(b"".join(OURS)) - 1), st.integers(0, 255), max_size=3))
def test_any_damage_gives_a_recording_or_a_message(read, damage):
    try:
        recording = read(bytes(damage.get(i, byte) for i, byte in enumerate(b"".join(OURS))))
    except BciError as error:
        assert "run.xdf" in str(error)
    else:
        assert recording.samples.shape == (len(recording.stamps), len(recording.layout.labels))


def test_bursts_in_milliseconds_and_markers_of_three_columns(read):
    true = 1.7e9 + np.arange(1000) / 100
    events = Layout(0.0, ("MarkerTime", "MarkerValue", "CurrentTime"), ("",) * 3, ("",) * 3)
    recording = read(
        FOREIGN,
        xdf.stream_header(1, "amp", "EEG", "float32", LAYOUT),
        xdf.numeric_samples(1, np.resize(SAMPLES, (1000, 2)), 1e3 * np.repeat(true[49::50], 50)),
        xdf.stream_header(2, "cues", "Markers", "double64", events),
        xdf.numeric_samples(2, np.array([[true[500], 769, true[500]]]), 1e3 * true[500:501]),
    )
    np.testing.assert_allclose(recording.stamps - true, 0, atol=1e-3)
    assert recording.markers == (Marker(true[500], "769"),)
    assert "milliseconds and in bursts" in recording.warnings[0]
