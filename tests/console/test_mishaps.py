"""Views that are missing, doubled, hidden or closed; a daemon or a console that goes; odd names."""

import numpy as np
import psutil
import pytest

from bci_online.frontend.recording import Layout
from bci_online.io.lsl.library import lsl
from bci_online.io.lsl.outlets import SignalOutlet
from bci_online.simulate import SimulatedUser
from tests.console.harness import enabled_buttons, press, set_hidden, start
from tests.support.daemon import Daemon
from tests.support.models import simulated_model
from tests.support.waiting import wait_for

expect = pytest.importorskip("playwright.sync_api", reason="needs Playwright").expect

#: So long that no trial ends by itself while a test looks at it.
ENDLESS = {"window": [0.5, 600]}
NO_WAIT = {"schedule": {"fixation_s": 0.0}, "words": {"reading_s": 0}}


def phases(daemon, count):
    cues = daemon.heard["cue"]
    wait_for(lambda: len(cues) >= count, what=f"{count} cues")
    return [cue["phase"] for cue in cues]


def test_a_run_is_shown_by_one_visible_view_or_waits(tmp_path, browser):
    with (
        Daemon(tmp_path, simulated_model(), cues=ENDLESS, **NO_WAIT) as daemon,
        browser.serve(daemon.config_path) as console,
        daemon.amplifier(SimulatedUser()),
    ):
        operator = browser.open(console)
        expect(operator.locator("#state")).to_have_text("Running")
        model = daemon.control("status")["model"]
        operator.get_by_label("Trials per class").focus()
        operator.keyboard.press("Shift+Tab")
        operator.keyboard.press("Enter")
        expect(operator.locator("#doing")).to_have_text("Practice, trial 1 of 40.")
        expect(operator.locator("#detail")).to_contain_text("Open the participant view")
        assert daemon.heard["cue"] == []

        first = browser.open(console, "/participant")
        assert phases(daemon, 1) == ["start"]
        second = browser.open(console, "/participant")
        expect(second.locator("#count")).to_contain_text("following another window")
        expect(operator.locator("#views")).to_have_text("(2 showing)")

        set_hidden(first, True)
        expect(second.locator("#count")).to_have_text("1 of 40")
        assert phases(daemon, 3) == ["start", "end", "start"]
        second.close()
        expect(operator.locator("#detail")).to_contain_text("On hold")
        assert phases(daemon, 4) == ["start", "end"] * 2
        set_hidden(first, False)
        assert phases(daemon, 5)[-1] == "start"

        press(operator, "Pause")
        expect(first.get_by_role("heading")).to_have_text("Paused")
        assert phases(daemon, 6) == ["start", "end"] * 3
        press(operator, "Resume")
        phases(daemon, 7)
        press(operator, "Finish")
        assert phases(daemon, 8) == ["start", "end"] * 4
        assert len({cue["class"] for cue in daemon.heard["cue"]}) == 1  # The same trial each time.
        assert daemon.control("status")["model"] == model

        start(operator, "Recalibrate", 2)
        phases(daemon, 9)
        daemon.control("abort")
        expect(operator.get_by_role("alert")).to_contain_text("The run was stopped")
        assert phases(daemon, 10)[-1] == "end"


def test_names_stay_text_and_losses_show(tmp_path, browser):
    names = ["<img src=x>", "__proto__", "</svg>&amp;", "左 \"'"]
    cues = ENDLESS | {"classes": {name: [f"<b>{i}"] for i, name in enumerate(names)}}
    user = SimulatedUser(["C3", "C4", "<i>x</i>", "constructor"])
    with Daemon(tmp_path, cues=cues) as daemon, browser.serve(daemon.config_path) as console:
        operator, participant = browser.open(console), browser.open(console, "/participant")
        expect(operator.locator("#state")).to_have_text("Waiting")
        expect(operator.locator("#reason")).to_contain_text(daemon.name)
        with daemon.amplifier(user):
            expect(participant.get_by_role("heading")).to_have_text("Welcome")
            expect(operator.locator("#state")).to_have_text("Uncalibrated")
            assert enabled_buttons(operator) == ["Calibrate", "Pause"]
            operator.get_by_label("Cues from").select_option("another program")
            press(operator, "Calibrate")
            expect(operator.locator("#doing")).to_have_text("Listening for cues.")
            assert enabled_buttons(operator) == ["Finish", "Abort", "Pause"]
            daemon.control("cue", label=names[0])
            expect(participant.locator("[data-cued=true]")).to_have_text(names[0])
            expect(participant.locator(".arm")).to_have_text(names)
            expect(operator.locator(".meter > :first-child")).to_have_text(names * 2)
            expect(operator.locator(".electrode title").nth(2)).to_have_text("<i>x</i>: ok")
            press(operator, "Finish")
            expect(operator.get_by_role("alert")).to_contain_text("'<b>0' × 1")
            for page in (operator, participant):
                expect(page.locator("img, b, i")).to_have_count(0)
            press(operator, "Abort")
            press(operator, "Give it up")
            expect(operator.locator("#state")).to_have_text("Uncalibrated")

        daemon.kill()
        expect(operator.locator("#state")).to_have_text("No daemon")
        expect(participant.get_by_role("heading")).to_have_text("No daemon")
        assert enabled_buttons(operator) == []
        psutil.Process(console.process.pid).suspend()
        try:
            daemon.start()
            expect(operator.locator("#state")).to_have_text("Console lost")
            expect(participant.get_by_role("heading")).to_have_text("Console lost")
        finally:
            psutil.Process(console.process.pid).resume()
        expect(operator.locator("#state")).to_have_text("Waiting")
        expect(participant.get_by_role("heading")).to_have_text("One moment")


def test_the_operator_sees_what_is_no_eeg_and_why_trials_are_lost(tmp_path, browser):
    user = SimulatedUser()
    layout = Layout.eeg((*user.layout.labels[:-1], "Gyro<b>X"), user.layout.rate_hz)
    with (
        Daemon(tmp_path) as daemon,
        browser.serve(daemon.config_path) as console,
        SignalOutlet(daemon.name, layout) as outlet,
    ):
        operator = browser.open(console)
        assert outlet.wait_for_consumer(30)
        daemon.control("calibrate")
        origin = lsl().local_clock() + 20
        for t, marker in [(2, "769"), (7, "770"), (8, "800"), (9, "769"), (10, "800")]:
            daemon.control("cue", marker=marker, t=origin + t)
        outlet.push(user.generate(3000), origin + np.arange(3000) / layout.rate_hz)
        expect(operator.locator("#detail")).to_have_text(
            "Usable trials: left 1, right 0. If no other program gives the cues, press Continue."
        )
        expect(operator.locator("#warnings")).to_contain_text("too short")
        operator.get_by_text("Columns not taken for EEG: 1").click()
        expect(operator.get_by_text("Gyro<b>X – Motion: its name says so")).to_be_visible()
