"""Other people's estimators, from a fit through a file to a recalibration."""

import functools
import io
import json
import subprocess
import sys
import zipfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sklearn
import skops.io
from sklearn.datasets import fetch_openml
from sklearn.linear_model import LogisticRegression

from bci_online import BciError
from bci_online.classifiers import registry, state
from bci_online.config import RecalibrationSettings
from bci_online.core.learning.recalibration import Recalibration
from bci_online.core.timeline import Timeline
from bci_online.core.training.calibration import fit_model
from bci_online.core.windows import _FrameExample
from bci_online.errors import PluginError
from bci_online.frontend.frame import Fault, Features
from bci_online.frontend.pipeline import open_front_end
from bci_online.frontend.stage import Segment
from bci_online.io.checkpoints import Checkpoints
from bci_online.io.model_file import decode_model, encode_model
from bci_online.offline.metrics import evaluate
from bci_online.offline.playback import play
from bci_online.paradigms.evoked.simulation import evoked_recording
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.paradigms.imagery.stages import PluginStage
from bci_online.simulate import SimulatedUser
from tests.support.models import make_config

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:sklearn")
FICKLE = ("power", "fickle")


@functools.cache
def recording(seed):
    return imagery_recording(
        SimulatedUser(8, 128.0, seed=seed, skill=2),
        rest_s=0.5,
        trials_per_class=6 if seed == 1 else 2,
    )


def config_for(features, classifier, **options):
    return make_config(
        features={"kind": features, "bands_hz": [[8, 13], [13, 30]]},
        classifier={"kind": classifier, "options": options},
    )


@functools.cache
def stored(features, classifier, **options):
    return encode_model(fit_model([recording(1)], config_for(features, classifier, **options)))


def table():
    y = np.arange(200) % 2
    return np.random.default_rng(0).normal(size=(200, 3)) + y[:, np.newaxis], y


@pytest.mark.parametrize(
    ("features", "kind", "options"),
    [
        ("csp", "logistic", {"C": 0.1}),
        ("power", "forest", {"n_estimators": 10}),
        ("power", "svm", {}),
        ("tangent", "unbiased-lda", {}),
        (*FICKLE, {}),
    ],
)
def test_train_store_evaluate_and_recalibrate(fault, features, kind, options):
    data, config = stored(features, kind, **options), config_for(features, kind, **options)
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        assert all(arrays[name].dtype != object for name in arrays.files)
    model = decode_model(data)
    played = play([recording(2)], config, model, recalibrate=0.75)
    scores = evaluate(played, skip=0)
    assert (scores.invalid_share, scores.warnings) == (0, [])
    assert scores.frame_accuracy > 0.7
    assert played.model.parent == model.id
    source = recording(2)
    front = open_front_end(model.front, source.layout, config, "test")
    rows = Features.stacked(
        [f.features for f in front.frames(source.samples[:1500], source.stamps[:1500])]
    )
    again = decode_model(encode_model(played.model))
    np.testing.assert_array_equal(again.probabilities(rows), played.model.probabilities(rows))
    assert not np.array_equal(*(m.classifier.scores(m.inputs(rows)) for m in (again, model)))


def test_a_classifier_chooses_among_flashing_buttons(fault):
    buttons = ("yes", "no", "stop")
    cues = {
        key: {b: f"{word}/{b}" for b in buttons}
        for key, word in (("classes", "flash"), ("targets", "target"))
    }
    config = make_config(features={"kind": "evoked"}, classifier={"kind": "logistic"}, cues=cues)
    first, second = (evoked_recording(SimulatedUser(8, 128.0, s, 2), buttons, 9) for s in (1, 2))
    model = decode_model(encode_model(fit_model([first], config)))
    played = play([second], config, model, recalibrate=1 / 3)
    assert played.model.parent == model.id
    assert evaluate(played).evoked.right >= 5


def test_a_plain_classifier_decides_as_it_does_by_itself(fault):
    ours = state.restore(state.dump(registry.plugin("logistic", {"C": 0.01}).fit(*table())))
    theirs = LogisticRegression(C=0.01).fit(*table())
    np.testing.assert_allclose(ours.predict_proba(table()[0]), theirs.predict_proba(table()[0]))


def test_the_same_data_gives_the_same_forest(fault):
    again = fit_model([recording(1)], config_for("power", "forest", n_estimators=10))
    assert again.id == decode_model(stored("power", "forest", n_estimators=10)).id


def test_live_features_are_those_of_training(fault):
    spec, source = decode_model(stored("tangent", "unbiased-lda")).front, recording(2)
    front = open_front_end(spec, source.layout, config_for("tangent", "lda"), "test")
    frame = next(f for f in front.frames(source.samples, source.stamps) if f.valid and f.t > 3)
    signal = front.training_signal(frame, whole=True)
    segment = Segment.of_window(signal)
    stage = spec.stage(PluginStage)
    np.testing.assert_allclose(stage.rows(segment)[0], frame.features["plugin"], atol=1e-9)


@pytest.mark.parametrize(
    ("kind", "options", "failing", "words"),
    [
        ("logistik", {}, "", "no classifier kind 'logistik'. Did you mean 'logistic'"),
        ("unimportable", {}, "", "'unimportable' could not be imported .*lab_absent"),
        ("logistic", {"c": 1}, "", "'logistic' could not take its options .*'c'"),
        ("logistic", {"C": -1}, "", "'logistic' could not fit .*'C'"),
        ("ridge", {}, "", "needs the methods fit and predict_proba.*CalibratedClassifierCV"),
        ("fickle", {}, "fit", r"'fickle' could not fit \(RuntimeError: broken fit\)"),
        ("fickle", {}, "nan", "'fickle' could not predict .*from 0 to 1"),
        ("fickle", {}, "unstorable", "could not be restored .*getcwd"),
        ("fickle", {}, "native", "could not be stored .*a native SerialContourGenerator"),
    ],
)
def test_a_classifier_that_cannot_be_fitted_is_named(fault, kind, options, failing, words):
    fault(failing)
    with pytest.raises(BciError, match=words):
        registry.plugin(kind, options).fit(*table())


@pytest.mark.parametrize("failing", ["fit features", "nan features"])
def test_features_that_cannot_be_fitted_are_named(fault, failing):
    fault(failing)
    with pytest.raises(BciError, match="The plug-in 'power' could not"):
        fit_model([recording(1)], config_for("power", "lda"))


@pytest.mark.parametrize(
    "failing", ["predict", "nan", "scores", "shape", "exit", "features", "nan features"]
)
def test_a_failure_in_use_gives_invalid_frames_and_no_command(fault, failing):
    model = decode_model(stored(*FICKLE))
    fault(failing)
    played = play([recording(2)], config_for(*FICKLE), model, recalibrate=0.5)
    assert {(s.fault, s.decision.valid, s.decision.command) for s in played.steps} == {
        (Fault.PLUGIN, False, None)
    }
    assert any("The plug-in" in warning for warning in played.warnings)
    assert played.model.id == model.id


@pytest.mark.parametrize("failing", ["update", "poison"])
def test_an_update_that_fails_spoils_nothing(fault, failing):
    model = decode_model(stored(*FICKLE))
    fault(failing)
    played = play([recording(2)], config_for(*FICKLE), model, recalibrate=0.5)
    assert all(step.decision.valid for step in played.steps)
    assert any("The plug-in 'fickle' could not" in warning for warning in played.warnings)
    after, before = (m.classifier.model_.estimator.theta_ for m in (played.model, model))
    np.testing.assert_array_equal(after, before)


def test_a_failure_at_the_finish_keeps_the_old_model(fault):
    model = decode_model(stored(*FICKLE))
    fault("batch")
    played = play([recording(2)], config_for(*FICKLE), model, recalibrate=0.5)
    assert played.model.id == model.id
    assert any("broken batch" in warning for warning in played.warnings)


def test_a_trial_that_could_not_be_scored_is_left_out(fault):
    model = decode_model(stored(*FICKLE))
    config = config_for(*FICKLE)
    trials = Timeline(config, recording(2).markers).trials[:3]
    recalibration = Recalibration(model, RecalibrationSettings(), config)
    front_end = open_front_end(model.front, recording(2).layout, config, "test")
    frames = list(front_end.frames(recording(2).samples, recording(2).stamps))
    for trial, failing in zip(trials, ("predict", "", ""), strict=True):
        frame = next(f for f in frames if f.valid and trial.holds(f.start, f.end, None))
        fault(failing)
        with suppress(PluginError):
            example = _FrameExample(trial, [], recalibration.model, False, frame, False)
            recalibration.learn(model, example)
    assert sum(recalibration.finish()[1].trials.values()) == 2


@pytest.mark.parametrize(("features", "kind"), [("csp", "logistic"), ("tangent", "unbiased-lda")])
def test_a_model_whose_plug_in_is_gone_says_so(fault, monkeypatch, features, kind):
    data = stored(features, kind, **({"C": 0.1} if kind == "logistic" else {}))
    monkeypatch.undo()
    with pytest.raises(BciError, match=r"kind '(logistic|tangent)'.*install its package"):
        decode_model(data)


def naming(archive, module, name):
    """The archive of a LogisticRegression, made to name something else."""
    changed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(archive)) as old, zipfile.ZipFile(changed, "w") as new:
        for entry in old.namelist():
            content = old.read(entry).replace(b"sklearn.linear_model._logistic", module.encode())
            new.writestr(entry, content.replace(b"LogisticRegression", name.encode()))
    return changed.getvalue()


@pytest.mark.parametrize(
    ("module", "name", "words"),
    [
        ("lab_stranger", "Estimator", "needs 'lab_stranger', which it does not import"),
        ("subprocess", "Popen", "no part of an estimator"),
        ("lab_methods", "Path", "no part of an estimator"),
    ],
)
def test_loading_imports_nothing_that_the_file_names(fault, site, module, name, words):
    (site / "lab_stranger.py").write_text("class Estimator:\n    get_params = dict\n")
    registry.plugin("fickle", {})
    model = decode_model(stored("csp", "logistic", C=0.1))
    model.classifier.model_.archive = naming(model.classifier.model_.archive, module, name)
    with pytest.raises(BciError, match=words):
        decode_model(encode_model(model))
    assert "lab_stranger" not in sys.modules


def test_a_kind_is_never_taken_for_an_import_path(fault, site):
    (site / "lab_stranger.py").write_text("class Estimator: pass\n")
    model = decode_model(stored("csp", "logistic", C=0.1))
    model.classifier.kind = "lab_stranger:Estimator"
    with pytest.raises(BciError, match="There is no classifier kind"):
        decode_model(encode_model(replace(model, kind=model.classifier.kind)))
    assert "lab_stranger" not in sys.modules


def test_an_estimator_may_hold_scikit_learns_scoring_functions_but_no_others(fault):
    fitted = registry.plugin("best-two", {}).fit(*table())
    assert state.restore(state.dump(fitted)).score(*table()) > 0.7
    with pytest.raises(BciError, match=r"fetch_openml.*no part of an estimator"):
        fitted.model_.plugin.loads(skops.io.dumps(fetch_openml))


CHATTY = """
import json
from bci_online.classifiers import registry
print("[", end="")
fitted = registry.plugin("chatty", {}).fit([[0.0], [0.1], [1.0], [1.1]], [0, 0, 1, 1])
print(json.dumps(fitted.predict([[1.0]]).tolist()), "]")
"""


def test_what_a_plug_in_prints_goes_to_the_standard_error(fault):
    done = subprocess.run([sys.executable, "-c", CHATTY], capture_output=True, text=True)
    assert json.loads(done.stdout) == [[1]]
    assert all(words in done.stderr for words in ("Epoch 1", "optimization finished", "Predicting"))


def test_a_model_that_another_version_changes_is_refused_and_never_skipped(
    fault, monkeypatch, tmp_path
):
    checkpoints, before = Checkpoints(tmp_path, 10), sklearn.__version__
    model = decode_model(stored(*FICKLE))
    checkpoints.save(model)
    monkeypatch.setattr(sklearn, "__version__", "99.0")
    assert checkpoints.resume().model.id == model.id
    for failing in ("predict", "other"):
        fault(failing)
        with pytest.raises(BciError, match=rf"Cannot resume.*{before} \(now 99.0\).*=={before}"):
            checkpoints.resume()


def test_an_archive_without_our_note_of_versions_still_names_scikit_learns(fault, monkeypatch):
    fitted, before = registry.plugin("logistic", {}).fit(*table()).model_, sklearn.__version__
    moved = naming(skops.io.dumps(fitted.estimator), "sklearn.gone", "LogisticRegression")
    monkeypatch.setattr(sklearn, "__version__", "99.0")
    with pytest.raises(BciError, match=f"stored with scikit-learn {before} "):
        fitted.plugin.loads(moved)


def test_the_manual_warns_of_the_trees_that_we_trust_and_skops_does_not(fault):
    archive = registry.plugin("forest", {"n_estimators": 1}).fit(*table()).model_.archive
    manual = (Path(__file__).parents[2] / "docs" / "security.md").read_text(encoding="utf-8")
    assert b"sklearn.tree._tree" in zipfile.ZipFile(io.BytesIO(archive)).read("schema.json")
    assert "`sklearn.tree._tree.Tree`" in manual
