import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_online import BciError
from bci_online.core.timeline import Timeline
from bci_online.frontend.frame import Fault, Frame
from bci_online.frontend.recording import Marker
from tests.support.models import make_config

CONFIG = make_config()


def trials(*markers):
    return [(t.target, t.start, t.end) for t in Timeline(CONFIG, map(Marker._make, markers)).trials]


def label_at(timeline, end):
    trial = timeline.trial_of(Frame(0, end - 0.004, end - 1, end, Fault.NONE, np.empty(0)))
    return trial and trial.target


def test_a_frame_has_a_label_only_when_its_whole_window_is_in_the_trial():
    timeline = Timeline(CONFIG, [Marker(10.0, "770")])
    assert [label_at(timeline, end) for end in (11.49, 11.5, 14.0, 14.01)] == [None, 1, 1, None]


def test_an_end_marker_or_the_next_cue_ends_a_trial_early():
    found = trials((0, "769"), (2, "800"), (10, "770"), (12, "769"), (13, "chatter"))
    assert found == [(0, 0.5, 2), (1, 10.5, 12), (0, 12.5, 16)]


def test_a_cue_that_comes_twice_counts_once():
    assert trials((0, "769"), (0.01, " Left ")) == [(0, 0.5, 4)]
    later = [(10, "770"), (10.01, "770")]
    assert trials((0, "769"), (0.01, "769"), *later) == [(0, 0.5, 4), (1, 10.5, 14)]


@given(st.permutations([(0, "769"), (3, "800"), (5, "770"), (7, "769"), (20, "800"), (21, "770")]))
def test_the_order_of_arrival_changes_nothing(markers):
    assert trials(*markers) == [(0, 0.5, 3), (1, 5.5, 7), (0, 7.5, 11), (1, 21.5, 25)]


def test_a_marker_cannot_mean_two_things():
    with pytest.raises(BciError, match=r"'769' is listed for both class 'left' and cues.end"):
        Timeline(make_config(cues={"end": ["769.0"]}))


def test_forgetting_keeps_the_trial_that_may_still_be_under_way():
    timeline = Timeline(CONFIG, [Marker(float(t), "769") for t in range(0, 100, 10)])
    timeline.forget(before=72)
    assert [trial.cue_t for trial in timeline.trials] == [70, 80, 90]


def repeated(start, step, count, code="769"):
    return [(start + i * step, code) for i in range(count)]


@pytest.mark.parametrize(("step", "count"), [(1, 3), (2, 2), (0.25, 12), (1, 7)])
def test_cues_that_repeat_between_end_markers_are_one_trial(step, count):
    end = step * count
    markers = [m for t in (0, 10) for m in (*repeated(t, step, count), (t + end, "800"))]
    assert trials(*markers) == [(0, t + 0.5, t + min(end, 4)) for t in (0, 10)]


def test_without_end_markers_only_a_quick_run_of_cues_is_one_trial():
    found = trials(
        (-2, "769"), *repeated(0, 1, 4), *repeated(6, 1, 4), *repeated(10, 2.5, 2, "770")
    )
    assert found == [(0, -1.5, 0), (0, 0.5, 4), (0, 6.5, 10), (1, 10.5, 12.5), (1, 13, 16.5)]
    assert len(trials(*repeated(0, 0.5, 2), *repeated(1, 0.5, 2, "770"))) == 4
