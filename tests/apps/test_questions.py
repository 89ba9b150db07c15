"""Writing with two commands. `python -m tests.apps.test_questions` prints the manual's figures."""

import random
import tempfile
from pathlib import Path
from statistics import mean, median

import pytest

from bci_online.apps.speller.desk import Desk
from tests.apps.spelling import answer, two_commands

pytest.importorskip("wordfreq")

SENTENCE = "please ask my daughter to call me when she gets home from work this evening"
NAME = "zbigniew kowalczyk"


class User:
    """Is right with the chance `accuracy`. The decoder's confidence is `claimed`, or else true."""

    def __init__(self, folder, seed, accuracy=0.8, claimed=None):
        own = Path(tempfile.mkdtemp(dir=folder))
        self.desk = Desk(two_commands(own, f"schedule.seed={seed}"))
        self.questions = self.wrong = 0
        self._random, self._accuracy = random.Random(f"user {seed}"), accuracy
        self._claimed = claimed or accuracy

    def want(self, key):
        """Answer one question. With no key the user is idle, and the answer is chance."""
        shown = self.desk.describe()
        side = shown["sides"][key] if key else self._random.randrange(2)
        is_wrong = self._random.random() >= self._accuracy
        self.questions, self.wrong = self.questions + 1, self.wrong + is_wrong
        return self.desk.take(answer(shown["commands"][side ^ is_wrong], self._claimed), 1.0)

    def write(self, phrase):
        """Until it stands on the page. Returns the questions per letter."""
        while key := self.desk.method.draft.key_towards(phrase):
            self.want("pause" if self.desk.method.is_paused else key)
            assert self.questions < 100 * len(phrase)
        assert self.desk.describe()["text"].strip() == phrase
        return self.questions / len(phrase)

    def questions_until_awake(self, key):
        self.desk.method.set_paused(True)
        before = self.questions
        while self.desk.method.is_paused:
            self.want(key)
        return self.questions - before


def test_a_user_who_is_right_8_times_in_10_needs_at_most_11_questions_a_letter(tmp_path):
    users = [User(tmp_path, seed) for seed in range(5)]
    assert max(user.write(SENTENCE) for user in users) <= 11
    wrong, questions = sum(u.wrong for u in users), sum(u.questions for u in users)
    assert wrong / questions == pytest.approx(0.2, abs=0.02)


def test_a_foreign_name_can_be_written_and_a_decoder_that_is_too_sure_only_costs_time(tmp_path):
    assert User(tmp_path, 0).write(NAME) < 25
    assert User(tmp_path, 1, claimed=0.999).write(SENTENCE) < 20


def test_one_wrong_answer_types_no_wrong_letter(tmp_path):
    for wrong_at in range(6):
        user, pressed = User(tmp_path, wrong_at, accuracy=1.0, claimed=0.8), None
        while not pressed:
            sides = user.desk.describe()["sides"]
            rival = next(key for key in sides if sides[key] != sides["M"])
            pressed = user.want(rival if user.questions == wrong_at else "M")
        assert pressed == "M"


def test_an_answer_counts_by_its_confidence(tmp_path):
    beliefs = []
    for confidence in (0.5, 0.6, 0.9):
        desk = Desk(two_commands(tmp_path))
        shown = desk.describe()
        desk.take(answer(shown["commands"][shown["sides"]["T"]], confidence), 1.0)
        beliefs.append(desk.describe()["belief"]["T"])
    assert shown["belief"]["T"] == beliefs[0] < beliefs[1] < beliefs[2]


def test_a_decoder_that_always_says_left_favours_no_key(tmp_path):
    desk, lefts = Desk(two_commands(tmp_path)), []
    for _ in range(200):
        desk.take(answer("left", 0.5), 1.0)
        lefts.append(desk.describe()["sides"]["T"] == 0)
    assert 0.4 < mean(lefts) < 0.6


def test_the_user_pauses_and_resumes_by_themselves_and_rest_seldom_wakes_the_page(tmp_path):
    user = User(tmp_path, 0)
    user.write("hi")
    while not user.desk.method.is_paused:
        user.want("pause" if user.desk.describe()["text"].strip() == "hi" else "delete")
    text = user.desk.describe()["text"]
    assert median(user.questions_until_awake("pause") for _ in range(20)) < 30
    assert mean(user.questions_until_awake(None) for _ in range(10)) > 300
    assert user.desk.describe()["text"] == text


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for phrase in (SENTENCE, NAME):
            for accuracy in (0.7, 0.8, 0.95):
                rates = [User(Path(scratch), seed, accuracy).write(phrase) for seed in range(20)]
                print(f"{accuracy}: mean {mean(rates):.1f}, most {max(rates):.1f}: {phrase}")
        user = User(Path(scratch), 0)
        for key in ("pause", None):
            waits = [user.questions_until_awake(key) for _ in range(100)]
            print(f"Questions until a pause ends, wanting {key}: {mean(waits):.0f}")
