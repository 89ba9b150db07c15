"""The cued pace and the self pace, on the simulated user."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bci_online.core.decoder import Decoder
from bci_online.core.temperature import variance_ratio
from bci_online.core.timeline import ASK_MARKER, END_MARKER, PRIOR_MARKER
from bci_online.core.training.calibration import fit_model
from bci_online.frontend.recording import Marker
from bci_online.io.model_file import load_model
from bci_online.offline.metrics import evaluate
from bci_online.offline.playback import play
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from bci_online.simulate.scripts import idle_recording
from tests.core.test_decoder import drive
from tests.support.models import make_config
from tests.support.paced import config_for, paced_model, small_user, trials

CUED, SELF = ({"commands": {"pace": pace}} for pace in ("cued", "self"))


def commands(playback):
    fired = (step for step in playback.steps if step.decision.command is not None)
    return [(step.end, step.decision.command, step.decision.confidence) for step in fired]


def reasons(playback):
    return [step.decision.withheld for step in playback.steps if step.decision.withheld]


def remarked(recording, change):
    return replace(recording, markers=tuple(filter(None, map(change, recording.markers))))


@pytest.mark.parametrize("windows", [0, 0.5, 1, 2.5, 8])
def test_the_variance_ratio_is_that_of_overlapping_windows(windows):
    lags = np.abs(np.subtract.outer(*[np.linspace(0, windows, 400)] * 2))
    assert variance_ratio(windows, 0.3) == pytest.approx(
        np.mean(0.3 + 0.7 * np.maximum(1 - lags, 0)), abs=2e-3
    )


def test_each_trial_gets_one_command_whose_confidence_is_its_chance():
    calibration, later = (trials(seed, 60, skill=0.35, rest_s=0.5) for seed in (0, 1))
    played = play([later], config_for(**CUED), fit_model([calibration], config_for()))
    found = commands(played)
    assert len(found) == len(played.trials)
    assert all(
        t.start < end <= t.end + 1e-3 for t, (end, *_) in zip(played.trials, found, strict=True)
    )
    right = np.array(
        [t.target == fired for t, (_, fired, _) in zip(played.trials, found, strict=True)]
    )
    claimed = np.array([confidence for *_, confidence in found])
    assert 0.6 < right.mean() < 0.95
    assert claimed.mean() == pytest.approx(right.mean(), abs=0.08)
    early = np.array([end < t.end - 0.1 for t, (end, *_) in zip(played.trials, found, strict=True)])
    assert early.any()
    assert (claimed[early] >= config_for().commands.confidence).all()


def test_the_class_of_a_cue_changes_no_command():
    recording, model, config = trials(2, 3), paced_model(), config_for(**CUED)
    expected = commands(play([recording], config, model))
    for other in ({"769": "770", "770": "769"}, {"769": ASK_MARKER, "770": ASK_MARKER}):
        changed = remarked(recording, lambda m, other=other: Marker(m.t, other.get(m.text, m.text)))
        assert commands(play([changed], config, model)) == expected
    assert commands(play([remarked(recording, lambda m: None)], config, model)) == []


def test_a_late_cue_gets_the_same_answer():
    def run(late_s):
        decoder = Decoder(
            config_for(commands={"pace": "cued", "confidence": 0.999999}), paced_model(skill=0.4)
        )
        decided = drive(decoder, trials(3, 2, skill=0.4), late_s)
        return [(frame.t, d.command, d.confidence) for frame, d in decided if d.command is not None]

    assert run(2.5) == run(0.0)
    assert len(run(0.0)) == 4


def test_an_end_marker_brings_the_answer_forward():
    recording = remarked(
        trials(3, 2, skill=0.4), lambda m: Marker(m.t - 1.5, END_MARKER) if m.text == "800" else m
    )
    config = config_for(commands={"pace": "cued", "confidence": 0.999999})
    played = play([recording], config, paced_model(skill=0.4))
    ends = [end for end, *_ in commands(played)]
    np.testing.assert_allclose(ends, [trial.cue_t + 2.5 for trial in played.trials], atol=1 / 16)
    assert evaluate(played).commands.timed_out == 0


def test_a_withheld_answer_says_why():
    recording, model = trials(4, 2, skill=0.0), paced_model(skill=0.4)
    cautious = config_for(commands={"pace": "cued", "confidence": 0.99999, "floor": 0.9999})
    played = play([recording], cautious, model)
    assert commands(played) == []
    assert ["commands.floor" in reason for reason in reasons(played)] == [True] * 4

    trial = played.trials[2]
    samples = recording.samples.copy()
    samples[(recording.stamps > trial.cue_t + 1) & (recording.stamps < trial.end - 0.8)] = np.nan
    spoilt = play([replace(recording, samples=samples)], config_for(**CUED), model)
    assert len(commands(spoilt)) == 3
    assert ["frames were valid" in reason for reason in reasons(spoilt)] == [True]


def test_ten_idle_minutes_keep_to_the_rate_and_attempts_succeed_after_them():
    user = small_user(5)
    later = [idle_recording(user, 600), imagery_recording(user, trials_per_class=10, rest_s=4.0)]
    played = play(later, config_for(**SELF), paced_model())
    idle = [step.decision for step in played.steps if step.run == 0]
    assert sum(decision.command is not None for decision in idle) <= 1.5 * 2 * 10
    assert evaluate(played).commands.right >= 0.8 * 20
    busy = [step.decision.control for step in played.steps if step.labelled_by]
    assert np.mean([decision.control for decision in idle]) < 0.4 < 0.6 < np.mean(busy)


def test_a_confidence_at_chance_gives_the_earliest_answers():
    config = config_for(commands={"pace": "cued", "confidence": 0.5})
    answers = evaluate(play([trials(6, 3)], config, paced_model())).commands
    assert answers.timed_out == 0 and answers.time_to_command_s < 1.6


def test_a_prior_multiplies_the_odds_of_its_own_trial_alone():
    recording, config = (
        trials(6, 2, skill=0.2),
        config_for(commands={"pace": "cued", "confidence": 1 - 1e-12}),
    )
    second = [marker for marker in recording.markers if marker.text in ("769", "770")][1]
    prior = Marker(second.t, PRIOR_MARKER + '{"right": 1, "left": 3}')
    odds = []
    for markers in recording.markers, tuple(sorted((*recording.markers, prior))):
        played = play([replace(recording, markers=markers)], config, paced_model(skill=0.5))
        answers = [step.decision for step in played.steps if step.decision.command is not None]
        odds.append([answer.evidence[0] / answer.evidence[1] for answer in answers])
    np.testing.assert_allclose(np.divide(*odds[::-1]), [1, 3, 1, 1])


def test_cues_change_no_self_paced_command_and_caution_does():
    recording, model = trials(6, 6), paced_model()
    found = commands(play([recording], config_for(**SELF), model))
    assert found == commands(play([remarked(recording, lambda m: None)], config_for(**SELF), model))
    cautious = config_for(commands={"pace": "self", "false_per_minute": 0.05})
    assert 0 < len(commands(play([recording], cautious, model))) < len(found)


@pytest.mark.parametrize(("kind", "classes"), [("res", 2), ("reml-lda", 3), ("eblda", 4)])
def test_other_kinds_and_more_classes_work_at_both_paces(kind, classes):
    recording, model = trials(7, 12 // classes, classes), paced_model(kind, classes)
    asked = evaluate(play([recording], config_for(classes, **CUED), model)).commands
    assert (asked.timed_out, asked.per_minute_outside_trials) == (0, 0)
    assert asked.right >= 10
    assert evaluate(play([recording], config_for(classes, **SELF), model)).commands.right >= 8


def test_a_model_of_format_1_says_what_it_lacks_and_a_recalibration_supplies_it():
    old = load_model(Path(__file__).parents[1] / "formats" / "v1" / "checkpoint.npz")
    user = SimulatedUser(old.front.setup.channels, 128.0, seed=8, skill=2.0)
    recording, config = (
        imagery_recording(user, trials_per_class=12, rest_s=5.0),
        make_config(**SELF),
    )
    silent = play([recording], config, old)
    assert commands(silent) == []
    assert any("has not learned what rest looks like" in text for text in silent.warnings)
    supplied = play([recording], config, old, recalibrate=0.6)
    assert not any("rest looks like" in text for text in supplied.warnings)
    assert evaluate(supplied).commands.right >= 6


def test_a_calibration_says_in_words_what_to_expect():
    outcome = paced_model().calibration
    assert "answers will be right; self-paced," in outcome.summary
    assert "with up to 2 false commands a minute" in outcome.summary
    hits = [point.right for point in outcome.forecast.self_paced]
    assert hits[0] < hits[5] > 0.8


def test_a_vote_can_reach_the_default_threshold_and_warns_of_one_that_it_cannot():
    voting = {"classifier": {"options": {"coupling": "vote"}}}
    assert max(config_for(4, **voting).thresholds.values()) < 2 / 4
    assert config_for(4, **voting).out_of_reach() == []
    model = paced_model("eblda", 4)
    model.classifier.set_params(coupling="vote")
    assert max(model.ordered(config_for(4)).thresholds.values()) < 2 / 4
    assert "can never fire" in model.check(config_for(4, evidence={"threshold": 0.55}))[0]


def test_rest_is_no_choice_in_the_transfer_rate():
    config = config_for(3, cues={"rest": "feet"}, **CUED)
    played = play([trials(9, 3, 3, skill=2.0)], config, paced_model("reml-lda", 3))
    result = evaluate(played).commands
    assert (result.right, result.wrong, reasons(played)) == (6, 0, ["The best guess is rest."] * 3)
    spent_s = sum(s.end - s.during.cue_t for s in played.steps if s.decision.command is not None)
    assert result.bits_per_minute == pytest.approx(60 * 6 / spent_s)


def outcomes(decided):
    return [d.withheld or d.command for _, d in decided if d.concludes is not None]


def test_a_repeated_cue_and_a_late_end_marker_are_answered_live():
    recording, config = trials(3, 1), config_for(commands={"pace": "cued", "confidence": 1 - 1e-12})
    cues = [marker for marker in recording.markers if marker.text != "800"]
    meant = [int(marker.text == "770") for marker in cues]
    repeated = tuple(Marker(cue.t + i / 2, cue.text) for cue in cues for i in range(8))
    assert (
        outcomes(drive(Decoder(config, paced_model()), replace(recording, markers=repeated)))
        == meant
    )
    early = remarked(recording, lambda m: Marker(m.t - 1.5, m.text) if m.text == "800" else m)
    assert outcomes(drive(Decoder(config, paced_model()), early, late_s=0.8)) == meant


def test_a_pause_a_switch_of_pace_or_a_lost_stream_leaves_a_trial_one_outcome():
    recording, config = trials(3, 1), config_for(**CUED)
    first = recording.markers[0]
    paused, switched, found = Decoder(config, paced_model()), Decoder(config, paced_model()), []
    for frame, decision in drive(paused, recording):
        paused.paused = first.t < frame.t < first.t + 3
        found.append((frame, decision))
    assert ["paused" in str(outcome) for outcome in outcomes(found)] == [True, False]

    found = []
    for frame, decision in drive(switched, recording):
        found.append((frame, decision))
        if decision.concludes is not None:
            switched.switch(config_for(**SELF).switches())
            switched.switch(config.switches())
    assert len(outcomes(found)) == 2

    switched.timeline.add(Marker(frame.t + 0.1, ASK_MARKER))
    switched.interrupt()
    assert "No signal" in switched.scorer.overdue(frame.t).reason
    assert switched.scorer.overdue(frame.t) is None
