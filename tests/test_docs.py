"""What the manual says of the code is true."""

import ast
import importlib
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from bci_online.classifiers import registry
from bci_online.classifiers.base.coupling import softmax
from bci_online.classifiers.base.refitting import Refitting
from bci_online.core.training.calibration import fit_model
from bci_online.io.model_file import decode_model, encode_model
from bci_online.offline.metrics import evaluate
from bci_online.offline.playback import play
from bci_online.paradigms.imagery import settings
from bci_online.paradigms.imagery.paradigm import Imagery
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.paradigms.imagery.stages import FittedStage
from bci_online.simulate import SimulatedUser
from tests.support.models import make_config

ROOT = Path(__file__).parents[1]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_the_architecture_names_every_folder_and_nothing_that_is_gone():
    package = ROOT / "bci_online"
    named = set(re.findall(r"`([\w/]+(?:/|\.py))`", page("architecture.md")))
    assert [name for name in named if not any((at / name).exists() for at in (package, ROOT))] == []
    folders = {path.parent.relative_to(package) for path in package.glob("*/**/__init__.py")}
    assert {f"{folder.as_posix()}/" for folder in folders} - named == set()


def undocumented(body, inherited=()):
    """The public functions, classes and methods that have no docstring, and inherit none."""
    for node in body:
        is_public = isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name[0] != "_"
        if is_public and not ast.get_docstring(node) and node.name not in inherited:
            yield node.name


@pytest.mark.parametrize("package", ["core", "paradigms"])
def test_every_public_name_has_a_docstring(package):
    missing = []
    for path in (ROOT / "bci_online" / package).rglob("*.py"):
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        module, tree = importlib.import_module(name), ast.parse(path.read_text(encoding="utf-8"))
        missing += [f"{name}.{each}" for each in undocumented(tree.body)]
        for node in tree.body:
            if isinstance(node, ast.ClassDef) and node.name[0] != "_":
                bases = getattr(module, node.name).__mro__[1:]
                inherited = {k for base in bases for k, v in vars(base).items() if v.__doc__}
                missing += [f"{node.name}.{each}" for each in undocumented(node.body, inherited)]
    assert missing == []


def test_the_library_example_runs():
    names = {}
    exec(re.search(r"```python\n(.*?)```", page("methods.md"), re.DOTALL)[1], names)
    assert names["classifier"].score(names["X"], names["y"]) > 0.8


@dataclass
class Means:
    means: np.ndarray
    posterior = staticmethod(softmax)

    def scores(self, X):
        return -((X[:, np.newaxis] - self.means) ** 2).sum(axis=2)

    def describe(self):
        return {}

    def fields(self):
        return {"means": self.means}


@dataclass(eq=False)
class NearestMean(Refitting):
    def _fit_decimated(self, X, y, hints):
        return Means(np.array([X[y == label].mean(axis=0) for label in np.unique(y)]))

    def _read(self, stored):
        return Means(stored.array("means", len(self.classes_), self.n_features_in_))


class LogPowerSettings(settings.ImagerySettings):
    pass


class LogPower(FittedStage):
    name, groups = "log-power", 1

    @classmethod
    def fit(cls, data, like=None):
        return cls(data.spec.setup)

    def rows(self, segment):
        return np.log(np.hstack(segment.windows(self.setup.length).var(axis=-1)))


def test_adding_a_method_takes_what_the_architecture_says(monkeypatch):
    monkeypatch.setitem(registry.KINDS, "nearest-mean", NearestMean)
    monkeypatch.setattr(Imagery, "stages", (*Imagery.stages, LogPower))
    monkeypatch.setitem(settings.KINDS, "log-power", LogPowerSettings)
    config = make_config(features={"kind": "log-power"}, classifier={"kind": "nearest-mean"})
    first, second = (imagery_recording(SimulatedUser(8, 128.0, s, 2), rest_s=0.5) for s in (1, 2))
    model = decode_model(encode_model(fit_model([first], config)))
    played = play([second], config, model, recalibrate=0.5)
    assert played.model.parent == model.id
    assert evaluate(played).frame_accuracy > 0.75
