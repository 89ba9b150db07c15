import copy
import csv

import numpy as np
import pytest
from sklearn import metrics as oracle

from bci_online.core.scores import bits_per_selection
from bci_online.offline.metrics import evaluate, write_commands, write_frames
from bci_online.offline.playback import play
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from tests.support.models import make_config, simulated_model


@pytest.fixture(scope="module")
def recordings():
    user = SimulatedUser(seed=7, skill=0.7)
    return [imagery_recording(user, trials_per_class=5, seed=seed) for seed in range(2)]


@pytest.fixture(scope="module")
def playback(recordings):
    return play(recordings, make_config(), simulated_model(), recalibrate=0.26)


def test_the_figures_follow_from_the_frames_file(recordings, playback, tmp_path):
    write_frames(playback, tmp_path / "frames.csv")
    with (tmp_path / "frames.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0].items())[:3] == [("run", "0"), ("time", "1.0"), ("valid", "1")]
    cues = [
        (run, marker.t - recording.stamps[0], int(marker.text == "770"))
        for run, recording in enumerate(recordings)
        for marker in recording.markers
        if marker.text != "800"
    ]
    by_trial = [
        [
            float(row["p_right"])
            for row in rows
            if int(row["run"]) == run and t + 1.5 - 1e-6 <= float(row["time"]) <= t + 4 + 1e-6
        ]
        for run, t, _ in cues[6:]
    ]
    labels = [label for _, _, label in cues[6:]]
    y, p = np.repeat(labels, [len(frames) for frames in by_trial]), np.concatenate(by_trial)

    result = evaluate(playback)
    assert (result.cued_trials, result.scored_trials, result.scored_frames) == (6, 14, len(y))
    recall = oracle.recall_score(y, p > 0.5, average=None)
    assert list(result.recall.values()) == pytest.approx(recall)
    assert result.bias_index == pytest.approx(np.ptp(recall))
    assert result.frame_accuracy == pytest.approx(oracle.accuracy_score(y, p > 0.5))
    assert result.kappa == pytest.approx(oracle.cohen_kappa_score(y, p > 0.5))
    assert result.brier == pytest.approx(oracle.brier_score_loss(y, p))
    trial_votes = [np.mean(frames) > 0.5 for frames in by_trial]
    assert result.trial_accuracy == pytest.approx(oracle.accuracy_score(labels, trial_votes))


def test_each_scored_trial_is_judged_by_its_first_command(playback):
    fired = [step for step in playback.steps if step.decision.command is not None]
    firsts = [
        (t, next((s for s in fired if s.run == run and t.start < s.end <= t.end + 0.5), None))
        for run, t in zip([0] * 4 + [1] * 10, playback.trials[6:], strict=True)
    ]
    times_s = [s.end - t.cue_t for t, s in firsts if s and s.decision.command == t.target]
    commands = evaluate(playback).commands
    assert commands.right == len(times_s) > 0
    assert commands.timed_out == sum(step is None for _, step in firsts)
    assert commands.right + commands.wrong + commands.timed_out == 14
    assert commands.time_to_command_s == pytest.approx(np.median(times_s))


@pytest.mark.parametrize(
    ("accuracy", "choices", "bits"), [(1, 4, 2), (0.9, 2, 0.531), (0.8, 4, 0.961), (0.3, 2, 0)]
)
def test_wolpaws_bits(accuracy, choices, bits):
    assert bits_per_selection(accuracy, choices) == pytest.approx(bits, abs=1e-3)


def test_a_class_that_looks_like_a_formula_is_text_in_both_tables(playback, tmp_path):
    odd = copy.copy(playback)
    odd.config = make_config(cues={"classes": {"=1+1": ["769"], "right": ["770"]}})
    write_frames(odd, tmp_path / "frames.csv")
    write_commands(odd, tmp_path / "commands.csv")
    assert (tmp_path / "frames.csv").read_text().startswith("run,time,valid,p_=1+1,p_right\n")
    with (tmp_path / "commands.csv").open() as file:
        assert {row["command"] for row in csv.DictReader(file)} == {"'=1+1", "right"}
