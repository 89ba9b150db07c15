"""Samples that stay in their file are the same as those that the format's own library gives."""

import struct
import tracemalloc

import mne
import numpy as np
import pytest
import pyxdf

from bci_online.errors import BciError
from bci_online.frontend import recording as stored
from bci_online.frontend.recording import Layout, Marker, Recording, blocks, head
from bci_online.io import xdf_writer as xdf
from bci_online.io.readers import open_recording, xdf_chunks
from tests.support.long_files import write_edf, write_xdf

LAYOUT = Layout.eeg(("C3", "Cz", "C4"), 100.0)
SAMPLES = np.random.default_rng(0).normal(0, 20, (1000, 3)).astype(np.float32)
RECORDING = Recording("noise", LAYOUT, SAMPLES, np.arange(1000) / 100, (Marker(2.5, "left"),))


@pytest.fixture
def small_blocks(monkeypatch):
    """So that their edges fall inside records, chunks and trigger pulses."""
    monkeypatch.setattr(stored, "BLOCK_VALUES", 3 * 77)
    monkeypatch.setattr(xdf_chunks, "_PIECE_BYTES", 1000)


def assert_reads_as(samples, expected):
    assert not isinstance(samples, np.ndarray)
    assert np.array_equal(np.concatenate([block for _, block in blocks(samples)]), expected)
    for rows in (slice(None), slice(99, 101), slice(150, 730), slice(-5, None), slice(7, 7)):
        assert np.array_equal(samples[rows], expected[rows])
        assert np.array_equal(samples[rows, [2, 0]], expected[rows, [2, 0]])
    assert np.array_equal(head(samples, 123)[:], expected[:123])


def test_edf_in_blocks_is_what_mne_gives_whole(tmp_path, small_blocks):
    path = write_edf(tmp_path / "a.edf", RECORDING, 10)
    whole = mne.io.read_raw(path, preload=True, verbose="ERROR").get_data().T
    assert_reads_as(open_recording(path).samples, whole * 1e6)


def test_a_slower_edf_channel_does_not_ring_at_the_edges_of_blocks(tmp_path, small_blocks):
    path = write_edf(tmp_path / "a.edf", RECORDING, 10)
    data, at = bytearray(path.read_bytes()), 256 + 216 * 4
    data[at : at + 16] = b"50      150     "
    path.write_bytes(data)
    whole = mne.io.read_raw(path, preload=True, verbose="ERROR").get_data().T
    assert_reads_as(open_recording(path).samples, whole * 1e6)


@pytest.mark.parametrize("name", ["a_raw.fif", "a_raw.fif.gz"])
def test_a_late_code_shows_the_scale_of_a_whole_trigger_channel(tmp_path, small_blocks, name):
    codes = np.zeros(1000)
    codes[600:800] = 7
    info = mne.create_info(["C3", "C4", "STI 014"], 100, ["eeg", "eeg", "stim"])
    values = np.vstack([SAMPLES.T[:2].astype(float) * 1e-6, codes])
    raw = mne.io.RawArray(values, info, verbose="ERROR")
    raw.save(tmp_path / name, fmt="double", verbose="ERROR")
    recording = open_recording(tmp_path / name)
    assert recording.markers == (Marker(6.0, "7"),)
    assert_reads_as(recording.samples, values.T * [1e6, 1e6, 1])


def test_xdf_with_few_stamps_and_a_drifting_clock_is_what_pyxdf_gives(tmp_path, small_blocks):
    def chunk(first, stop):
        rows = (
            (struct.pack("<Bd", 8, 50 + i / 99) if i % 37 == 0 else b"\0") + SAMPLES[i].tobytes()
            for i in range(first, stop)
        )
        body = struct.pack("<HIBI", 3, 1, 4, stop - first) + b"".join(rows)
        return struct.pack("<BI", 4, len(body)) + body + xdf.clock_offset(1, first, first / 1e4)

    header = xdf.stream_header(1, "amp", "EEG", "float32", LAYOUT)
    path = tmp_path / "a.xdf"
    path.write_bytes(xdf.MAGIC + header + chunk(0, 5) + chunk(5, 5) + chunk(5, 1000))
    (stream,), _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    recording = open_recording(path)
    assert np.array_equal(recording.stamps, stream["time_stamps"])
    assert_reads_as(recording.samples, stream["time_series"])


@pytest.mark.parametrize(("write", "name"), [(write_edf, "a.edf"), (write_xdf, "a.xdf")])
def test_a_file_that_is_cut_or_removed_after_opening_is_named(tmp_path, write, name):
    path = write(tmp_path / name, RECORDING, 10)
    samples = open_recording(path).samples
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(BciError, match=name):
        samples[:]
    path.unlink()
    with pytest.raises(BciError, match=name):
        samples[:]


@pytest.mark.parametrize(("write", "name"), [(write_edf, "a.edf"), (write_xdf, "a.xdf")])
def test_reading_a_long_file_takes_a_fraction_of_its_samples_memory(tmp_path, write, name):
    samples = np.random.default_rng(0).normal(0, 20, (2048, 64))
    layout = Layout.eeg(tuple(f"E{i}" for i in range(64)), 2048.0)
    second = Recording("noise", layout, samples, np.arange(2048) / 2048, ())
    open_recording(write(tmp_path / f"short-{name}", second, 1))  # It imports what it needs.
    path = write(tmp_path / name, second, 200)
    tracemalloc.start()
    try:
        rows = sum(len(block) for _, block in blocks(open_recording(path).samples))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert rows == 200 * 2048 and peak < 200 * samples.nbytes / 4
