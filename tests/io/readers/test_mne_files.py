import gzip
import sys

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from bci_online.core.timeline import END_MARKER
from bci_online.errors import BciError
from bci_online.frontend.columns import eeg_columns
from bci_online.frontend.recording import Marker
from bci_online.io.readers import ReadOptions, open_recording, read_recording
from bci_online.offline.inspection import inspect_recording

RATE_HZ = 100
EEG = np.random.default_rng(0).integers(-50, 50, (300, 2))


def edf(signals, *, bdf=False, records=3, reserved="EDF+C", starts=(0, 1, 2), note=b"T1"):
    """Three one-second records of {label: (unit, integers)}, with an annotation at 1.5 s."""
    width, count = (3 if bdf else 2), len(signals) + 1
    top = 2 ** (8 * width - 1)
    fixed = [("", 160), ("01.01.20", 8), ("00.00.00", 8), (256 * (count + 1), 8), (reserved, 44)]
    fixed += [(records, 8), (1, 8), (count, 4)]
    fields = [([*signals, "BDF Annotations" if bdf else "EDF Annotations"], 16), ([""] * count, 80)]
    fields += [([unit for unit, _ in signals.values()] + [""], 8)]
    fields += [([limit] * count, 8) for limit in (-top, top - 1, -top, top - 1)]
    fields += [([""] * count, 80), ([RATE_HZ] * count, 8), ([""] * count, 32)]
    cells = fixed + [(value, size) for values, size in fields for value in values]
    raw = b"\xffBIOSEMI" if bdf else b"0       "
    raw += "".join(str(value).ljust(size) for value, size in cells).encode()
    for record, start in enumerate(starts):
        for _, values in signals.values():
            for value in values[record * RATE_HZ :][:RATE_HZ]:
                raw += int(value).to_bytes(width, "little", signed=True)
        event = b"+1.5\x14" + note + b"\x14\0" if record == 1 else b""
        raw += (b"+%d\x14\x14\0" % start + event).ljust(RATE_HZ * width, b"\0")
    return raw


SIGNALS = {"C3": ("uV", EEG[:, 0]), "C4": ("uV", EEG[:, 1])}


def pulses(idle=0):
    codes = np.full(300, idle)
    codes[50:55] += 7
    codes[200:205] += 9
    return codes


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")

    def read(name, raw, **options):
        (folder / name).write_bytes(raw)
        return read_recording(folder / name, ReadOptions(**options))

    return read


@pytest.fixture(scope="module")
def fif(tmp_path_factory):
    """The bytes of a FIF file whose first second was cropped away."""
    info = mne.create_info(["C3", "eye", "STI 014"], RATE_HZ, ["eeg", "eog", "stim"])
    raw = mne.io.RawArray(np.vstack([EEG.T * 1e-6, pulses()]), info, verbose="ERROR")
    raw.set_annotations(mne.Annotations([1.5], [0], ["Stimulus/S  1"]))
    path = tmp_path_factory.mktemp("fif") / "a_raw.fif"
    raw.crop(1.0).save(path, verbose="ERROR")
    return path.read_bytes()


@pytest.mark.parametrize("name", ["a.edf", "a.EDF", "a.bdf"])
def test_edf_and_bdf_give_microvolts_and_annotations_in_silence(read, name, capfd, recwarn):
    recording = read(name, edf(SIGNALS, bdf=name.endswith("bdf")))
    np.testing.assert_allclose(recording.samples, EEG, atol=1e-6)
    np.testing.assert_allclose(recording.stamps, np.arange(300) / RATE_HZ)
    assert recording.layout.units == ("microvolts", "microvolts")
    assert recording.markers == (Marker(1.5, "T1"),)
    assert capfd.readouterr() == ("", "") and not recwarn


def test_a_unit_that_mne_does_not_scale_is_kept_with_its_numbers(read):
    recording = read("a.edf", edf({**SIGNALS, "tilt": ("deg", EEG[:, 0])}))
    assert recording.layout.units[2] == "deg"
    np.testing.assert_allclose(recording.samples[:, 2], EEG[:, 0], atol=1e-6)


def test_microvolts_declared_as_volts_keep_their_numbers_and_lose_their_unit(read):
    recording = read("a.edf", edf({"C3": ("V", EEG[:, 0]), "C4": ("V", EEG[:, 1])}))
    assert recording.layout.units == ("", "")
    np.testing.assert_allclose(recording.samples, EEG, atol=1e-6)


@pytest.mark.parametrize("idle", [0, 0xFF00])
def test_biosemi_status_bits_are_not_markers(read, idle):
    status = pulses(idle) | 1 << 20
    status[100:] |= 1 << 16
    recording = read("a.bdf", edf({**SIGNALS, "Status": ("Boolean", status)}, bdf=True))
    assert recording.markers == (Marker(0.5, "7"), Marker(1.5, "T1"), Marker(2.0, "9"))


@pytest.mark.parametrize("unit", ["", "uV"])
def test_a_trigger_channel_can_be_named(read, unit):
    raw = edf({**SIGNALS, "DC1": (unit, pulses())})
    recording = read("a.edf", raw, trigger="dc1")
    assert [marker.text for marker in recording.markers] == ["7", "T1", "9"]
    assert recording.layout.types == ("EEG", "EEG", "Trigger")
    with pytest.raises(BciError, match=r"no trigger channel 'DC2'.*'DC1'"):
        read("a.edf", raw, trigger="DC2")


def test_edf_as_recorders_leave_it(read):
    assert len(read("a.edf", edf(SIGNALS, records=-1)).samples) == 300
    assert len(read("a.edf", edf(SIGNALS, reserved="EDF+D")).samples) == 300
    assert read("a.edf", edf(SIGNALS, note="füße".encode("latin-1"))).markers[0].text == "füße"


@pytest.mark.parametrize("name", ["a.fif", "a.fif.gz"])
def test_markers_of_a_cropped_fif_count_from_its_first_sample(read, fif, name):
    recording = read(name, gzip.compress(fif) if name.endswith("gz") else fif)
    assert recording.layout.types == ("EEG", "EOG", "Trigger")
    assert recording.markers == (Marker(0.5, "S  1"), Marker(1.0, "9"))
    np.testing.assert_allclose(recording.samples[:, :2], EEG[100:], rtol=1e-6)


def test_brainvision(tmp_path):
    (tmp_path / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\n"
        "MarkerFile=a.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=2\n"
        "SamplingInterval=10000\n[Binary Infos]\nBinaryFormat=INT_16\n"
        "[Channel Infos]\nCh1=C3,,0.5\nCh2=C4,,0.5\n"
    )
    (tmp_path / "a.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Common Infos]\nDataFile=a.eeg\n"
        "[Marker Infos]\nMk1=Stimulus,S  1,151,1,0\nMk2=Comment,left/up,201,1,0\n"
    )
    with pytest.raises(BciError, match=r"missing.*a\.eeg"):
        read_recording(tmp_path / "a.vhdr")
    EEG.astype("<i2").tofile(tmp_path / "a.eeg")
    recording = read_recording(tmp_path / "a.vhdr")
    np.testing.assert_allclose(recording.samples, EEG / 2)
    assert recording.markers == (Marker(1.5, "S  1"), Marker(2.0, "left/up"))
    EEG[:100].astype("<i2").tofile(tmp_path / "a.eeg")
    with pytest.raises(BciError, match="cut short, and ends before the last 2 markers"):
        read_recording(tmp_path / "a.vhdr")


def test_eeglab(tmp_path):
    fields = {"nbchan": 2, "trials": 1, "pnts": 300, "srate": 100.0, "xmin": 0.0, "xmax": 2.99}
    channels = np.array([("C3",), ("C4",)], dtype=[("labels", object)])
    events = np.array([("left", 151.0), ("right", 201.0)], [("type", object), ("latency", object)])
    fields |= {"data": EEG.T.astype(float), "chanlocs": channels, "event": events}
    savemat(tmp_path / "a.set", {"EEG": fields}, appendmat=False)
    recording = read_recording(tmp_path / "a.set")
    np.testing.assert_allclose(recording.samples, EEG, rtol=1e-6)
    assert recording.markers == (Marker(1.5, "left"), Marker(2.0, "right"))


def brainvision(folder, suffix, samples, markers):
    (folder / f"a.{suffix}hdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\n"
        f"MarkerFile=a.{suffix}mrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
        "NumberOfChannels=2\nSamplingInterval=10000\n[Binary Infos]\nBinaryFormat=INT_16\n"
        "[Channel Infos]\nCh1=C3,,1\nCh2=C4,,1\n"
    )
    (folder / f"a.{suffix}mrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Common Infos]\nDataFile=a.eeg\n"
        "[Marker Infos]\n" + "".join(f"Mk{i}={m},1,0\n" for i, m in enumerate(markers, 1))
    )
    samples.astype("<i2").tofile(folder / "a.eeg")
    return read_recording(folder / f"a.{suffix}hdr")


def test_a_v_amp_has_a_channel_that_its_header_leaves_out(tmp_path):
    recording = brainvision(tmp_path, "a", np.c_[EEG, np.zeros(300)], ["Stimulus,S  1,151"])
    np.testing.assert_allclose(recording.samples, EEG)
    assert recording.markers == (Marker(1.5, "S  1"),)


def joined_brainvision(folder):
    markers = ["New Segment,,1", "Stimulus,go,100", "New Segment,,101", "Stimulus,go,101"]
    return brainvision(folder, "v", EEG, markers)


def joined_fif(folder):
    info = mne.create_info(["C3", "C4"], RATE_HZ, "eeg")
    parts = [mne.io.RawArray(x.T * 1e-6, info, verbose="ERROR") for x in (EEG[:100], EEG[100:])]
    for part, onset in zip(parts, (0.99, 0), strict=True):
        part.set_annotations(mne.Annotations([onset], [0], ["go"]))
    mne.concatenate_raws(parts, verbose="ERROR").save(folder / "a_raw.fif", verbose="ERROR")
    return read_recording(folder / "a_raw.fif")


def joined_eeglab(folder):
    fields = {"nbchan": 2, "trials": 1, "pnts": 300, "srate": 100.0, "xmin": 0.0, "xmax": 2.99}
    events = [("go", 100.0), ("boundary", 100.5), ("go", 101.0)]
    fields |= {"event": np.array(events, [("type", object), ("latency", object)])}
    fields |= {"data": EEG.T * 1.0, "chanlocs": np.array([("C3",), ("C4",)], [("labels", object)])}
    savemat(folder / "a.set", {"EEG": fields}, appendmat=False)
    return read_recording(folder / "a.set")


@pytest.mark.parametrize("joined", [joined_brainvision, joined_fif, joined_eeglab])
def test_a_join_is_a_gap_that_ends_the_trial_and_markers_keep_their_samples(tmp_path, joined):
    recording = joined(tmp_path)
    assert np.flatnonzero(np.diff(recording.stamps) > 0.5).tolist() == [99]
    cues = [t for t, text in recording.markers if text == "go"]
    np.testing.assert_allclose(cues, recording.stamps[[99, 100]], atol=1e-5)
    assert Marker(1.0, END_MARKER) in recording.markers


@pytest.mark.parametrize("opening", [["New Segment,,1"], []], ids=["later marker", "first marker"])
@pytest.mark.parametrize("lost", [3, 1072])
def test_lost_samples_are_a_gap_of_their_length(tmp_path, opening, lost):
    markers = [*opening, f"New Segment,LostSamples: {lost},101", "Stimulus,go,151"]
    recording = brainvision(tmp_path, "v", EEG, markers)
    numbers = np.r_[:100, 100 + lost : 300 + lost]
    np.testing.assert_allclose(recording.stamps * RATE_HZ, numbers)
    times = {text: t for t, text in recording.markers}
    assert times["go"] == pytest.approx(recording.stamps[150])
    assert times.keys() - {"go", "New Segment"} == ({END_MARKER} if lost > 25 else set())
    assert recording.warnings == (f"a.vhdr notes {lost:,} lost samples.",)
    assert inspect_recording(recording).gap_count == 1


def test_a_new_segment_with_a_description_is_still_a_join(tmp_path):
    recording = brainvision(tmp_path, "v", EEG, ["New Segment,,1", "New Segment,resumed,101"])
    assert np.flatnonzero(np.diff(recording.stamps) > 0.5).tolist() == [99]


class PublicOnly:
    """An `mne.io.Raw` of a release that has renamed its private fields."""

    def __init__(self, raw):
        self.raw = raw

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.raw, name)


def test_without_mnes_private_fields_the_samples_are_the_same(tmp_path):
    (path := tmp_path / "a.edf").write_bytes(edf(SIGNALS))
    raw = PublicOnly(mne.io.read_raw_edf(path, verbose="ERROR"))
    np.testing.assert_allclose(open_recording("Raw", raw=raw).samples[:], EEG, atol=1e-6)


def test_fifs_bad_channels_are_no_eeg_unless_they_are_chosen(tmp_path):
    raw = mne.io.RawArray(EEG.T * 1e-6, mne.create_info(["C3", "C4"], 100, "eeg"), verbose="ERROR")
    raw.info["bads"] = ["C3"]
    raw.save(path := tmp_path / "a_raw.fif", verbose="ERROR")
    assert eeg_columns(read_recording(path).layout) == [1]
    assert eeg_columns(read_recording(path, ReadOptions(channels=("C3", "C4"))).layout) == [0, 1]


def test_bids_events_and_channels(tmp_path):
    (folder := tmp_path / "sub-01" / "eeg").mkdir(parents=True)
    signals = {**SIGNALS, "Cz": SIGNALS["C3"], "Fp1": SIGNALS["C4"]}
    (path := folder / "sub-01_task-mi_run-1_eeg.edf").write_bytes(edf(signals))
    (folder / "sub-01_task-mi_run-2_events.tsv").write_text("onset\ttrial_type\n1\tother\n")
    (folder / "sub-01_task-mi_run-1_events.tsv").write_text(
        "onset\tduration\ttrial_type\tvalue\n0.5\t1\tleft\t7\n1.504\t0\tT1\t1\n2\tn/a\tn/a\t9\n"
    )
    (tmp_path / "task-mi_channels.tsv").write_text(
        "name\ttype\tstatus\nC3\tEEG\tgood\nCz\tEEG\tbad\nFp1\tVEOG\tgood\n"
    )
    recording = read_recording(path)
    assert recording.markers == ((0.5, "left"), (1.5, "T1"), (2.0, "9"))
    assert eeg_columns(recording.layout) == [0, 1]
    assert read_recording(path, ReadOptions(cues=frozenset({"7"}))).markers[0] == (0.5, "7")


def test_bci2000(read):
    header = (
        "BCI2000V= 1.1 HeaderLen= 200 SourceCh= 2 StatevectorLen= 2 DataFormat= int16\r\n"
        "[ State Vector Definition ]\r\nStimulusCode 8 0 0 0\r\n"
        "[ Parameter Definition ]\r\nSource int SamplingRate= 100Hz"
    )
    samples = np.c_[EEG, pulses()].astype("<i2").tobytes()
    recording = read("a.dat", header.ljust(198).encode() + b"\r\n" + samples)
    assert np.array_equal(recording.samples[:, :2], EEG)
    assert recording.markers == (Marker(0.5, "7"), Marker(2.0, "9"))


def test_an_analog_trigger_gives_a_warning_and_no_markers(read):
    recording = read("a.edf", edf({**SIGNALS, "Trigger": SIGNALS["C3"]}))
    assert recording.markers == (Marker(1.5, "T1"),) and "analog" in recording.warnings[0]


REFUSED = {
    "empty.edf": (b"", "is empty"),
    "header.edf": (edf(SIGNALS)[:400], "cut short inside its header"),
    "bare.edf": (edf(SIGNALS)[:1024], "no samples"),
    "short.edf": (edf(SIGNALS)[:-1], "holds 2 of its 3"),
    "paused.edf": (edf(SIGNALS, reserved="EDF+D", starts=(0, 1, 7)), "5 s of pauses"),
    "biosemi.edf": (edf(SIGNALS, bdf=True), r"BDF data.*\.bdf"),
    "words.gdf": (b"some words", "does not start as GDF"),
    "huge.gdf": (b"GDF 1.25".ljust(256, b"\x7f"), "cut short or damaged"),
    "LOUD.VHDR": (b"Brain Vision Data Exchange Header File", r"end in \.vhdr"),
    "words.set": (b"some words", "cannot be read as EEGLAB"),
    "pointer.edf": (b"version https://git-lfs", "Git LFS"),
    "sheet.xlsx": (b"PK\x03\x04", "as CSV"),
    "part.eeg": (b"\1\2", r"part\.vhdr"),
    "store.hdf5": (b"\x89HDF\r\n", "HDF5 file.*as EDF"),
    "new.set": (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(600), "7.3.*version 7"),
    "scan.cnt": (b"Version 3.0" + bytes(900), "Neuroscan.*as EDF"),
    "cut.dat": (b"BCI2000V= 1.1 HeaderLen= 9000 SourceCh= 2 StatevectorLen= 1", "BCI2000.*header"),
    "V.AHDR": (b"Brain Vision V-Amp Data Header File", r"end in \.ahdr"),
    "noise.dat": (bytes(range(256)), "binary"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_bad_files_are_refused_with_their_cause(read, name):
    raw, cause = REFUSED[name]
    with pytest.raises(BciError, match=cause):
        read(name, raw)


def test_a_fif_file_that_lacks_samples_is_refused(read, fif):
    for size in range(1, len(fif) - 100, 97):
        with pytest.raises(BciError, match=r"a\.fif"):
            read("a.fif", fif[:size])


@pytest.mark.parametrize(("at", "value"), [(48, 36), (44, -16)], ids=["link", "size"])
def test_a_fif_file_whose_tags_run_in_a_circle_is_refused(read, fif, at, value):
    with pytest.raises(BciError, match="do not form a chain"):
        read("a.fif", fif[:at] + value.to_bytes(4, "big", signed=True) + fif[at + 4 :])


def test_a_recording_is_no_feature_table(read):
    with pytest.raises(BciError, match="table of features"):
        read("a.edf", edf(SIGNALS), table=True)


def test_without_mne_the_message_names_the_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "mne", None)
    with pytest.raises(BciError, match="'files' extra"):
        read("a.edf", edf(SIGNALS))


@given(st.dictionaries(st.integers(168, 1023), st.sampled_from(b"09-. e\0\xff"), max_size=4))
def test_any_damage_to_an_edf_header_gives_a_recording_or_a_message(read, damage):
    try:
        recording = read("a.edf", bytes(damage.get(i, b) for i, b in enumerate(edf(SIGNALS))))
    except BciError as error:
        assert "a.edf" in str(error)
    else:
        assert recording.samples.shape == (len(recording.stamps), len(recording.layout.labels))
