"""Whatever ends `start` in a first calibration, the next one goes on from there."""

import uuid
from collections import Counter

import pytest

from bci_online.io.unfinished import read_unfinished
from bci_online.simulate import SimulatedAmplifier, SimulatedUser
from tests.console.harness import press, start, watch_screen
from tests.console.starting import client_of, own_ports, started
from tests.support.waiting import wait_for

expect = pytest.importorskip("playwright.sync_api", reason="needs Playwright").expect

SETTINGS = [
    "cues.window=[0.1, 1.0]",
    "features.window_s=0.5",
    "features.bands_hz=[[8, 26]]",
    "features.filters=2",
    "starter.enabled=false",
    "schedule.fixation_s=0.1",
    "schedule.rest_s=[0.15, 0.25]",
    "schedule.idle_s=1",
    "words.reading_s=0",
]
#: What the operator's view says at each moment, and how many trials are done by then.
MOMENTS = {
    "the idle block": ("idle block", 0),
    "a trial": ("Calibration, trial", 1),
    "a pause": ("Calibration, trial", 3),
    "the fit": ("Fitting the model.", 4),
    "Ctrl-C after Finish": ("Fitting the model.", 4),
}


def recorded_trials(folder):
    note = read_unfinished(folder / "s01" / "state")
    return sum(note.trials.values()) if note else -1


@pytest.mark.timeout(600)
@pytest.mark.parametrize("moment", MOMENTS)
def test_the_next_start_reaches_a_model_and_repeats_no_trial(tmp_path, browser, moment):
    (doing, done), stream = MOMENTS[moment], f"EEG-{uuid.uuid4().hex[:8]}"
    settings = [*SETTINGS, *["schedule.idle_s=600"] * (moment == "the idle block")]
    flags = [f"--stream={stream}", *own_ports(), *(f"--set={each}" for each in settings)]
    browser.expect_lost_connections()
    with SimulatedAmplifier(SimulatedUser(4, 128.0), stream, None):
        with started(tmp_path, "s01", *flags) as first:
            operator, participant = browser.open(first), browser.open(first, "/participant")
            expect(operator.locator("#state")).to_have_text("Uncalibrated")
            start(operator, "Calibrate", 2)
            first.child("worker").suspend()  # However slow this test is, no model comes too soon.
            # A trial is in the recording within a second of its end.
            wait_for(lambda: recorded_trials(tmp_path) >= done)
            if moment == "a pause":
                press(operator, "Pause")
            elif done in (0, 4):
                expect(operator.locator("#doing")).to_contain_text(doing)
            else:
                participant.wait_for_function(
                    "() => ['cue', 'feedback'].includes(document.body.dataset.phase)"
                    " || document.querySelector('#title').textContent"
                )
            if moment != "Ctrl-C after Finish":
                first.kill()
        expect(operator.locator("#state")).to_have_text("Console lost")

        with started(tmp_path, "s01", "--set=schedule.idle_s=1") as second:
            # These are the tabs of the first start, whose address no longer lets anybody in.
            expect(operator.locator("#doing")).to_contain_text("is unfinished")
            assert operator.url == second.url != first.url
            assert operator.request.get(first.url).status == 403
            shown = []
            watch_screen(participant, lambda _, name, t: shown.append(name))
            with client_of(tmp_path, topics=()) as client:
                kept = client.status().unfinished.trials
                assert sum(kept.values()) >= done
                # Two more of each class are added to those from the recording.
                button, goal = ("Add trials", 4) if moment == "the fit" else ("Continue", 2)
                press(operator, button)
                expect(operator.locator("#doing")).to_have_text("Calibrated.")
                status = client.status()
            assert status.outcome.trials == {"left": goal, "right": goal}
            assert "cues.classes" not in " ".join(status.outcome.warnings + status.warnings)
            spoilt = browser.repeats(operator)
            assert (Counter(shown) + Counter(kept)).total() == 2 * goal + spoilt
            assert status.model and status.unfinished is None
            operator.close()
            participant.close()
    assert recorded_trials(tmp_path) == -1


def test_a_trial_that_the_console_died_in_does_not_count(tmp_path, browser):
    stream, settings = f"EEG-{uuid.uuid4().hex[:8]}", [*SETTINGS, "cues.window=[0.1, 120]"]
    flags = [f"--stream={stream}", *own_ports(), *(f"--set={each}" for each in settings)]
    browser.expect_lost_connections()
    with (
        SimulatedAmplifier(SimulatedUser(4, 128.0), stream, None),
        started(tmp_path, "s01", *flags) as console,
        client_of(tmp_path, topics=()) as client,
    ):
        operator, participant = browser.open(console), browser.open(console, "/participant")
        expect(operator.locator("#state")).to_have_text("Uncalibrated")
        start(operator, "Calibrate", 2)
        wait_for(lambda: any(client.status().trials.values()))
        console.child("console").kill()
        wait_for(lambda: not any(client.status().trials.values()))
        expect(operator.locator("#detail")).to_contain_text("press Continue")
        operator.close()
        participant.close()
