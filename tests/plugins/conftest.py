"""Install a lab's package where only these tests, and the daemons that they start, find it."""

import os
import shutil
from pathlib import Path

import pytest

ENTRY_POINTS = """
[bci_online.classifiers]
logistic = sklearn.linear_model:LogisticRegression
forest = sklearn.ensemble:RandomForestClassifier
ridge = sklearn.linear_model:RidgeClassifier
svm = lab_methods:scaled_svm
fickle = lab_methods:Fickle
fickle-refit = lab_methods:FickleRefit
best-two = lab_methods:best_two
chatty = lab_methods:Chatty
unimportable = lab_absent:Classifier

[bci_online.features]
tangent = lab_methods:tangent_space
power = lab_methods:LogPower
slow-power = lab_slow:LogPower
"""
#: Its import takes longer than the supervisor waits for a sign of life.
SLOW = """
import sys, time
import lab_methods

time.sleep(3.6 if sys.argv[-1] in ("acquisition", "classifier") else 0)

class LogPower(lab_methods.LogPower): pass
"""


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    shutil.copy(Path(__file__).with_name("lab_methods.py"), folder)
    (folder / "lab_slow.py").write_text(SLOW)
    (info := folder / "lab-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: lab\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(ENTRY_POINTS)
    return folder


@pytest.fixture
def install(monkeypatch):
    """Puts a folder of packages on the path of this process and its children."""

    def install(folder):
        monkeypatch.syspath_prepend(folder)
        monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)

    return install


@pytest.fixture
def fault(site, install):
    """Installs the lab's package. `fault("predict")` makes its fickle methods fail there."""
    install(site)

    def set_fault(name):
        (site / "next").write_text(name)
        (site / "next").replace(site / "fault")

    set_fault("")
    return set_fault
