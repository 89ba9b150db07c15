import math

import pytest

from bci_online.core.rules.threshold import LeakyAverage
from tests.support.models import make_config

THREE = {"classes": {"left": ["769"], "right": ["770"], "idle": ["771"]}, "rest": "idle"}


def fired(p, frames, cues=None, **settings):
    evidence = LeakyAverage(make_config(evidence=settings, cues=cues or {}), 16)
    return [(i, c) for i in range(frames) if (c := evidence.add(p)) is not None]


def test_it_fires_when_the_time_constant_says_and_then_rests():
    frames = math.ceil(16 * 2.0 * math.log((0.9 - 0.5) / (0.9 - 0.7)))
    commands = fired([0.1, 0.9], 70, time_constant_s=2.0, threshold=0.7, refractory_s=1.0)
    assert commands == [(frames - 1, 1), (2 * frames + 15, 1)]


def test_each_class_has_its_own_threshold():
    threshold = {"left": 0.9, "right": 0.6}
    assert not fired([0.8, 0.2], 200, threshold=threshold)
    assert fired([0.2, 0.8], 200, threshold=threshold)


def test_rest_never_fires():
    assert not fired([0.0, 0.0, 1.0], 200, THREE)
    assert fired([1.0, 0.0, 0.0], 200, THREE)


@pytest.mark.parametrize("ignored", [None, [0.54, 0.46]])
def test_old_evidence_does_not_survive_ignored_frames(ignored):
    evidence = LeakyAverage(make_config(evidence={"ignore_below": 0.55, "threshold": 0.99}), 16)
    for p in [[0.9, 0.1]] * 50 + [ignored] * 160:
        assert evidence.add(p) is None
    assert evidence.values == pytest.approx([0.5, 0.5], abs=1e-3)
