"""The one rule for which command answers a trial, and the figures that follow from it."""

import numpy as np
import pytest
from sklearn.metrics import mutual_info_score

from bci_online.core.scores import Answers, RunningScore, confusion, place_commands, score
from bci_online.core.timeline import Trial

#: An attempt, a rest trial straight after it, and an attempt after a long pause.
SPANS = [(10, 10.5, 14, 0), (14.1, 14.6, 18, 1), (30, 30.5, 34, 0)]


@pytest.mark.parametrize(
    ("t", "trial", "at_rest"),
    [
        (5.0, -1, True),
        (10.3, -1, False),
        (10.6, 0, False),
        (14.4, 0, False),
        (14.55, -1, False),
        (15.0, 1, False),
        (15.6, 1, True),
        (29.0, -1, True),
        (35.0, -1, False),
        (35.6, -1, True),
    ],
)
def test_a_command_may_be_half_a_second_late_and_rest_begins_later(t, trial, at_rest):
    assert place_commands(np.array([t]), SPANS, rest=1) == ([trial], [at_rest])


def test_only_the_first_command_of_a_trial_counts():
    targets = dict(zip("abcde", [0, 0, 1, 2, 2], strict=True))
    commands = [("a", 0), ("a", 1), ("b", 1), ("b", 0), ("d", 0), ("d", 0), ("no trial", 1)]
    answers = Answers.of(targets, commands, options=3, rest=2)
    assert (answers.attempts, answers.right, answers.wrong, answers.hit_rate) == (3, 1, 1, 1 / 3)
    assert (answers.rest_trials, answers.false_triggers, answers.false_trigger_rate) == (2, 1, 0.5)


def switch(hits, misses, false, quiet):
    return Answers(np.array([[hits, 0, misses], [false, 0, quiet]]), rest=1)


def test_one_command_against_rest_carries_its_mutual_information():
    nats = mutual_info_score(None, None, contingency=np.array([[17, 5], [7, 38]]))
    assert switch(17, 5, 7, 38).bits_per_minute(40, 80) == pytest.approx(67 * nats / np.log(2) / 2)


@pytest.mark.parametrize("counts", [(9, 0, 30, 0), (0, 9, 0, 30), (1, 8, 20, 10), (9, 0, 0, 0)])
def test_a_command_that_is_no_likelier_in_attempts_carries_nothing(counts):
    assert switch(*counts).bits_per_minute(40, 80) == 0


def test_the_status_scores_frames_as_an_evaluation_does():
    p, labels = np.random.default_rng(0).dirichlet([1, 1, 1], 60), np.arange(60) // 5 % 3
    p[::7] = 1 / 3
    running, trials = RunningScore("abc"), [Trial(label, 0, 0, 1) for label in labels[::5]]
    for number, row in enumerate(p):
        running.add(trials[number // 5], row.tolist())
    assert running.score().recall == pytest.approx(score(confusion(labels, p), "abc").recall)
