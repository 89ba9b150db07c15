"""With a pace, each selection ends in one command or one reason, and confidence is honest."""

from dataclasses import replace

import numpy as np
import pytest

from bci_online.core.decoder import Decoder
from bci_online.frontend.recording import Marker
from bci_online.offline.metrics import evaluate
from bci_online.offline.playback import play
from benchmarks import p300
from tests.paradigms.evoked.test_evoked import config, decisions, model, recording

CUED = "commands.pace=cued"


def answers(played):
    return [step for step in played.steps if step.decision.concludes is not None]


def test_a_selection_stops_once_it_is_sure_and_all_its_epochs_are_still_scored():
    made = recording(9, 2)
    hasty, careful, whole = (
        play([made], config(*settings), model())
        for settings in ([CUED], [CUED, "commands.confidence=0.999"], [])
    )
    for played in (hasty, careful):
        assert [step.during for step in answers(played)] == played.trials
        assert all(step.decision.command is not None for step in answers(played))
        assert evaluate(played).evoked.auc == evaluate(whole).evoked.auc
    times_s = [
        np.mean([s.end - s.during.cue_t for s in answers(p)]) for p in (hasty, careful, whole)
    ]
    assert 1.8 < times_s[0] < times_s[1] < times_s[2]
    assert min(step.decision.confidence for step in answers(hasty)) >= 0.9


def test_confidence_is_the_share_that_is_right():
    steps = answers(play([recording(60, 5, 0.6)], config(CUED), model(skill=0.6)))
    right = np.mean([step.decision.command == step.during.target for step in steps])
    assert len(steps) == 60
    assert 0.3 < right < 0.9
    assert np.mean([step.decision.confidence for step in steps]) == pytest.approx(right, abs=0.13)


def test_on_real_p300_confidence_is_the_share_that_is_right_after_a_full_calibration(data):
    for people in p300.unicorn(data), [p300.muse(data)]:
        errors = []
        for person in people:
            cued = person.config(commands={"pace": "cued"})
            played = person.played(person.start + person.more, person.test, cued)
            errors += [
                step.decision.confidence - (step.decision.command == step.during.target)
                for step in played.steps.commands().values()
            ]
        assert len(errors) >= 18 and abs(np.mean(errors)) < 0.05


def test_the_announced_button_changes_no_command():
    true = recording(6, 2)
    wrong = tuple(Marker(t, "target/up" if text[0] == "t" else text) for t, text in true.markers)
    first, second = (play([m], config(CUED), model()) for m in (true, replace(true, markers=wrong)))
    assert decisions(first) == decisions(second)


def test_at_the_self_pace_a_floor_keeps_an_idle_user_silent():
    idle, settings = recording(30, 4, skill=0.0), config("commands.pace=self", "commands.floor=0.8")
    reasons = [step.decision.withheld for step in answers(play([idle], settings, model()))]
    assert sum("below commands.floor, 0.8" in (reason or "") for reason in reasons) >= 29
    assert evaluate(play([recording(9, 2)], settings, model())).evoked.right >= 8


def test_spoilt_signal_and_a_stray_flash_give_reasons():
    made = recording(3, 2, skill=3.0)
    samples = made.samples.copy()
    samples[(made.stamps > 8.5) & (made.stamps < 14.5)] = np.nan
    markers = tuple(marker for marker in made.markers if marker.t < 17.3)
    played = play([replace(made, samples=samples, markers=markers)], config(CUED), model())
    first, spoilt, stray = (step.decision for step in answers(played))
    assert (first.withheld, spoilt.command, stray.command) == (None, None, None)
    assert "of the selection's 30 epochs were clean" in spoilt.withheld
    assert "before every button had flashed" in stray.withheld


def test_a_selection_that_no_frame_ends_is_reported_once():
    decoder = Decoder(config(CUED), model())
    for marker in recording(3, 2).markers:
        decoder.timeline.add(marker)
    reasons = [reason for t in np.arange(0, 22, 0.5) if (reason := decoder.scorer.overdue(t))]
    assert reasons == [(n, "No valid signal came in time for the selection's end.") for n in (1, 2)]
    decoder.interrupt()
    assert [decoder.scorer.overdue(22.0), decoder.scorer.overdue(23.0)] == [
        (3, reasons[0].reason),
        None,
    ]
