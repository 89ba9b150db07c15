"""How markers group flashes into selections, and which of those get a label."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from bci_online.config import Config
from bci_online.core.timeline import ASK_MARKER, NO_TARGET, PRIOR_MARKER
from bci_online.frontend.recording import Marker
from bci_online.paradigms.evoked.selections import FlashTimeline

CUES = {
    "classes": {"a": "a", "b": "b"},
    "targets": {"a": "1", "b": "2"},
    "repetitions": 2,
    "end": ".",
}


def config(**cues):
    return Config.model_validate({"features": {"kind": "evoked"}, "cues": CUES | cues})


def markers(text):
    """One character each 0.2 s; a space is no marker."""
    return [Marker(0.2 * i, letter) for i, letter in enumerate(text) if letter != " "]


def summary(timeline):
    return [
        ("".join("ab"[flash.options[0]] for flash in s.flashes), s.target, s.closed_t < math.inf)
        for s in timeline.selections
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2abab", [("abab", 1, True)]),
        ("aaaabb", [("aaaabb", NO_TARGET, True)]),
        ("1ababbaba", [("abab", 0, True), ("baba", 0, True)]),
        ("1abab2baba", [("abab", 0, True), ("baba", 1, True)]),
        ("1abab.baba", [("abab", 0, True), ("baba", NO_TARGET, True)]),
        ("1ab.2ab", [("ab", 0, True), ("ab", 1, False)]),
        ("1.abab", [("abab", NO_TARGET, True)]),
        ("1ab2ab", [("abab", 0, True)]),
        ("1aba          baba", [("aba", 0, False), ("baba", NO_TARGET, True)]),
        ("1ab          a.", [("ab", 0, False), ("a", NO_TARGET, True)]),
    ],
)
def test_grouping(text, expected):
    assert summary(FlashTimeline(config(), markers(text))) == expected


@given(st.lists(st.sampled_from([*"aaabbb12. ", " " * 9]), max_size=30), st.randoms())
def test_neither_order_nor_echoes_change_anything(letters, random):
    ordered = markers("".join(letters))
    shuffled = random.sample(ordered * 2, 2 * len(ordered))
    timeline = FlashTimeline(config(), shuffled)
    assert summary(timeline) == summary(FlashTimeline(config(), ordered))
    assert timeline.trials == [s for s in timeline.selections if s.target != NO_TARGET]


def test_a_fixed_target_labels_every_selection():
    timeline = FlashTimeline(config(targets={}, target="b"), markers("aabab.aaabb"))
    assert timeline.targets() == [1, 1]


def test_forgetting_keeps_memory_flat():
    timeline = FlashTimeline(config(), markers("1abab" * 100))
    timeline.forget(before=95.0)
    assert len(timeline.selections) < 10
    assert len(timeline.trials) < 10


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"cues": CUES | {"target": "a"}}, "not both"),
        ({"cues": CUES | {"targets": {"c": "3"}}}, "not one of the classes"),
        ({"cues": CUES | {"window": [0.5, 4]}}, "is the epoch"),
        ({"features": {}}, "needs features.kind"),
        ({"tuning": {"enabled": True}}, "tuning.enabled needs"),
        ({"evidence": {"time_constant_s": 2}}, "no effect"),
    ],
)
def test_settings_that_cannot_work_are_refused(sections, words):
    with pytest.raises(ValidationError, match=words):
        Config.model_validate({"features": {"kind": "evoked"}, "cues": CUES} | sections)


def test_a_marker_may_name_both_its_button_and_the_target():
    both = config(classes={"a": ["p", "r"], "b": ["q", "s"]}, targets={"a": ["p", "q"], "b": "r"})
    found = summary(FlashTimeline(both, markers("pqqp.rssr.ss")))
    assert found == [("abba", 0, True), ("abba", 1, True), ("bb", NO_TARGET, False)]


def test_the_prior_of_a_question_that_was_given_up_does_not_hold_for_the_next():
    question = [Marker(-2.0, PRIOR_MARKER + '{"a": 3, "b": 1}'), Marker(-2.0, ASK_MARKER)]
    asked = FlashTimeline(config(), [*question, *markers("abab")])
    assert asked.prior_of(asked.selections[0]) == [0.75, 0.25]
    for instead in ".", ASK_MARKER:
        timeline = FlashTimeline(config(), [*question, Marker(-1.0, instead), *markers("abab")])
        assert timeline.prior_of(timeline.selections[0]) is None


def test_a_question_straight_after_an_early_answer_has_the_next_selection_s_number():
    timeline = FlashTimeline(config(), markers("ab"))
    timeline.add(Marker(0.3, ASK_MARKER))
    number = timeline.number_at(0.3)
    timeline.add(Marker(0.5, "a"))
    assert [selection.number for selection in timeline.selections] == [1, 2] and number == 2
