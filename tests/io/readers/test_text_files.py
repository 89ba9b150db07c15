"""CSV signals, OpenBCI text and feature tables, as recorders and spreadsheets save them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bci_online.core.timeline import END_MARKER
from bci_online.errors import BciError
from bci_online.frontend.columns import eeg_columns
from bci_online.frontend.recording import Marker
from bci_online.io.readers import ReadOptions, read_recording

X = np.random.default_rng(0).normal(0, 30, (300, 4)).round(3)
CODES = {10: 769, 200: 770}
CELLS = [",".join(map(str, row)) for row in X]
SIGNAL = "timestamps,TP9,AF7,AF8,TP10,Marker0\n" + "".join(
    f"{50 + i / 256:.3f},{cells},{CODES.get(i, 0)}\n" for i, cells in enumerate(CELLS)
)
LABELS = [2] * 160 + [7] * 80 + [2] * 60
FEATURES = "\n".join(CELLS) + "\n"
TABLE = "".join(f"{cells},{label}\n" for cells, label in zip(CELLS, LABELS, strict=True))
CHANGES = (Marker(0.0, "2"), Marker(10.0, "7"), Marker(15.0, "2"))

SAVED_AS = {
    "plain": lambda text: text,
    "byte-order mark": lambda text: "\ufeff" + text,
    "utf-16": lambda text: text.encode("utf-16"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "no last line end": str.rstrip,
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", "   "),
    "padded": lambda text: text.replace(",", " , "),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lambda text: "".join(
        '"' + line.replace(",", '","').replace(".", ",") + '"\n' for line in text.splitlines()
    ),
    "blank rows": lambda text: "\n" + text.replace("\n", "\n,,,,\n\n"),
    "titles": lambda text: "Session 3,,,,\nSubject,12\n\n# by the lab\n" + text,
    "trailing delimiter": lambda text: text.replace("\n", ",\n"),
    "upper case": str.upper,
    "torn last line": lambda text: text + "51.2,3",
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("text")

    def read(content, labels=None, **options):
        (folder / "a.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        if labels is not None:
            options["labels"] = folder / "labels.txt"
            options["labels"].write_text(labels)
        return read_recording(folder / "a.csv", ReadOptions(**options))

    return read


def with_column(name, cell):
    return f"a,b,c,d,{name}\n" + "".join(f"{row},{cell(i)}\n" for i, row in enumerate(CELLS))


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_signal_reads_the_same_however_it_was_saved(read, form):
    recording = read(SAVED_AS[form](SIGNAL))
    assert recording.layout.rate_hz == 256
    assert recording.layout.types == ("EEG",) * 4 + ("Trigger",)
    assert np.array_equal(recording.samples[:, :4], X)
    assert np.array_equal(recording.stamps, 50 + np.arange(300) / 256)
    assert recording.markers == (Marker(50 + 10 / 256, "769"), Marker(50 + 200 / 256, "770"))


@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.parametrize("header", ["", "a,b,c,d,Label\n", "0,1,2,3,4\n"])
def test_a_table_reads_the_same_however_it_was_saved(read, form, header):
    recording = read(SAVED_AS[form](header + TABLE), table=True)
    assert np.array_equal(recording.samples, X)
    assert recording.markers == CHANGES


@pytest.mark.parametrize(
    ("name", "cell", "rate_hz"),
    [
        ("Time (ms)", lambda i: 4 * i, None),
        ("timestamp", lambda i: 1_700_000_000_000 + 4 * i, None),
        ("time", lambda i: 4000 * i, 250),
        ("time", lambda i: f"2024-05-01 12:00:{i / 250:06.3f}", None),
        ("Sampling Rate", lambda i: "" if i else 250, None),
        ("notes", lambda i: "fine", 250),
    ],
)
def test_the_rate_comes_from_times_in_any_unit_or_from_the_option(read, name, cell, rate_hz):
    recording = read(with_column(name, cell), rate_hz=rate_hz)
    assert recording.layout.rate_hz == 250
    assert np.array_equal(recording.samples, X)


@pytest.mark.parametrize(("title", "rate_hz"), [("1 kHz", 1000), ("499,83 Hz", 499.83)])
def test_a_stated_rate_goes_before_the_option(read, title, rate_hz):
    assert read(f"Sampling rate: {title}\n{FEATURES}", rate_hz=100).layout.rate_hz == rate_hz


@pytest.mark.parametrize("header", ["C3 (mV),C4 [mV],a,b\n", "C3,C4,a,b\nmV,mV,-,-\n"])
def test_units_are_taken_from_the_header(read, header):
    layout = read(header + FEATURES, rate_hz=100).layout
    assert (layout.labels[:2], layout.units[:2]) == (("C3", "C4"), ("mV", "mV"))


def test_words_in_a_marker_column_are_markers(read):
    text = with_column("Event", lambda i: {250: "left hand", 280: "right"}.get(i, 0))
    assert read(text, rate_hz=100).markers == (Marker(2.5, "left hand"), Marker(2.8, "right"))


def test_a_trigger_column_can_be_named(read):
    recording = read(with_column("code", lambda i: CODES.get(i, 0)), rate_hz=100, trigger="Code")
    assert recording.markers == (Marker(0.1, "769"), Marker(2.0, "770"))
    assert eeg_columns(recording.layout) == [0, 1, 2, 3]


def test_missing_values_are_nan(read):
    recording = read(with_column("e", lambda i: {3: "", 4: "#N/A"}.get(i, 1.5)), rate_hz=100)
    assert np.flatnonzero(np.isnan(recording.samples[:, 4])).tolist() == [3, 4]


def test_openvibe_events_keep_their_own_dates(read):
    events = {2: "768:769,0.0160:0.0200,0:0", 256: "800,2.0010,0"}
    recording = read(
        "Time:128Hz,Epoch,C3,Cz,C4,Pz,Event Id,Event Date,Event Duration\n"
        + "".join(
            f"{i / 128:.5f},{i // 32},{c},{events.get(i, ',,')}\n" for i, c in enumerate(CELLS)
        )
    )
    assert recording.layout.labels == ("C3", "Cz", "C4", "Pz")
    assert [marker.text for marker in recording.markers] == ["768", "769", "800"]
    np.testing.assert_allclose([m.t for m in recording.markers], [0.016, 0.02, 2.001], atol=1e-5)


@pytest.mark.parametrize("named", [False, True])
def test_openbci_counter_shows_a_loss_that_arrival_times_hide(read, named):
    exg = ", ".join(f"EXG Channel {i}" for i in range(4))
    header = f"Sample Index, {exg}, Accel Channel 0, Timestamp, Timestamp (Formatted)\n"
    kept = [i for i in range(300) if i != 100]
    recording = read(
        "%OpenBCI Raw EEG Data\n%Sample Rate = 250.0 Hz\n"
        + (header if named else "0,0,0,0,0,0,0,0\n")
        + "".join(f"{i % 256}, {CELLS[i]}, 0.4, {1.6e12 + i // 10 * 40}, 12:00:53\n" for i in kept)
    )
    assert np.array_equal(recording.samples[:, eeg_columns(recording.layout)], X[kept])
    assert recording.layout.labels[1] == "EXG Channel 0"
    np.testing.assert_allclose(recording.stamps - 1.6e9, np.array(kept) / 250, atol=1e-6)


REFUSED = {
    "rate_hz": FEATURES,
    "no rows of numbers": "a,b,c\n",
    r"'oops' \(line 2, column 5\)": with_column("e", lambda i: 1.5 if i else "oops"),
    "'#DIV/0!'": "#DIV/0!,1.5,2.5,3.5\n" + FEATURES,
    "thousands separators": with_column("e", lambda i: '"4,200.5"'),
    "one decimal mark": with_column("e", lambda i: '"4,200"'),
    "line 302 has 2 cells": SIGNAL + "1,2\n" + SIGNAL,
    "header names 6 columns, but the rows have 4": "a,b,c,d,e,f\n" + FEATURES,
    r"time \(ms\)": with_column("time", lambda i: 4 * i),
    "order of time": with_column("time", lambda i: -i / 250),
    "row 8 has no time": with_column("time", lambda i: "" if i == 7 else i / 250),
    "110 Hz, not the stated 200": "Sample rate = 200\n" + with_column("time", lambda i: i / 110),
    "16,384 channels": "1," * 20_000 + "1\n",
    "line of over": "1" * 2**21,
}


@pytest.mark.parametrize("cause", REFUSED)
def test_bad_text_is_refused_with_its_cause(read, cause):
    with pytest.raises(BciError, match=cause):
        read(REFUSED[cause])


def test_a_table_may_have_no_labels_or_another_rate(read):
    recording = read(FEATURES, table=True, rate_hz=4)
    assert np.array_equal(recording.samples, X) and recording.markers == ()
    assert np.array_equal(recording.stamps, np.arange(300) / 4)


@pytest.mark.parametrize("table", [FEATURES, TABLE], ids=["features", "labels left in"])
def test_labels_may_be_in_a_file_of_their_own(read, table):
    recording = read(table, "label\n" + "".join(f"  {n:.7e}\n" for n in LABELS), table=True)
    assert np.array_equal(recording.samples, X) and recording.markers == CHANGES
    with pytest.raises(BciError, match=r"2 labels, but .* 300 rows"):
        read(table, "2\n7\n", table=True)
    with pytest.raises(BciError, match="several columns"):
        read(table, "1,2\n" * 300, table=True)


def test_a_named_label_may_stand_anywhere_and_row_numbers_are_no_feature(read):
    words = ["Left", "left ", *[""] * 14, *["right"] * 284]
    rows = "".join(f"{i},{word},{CELLS[i]}\n" for i, word in enumerate(words))
    recording = read(",class,a,b,c,d\n" + rows, table=True)
    assert np.array_equal(recording.samples, X)
    assert recording.markers == (Marker(0, "Left"), Marker(0.125, END_MARKER), Marker(1, "right"))


def test_an_unnamed_last_column_is_a_label_only_if_it_stands_out(read):
    assert read(FEATURES.replace("\n", ",3\n"), table=True).markers == (Marker(0, "3"),)
    assert read(FEATURES.replace("\n", ",0,0\n"), table=True).samples.shape == (300, 6)
    assert read(with_column("count", lambda i: i * i), table=True).samples.shape == (300, 5)
    with pytest.raises(BciError, match="a feature or the label"):
        read("".join(f"{i % 3},{i % 5},{i % 2}\n" for i in range(30)), table=True)


NAMES = ["time", "Time:8Hz", "label", "Marker", "Event Id", "Event Date", "Sampling Rate", "C3", ""]
WORDS = [
    "",
    "0",
    "1",
    "2.5",
    "-3,5",
    "1e308",
    "1e-320",
    "nan",
    "-inf",
    "x",
    '"',
    "1:2",
    "#",
    "12:00",
]


@settings(max_examples=200)
@given(
    title=st.sampled_from(["", "%OpenBCI Raw EEG Data\n", "Sample rate = 0\n"]) | st.text(),
    names=st.lists(st.sampled_from(NAMES), min_size=3, max_size=3) | st.just([]),
    rows=st.lists(st.lists(st.sampled_from(WORDS) | st.floats().map(str), min_size=3, max_size=3)),
    delimiter=st.sampled_from(",;\t "),
    table=st.booleans(),
    rate_hz=st.sampled_from([None, 1.0, 250.0]),
)
def test_any_text_gives_a_recording_or_a_message(
    read, title, names, rows, delimiter, table, rate_hz
):
    text = title + "\n".join(delimiter.join(row) for row in [names, *rows])
    try:
        recording = read(text, table=table, rate_hz=rate_hz)
    except BciError as error:
        assert "a.csv" in str(error) and "\n" not in str(error)
    else:
        assert recording.samples.shape == (len(recording.stamps), len(recording.layout.labels))
        assert np.isfinite(recording.stamps).all()
