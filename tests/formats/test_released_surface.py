"""The flags, config keys, message fields and library names of each release are all still there."""

from pathlib import Path

import pytest

from bci_online.classifiers.registry import KINDS
from bci_online.config.features import built_in_kinds
from tests.formats.surface import surface

HERE = Path(__file__).parent


@pytest.mark.parametrize("path", sorted(HERE.glob("v*/surface.txt")), ids=lambda p: p.parent.name)
def test_nothing_released_is_gone(path):
    # The schema lists no kinds, since plug-ins add to them.
    present = surface() | {f"json config.features.kind = {kind}" for kind in built_in_kinds()}
    assert sorted(set(path.read_text().splitlines()) - present) == []


def test_the_released_classifier_kinds():
    released = "unbiased-lda lda z-lda ez-lda blda eblda reml-lda res fd-rank fd-optm"
    assert set(released.split()) <= KINDS.keys()
