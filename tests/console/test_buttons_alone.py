"""Whole sessions, by the page's buttons alone."""

from collections import Counter
from contextlib import closing
from itertools import takewhile

import pytest

from bci_online.core.training.calibration import fit_model
from bci_online.paradigms.evoked.simulation import evoked_recording
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from tests.console.harness import (
    BUTTONS,
    EVOKED,
    QUICK,
    attend,
    obeying,
    press,
    start,
    watch_screen,
)
from tests.support.daemon import Daemon
from tests.support.models import make_config
from tests.support.waiting import wait_for

expect = pytest.importorskip("playwright.sync_api", reason="needs Playwright").expect


@pytest.mark.timeout(600)
def test_drift_and_recalibration(tmp_path, browser):
    user = SimulatedUser(8, seed=1, skill=3)
    user.drift(3.0)  # One rhythm then stands far above the noise, so a few short trials will do.
    recording = imagery_recording(user, trials_per_class=4, trial_s=1.5, rest_s=0.3)
    model = fit_model([recording], make_config(**QUICK))
    with (
        # A task lasts 1 s here, so evidence must build faster than it usually does.
        Daemon(tmp_path, model, **QUICK, evidence={"time_constant_s": 0.25}) as daemon,
        browser.serve(daemon.config_path) as console,
        daemon.amplifier(user) as amplifier,
        obeying(daemon, amplifier),
    ):
        operator = browser.open(console)
        with browser.context.expect_page() as opened:
            operator.get_by_role("link", name="Participant view").click()
        participant, seen = opened.value, []
        expect(participant.get_by_role("heading")).to_be_hidden()
        watch_screen(participant, lambda _, name, t: seen.append((name, t)))
        daemon.wait_decoding()
        calibrated = daemon.control("status")
        expect(operator.locator("#classes")).to_contain_text(shown_threshold(calibrated))

        amplifier.act(lambda _: user.drift(6.0))
        start(operator, "Recalibrate", 5)
        caption = participant.locator(".caption")  # It shows too briefly for `expect`'s polling.
        wait_for(lambda: "✓" in caption.text_content(), "a right command")
        expect(operator.locator("#doing")).to_have_text("Recalibrated.")
        recalibrated = daemon.wait_status(fitting=None)
        before, after = (recalibrated["outcome"][when] for when in ("before", "after"))
        assert before["bias_index"] > 0.4
        assert after["bias_index"] < before["bias_index"] - 0.2
        assert after["accuracy"] > 0.75
        assert recalibrated["model"] != calibrated["model"]
        assert shown_threshold(recalibrated) != shown_threshold(calibrated)

        operator.reload()  # The past is the console's to remember.
        expect(operator.locator("#classes")).to_contain_text(shown_threshold(recalibrated))
        expect(operator.locator("#classes")).to_contain_text("before")
        expect(operator.locator("#history .band")).to_have_count(1)
        press(operator, "Roll back")
        press(operator, "Use the earlier model")
        expect(operator.locator("#facts")).to_contain_text(calibrated["model"])

    # The daemon was told what the screen showed, with the time at which it was drawn.
    cues = [cue for cue in daemon.heard["cue"] if cue["phase"] == "start"]
    assert [cue["class"] for cue in cues] == [name for name, _ in seen]
    assert Counter(name for name, _ in seen) == {"left": 5, "right": 5}
    errors_s = sorted(abs(cue["t"] - t) for cue, (_, t) in zip(cues, seen, strict=True))
    assert errors_s[len(errors_s) // 2] < 0.01


def shown_threshold(status):
    return f"threshold {status['classifier']['threshold']:.2f}".replace("-", "−")


@pytest.mark.timeout(600)
def test_the_attended_one_of_six_moving_buttons_is_chosen(tmp_path, browser):
    recording = evoked_recording(SimulatedUser(8, seed=0, skill=3), BUTTONS, 12, repetitions=2)
    model = fit_model([recording], make_config(**EVOKED))
    early = {
        "cues": EVOKED["cues"] | {"repetitions": 20},
        "commands": {"pace": "cued", "confidence": 0.999},
    }
    with (
        Daemon(tmp_path, model, **EVOKED | early) as daemon,
        browser.serve(daemon.config_path) as console,
        closing(daemon.amplifier(SimulatedUser(8, seed=1, skill=3))) as amplifier,
    ):
        operator, participant = browser.open(console), browser.open(console, "/participant")
        expect(participant.locator(".key")).to_have_text(list(BUTTONS))
        seen = attend(participant, amplifier)
        daemon.wait_status(lambda status: status["frames"] > 48, state="running", reason="")
        start(operator, "Practice", 1)
        expect(operator.locator("#doing")).to_have_text("Practice, trial 2 of 6.")
        press(operator, "Finish")
        expect(operator.locator("#progress")).to_be_hidden()

        (what, target, _), *flashes = seen[:13]
        assert what == "target"
        assert Counter(name for _, name, _ in flashes) == dict.fromkeys(BUTTONS, 2)
        # Its command ended the flashes.
        assert len(list(takewhile(lambda each: each[0] == "moving", seen[1:]))) < 20 * len(BUTTONS)
        assert daemon.wait_status(accuracy=1.0)["model"] == model.id
        assert daemon.heard["command"][0]["command"] == target
        # On a slow machine, the second selection has been made too by the time Finish is pressed.
        shown = operator.locator("#command strong")
        wait_for(lambda: shown.text_content() == daemon.heard["command"][-1]["command"])

        # With no target, the participant is shown what was chosen.
        start(operator, "Select freely", 1)
        caption = participant.locator(".caption")
        expect(caption).to_have_text("Look at the one you want")
        wait_for(lambda: caption.text_content() in BUTTONS, "the chosen button")
