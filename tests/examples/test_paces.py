"""The game at the self pace and the questions at the cued pace, against one real daemon."""

import re
import subprocess
from contextlib import ExitStack
from itertools import islice

import pytest

from bci_online.core.training.calibration import fit_model
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from tests.examples.test_applications import python, running
from tests.support.daemon import COMMAND, Daemon
from tests.support.models import make_config, simulated_model
from tests.support.waiting import wait_for


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    user, pace = SimulatedUser(8, 128.0, seed=1, skill=2.0), {"pace": "self"}
    recording = imagery_recording(user, trials_per_class=10, rest_s=5.0)
    model = fit_model([recording], make_config(commands=pace))
    # Its user holds a task for as long as a program takes to start, which re-centring would cancel.
    sections = {"commands": pace, "recentring": {"enabled": False}}
    daemon = Daemon(tmp_path_factory.mktemp("daemon"), model, **sections)
    with daemon, daemon.amplifier(user, speed=4) as amplifier:
        daemon.wait_decoding()
        yield daemon, amplifier


def test_the_game_can_be_won_with_no_cue(rig, tmp_path):
    def has_won():
        board = printed().rpartition("\n")[2]
        if "*" in board:
            side = "left" if board.find("*") < board.find("O") else "right"
            amplifier.trial(side, cued=False, trial_s=3.0, rest_s=2.0)
        return game.poll() is not None

    daemon, amplifier = rig
    with running(python("game.py", daemon.publish, "--coins", 2), tmp_path) as (game, printed):
        wait_for(has_won, "two coins to be caught")
    assert game.returncode == 0
    assert "in control" in printed()
    assert printed().endswith("moves; the fewest possible is 4.\n")


def test_questions_are_answered_or_withheld(rig, tmp_path):
    daemon, amplifier = rig
    where = ("--publish", daemon.publish, "--control", daemon.control_at)

    def answers(task, *questions):
        amplifier.act(lambda user: user.imagine(task))
        daemon.wait_frames(amplifier.stamp + 2)
        command = python("yes_no.py", *where, "--pause", 0, *questions)
        with running(command, tmp_path) as (program, printed):
            assert program.wait(60) == 0
        return [answer.split(" (")[0] for answer in re.findall(r"Answer now.\n  (.*)", printed())]

    assert answers("left", "Tea?", "Milk?") == ["yes", "yes"]
    assert answers("right", "Lemon?") == ["no"]
    daemon.control("pause")
    (withheld,) = answers(None, "Sugar?")
    daemon.control("resume")
    assert withheld.startswith("No answer. The daemon is paused")
    assert daemon.control("status")["commands"]["pace"] == "self"


def test_the_simulated_user_answers_questions_and_acts_unasked(tmp_path):
    sections = {"commands": {"pace": "cued"}, "recentring": {"enabled": False}}
    with Daemon(tmp_path, simulated_model(), source={"max_age_s": 5}, **sections) as daemon:
        options = ("--config", daemon.config_path, "--skill=2", "--intend=right,left")
        command = [*COMMAND, "simulate", *options]
        with subprocess.Popen(command, stderr=subprocess.PIPE) as user, ExitStack() as stack:
            stack.callback(user.kill)
            daemon.wait_decoding()
            where = ("--publish", daemon.publish, "--control", daemon.control_at)
            daemon.control("commands", confidence=0.999)
            said = subprocess.check_output(python("yes_no.py", *where, "--pause", 1, "A?", "B?"))
            assert re.findall(rb"  (yes|no) \(", said) == [b"no", b"yes"]
            daemon.control("commands", pace="self")
            meant = islice((line.split()[-1] for line in user.stderr if b"means" in line), 3)
            assert list(meant) == [b"right.", b"left.", b"right."]
