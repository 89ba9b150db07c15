"""Files that a release wrote, of the simulated user, still open and still decide the same."""

import json
from pathlib import Path

import numpy as np
import pytest

import bci_online
from bci_online.apps.speller.notebook import Notebook
from bci_online.io.choices import Choices
from bci_online.io.model_file import FORMAT_VERSION, load_model
from bci_online.io.readers import read_recording
from bci_online.io.readers.xdf import read_journal
from bci_online.offline.playback import play
from bci_online.offline.rerun import rerun
from tests.paradigms.evoked.test_matrix import matrix, spelt, typed
from tests.support.models import make_config

HERE = Path(__file__).parent


def test_the_present_version_has_its_files():
    assert list((HERE / f"v{FORMAT_VERSION}").glob("*.npz"))


@pytest.mark.parametrize("path", sorted(HERE.glob("v*/*.npz")), ids=lambda path: path.stem)
def test_a_model(path):
    expected = json.loads((path.parent / "expected.json").read_text())[path.name]
    model, recording = load_model(path), read_recording(path.parent / "recording.xdf")
    steps = play([recording], make_config(), model, recalibrate=0.5).steps[::40]
    assert model.id == expected["id"]
    np.testing.assert_allclose([s.decision.p[1] for s in steps], expected["p_right"], atol=1e-5)


@pytest.mark.parametrize("path", sorted(HERE.glob("v*/*.xdf")), ids=lambda path: path.parent.name)
def test_a_recording(path):
    live = [
        json.loads(marker.text)["p"]["right"] for marker in read_journal(path)["bci-online/prob"]
    ]
    again = rerun([path])
    assert len(again.recalibrations) == 1
    np.testing.assert_allclose([step.decision.p[1] for step in again.steps], live, atol=1e-5)


@pytest.mark.parametrize("share", ["0", "0.5"])
@pytest.mark.parametrize(
    "config", sorted(HERE.glob("v*/*/config.toml")), ids=lambda p: p.parent.name
)
def test_a_model_of_another_paradigm(config, share):
    """Each of `rows` is a line of `evaluate --frames`, by its number, without the run."""
    folder = config.parent
    expected = json.loads((folder / "expected.json").read_text())
    model = bci_online.load_model(folder / "model.npz")
    assert model.id == expected["id"]
    result = bci_online.evaluate(folder.glob("input*"), config, model, recalibrate=float(share))
    expected = expected["by_share"][share]
    frames = np.column_stack([result.time, result.valid, result.probabilities])
    assert len(frames) == expected["frames"]
    numbers, rows = zip(*expected["rows"].items(), strict=True)
    np.testing.assert_allclose(frames[list(map(int, numbers))], rows, atol=1e-5)
    commands = {key: result.scores["commands"][key] for key in expected["commands"]}
    assert commands == pytest.approx(expected["commands"])


@pytest.mark.parametrize("path", sorted(HERE.glob("v*/*/*.xdf")), ids=lambda p: p.parts[-3])
def test_a_recording_in_which_self_training_refitted(path):
    journal = read_journal(path)
    live = [list(json.loads(marker.text)["p"].values()) for marker in journal["bci-online/prob"]]
    again = rerun([path])
    assert again.self_training.accepted > 0
    assert len(again.steps.commands()) == len(journal["bci-online/command"])
    np.testing.assert_allclose(again.steps.p, live, atol=1e-6)


@pytest.mark.parametrize("path", sorted(HERE.glob("v*/matrix/*.npz")), ids=lambda path: path.stem)
def test_a_model_of_a_matrix(path):
    config = matrix(**({"classifier": {"kind": "lda"}} if path.stem == "lda" else {}))
    assert typed(play([spelt("OK", 3, skill=3.0)], config, load_model(path))) == "OK"


@pytest.mark.parametrize("folder", sorted(HERE.glob("v*/day")), ids=lambda path: path.parent.name)
def test_a_users_text_and_choices(folder):
    notebook, config = Notebook(folder), make_config()
    assert (notebook.text, notebook.earlier) == ("go home", "hello\n")
    assert Choices(folder, config).applied(config, []).commands.pace == "cued"
