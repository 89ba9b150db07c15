"""A forecast counts rest trials, and promises nothing that luck could explain."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import softmax

from bci_online.core.scorer import Rows
from bci_online.core.training import forecast
from bci_online.core.training.calibration import calibration_outcome
from bci_online.frontend.frame import Features
from bci_online.messages import SelfPacedPoint
from tests.support.paced import config_for

FRAMES = 10
LOPSIDED = [SelfPacedPoint(false_per_minute=2, right=0.7, wrong=0.1)]


def calibrated(counts, seed, has_rest=False, skill=0.0, bias=0.0):
    """The outcome and its words, for `counts` trials of each class. `bias` favours the first."""
    random, names = np.random.default_rng(seed), config_for(len(counts)).classes
    config = config_for(len(counts), cues={"rest": names[-1]} if has_rest else {})
    targets = np.repeat(np.arange(len(counts)), counts)
    trials, unit = np.repeat(np.arange(len(targets)), FRAMES), np.eye(len(counts))
    logs = random.normal(size=(len(targets), len(counts))) + skill * unit[targets] + bias * unit[0]
    p = softmax(logs[trials] + random.normal(size=(len(trials), len(counts))), axis=1)
    rows = Rows(Features(), targets[trials], trials, np.zeros(len(trials), bool))
    outcome = calibration_outcome(p, rows.labels, trials, names)
    cued = forecast.cued(p, rows, 4, 0.3, config)
    outcome.forecast = forecast.of_both_paces(cued, LOPSIDED, config)
    return outcome, forecast.in_words(outcome, config)


@given(
    counts=st.lists(st.integers(2, 80), min_size=2, max_size=4),
    seed=st.integers(0, 2**16),
    has_rest=st.booleans(),
    bias=st.floats(-3, 3),
)
def test_a_user_at_chance_gets_no_promise_whatever_the_counts(counts, seed, has_rest, bias):
    outcome, words = calibrated(counts, seed, has_rest, bias=bias)
    if not outcome.at_chance:  # The next test bounds how often that is, and what comes of it.
        return
    assert "will" not in words
    for point in outcome.forecast.cued:
        assert point.right <= outcome.chance + 0.001
        assert point.false_triggers == (point.answered if has_rest else None)
    (point,) = outcome.forecast.self_paced
    if outcome.forecast.cued:
        assert point.right == pytest.approx(0.8 / (len(counts) - has_rest), abs=0.001)


@pytest.mark.parametrize(
    ("counts", "has_rest"), [((20, 20), False), ((80, 5), False), ((6, 45), True)]
)
def test_luck_passes_for_skill_once_in_twenty_and_is_then_promised_little(counts, has_rest):
    outcomes = [calibrated(counts, seed, has_rest, bias=0.5)[0] for seed in range(200)]
    assert np.mean([not outcome.at_chance for outcome in outcomes]) < 0.08
    assert np.quantile([outcome.forecast.cued[0].right for outcome in outcomes], 0.98) < 0.65


def test_a_skilled_user_is_promised_what_new_trials_give():
    def promised(trials, seed):
        return calibrated((trials, trials), seed, skill=1.6)[0].forecast.cued[0].right

    typical = np.median([promised(20, seed) for seed in range(30)])
    assert typical == pytest.approx(promised(1000, 0), abs=0.05)


def test_a_command_in_a_rest_trial_is_a_wrong_answer():
    outcome, words = calibrated((100, 200), 0, has_rest=True, skill=1.5, bias=1.0)
    point = outcome.forecast.cued[0]
    assert point.false_triggers > 0.2
    right = point.answered / (point.answered + point.false_triggers)
    assert point.right == pytest.approx(right, abs=0.002)
    assert "rest trials" in words and "nearly all answers" not in words
