"""BCI2000's files, written here as its technical reference describes them."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_online.errors import BciError
from bci_online.frontend.channels import match_channels
from bci_online.io.readers import ReadOptions, read_recording
from tests.support.daemon import cli

STORED = np.random.default_rng(0).integers(-500, 500, (400, 2))
#: Each state's bits and values. Four stimuli are shown, and the third is the one to attend.
STATES = {
    "Running": (1, np.ones(400, int)),
    "SourceTime": (16, 40 * (np.arange(400) // 4)),
    "StimulusCode": (11, np.repeat([0, 1, 0, 1, 0, 1027, 0, 2], 50)),
    "StimulusType": (1, np.repeat([0, 0, 0, 0, 0, 1, 0, 0], 50)),
    "TargetCode": (3, np.repeat([0, 5], 200)),
}
PARAMETERS = {
    "SamplingRate": "100Hz 256Hz 1 %",
    "ChannelNames": "2 C3 Right%20ear",
    "SourceChOffset": "2 10 0 0 % %",
    "SourceChGain": "2 0.1 0.002mV 1 % %",
}


def dat(states=STATES, value_type="int16", **parameters):
    lines, bits = ["[ State Vector Definition ] "], []
    for name, (length, values) in states.items():
        lines.append(f"{name} {length} 0 {len(bits) // 8} {len(bits) % 8}")
        bits += [values >> bit & 1 for bit in range(length)]
    vectors = np.packbits(np.array(bits, np.uint8).T, axis=1, bitorder="little")
    lines.append("[ Parameter Definition ] ")
    for name, words in (PARAMETERS | parameters).items():
        lines.append(f"Source:Signal%20Properties list {name}= {words} // a note")
    first = (
        f"BCI2000V= 1.1 HeaderLen= 800 SourceCh= 2 StatevectorLen= {vectors.shape[1]} "
        f"DataFormat= {value_type}"
    )
    header = "\r\n".join([first, *lines, ""]).ljust(798) + "\r\n"
    return header.encode() + np.hstack([STORED.astype(value_type).view("u1"), vectors]).tobytes()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("bci2000") / "a.dat"

    def read(data, **options):
        path.write_bytes(data)
        return read_recording(path, ReadOptions(**options))

    return read


@pytest.mark.parametrize("value_type", ["int16", "int32", "float32"])
def test_names_gains_and_stimuli(read, value_type):
    recording = read(dat(value_type=value_type) + b"torn")
    assert recording.layout.labels == ("C3", "Right ear", "StimulusCode")
    assert recording.layout.units == ("microvolts", "microvolts", "")
    np.testing.assert_allclose(recording.samples[:, :2], (STORED - [10, 0]) * [0.1, 2])
    assert recording.markers == ((0.5, "1"), (1.5, "1"), (2.5, "1027"), (3.5, "2"))
    assert recording.warnings == ()


def test_lists_may_have_labels_or_be_empty(read):
    gains = "{ a b } 1muV 1e-6V"
    recording = read(dat(SamplingRate="0.1kHz", ChannelNames="0", SourceChGain=gains))
    assert (recording.layout.rate_hz, recording.layout.labels[:2]) == (100, ("EEG1", "EEG2"))
    np.testing.assert_allclose(recording.samples[:, :2], STORED - [10, 0])


def test_gains_that_are_no_numbers_give_a_warning_and_no_unit(read):
    recording = read(dat(SourceChGain="1 auto"))
    assert recording.layout.units == ("", "", "") and "SourceChGain" in recording.warnings[0]
    assert np.array_equal(recording.samples[:, :2], STORED)


def test_any_state_can_hold_the_cues(read):
    assert read(dat(), trigger="targetcode").markers == ((2.0, "5"),)
    with pytest.raises(BciError, match=r"no state or channel 'Target'.*'TargetCode'"):
        read(dat(), trigger="Target")


def test_a_cursor_task_has_its_cues_in_target_code(read):
    assert read(dat(STATES | {"StimulusCode": (8, np.zeros(400, int))})).markers == ((2.0, "5"),)


def test_stimulus_type_tells_targets_from_the_other_stimuli(read):
    assert read(dat(), trigger="StimulusType").markers == ((2.5, "1"),)
    recording = read(dat(), trigger="StimulusType", cues=frozenset("01"))
    assert recording.markers == ((0.5, "0"), (1.5, "0"), (2.5, "1"), (3.5, "0"))


def test_configs_and_models_that_have_mnes_names_still_fit(read):
    recording = read(dat(), trigger="STI 014", channels=("EEG2",))
    assert recording.layout.labels == ("EEG1", "EEG2", "STI 014") and len(recording.markers) == 4
    match = match_channels(read(dat()).layout, ("EEG1", "EEG2"), "a.dat")
    assert match.columns.tolist() == [0, 1] and "by position" in match.warnings[0]


def test_inspect_shows_the_states_that_can_be_chosen(tmp_path):
    (tmp_path / "a.dat").write_bytes(dat())
    offered = json.loads(cli("inspect", tmp_path / "a.dat", "--json").stdout)["cue_columns"]
    assert offered.keys() == STATES.keys() and offered["TargetCode"] == ["0", "5"]
    shown = cli("inspect", tmp_path / "a.dat").stdout
    assert "TargetCode" in shown.split("cues.channel can also be")[1]


@given(st.dictionaries(st.integers(9, 520), st.sampled_from(b"09-. e%{\0\xff"), max_size=4))
def test_any_damage_to_the_header_gives_a_recording_or_a_message(read, damage):
    try:
        recording = read(bytes(damage.get(i, byte) for i, byte in enumerate(dat())))
    except BciError as error:
        assert "a.dat" in str(error)
    else:
        assert recording.samples.shape == (len(recording.stamps), len(recording.layout.labels))
