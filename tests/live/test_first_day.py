"""A first day on the real daemon, in each paradigm: the report counts what was published."""

import pytest

from bci_online.offline.metrics import evaluate
from bci_online.offline.progress import read_progress
from bci_online.offline.rerun import rerun
from bci_online.paradigms.evoked.simulation import evoked_script
from bci_online.paradigms.imagery.simulation import imagery_script
from tests.live.test_evoked_daemon import BUTTONS, ROUNDS, SECTIONS
from tests.offline.test_report import reported
from tests.support.daemon import Daemon
from tests.support.paced import small_user
from tests.support.waiting import wait_for


def go_through(daemon, amplifier, script):
    """Returns the cues that opened its trials."""
    cues = daemon.heard["cue"]
    before = len(cues)
    amplifier.play(script)
    daemon.wait_frames(amplifier.stamp)
    wait_for(lambda: len(cues) > before and cues[-1]["phase"] == "end", "the last trial's end")
    return [cue for cue in cues[before:] if cue["phase"] == "start"]


def calibrate(daemon, amplifier, script):
    old = daemon.control("calibrate")["model"]
    go_through(daemon, amplifier, script)
    daemon.control("finish")
    model = daemon.wait_status(lambda status: status["model"] != old, mode="running")["model"]
    daemon.wait_decoding()
    return model


def check_counts(page, firsts, commands):
    """`firsts` has each attempt's class, and its first command or None."""
    right = sum(wanted == given for wanted, given in firsts)
    wrong = sum(given not in (wanted, None) for wanted, given in firsts)
    assert right > len(firsts) / 2
    assert page.rows["Right commands"] == [f"{right} of {len(firsts)} attempts"]
    assert page.rows["Wrong commands"] == [str(wrong)]
    assert page.rows["All commands"] == [str(len(commands))]
    return right


@pytest.mark.timeout(600)
def test_imagery_from_the_starter_at_the_self_pace(tmp_path):
    with Daemon(tmp_path, starter={"enabled": True}, commands={"pace": "self"}) as daemon:
        with daemon.amplifier(small_user(1), speed=30, sparing=True) as amplifier:
            amplifier.wait(11)
            daemon.wait_status(state="running", starter=True)
            calibrate(daemon, amplifier, imagery_script(trials_per_class=6, rest_s=3.0))
            cues = go_through(daemon, amplifier, imagery_script(trials_per_class=3, rest_s=3.0))
            daemon.control("pause")
            go_through(daemon, amplifier, imagery_script(trials_per_class=1, rest_s=1.0))
        assert daemon.stop() == 0
    commands = daemon.heard["command"]

    def first(cue):
        return next((m["command"] for m in commands if 0.5 <= m["t"] - cue["t"] < 4.5), None)

    page = reported(tmp_path, *daemon.recordings())
    right = check_counts(page, [(cue["class"], first(cue)) for cue in cues], commands)
    assert page.rows["Here, set to 2"][:2] == ["6", f"{right / 6:.0%}"]
    assert "as in a calibration or a pause: 14." in page.text


@pytest.mark.timeout(600)
def test_evoked_potentials_with_a_second_calibration_that_is_rolled_back(tmp_path):
    def selections(seed):
        return evoked_script(BUTTONS, BUTTONS, ROUNDS, pause_s=1.5, seed=seed)

    with Daemon(tmp_path, commands={"pace": "cued"}, **SECTIONS) as daemon:
        with daemon.amplifier(small_user(1, skill=2), speed=30, sparing=True) as amplifier:
            kept = calibrate(daemon, amplifier, selections(0))
            cues = go_through(daemon, amplifier, selections(1))
            discarded = calibrate(daemon, amplifier, selections(2))
            assert daemon.control("rollback")["outcome"] is None
            daemon.wait_status(model=kept)
        assert daemon.stop() == 0
    commands = daemon.heard["command"]
    by_trial = {message["trial"]: message["command"] for message in commands}

    page = reported(tmp_path, *daemon.recordings())
    check_counts(page, [(cue["class"], by_trial.get(cue["trial"])) for cue in cues], commands)
    assert page.rows["Trials answered"] == [f"{len(commands)} of 6"]
    assert "The first 6 trials came before there was a model" in page.text
    scores = evaluate(rerun(daemon.recordings())).evoked
    assert scores.epochs == 6 * len(BUTTONS) * ROUNDS and scores.auc > 0.9

    progress = read_progress(tmp_path)
    assert [entry.model for entry in progress.outcomes] == [kept, discarded, kept]
    assert (progress.outcomes[-1].outcome.discarded, progress.recovered) == (discarded, 0)
