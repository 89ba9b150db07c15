"""`train`, `evaluate` and `load_model`, against the command line."""

import functools
import json
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from typer.testing import CliRunner

import bci_online
from bci_online import BciError
from bci_online.cli.app import app
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from tests.support.daemon import toml

EXAMPLE = Path(__file__).parents[2] / "examples" / "notebook.py"
CONFIG = {"cues": {"classes": {"left": ["T1"], "$right": ["T2"]}}}
plt.switch_backend("agg")


def as_raw(seed, trials_per_class):
    user, classes = SimulatedUser(8, 128.0, seed=seed, skill=2), {"left": "T1", "right": "T2"}
    made = imagery_recording(user, classes, trials_per_class, rest_s=0.5)
    info = mne.create_info(list(made.layout.labels), 128.0, "eeg")
    raw = mne.io.RawArray(1e-6 * made.samples.T, info, verbose=False)
    times, texts = zip(*made.markers, strict=True)
    return raw.set_annotations(mne.Annotations(times, 0, texts))


@functools.cache
def model():
    return bci_online.train(as_raw(1, 6), CONFIG)


def run(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)))
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def test_a_raw_gives_what_its_file_gives_on_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("c.toml").write_text(toml(CONFIG))
    later = as_raw(2, 4).crop(tmin=3)
    before = later.get_data()
    as_raw(1, 6).save("first_raw.fif", fmt="double", verbose=False)
    later.save("later_raw.fif", fmt="double", verbose=False)
    trained = run("train", "first_raw.fif", "-c", "c.toml", "-o", "m.npz", "--json")
    assert trained == {"model": model().id, **model().calibration}
    assert bci_online.load_model("m.npz").id == model().id

    options = ["--recalibrate", 0.3, "--frames", "f.csv", "--json"]
    scores = run(
        "evaluate", "later_raw.fif", "later_raw.fif", "-c", "c.toml", "-m", "m.npz", *options
    )
    result = bci_online.evaluate([later, "later_raw.fif"], "c.toml", model(), recalibrate=0.3)
    assert result.scores == scores
    assert scores["frame_accuracy"] > 0.75
    ours = np.column_stack([result.run, result.time, result.valid, result.probabilities])
    np.testing.assert_allclose(ours, np.loadtxt("f.csv", delimiter=",", skiprows=1), atol=1e-6)
    np.testing.assert_array_equal(later.get_data(), before)

    result.model.save("next.npz")
    assert bci_online.load_model("next.npz").id == scores["model"] != model().id


def test_a_stim_channel_gives_the_cues():
    raw = as_raw(1, 6)
    codes = np.zeros((1, raw.n_times))
    for cue in raw.annotations:
        codes[0, round(cue["onset"] * 128) :][:5] = {"T1": 1, "T2": 2}.get(cue["description"], 0)
    stim = mne.io.RawArray(codes, mne.create_info(["STI"], 128.0, "stim"), verbose=False)
    raw.set_annotations(None).add_channels([stim], force_update_info=True)
    trained = bci_online.train(raw, {"cues": {"classes": {"left": 1, "$right": 2}}})
    assert (trained.id, trained.channels, trained.rate_hz) == (model().id, model().channels, 128)
    np.testing.assert_array_equal(trained.classifier.coef_, model().classifier.coef_)


def test_arrays_and_figures_tell_the_same():
    result = bci_online.evaluate(as_raw(2, 3), CONFIG, model())
    cued = result.labels >= 0
    right = result.probabilities[cued].argmax(axis=1) == result.labels[cued]
    assert result.valid.all() and right.mean() == pytest.approx(result.scores["frame_accuracy"])
    assert set(result.commands["command"]) == set(result.classes)
    assert (result.commands["confidence"] >= 0.7).all()
    course, matrix = result.plot(), result.plot_confusion()
    for label, axes in enumerate(course.axes):
        line, marks = axes.lines[:2]
        np.testing.assert_array_equal(line.get_ydata(), result.probabilities[:, label])
        fired = result.commands[result.commands["command"] == result.classes[label]]
        np.testing.assert_array_equal(marks.get_xdata(), fired["time"])
    recalls = np.diag(matrix.axes[0].images[0].get_array())
    np.testing.assert_allclose(recalls, list(result.scores["recall"].values()))
    for figure in course, matrix:
        figure.canvas.draw()
        plt.close(figure)


def test_without_cues_there_are_frames_but_no_scores():
    result = bci_online.evaluate(as_raw(2, 1).set_annotations(None), CONFIG, model())
    assert result.valid.any() and (result.labels == -1).all()
    with pytest.raises(BciError, match="no trial to score"):
        _ = result.scores
    with pytest.raises(BciError, match="no frame of run 1"):
        result.plot(run=1)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"recordings": []}, "is empty"),
        ({"recordings": np.zeros((8, 100))}, "a path or an mne.io.Raw, not ndarray"),
        ({"recordings": "absent.edf"}, "absent.edf"),
        ({"config": CONFIG | {"clasifier": {}}}, "The config: .* Did you mean 'classifier'"),
        ({"config": 3}, "a dict or a path"),
        ({"model": CONFIG}, "a TrainedModel or a path, not dict"),
        ({"model": None}, "model"),
        ({"recalibrate": 30}, "from 0 to 1"),
    ],
)
def test_bad_input_is_named(change, words):
    arguments = {"recordings": as_raw(2, 1), "config": CONFIG, "model": model()}
    with pytest.raises(BciError, match=words):
        bci_online.evaluate(**arguments | change)


def test_epochs_are_pointed_to_their_raw():
    with pytest.raises(BciError, match="Give the Raw"):
        bci_online.train(mne.make_fixed_length_epochs(as_raw(1, 1), verbose=False), CONFIG)


def test_a_config_may_hold_numpys_numbers():
    raw = as_raw(1, 6)
    raw.annotations.rename({"T1": "1", "T2": "2"})
    cues = {"classes": {"left": np.int64(1), "$right": np.array([2])}, "window": np.array([0.5, 4])}
    assert bci_online.train(raw, {"cues": cues}).calibration == model().calibration


def test_a_path_may_start_from_home(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    model().save("~/m.npz")
    assert (tmp_path / "m.npz").exists()
    assert bci_online.load_model("~/m.npz").id == model().id


def test_saving_spares_a_file_that_is_no_model(tmp_path):
    (notes := tmp_path / "notes.txt").write_text("keep")
    with pytest.raises(BciError):
        model().save(notes)
    assert notes.read_text() == "keep"


def test_the_example(tmp_path, monkeypatch, capsys):
    assert len(EXAMPLE.read_text().splitlines()) < 20
    monkeypatch.chdir(tmp_path)
    as_raw(1, 6).save("first_raw.fif", verbose=False)
    as_raw(2, 3).save("last_raw.fif", verbose=False)
    monkeypatch.setattr(sys, "argv", ["notebook.py", "first_raw.fif", "last_raw.fif"])
    runpy.run_path(str(EXAMPLE))
    plt.close("all")
    assert float(capsys.readouterr().out.split()[-1]) > 0.75
    assert plt.imread("probabilities.png").std() > 0
    assert bci_online.load_model("model.npz").classes == ("left", "right")
