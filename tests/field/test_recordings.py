"""What goes wrong in labs, where it reaches us in a recording."""

import os
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from bci_online import BciError
from bci_online.core.training.calibration import fit_model
from bci_online.core.training.signal_statistics import signal_statistics
from bci_online.frontend.pipeline import open_front_end
from bci_online.frontend.recording import Marker
from bci_online.frontend.setup import Setup
from bci_online.frontend.spec import FrontSpec
from bci_online.io import xdf_writer as xdf
from bci_online.io.readers import read_recording
from tests.field.cases import MISFITS, RATE_HZ, SAME_SIGNAL, changed, decode, usual
from tests.support.daemon import COMMAND, toml
from tests.support.models import CUES, make_config


def write_xdf(recording, path):
    dtype = recording.samples.dtype.name.replace("float64", "double64")
    text = replace(recording.layout, rate_hz=0, labels=("",), types=("",), units=("",))
    stamps, texts = zip(*recording.markers, strict=True)
    path.write_bytes(
        xdf.file_header({})
        + xdf.stream_header(1, "EEG", "EEG", dtype, recording.layout)
        + xdf.stream_header(2, "Cues", "Markers", "string", text)
        + xdf.numeric_samples(1, recording.samples, recording.stamps)
        + xdf.text_samples(2, texts, stamps)
    )
    return path


@pytest.fixture
def as_file(tmp_path):
    return lambda recording: read_recording(write_xdf(recording, tmp_path / "a.xdf"))


@pytest.mark.parametrize("case", SAME_SIGNAL)
def test_the_same_signal_gives_the_same_result(case, as_file):
    change, warning = SAME_SIGNAL[case]
    _, valid, p, result = decode(as_file(change(usual())))
    assert valid.all()
    np.testing.assert_allclose(p, decode(usual())[2], atol=1e-3)
    assert [warning in text for text in result.warnings] == [True] * bool(warning)


@pytest.mark.parametrize("case", MISFITS)
def test_a_recording_that_does_not_fit_is_refused(case, as_file):
    change, words = MISFITS[case]
    with pytest.raises(BciError, match=words):
        decode(as_file(change(usual())))


def test_lost_samples_spoil_their_windows_and_move_no_cue(as_file):
    whole, kept = usual(), np.r_[:1000, 1100 : len(usual().stamps)]
    recording = replace(whole, samples=whole.samples[kept], stamps=whole.stamps[kept])
    times, valid, _, result = decode(as_file(recording))
    assert not valid[(times > 4.4) & (times < 5.4)].any()
    assert valid[(times < 4) | (times > 5.6)].all()
    assert [t.cue_t for t in result.trials] == [m.t for m in whole.markers if m.text != "800"]


def test_a_recording_at_another_rate_than_it_declares_gives_no_command(as_file):
    _, valid, _, result = decode(as_file(replace(usual(), stamps=usual().stamps * 200 / 110)))
    assert not valid.any()
    assert all(step.decision.command is None for step in result.steps)


@pytest.mark.parametrize("left", ["769.0", " Left ", "trigger"])
def test_every_spelling_of_a_cue_is_the_same_trial(left, as_file):
    recording = usual()
    markers = [Marker(t, left if text == "769" else text) for t, text in recording.markers]
    if left == "trigger":
        recording = SAME_SIGNAL["reordered"][0](recording)
        for t, text in recording.markers:
            recording.samples[round(t * RATE_HZ) :][:10, -1] = int(text)
        markers = []
    markers += [Marker(1.0, "battery 80%"), Marker(3.0, "\ufffd\0")]
    found = decode(as_file(replace(recording, markers=tuple(markers))))[3].trials
    assert list(map(vars, found)) == list(map(vars, decode(usual())[3].trials))


@pytest.mark.parametrize(
    ("cues", "counts"),
    [
        ({"classes": {"left": ["1"], "right": ["2"]}}, "'left': 0, 'right': 0"),
        ({"classes": {"left": ["769"], "right": ["2"]}}, "'left': 2, 'right': 0"),
        ({"window": [0.5, 1.2]}, "'left': 0, 'right': 0"),
    ],
)
def test_cues_that_give_no_trials_are_listed(cues, counts):
    with pytest.raises(BciError, match=rf"{counts}\. Markers seen: .*'770' × 2"):
        fit_model([usual()], make_config(cues=cues))


def test_cues_on_another_clock_label_nothing():
    with pytest.raises(BciError, match="'left': 0, 'right': 0"):
        fit_model([replace(usual(), stamps=usual().stamps + 1.7e9)], make_config())


@pytest.mark.parametrize("kind", ["average", "duplicate", "flat", "nan", "volts"])
def test_a_calibration_with_odd_channels_fits(kind):
    def spoilt(recording):
        samples = recording.samples.copy()
        if kind == "average":
            samples -= samples.mean(axis=1, keepdims=True)
        elif kind == "volts":
            samples *= 1e-6
        else:
            samples[:, 2] = {"duplicate": samples[:, 4], "flat": 0.0, "nan": np.nan}[kind]
        return changed(recording, samples)

    model = fit_model([spoilt(usual(6))], make_config())
    assert not model.calibration.at_chance
    assert decode(spoilt(usual()), model)[1].all()


PEOPLE = {
    **{
        name: (f"physionet/{name}R03.edf", f"physionet/{name}R[01][482].edf")
        for name in ("S001", "S004", "S007", "S010", "S013")
    },
    **{
        name: (f"drift/{name}-calibration-run1_raw.fif", f"drift/{name}-feedback?-run1_raw.fif")
        for name in ("s4gel", "s5gel")
    },
}


@pytest.mark.parametrize("person", PEOPLE)
def test_under_5_percent_of_an_ordinary_recording_is_invalid(data, person):
    (first,), later = ([read_recording(p) for p in data.glob(glob)] for glob in PEOPLE[person])
    config = make_config(features={"bands_hz": [[8, 30]]})
    setup = Setup.choose(first.layout, config, person)
    spec = FrontSpec(setup, signal_statistics([first], [False], setup, config, int)[0])
    valid = [
        frame.valid
        for r in later
        for frame in open_front_end(spec, r.layout, config, person).frames(r.samples, r.stamps)
    ]
    assert np.mean(valid) > 0.95


def test_without_liblsl_files_work_and_the_rest_says_how_to_get_it(tmp_path):
    (tmp_path / "pylsl.py").write_text("raise RuntimeError('LSL binary library file not found')")
    (tmp_path / "c.toml").write_text(toml({"cues": CUES, "storage": {"directory": "state"}}))
    recording = write_xdf(usual(), tmp_path / "a.xdf")

    def run(*arguments):
        env = os.environ | {"PYTHONPATH": str(tmp_path)}
        return subprocess.run(
            [*COMMAND, *arguments], cwd=tmp_path, env=env, capture_output=True, text=True
        )

    assert run("--help").returncode == 0
    assert run("train", "--config", "c.toml", "--out", "m.npz", recording).returncode == 0
    for refused in (run("streams"), run("run", "--config", "c.toml")):
        assert refused.returncode == 2
        assert "conda install" in refused.stderr
        assert "Traceback" not in refused.stderr
