"""Files as real tools wrote them."""

from collections import Counter

import numpy as np
import pytest
import pyxdf

from bci_online.errors import BciError
from bci_online.frontend.columns import eeg_columns
from bci_online.io.readers import ReadOptions, read_recording

# Samples, rate, and some of the markers with their counts.
FILES = {
    "formats/clock_resets.xdf": (27815, 100, {"XXX": 33}),
    "formats/empty_streams.xdf": (10, 1, {}),
    "formats/graz-cues.gdf": (97419, 256, {"769": 20, "770": 20}),
    "formats/labrecorder.xdf": (30992, 256, {"ping": 473, "switch,3,0,2": 27}),
    "formats/minimal.xdf": (9, 10, {"Hello": 2}),
    "formats/muse-lsl.csv": (1999, 256, {"1": 11, "2": 2}),
    "formats/openbci-gui-v5.txt": (2000, 250, {}),
    "formats/openbci-gui-v6.txt": (2000, 250, {}),
    "formats/sample-eeg-ant-raw.fif": (2049, 1024, {}),
    "formats/status-channel.bdf": (2048, 2048, {"128": 1}),
    "formats/test.vhdr": (7900, 1000, {"S253": 2, "S255": 5, "254": 3}),
    "formats/test_old_layout_latin1_software_filter.vhdr": (251, 250, {}),
    "physionet/S007R04.edf": (20000, 160, {"T0": 15, "T1": 8, "T2": 7}),
    "drift/s4gel-calibration-run1_raw.fif": (34688, 128, {"7691": 10, "7701": 10}),
    "p300/run1.csv": (30732, 256, {"1": 165, "2": 32}),
}


@pytest.mark.parametrize("name", FILES)
def test_it_opens_in_silence(data, name, capfd, recwarn):
    count, rate_hz, markers = FILES[name]
    recording = read_recording(data / name)
    assert (len(recording.samples), recording.layout.rate_hz) == (count, rate_hz)
    assert markers.items() <= Counter(marker.text for marker in recording.markers).items()
    gaps = np.abs(np.diff(recording.stamps) - 1 / rate_hz) > (0.1 if ".xdf" in name else 1e-6)
    assert gaps.sum() == ("clock_resets" in name)
    assert 0.1 < np.median(recording.samples[:, eeg_columns(recording.layout)].std(axis=0)) < 1000
    assert capfd.readouterr() == ("", "") and not recwarn


def test_a_header_without_samples_is_refused(data):
    with pytest.raises(BciError, match="no samples"):
        read_recording(data / "formats/header-only.gdf")


@pytest.mark.parametrize("lost_bytes", [1, 500, 100_000])
def test_a_gdf_file_that_lost_its_end_is_refused(data, tmp_path, lost_bytes):
    (tmp_path / "a.gdf").write_bytes((data / "formats/graz-cues.gdf").read_bytes()[:-lost_bytes])
    with pytest.raises(BciError, match="cut short"):
        read_recording(tmp_path / "a.gdf")


def test_stamps_across_a_clock_reset_are_those_of_pyxdf(data):
    path = data / "formats/clock_resets.xdf"
    (cues, eeg), _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    recording = read_recording(path)
    assert np.array_equal(recording.stamps, eeg["time_stamps"])
    assert [marker.t for marker in recording.markers] == cues["time_stamps"].tolist()


def test_both_openbci_versions_give_the_same_eeg(data):
    old, new = (read_recording(data / f"formats/openbci-gui-v{v}.txt") for v in (5, 6))
    assert eeg_columns(old.layout) == eeg_columns(new.layout) == list(range(1, 9))
    assert old.layout.labels[:9] == new.layout.labels[:9]
    assert np.array_equal(old.samples[:, :9], new.samples[:, :9])


def test_idiap_tables(data):
    path = data / "idiap/train_subject2_psd01.csv"
    expected, train = np.loadtxt(path, delimiter=","), read_recording(path, ReadOptions(table=True))
    assert np.array_equal(train.samples, expected[:, :96])
    starts = np.flatnonzero(np.diff(expected[:, 96], prepend=0))
    assert list(train.markers) == [(i / 16, f"{expected[i, 96]:g}") for i in starts]

    path, labels = data / "idiap/test_subject2_psd04.csv", data / "idiap/labels_subject2_psd.asc"
    assert read_recording(path, ReadOptions(table=True)).markers == ()
    test = read_recording(path, ReadOptions(table=True, labels=labels))
    assert test.samples.shape == (3472, 96)
    assert {marker.text for marker in test.markers} == {"2", "3", "7"}
