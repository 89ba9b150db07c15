"""Markers in a table beside the signal: BIDS's, a recorder's, or a lab's own."""

import mne
import numpy as np
import pytest

from bci_online.errors import BciError
from bci_online.io.readers import ReadOptions, read_recording

X = np.random.default_rng(0).normal(0, 30, (1000, 2)).round(2)
CUES = frozenset({"left", "right"})


@pytest.fixture
def bids(tmp_path):
    """Reads 10 s at 100 Hz, with the code 7 at 9 s, under a table whose cells | sets off."""
    (folder := tmp_path / "sub-01" / "ses-1" / "eeg").mkdir(parents=True)
    info = mne.create_info(["C3", "C4", "STI 014"], 100, ["eeg", "eeg", "stim"])
    raw = mne.io.RawArray(np.c_[X * 1e-6, 7 * (np.arange(1000) == 900)].T, info, verbose="ERROR")
    raw.save(path := folder / "sub-01_ses-1_task-mi_eeg.fif", verbose="ERROR")

    def read(*lines, table=folder / "sub-01_ses-1_task-mi_events.tsv", **options):
        table.write_text("\n".join(lines).replace("|", "\t") + "\n")
        return read_recording(path, ReadOptions(**options))

    return read


HANDS = ("onset|duration|trial_type|Hand", "1|4|cue|left", "3|0|beep|n/a", "5|4|cue|right")


def test_any_column_can_hold_the_cues_and_is_then_their_only_source(bids):
    assert bids(*HANDS, trigger="hand").markers == ((1, "left"), (5, "right"))
    assert len(bids(*HANDS, trigger="STI 014").markers) == 4
    with pytest.raises(BciError, match=r"no trigger channel 'foot'.*'trial_type', 'hand'"):
        bids(*HANDS, trigger="foot")


def test_the_column_that_holds_the_configs_cues_is_offered(bids):
    recording = bids(*HANDS, cues=CUES)
    assert recording.cue_columns == {"trial_type": ("cue", "beep"), "hand": ("left", "right")}
    assert "'hand'" in recording.warnings[0] and "cues.channel" in recording.warnings[0]


def test_a_table_at_the_root_is_inherited_unless_a_nearer_one_exists(bids, tmp_path):
    assert bids("onset|value", "1|root", table=tmp_path / "events.tsv").markers[0] == (1, "root")
    assert bids("onset|value", "2|own").markers == ((2, "own"), (9, "7"))


def test_a_quotation_mark_is_text_unless_a_pair_encloses_a_cell(bids):
    cells = ['"', '"a" or "b"', '5" wide', '"left"', '"a|b"', '"open', "last"]
    recording = bids("onset|trial_type", *(f"{t}|{cell}" for t, cell in enumerate(cells)))
    expected = ['"', '"a" or "b"', '5" wide', "left", "a\tb", '"open', "last", "7"]
    assert [text for _, text in recording.markers] == expected


@pytest.mark.parametrize(
    ("onsets", "samples", "times", "warning"),
    [
        (("1.23", "4.56"), (124, 457), (1.23, 4.56), ""),
        (("1", "5.000"), (123, 456), (1.23, 4.56), "rounded"),
        (("1.2", "4.5"), (123, 456), (1.23, 4.56), "rounded"),
        (("1.23", "n/a"), (123, 456), (1.23, 4.56), ""),
        (("1.23", "4.56"), (615, 2280), (1.23, 4.56), "disagree"),
        (("1.23", "4.56"), ("blood", "n/a"), (1.23, 4.56), ""),
        (("1", "1"), ("n/a", "n/a"), (1,), "coincide"),
    ],
)
def test_sample_gives_the_times_only_where_onsets_are_rounded(
    bids, onsets, samples, times, warning
):
    rows = (f"{onset}|{sample}|go" for onset, sample in zip(onsets, samples, strict=True))
    recording = bids("onset|sample|trial_type", *rows)
    assert [t for t, text in recording.markers if text == "go"] == pytest.approx(times)
    assert [warning in text for text in recording.warnings] == [True] * bool(warning)


@pytest.fixture
def beside(tmp_path):
    """Reads a CSV file whose clock starts at 6,400 s and runs 0.5% fast, beside another file."""

    def read(name, *lines, signal="a.csv", title="", codes=None, **options):
        times = 6400 + np.arange(1000) / 100 * 1.005
        columns = [times.round(4), *X.T, *([] if codes is None else [codes])]
        header = title + "TimeStamp,ch1,ch2" + ("" if codes is None else ",marker")
        np.savetxt(tmp_path / signal, np.transpose(columns), "%.4f", ",", "\n", header, comments="")
        (tmp_path / name).write_text("\n".join(lines) + "\n")
        recording = read_recording(tmp_path / signal, ReadOptions(**{"cues": CUES} | options))
        marked = [(round(100 * (t - recording.stamps[0])), text) for t, text in recording.markers]
        return marked, " ".join(recording.warnings)

    return read


@pytest.mark.parametrize(
    ("signal", "name", "lines"),
    [
        ("a_ExG.csv", "a_Marker.csv", ["TimeStamp,Code", "6402.01,left", "6408.04,right"]),
        ("a.csv", "a_events.tsv", ["onset\ttrial_type", "2\tleft", "8\tright"]),
        ("a_eeg.csv", "a_markers.csv", ["sample;what", "200;left", "800;right"]),
        ("a.csv", "a-events.txt", ["time (ms),label", "6402010,left", "6408040,right"]),
    ],
)
def test_markers_beside_the_signal_fall_on_their_samples(beside, signal, name, lines):
    assert beside(name, *lines, signal=signal) == ([(200, "left"), (800, "right")], "")


def test_bcipys_triggers_go_by_type_or_by_label(beside):
    lines = ["starting_offset offset -50.5", "A target 52.5", "B nontarget 53"]
    marked, _ = beside("triggers.txt", *lines, signal="raw_data.csv")
    assert marked == [(200, "target"), (250, "nontarget")]
    marked, _ = beside("triggers.txt", *lines, signal="raw_data.csv", trigger="label")
    assert marked == [(200, "A"), (250, "B")]


@pytest.mark.parametrize(
    ("name", "lines", "words"),
    [
        ("a_events.csv", ["time,code", "2,left"], "one clock"),
        ("a_events.csv", ["2,left", "8,right"], "no column of times"),
        ("a_events.csv", ["onset,code", "soon,left"], "event 1 is 'soon'"),
        ("markers.csv", ["onset,code", "2,left"], "rename it to a_markers.csv"),
    ],
)
def test_a_marker_file_that_cannot_be_used_is_named(beside, name, lines, words):
    marked, warning = beside(name, *lines)
    assert marked == [] and name in warning and words in warning


@pytest.mark.parametrize("lines", [["onset,code", "2,2"], ["some notes"]])
def test_a_signal_that_has_its_own_cues_ignores_the_file(beside, lines):
    codes = np.arange(1000) == 500
    assert beside("a_events.csv", *lines, codes=codes, cues=frozenset("12")) == ([(500, "1")], "")


def test_markers_that_differ_in_a_number_bring_advice(beside):
    lines = ["onset,code", *(f"{n},left #{n}" for n in range(6))]
    assert "as in 'left #{n}'" in beside("a_events.csv", *lines)[1]
    marked, warning = beside("a_events.csv", *lines, cues=frozenset({"left #{n}"}))
    assert sum(text == "left #{n}" for _, text in marked) == 6 and not warning
