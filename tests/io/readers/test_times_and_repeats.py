"""Text files with several columns of times, or with rows that were written more than once."""

import numpy as np
import pytest

from bci_online.errors import BciError
from bci_online.io.readers import ReadOptions, read_recording

N = 1500
X = np.random.default_rng(0).normal(0, 30, (N, 8)).round(2)
COUNT = np.arange(N)
SECONDS, CODES = COUNT / 250, 7 * (COUNT == 700)
GUI_HEADER = "%OpenBCI Raw EXG Data\n%Sample Rate = 250 Hz\n" + ",".join(
    ["Sample Index", *(f"EXG Channel {i}" for i in range(8)), "Timestamp", "Marker Channel"]
)
#: Each recorder's header, its rows, and its first column of EEG.
RECORDERS = {
    "plain": ("time,C3,C4,marker", np.c_[SECONDS, X[:, :2], CODES], 0),
    "brainflow": ("", np.c_[COUNT % 256, X, np.zeros((N, 13)), 1.7e9 + SECONDS, CODES], 1),
    "gui": (GUI_HEADER, np.c_[COUNT % 256, X, 1.7e9 + SECONDS, CODES], 1),
}
REPEATS = {
    "each twice": COUNT.repeat(2),
    "each three times": COUNT.repeat(3),
    "one block again": np.r_[:705, 695:N],
    "overlapping epochs": np.concatenate([COUNT[at : at + 250] for at in range(0, N - 125, 125)]),
}


@pytest.fixture
def read(tmp_path):
    def read(header, rows, **options):
        np.savetxt(tmp_path / "a.csv", rows, "%.5f", ",", header=header, comments="")
        return read_recording(tmp_path / "a.csv", ReadOptions(**options))

    return read


def assert_true_times(recording):
    assert recording.layout.rate_hz == 250
    np.testing.assert_allclose(recording.stamps - recording.stamps[0], SECONDS, atol=1e-5)


@pytest.mark.parametrize("repeat", REPEATS)
@pytest.mark.parametrize("recorder", RECORDERS)
def test_rows_that_repeat_count_once(read, recorder, repeat):
    header, rows, first = RECORDERS[recorder]
    repeated = rows[REPEATS[repeat]]
    repeated[np.flatnonzero(repeated[:, -1])[:-1], -1] = 0  # Only the last copy has the marker.
    recording = read(header, repeated)
    assert_true_times(recording)
    assert np.array_equal(recording.samples[:, first], X[:, 0])
    assert recording.markers == ((recording.stamps[700], "7"),)
    assert f"{len(repeated) - N:,} of its {len(repeated):,} rows repeat" in recording.warnings[0]


@pytest.mark.parametrize("signal", [X[:, :2] * (COUNT > 900)[:, None], X[:, :2] // 9])
def test_a_flat_or_coarse_signal_under_rounded_times_repeats_nothing(read, signal):
    recording = read("time,C3,C4", np.c_[SECONDS.round(1), signal])
    assert np.array_equal(recording.samples, signal) and recording.warnings == ()


def test_samples_that_come_twice_under_times_of_their_own_are_named(read):
    recording = read("time,C3,C4", np.c_[np.arange(2 * N) / 500, X[:, :2].repeat(2, axis=0)])
    assert "repeats each sample, so that it comes 2 times" in recording.warnings[0]


@pytest.mark.parametrize("recorder", RECORDERS)
def test_bursts_that_are_stamped_on_arrival(read, recorder):
    header, rows, _ = RECORDERS[recorder]
    rows = rows.copy()
    rows[:, 0 if recorder == "plain" else -2] = 1.7e9 + COUNT // 120 * 0.48 + COUNT % 120 * 1e-5
    assert_true_times(read(header, rows))


@pytest.mark.parametrize("better", ["lsl_timestamp", "received"])
@pytest.mark.parametrize(
    "worse", [COUNT + 1, 0 * COUNT, COUNT // 1000 * 4], ids=["counts", "constant", "rounded"]
)
def test_the_better_of_two_columns_gives_the_times(read, worse, better):
    assert_true_times(read(f"timestamp,C3,C4,{better}", np.c_[worse, X[:, :2], 1.7e9 + SECONDS]))


def test_a_time_that_counts_rows_needs_the_files_own_rate(read):
    rows = np.c_[COUNT + 1, X[:, :2]]
    assert_true_times(read("sample_rate,250\ntimestamp,C3,C4", rows))
    assert read("timestamp,C3,C4", rows, rate_hz=1000).layout.rate_hz == 1000
    for options in ({}, {"rate_hz": 250}):
        with pytest.raises(BciError, match="'timestamp' goes up by 1 in each row"):
            read("timestamp,C3,C4", rows, **options)
