import subprocess
import sys

import pytest

from bci_online.service.acquisition.warm_up import warm_up
from tests.support.models import make_config


@pytest.mark.parametrize(
    ("process", "unwanted"),
    [("supervisor", {"numpy", "rich"}), ("classifier.process", {"numba", "scipy", "rich"})],
)
def test_a_process_loads_only_what_it_needs(process, unwanted):
    code = f"import sys, bci_online.service.{process}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "pydantic" in loaded.split()
    assert not unwanted & set(loaded.split())


def test_acquisition_loads_compiled_kernels_without_scipy():
    code = (
        "import sys; from bci_online.config import Config;"
        "from bci_online.service.acquisition.process import warm_up;"
        "warm_up(Config(cues={'classes': {'left': ['1'], 'right': ['2']}})); print(*sys.modules)"
    )
    warm_up(make_config())  # They are in the cache after this.
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "numba" in loaded.split()
    assert not {"scipy.linalg", "scipy.signal"} & set(loaded.split())
