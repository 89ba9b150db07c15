"""Text files in the shapes that recorders and people give them."""

import numpy as np
import pytest

from bci_online.core.timeline import END_MARKER
from bci_online.errors import BciError
from bci_online.frontend.columns import doubts, eeg_columns
from bci_online.frontend.names import microvolts_per
from bci_online.io.readers import ReadOptions, read_recording

N = 600
X = np.random.default_rng(0).normal(0, 30, (N, 16)).round(2)
COUNT, ZEROS = np.arange(N), np.zeros(N)
CODES = np.select([COUNT == 100, COUNT == 400], [1, 2])


@pytest.fixture
def read(tmp_path):
    def read(lines, name="a.csv", **options):
        (tmp_path / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return read_recording(tmp_path / name, ReadOptions(**options))

    return read


def lines(table, delimiter=","):
    return [delimiter.join(map(str, row)) for row in table]


def marked_samples(recording):
    return [(round(np.interp(t, recording.stamps, COUNT)), text) for t, text in recording.markers]


def assert_eeg(recording, count, rate_hz, unit):
    layout, columns = recording.layout, eeg_columns(recording.layout)
    assert np.array_equal(recording.samples[:, columns], X[:, :count])
    assert (layout.rate_hz, {layout.units[i] for i in columns}) == (rate_hz, {unit})
    assert marked_samples(recording) == [(100, "1"), (400, "2")]


@pytest.mark.parametrize(
    ("count", "others", "rate_hz"), [(8, 13, 250), (16, 13, 125), (4, 8, 200), (6, 0, 256)]
)
def test_brainflow(read, count, others, rate_hz):
    arrival = (1.7e9 + (COUNT // 4 * 4) / rate_hz).round(4)
    sensors = np.random.default_rng(1).normal(0, 20, (N, others))
    table = np.c_[COUNT % 256, X[:, :count], sensors, arrival, CODES]
    assert_eeg(read(lines(table, "\t")), count, rate_hz, "microvolts")


def board_rows(name):
    """A file's rows, and BrainFlow's description of them. Each biopotential looks like EEG."""
    brainflow = pytest.importorskip("brainflow")
    described = brainflow.BoardShim.get_board_descr(brainflow.BoardIds[f"{name}_BOARD"])
    rows = np.zeros((N, described["num_rows"]))
    for kind in ("eeg", "emg", "eog", "accel", "gyro"):
        columns = described.get(f"{kind}_channels", [])
        rows[:, columns] = np.random.default_rng(1).normal(0, 30, (N, len(columns)))
    rows *= 1e-6 if name.startswith("ANT") else 1
    rows[:, 0], rows[:, described["marker_channel"]] = COUNT % 256, CODES
    rows[:, described["timestamp_channel"]] = 1.7e9 + COUNT / 250
    return rows, described


ANT_NEURO = [f"ANT_NEURO_EE_{model}" for model in (411, 211, 212, 213, 214, 215, 511)]


@pytest.mark.parametrize("board", ["GALEA", "BRAINALIVE", "CYTON", *ANT_NEURO])
def test_brainflows_boards_as_brainflow_describes_them(read, board):
    rows, described = board_rows(board)
    recording = read(lines(rows.round(6), "\t"))
    columns = eeg_columns(recording.layout)
    assert columns == described["eeg_channels"]
    assert marked_samples(recording) == [(100, "1"), (400, "2")]
    unit = recording.layout.units[columns[0]]
    assert recording.samples[:, columns].std() * microvolts_per(unit) == pytest.approx(30, abs=2)


def test_a_muses_spare_input_is_doubted(read):
    layout = read(lines(np.c_[COUNT // 12, X[:, :5], 1.7e9 + COUNT / 256, CODES], "\t")).layout
    assert "'#6' may not be EEG" in doubts(layout, eeg_columns(layout), "a")[0]


@pytest.mark.parametrize("named", ["", ",Marker0"])
@pytest.mark.parametrize("late", [12, 99])
def test_muse_lsls_marker_column_may_begin_late(read, named, late):
    rows = [(1.7e9 + i / 256, *X[i, :5], *CODES[i : i + (i >= late)]) for i in COUNT]
    recording = read([f"timestamps,TP9,AF7,AF8,TP10,Right AUX{named}", *lines(rows)])
    assert_eeg(recording, 4, 256, "microvolts")


@pytest.mark.parametrize("late", [12, 300])
def test_any_other_column_that_begins_late_is_refused_with_its_line(read, late):
    rows = [(i / 256, *X[i, :2], *CODES[i : i + (i >= late)]) for i in COUNT]
    with pytest.raises(BciError, match=f"line {late + 2} "):
        read(["time,C3,C4", *lines(rows)])


@pytest.mark.parametrize("axes", [0, 3])
def test_enobio(read, tmp_path, axes):
    table = lines(np.c_[X[:, :8], np.full((N, axes), 9800), CODES, 1.7e12 + 2 * COUNT], "\t")
    assert_eeg(read(table, "a.easy"), 8, 500, "nV")
    (tmp_path / "a.info").write_text("".join(f"\tChannel {i}: F{i}\n" for i in range(1, 9)))
    assert read(table, "a.easy").layout.labels[:2] == ("F1", "F2")


def test_emotivpro(read):
    header = (
        "Timestamp,EEG.Counter,EEG.AF3,EEG.T7,EEG.RawCq,MarkerIndex,MarkerValueInt,POW.T7.Theta"
    )
    rows = [
        (1.7e9 + i / 128, i % 128, *X[i, :2], 500, 7 if code else "", code or "", X[i, 3])
        for i, code in enumerate(CODES)
    ]
    title = "title:a, sampling rate:eeg_128;mot_32, version:2"
    assert_eeg(read([title, header, *lines(rows)]), 2, 128, "microvolts")


def test_mind_monitor_gives_events_rows_of_their_own(read):
    text = ["TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,Gyro_X,Battery,Elements"]
    for i, code in enumerate(CODES):
        time = f"2024-01-01 10:00:{i / 256:06.3f}"
        text += [f"{time},,,,,,,,{code}"] * bool(code)
        text += lines([(time, X[i, 5], *X[i, :4], X[i, 6], 90)])
    assert_eeg(read(text), 4, 256, "microvolts")
    text[1:1] = ["2024-01-01 10:00:00.000,,,,,,,,/muse/event/connected"] * 2
    assert marked_samples(read(text))[:2] == [(0, "/muse/event/connected"), (100, "1")]


def words(name, idle=""):
    cells = np.array([idle, "left", "right"])[CODES]
    return [f"time,C3,C4,{name}", *lines(zip(COUNT / 100, *X.T[:2], cells, strict=True))]


@pytest.mark.parametrize(
    ("name", "idle", "chosen"),
    [("marker", "", None), ("label", "", None), ("Task", "0", "task"), ("Task", "", "#4")],
)
def test_a_word_on_one_row_starts_a_trial_and_the_blank_after_it_ends_none(
    read, name, idle, chosen
):
    recording = read(words(name, idle), trigger=chosen)
    assert marked_samples(recording) == [(100, "left"), (400, "right")]
    assert eeg_columns(recording.layout) == [0, 1]


def test_a_label_that_is_held_ends_its_trial(read):
    labels = np.repeat(["left", "", "right"], 200)
    recording = read(["C3,C4,label", *lines(zip(*X.T[:2], labels, strict=True))], rate_hz=100)
    assert marked_samples(recording) == [(0, "left"), (200, END_MARKER), (400, "right")]


def test_words_that_nothing_reads_are_named(read):
    assert "'Task'" in read(words("Task")).warnings[0]


def test_a_unit_in_the_header_shows_what_is_no_eeg(read):
    recording = read(["a (uV),b [g],c (°C),d", *lines(X[:, :4])], rate_hz=100)
    assert eeg_columns(recording.layout) == [0, 3]


@pytest.mark.parametrize("labels", [("#1", "#2", "rest"), ("#a", "#b", "#c"), ("#1", "2", "3")])
def test_a_label_may_start_with_a_hash(read, labels):
    rows = lines(zip(np.repeat(labels, 200), *X.T[:2], strict=True))
    recording = read(["# day 1", "label,f1,f2", *rows, "# the end"], table=True)
    assert np.array_equal(recording.samples, X[:, :2])
    assert tuple(text for _, text in recording.markers) == labels


def test_a_row_of_numbers_can_still_be_commented_out(read):
    rows = lines(X[:, :3])
    assert len(read([*rows[:5], f"#{abs(X[5, 0])},1,2", *rows[6:]], rate_hz=100).stamps) == N - 1


@pytest.mark.parametrize(
    "row", ["0.00,,,,start,", "0.00,,,,start,by hand", '"0.00","","","","start",""']
)
def test_an_event_under_the_header_does_not_replace_it(read, row):
    samples = lines((i / 100, *X[i, :3], 0, "") for i in COUNT)
    recording = read(["time,C3,Cz,C4,marker,note", row, *samples])
    assert np.array_equal(recording.samples[:, :3], X[:, :3]) and recording.markers == (
        (0, "start"),
    )


def test_hashed_labels_may_be_quoted_or_lack_a_value(read):
    recording = read(
        ["label,f1,f2", "#1,,0.5", *['"#1","1.5","2.5"', '"#2","3.5","4.5"'] * 3], table=True
    )
    assert len(recording.stamps) == 7 and len(recording.markers) == 6


def test_dates_as_a_spreadsheet_writes_them_across_midnight(read):
    times = [f"31.12.2024 23:59:{57 + i / 100:05.2f}" for i in range(300)]
    times += [f"01.01.2025 00:00:{i / 100:05.2f}" for i in range(300)]
    recording = read(["time,C3,C4", *lines(zip(times, *X.T[:2], strict=True))])
    np.testing.assert_allclose(recording.stamps, COUNT / 100)
