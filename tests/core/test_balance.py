"""Equal recalls from held-out scores, and balance without labels."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from bci_online.core.balance import Balancer, for_equal_recalls
from bci_online.core.decoder import Decoder
from bci_online.core.scores import confusion
from bci_online.core.timeline import ASK_MARKER
from bci_online.core.training.calibration import fit_model
from bci_online.core.weighing import Predecessor
from bci_online.errors import BciError
from bci_online.offline.metrics import evaluate
from bci_online.offline.playback import play
from bci_online.simulate.head import TASKS
from tests.core.test_decoder import drive
from tests.core.test_paces import remarked
from tests.support.models import make_config
from tests.support.paced import config_for, paced_model, trials

BALANCE = {"recentring": {"balance": True}}
CUED = {"commands": {"pace": "cued"}}


def recalls(logs, labels):
    matrix = confusion(labels, logs)
    return np.diag(matrix) / matrix.sum(axis=1)


def biased(model, log_odds):
    """The model, leaning towards the second class."""
    return replace(model, predecessor=Predecessor(0.5, {}, np.array([0.0, log_odds])))


def test_two_classes_of_unequal_spread_get_the_threshold_of_equal_errors():
    generator, labels = np.random.default_rng(0), np.arange(20000) % 2
    score = generator.normal(np.where(labels, 2.0, -1.0), np.where(labels, 2.0, 1.0))
    offsets = for_equal_recalls(np.c_[0 * score, score], labels, np.arange(20000))
    threshold = brentq(lambda x: norm.sf(x, -1, 1) - norm.cdf(x, 2, 2), -1, 2)
    assert offsets[0] - offsets[1] == pytest.approx(threshold, abs=0.04)


@pytest.mark.parametrize("classes", [3, 4, 8])
def test_more_classes_get_equal_recalls(classes):
    generator = np.random.default_rng(classes)
    labels = np.arange(1000 * classes) % classes
    logs = generator.normal(size=(len(labels), classes)) + generator.normal(0, 0.5, classes)
    logs += np.eye(classes)[labels] * np.linspace(1, 2, classes)
    offsets = for_equal_recalls(logs, labels, np.arange(len(labels)))
    assert np.ptp(recalls(logs + offsets, labels)) < 0.05 < 0.2 < np.ptp(recalls(logs, labels))


@pytest.mark.parametrize("classes", [2, 3, 8])
@pytest.mark.parametrize("share", [None, 0.8])
def test_the_balancer_finds_a_bias_and_follows_a_prior(classes, share):
    """With a `share`, the user means the first class that often, and says so."""
    generator, bias = np.random.default_rng(1), np.linspace(-0.7, 0.7, classes)
    prior = share and [share] + [(1 - share) / (classes - 1)] * (classes - 1)

    def frames(labels):
        return 1.5 * (generator.normal(size=(len(labels), classes)) + 1.5 * np.eye(classes)[labels])

    labels = np.arange(5000 * classes) % classes
    balancer = Balancer(classes, None)
    counts = np.round(20 * classes * np.array(prior or [1 / classes] * classes)).astype(int)
    for label in generator.permutation(np.repeat(np.arange(classes), counts)):
        for logs in frames([label] * 30) + bias:
            balancer.add(logs.tolist(), prior)
        balancer.end_attempt()
    before, after = (recalls(frames(labels) + bias + b, labels) for b in (0, balancer.offsets))
    assert np.ptp(after) < 0.5 * np.ptp(before)


def test_balance_removes_a_bias_and_reads_no_label():
    model, today = biased(paced_model(), 3.0), trials(3, 24, skill=0.7, rest_s=0.5)
    plain, balanced = (play([today], config_for(**CUED, **more), model) for more in ({}, BALANCE))
    assert evaluate(balanced, 16).bias_index < evaluate(plain, 16).bias_index / 3
    asked = remarked(
        today, lambda m: m._replace(text=ASK_MARKER) if m.text in ("769", "770") else m
    )
    blind = play([asked], config_for(**CUED, **BALANCE), model)
    np.testing.assert_array_equal(blind.steps.p, balanced.steps.p)


def test_at_the_self_pace_it_needs_no_cue():
    model, today = biased(paced_model(), 3.0), trials(3, 24)
    config = config_for(commands={"pace": "self"}, **BALANCE)
    plain, balanced = (
        play([today], each, model) for each in (config.switched({"balance": False}), config)
    )
    assert evaluate(balanced, 16).bias_index < 0.5 * evaluate(plain, 16).bias_index
    blind = play([remarked(today, lambda marker: None)], config, model)
    np.testing.assert_array_equal(blind.steps.p, balanced.steps.p)


def test_a_decoder_that_is_given_the_memory_goes_on_alike():
    config, model = config_for(**CUED, **BALANCE), biased(paced_model(), 2.0)
    first = Decoder(config, model)
    list(drive(first, trials(3, 3)))
    first.interrupt()
    second, forgetful = Decoder(config, first.model), Decoder(config, first.model)
    second.scorer.remember(json.loads(json.dumps(first.scorer.memory())))
    p = [[decision.p for _, decision in drive(d, trials(4, 1))] for d in (first, second, forgetful)]
    assert p[0] == p[1] != p[2]


def test_users_who_confuse_two_of_four_tasks_get_similar_recalls(monkeypatch):
    monkeypatch.setitem(TASKS, "hands", {"C3": 1.0, "C4": 0.4})
    config, even, plain = config_for(4, **CUED, **BALANCE), [], []
    for seed in range(3):
        model = fit_model([trials(seed, 15, 4, skill=1.0, rest_s=0.5)], config)
        later = [trials(seed + 10, 30, 4, skill=1.0, rest_s=0.5)]
        even.append(evaluate(play(later, config, model)).bias_index)
        plain.append(evaluate(play(later, config, replace(model, offsets=None))).bias_index)
    assert np.mean(even) <= 0.15 and min(plain) > 0.3


def test_flashes_have_no_balance():
    with pytest.raises(BciError, match="no effect with 'evoked'"):
        make_config(features={"kind": "evoked"}).switched({"balance": True})
