"""What a run shows, and what it tells the daemon."""

import random
from collections import Counter
from itertools import groupby, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_online import BciError
from bci_online.core.paradigm import balanced_order, paradigm_of, plan_run
from bci_online.paradigms.evoked.stimuli import flash_order
from tests.console.harness import BUTTONS, EVOKED
from tests.support.models import make_config

names = st.integers(2, 8).map(lambda n: list("abcdefgh"[:n]))


@given(names, st.integers(1, 40), st.integers(0, 1000))
def test_trials_are_balanced_throughout_and_without_long_runs(classes, trials, seed):
    order = balanced_order(classes, trials, random.Random(seed))
    assert Counter(order) == dict.fromkeys(classes, trials)
    assert max(len(list(run)) for _, run in groupby(order)) <= 3
    for stop in range(len(order)):
        counts = [order[:stop].count(name) for name in classes]
        assert max(counts) - min(counts) <= 2


@given(names, st.integers(1, 15), st.integers(0, 1000))
def test_each_round_flashes_every_button_and_none_twice_in_a_row(buttons, rounds, seed):
    order = flash_order(buttons, rounds, random.Random(seed))
    assert [sorted(each) for each in np.reshape(order, (rounds, -1))] == [buttons] * rounds
    assert all(one != following for one, following in pairwise(order))


@pytest.mark.parametrize("sections", [{}, EVOKED])
def test_a_seed_decides_the_run_whether_it_is_given_or_in_the_config(sections):
    plain, seeded = (make_config(**sections | {"schedule": {"seed": s}}) for s in (None, 1))
    assert plan_run(plain, 9, seed=1) == plan_run(plain, 9, seed=1) != plan_run(plain, 9, seed=2)
    assert plan_run(seeded, 9) == plan_run(seeded, 9, seed=1)
    assert plan_run(plain, 9) != plan_run(plain, 9)


def test_imagery_trials_keep_the_configs_times_and_markers():
    config = make_config(cues={"window": [0.5, 3]}, schedule={"fixation_s": 1, "rest_s": [2, 3]})
    trials = plan_run(config, 3, cued=True)
    assert Counter(trial[1].option for trial in trials) == {"left": 3, "right": 3}
    for fixation, cue, _, rest, done in trials:
        assert (fixation.t_s, cue.t_s, rest.t_s) == pytest.approx((0, 1, 4))
        assert 2 <= round(done.t_s - rest.t_s, 9) <= 3
        assert cue.cues == [{"marker": {"left": "769", "right": "770"}[cue.option]}]
        assert (fixation.cues, rest.cues) == (
            [{"marker": "768"}, {"marker": "786"}],
            [{"marker": "800"}],
        )
    assert len({round(done.t_s, 9) for *_, done in trials}) == 6


@pytest.mark.parametrize("cued", [True, False])
def test_a_selection_announces_its_target_flashes_every_round_and_closes(cued):
    trials = plan_run(make_config(**EVOKED), 1, cued)
    assert Counter(trial[0].option for trial in trials) == Counter(BUTTONS if cued else [None] * 6)
    for target, *flashes, rest, _ in trials:
        assert target.cues == [{"marker": f"target/{target.option}"}] * cued
        assert Counter(flash.cues[0]["label"] for flash in flashes) == dict.fromkeys(BUTTONS, 2)
        assert np.diff([flash.t_s for flash in flashes]) == pytest.approx(0.2)
        assert rest.cues == [{"phase": "end"}]


@pytest.mark.parametrize(
    ("sections", "expected_s"),
    [
        ({}, [0, 0, 0]),
        ({"commands": {"pace": "self"}}, [60, 30, 0]),
        ({"commands": {"pace": "cued"}, "schedule": {"idle_s": 0}}, [0, 0, 0]),
        ({"schedule": {"idle_s": 60}}, [60, 30, 0]),
        (EVOKED | {"commands": {"pace": "self"}}, [0, 0, 0]),
    ],
)
def test_the_idle_block_is_for_fits_of_imagery_that_want_it(sections, expected_s):
    config, modes = make_config(**sections), ("calibrating", "recalibrating", "running")
    assert [paradigm_of(config).idle_block_s(config, mode) for mode in modes] == expected_s


def test_a_run_that_could_not_work_is_refused():
    with pytest.raises(BciError, match=r"Set cues\.targets"):
        plan_run(make_config(features={"kind": "evoked"}), 1, cued=True)
    with pytest.raises(BciError, match="Free selection needs"):
        plan_run(make_config(), 1, cued=False)
