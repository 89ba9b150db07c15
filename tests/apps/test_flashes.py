"""The order of the speller's flashes, the prior that goes with them, and the user's pause."""

from collections import Counter
from itertools import pairwise, product

import pytest

from bci_online.apps.speller.desk import Desk
from tests.apps.spelling import SMALL, answer, flashes, layout

pytest.importorskip("wordfreq")


@pytest.mark.parametrize("interval_s", [0.05, 0.075, 0.125, 0.4, 2.0])
@pytest.mark.parametrize("rows", [[], SMALL, ["A B", "C"]])
def test_flashes_spare_neighbours_and_keep_to_three_a_second(tmp_path, rows, interval_s):
    schedule = [f"schedule.flash_interval_s={interval_s}", "schedule.fixation_s=0"]
    config = flashes(tmp_path, layout(rows), *schedule)
    desk = Desk(config)
    _, *steps = desk.plan()
    assert steps[0].t_s > 1.1
    markers = {marker for each in config.cues.classes.values() for marker in each}
    assert Counter(step.cue["marker"] for step in steps) == dict.fromkeys(markers, 15)
    for step in steps:
        listed = [key for key, each in config.cues.classes.items() if step.cue["marker"] in each]
        assert list(step.lit) == listed

    for one, other in pairwise(steps):
        # A longer pause would make the daemon begin another selection.
        assert other.t_s - one.t_s <= max(1.5, 3 * interval_s)
        if other.t_s - one.t_s < 1.5 * interval_s:
            places = ([desk.layout.places[key] for key in step.lit] for step in (one, other))
            assert min(abs(a[0] - b[0]) + abs(a[1] - b[1]) for a, b in product(*places)) > 1
    for key in desk.layout.keys:
        times = [step.t_s for step in steps if key in step.lit]
        assert min(fourth - first for first, fourth in zip(times, times[3:], strict=False)) > 1.1


def test_a_round_of_the_usual_matrix_has_one_gap_and_each_selection_another_order(tmp_path):
    desk = Desk(flashes(tmp_path))
    one, other = desk.plan(), desk.plan()
    slots = (one[-1].t_s - one[1].t_s) / 0.125 + 1
    assert slots <= 15 * (14 + 1.1)
    assert [step.lit for step in one] != [step.lit for step in other]


def prior(desk):
    weights = desk.plan()[1].cue["prior"]
    return {key: weight / sum(weights.values()) for key, weight in weights.items()}


def test_the_prior_follows_the_language_but_chooses_nothing_and_rules_out_no_letter(tmp_path):
    desk = Desk(flashes(tmp_path))
    for key in "BECAUS":
        desk.take(answer(key, 0.99), 1.0)
    weights = prior(desk)
    assert weights.keys() == set(desk.layout.keys)
    assert sorted(weights, key=weights.get)[-2:] == ["E", "word1"]
    assert max(weights.values()) < 0.501
    assert min(weights[key] for key in desk.layout.symbols) > 0.001
    assert ["prior" in step.cue for step in desk.plan()[1:]].count(True) == 1


def test_a_doubtful_key_makes_delete_likely_and_a_deleted_key_is_less_so(tmp_path):
    desk = Desk(flashes(tmp_path))
    before = prior(desk)
    desk.take(answer("T", 0.7), 1.0)
    assert prior(desk)["delete"] == pytest.approx(0.3, abs=0.01)
    desk.take(answer("delete"), 1.0)
    assert prior(desk)["T"] < before["T"] / 3


def test_a_calibration_names_its_targets_and_has_no_prior(tmp_path):
    desk = Desk(flashes(tmp_path))
    desk.copy(desk.prepare("calibrate", "hello"))
    desk.take(None, 1.0)
    look, *steps = desk.plan()
    assert (desk.describe()["text"], look.cue) == ("h", {"marker": "target 2 5"})
    assert not any("prior" in step.cue for step in steps)


def test_a_pause_types_nothing_and_ends_when_its_key_comes_twice_in_a_row(tmp_path):
    desk = Desk(flashes(tmp_path))
    for key in ("A", "pause", "B", "pause", "delete", "pause", None, "pause"):
        desk.take(key and answer(key), 1.0)
    assert (desk.describe()["text"], desk.describe()["paused"]) == ("a", True)
    for key in ("pause", "C"):
        desk.take(answer(key), 1.0)
    assert (desk.describe()["text"], desk.describe()["paused"]) == ("ac", False)
