"""Artifact markers, ReML's report, many classes and tables of features, from end to end."""

import functools
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bci_online import BciError
from bci_online.core.training.calibration import fit_model
from bci_online.frontend.recording import Marker
from bci_online.io.config_file import load_config
from bci_online.offline.files import read_all
from bci_online.offline.metrics import evaluate
from bci_online.offline.playback import play
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from bci_online.simulate.head import TASKS
from benchmarks.papers.lei import spoilt
from tests.support.in_process import here
from tests.support.models import make_config, simulated_model

CONFIGS = Path(__file__).parents[2] / "configs"
MARKED = {"health": {"artifact_markers": ["cough"]}}
REML = {"classifier": {"kind": "reml-lda"}}


@functools.cache
def coughing():
    """Two trials of each class have the wrong label, and a marker just before their end."""
    made = imagery_recording(SimulatedUser(seed=1, skill=1.5), trials_per_class=10)
    markers, swap = list(made.markers), {"769": "770", "770": "769"}
    for i in range(0, 8, 2):
        t, text = markers[i]
        markers[i] = Marker(t, swap[text])
        markers.append(Marker(t + 3.9, "cough"))
    return replace(made, markers=tuple(markers))


def test_marked_trials_are_left_out_by_kinds_that_cannot_weigh_them():
    outcome = fit_model([coughing()], make_config(**MARKED)).calibration
    assert outcome.trials == {"left": 8, "right": 8}
    assert "4 trials" in outcome.warnings[0]
    assert outcome.accuracy > fit_model([coughing()], make_config()).calibration.accuracy + 0.1
    played = play([coughing()], make_config(**MARKED), simulated_model(), recalibrate=1.0)
    assert played.recalibrations[0].trials == {"left": 8, "right": 8}


def test_reml_weighs_marked_trials_in_a_fit_and_in_a_refit():
    outcome = fit_model([coughing()], make_config(**MARKED, **REML)).calibration
    assert outcome.trials == {"left": 10, "right": 10}
    assert outcome.details["components"]["artifacts"] > outcome.details["components"]["trials"]
    refitted = play([coughing()], make_config(**MARKED), simulated_model("reml-lda"), 1.0).model
    weights = refitted.classifier.describe()["components"]
    assert weights["artifacts"] > weights["trials"]


def test_reml_finds_and_weighs_noisy_frames_that_no_marker_names():
    made = imagery_recording(SimulatedUser(8, 128.0, seed=1, skill=1.5), trials_per_class=12)
    noisy = spoilt(made, make_config(), np.random.default_rng(0))
    clean, weights = (
        fit_model([each], make_config(**REML)).calibration.details["components"]
        for each in (made, noisy)
    )
    assert "artifacts" not in clean
    assert weights["artifacts"] > 0.1 * weights["trials"]  # One that is off has about 1e-14.


def test_an_ensemble_on_csp_features_is_pointed_to_spectra():
    def advice(**features):
        config = make_config(classifier={"kind": "res"}, features=features)
        return [w for w in fit_model([coughing()], config).calibration.warnings if "spectra" in w]

    assert advice()
    assert not advice(kind="spectra")


def test_an_unknown_plausible_electrode_is_refused():
    with pytest.raises(BciError, match=r"features\.plausible names 'C33'"):
        fit_model([coughing()], make_config(features={"plausible": ["c4", "C33"]}, **REML))


def fired(classes, channels, **cues):
    classes = {name: name for name in classes}
    first, second = (
        imagery_recording(SimulatedUser(channels, 128.0, seed=seed, skill=2.5), classes, count)
        for seed, count in ((1, 6), (2, 2))
    )
    config = make_config(cues={"classes": classes, **cues})
    played = play([second], config, fit_model([first], config))
    commands = {step.decision.command for step in played.steps} - {None}
    return {config.classes[i] for i in commands}, evaluate(played)


def test_eight_classes_all_fire():
    commands, result = fired(TASKS, 32)
    assert commands == set(TASKS)
    assert len(commands) == 8
    assert result.trial_accuracy > 0.85


def test_rest_is_recognised_and_never_fires():
    commands, result = fired(("left", "right", "rest"), 16, rest="rest")
    assert commands == {"left", "right"}
    assert result.recall["rest"] > 0.7


def test_the_example_for_spectra_on_a_real_user(data):
    config = load_config(CONFIGS / "spectra-res.toml", ['cues.classes={left="T1", right="T2"}'])
    runs = list(read_all(sorted(data.glob("physionet/S007R*.edf"))[::2], config))
    assert not fit_model(runs, config).calibration.at_chance


def test_real_tables_of_features(data, tmp_path):
    folder, model = data / "idiap", tmp_path / "m.npz"
    options = ("--config", CONFIGS / "ready-features.toml")
    here("train", *options, "--out", model, *sorted(folder.glob("train_*.csv")))
    labels, table = folder / "labels_subject2_psd.asc", folder / "test_subject2_psd04.csv"
    scored = here("evaluate", *options, "--model", model, "--labels", labels, "--json", table)
    result = json.loads(scored)
    assert result["scored_frames"] == len(labels.read_text().split())
    assert result["frame_accuracy"] >= 0.54


def test_train_prints_the_components_and_the_tuned_choices(data, tmp_path):
    config = tmp_path / "config.toml"
    config.write_text('cues.classes = {left = "T1", right = "T2"}\nclassifier.kind = "reml-lda"')
    runs = sorted(data.glob("physionet/S001R0[37].edf"))
    printed = here("train", "--tune", "--config", config, "--out", tmp_path / "m.npz", *runs)
    names = {line.split(":")[0] for line in printed.splitlines()}
    assert {"components", "bands_hz", "interval_s", "channels", "filters"} <= names
