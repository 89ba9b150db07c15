"""A run in the hands of a careless operator, with an amplifier that is unplugged."""

import re
import subprocess
from contextlib import ExitStack
from operator import methodcaller

import pytest

from bci_online.core.training.calibration import fit_model
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from tests.console.harness import QUICK, press, set_hidden, start
from tests.support.daemon import COMMAND, Daemon
from tests.support.models import make_config
from tests.support.waiting import wait_for

expect = pytest.importorskip("playwright.sync_api", reason="needs Playwright").expect

LONG_NAME = "left hand squeeze, <b>slowly</b>"
WORDS = {
    "reading_s": 1,
    "names": {"left": LONG_NAME},
    "tasks": {"right": "Stell dir die rechte Hand vor"},
    "phrases": {"starts_in": "Noch {seconds} s"},
}
#: It notes each text that an element ever has, since some pass too quickly to be waited for.
NOTE_TEXTS = """() => {
    window.texts = new Set();
    const note = () => document.querySelectorAll("#title, #detail p, #countdown, #stray, .caption")
        .forEach((element) => texts.add(element.textContent));
    new MutationObserver(note).observe(document.body, {subtree: true, childList: true});
}"""
COUNT_WAKE_LOCKS = """if (navigator.wakeLock) {
    const request = navigator.wakeLock.request.bind(navigator.wakeLock);
    window.wakeLocks = 0;
    navigator.wakeLock.request = (kind) => (wakeLocks++, request(kind));
}"""


def has_shown(page, pattern):
    wait_for(lambda: any(re.search(pattern, t) for t in page.evaluate("[...texts]")), pattern)


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    user = SimulatedUser(8, seed=1, skill=3)
    user.drift(3.0)  # One rhythm then stands far above the noise, so a few short trials will do.
    recording = imagery_recording(user, trials_per_class=4, trial_s=1.5, rest_s=0.3)
    model = fit_model([recording], make_config(**QUICK))
    sections = QUICK | {
        "schedule": QUICK["schedule"] | {"idle_s": 3, "rest_s": [0.6, 0.7]},
        "evidence": {"time_constant_s": 0.25, "refractory_s": 0.1, "threshold": 0.55},
        "words": WORDS,
    }
    daemon = Daemon(tmp_path_factory.mktemp("runs"), model, **sections)
    with daemon, daemon.amplifier(user) as amplifier:
        yield daemon, amplifier


@pytest.mark.timeout(600)
def test_an_unplugged_amplifier_and_careless_clicks_cost_a_calibration_nothing(rig, browser):
    daemon, amplifier = rig
    old_model = daemon.wait_status(state="running")["model"]
    with browser.serve(daemon.config_path) as console:
        operator, participant = browser.open(console), browser.open(console, "/participant")
        follower = browser.open(console, "/participant")
        participant.bring_to_front()  # Chromium gives a covered window one frame a second.
        doing, alert = operator.locator("#doing"), operator.get_by_role("alert")
        for page in (participant, follower):
            page.evaluate(NOTE_TEXTS)
        expect(operator.locator("#source")).to_have_text(f"Simulated signal: {daemon.name}")

        def unplug_and_plug_in(forget=False):
            amplifier.die()
            expect(operator.locator("#detail")).to_contain_text("On hold")
            expect(follower.get_by_role("heading")).to_have_text("One moment")
            expect(operator.locator("#scale")).to_have_text("no signal")
            expect(operator.locator("#source")).to_contain_text("Not connected")
            stage = doing.text_content()
            if forget:
                follower.evaluate("texts.clear()")
            amplifier.revive()
            return stage

        start(operator, "Calibrate", 1)
        expect(alert).to_contain_text("at least 2 trials per class")
        assert daemon.control("status")["mode"] == "running"
        operator.get_by_label("Trials per class").fill("2")
        operator.get_by_role("button", name="Calibrate", exact=True).dblclick()
        expect(doing).to_have_text("Calibration, idle block.")
        assert unplug_and_plug_in(forget=True) == "Calibration, idle block."
        has_shown(follower, "Relax, with your eyes open")  # The rest of the block is made up.
        assert not re.search("under way|at least 2", " ".join(alert.all_text_contents()))
        press(operator, "Finish")
        expect(alert).to_contain_text("too early to finish")
        press(operator, "Add trials")

        # The cue that is on the screen loses its signal, and is shown again.
        participant.wait_for_selector("body[data-phase=cue]")
        assert unplug_and_plug_in().endswith("of 8.")
        press(operator, "Abort")
        expect(operator.get_by_role("dialog")).to_contain_text("Abort the calibration?")
        press(operator, "Cancel")
        expect(doing).to_have_text("Calibrated.")
        status = daemon.control("status")
        assert status["outcome"]["trials"] == {"left": 4, "right": 4}
        assert browser.repeats(operator) >= 1
        heard = [*daemon.heard["status"], status["outcome"]]
        assert not [w for each in heard for w in each["warnings"] if "cues." in w]
        for page in (participant, follower):
            for words in ("Relax", "your left hand", "rechte Hand", "Noch 1 s", "Thank you!"):
                has_shown(page, words)
            has_praised = "Its accuracy is" in str(page.evaluate("[...texts]"))
            assert has_praised != status["outcome"]["at_chance"]

        rollback = operator.get_by_role("button", name="Roll back")
        rollback.dblclick()
        expect(operator.get_by_role("dialog")).to_contain_text(re.compile(r"model of \d+ \w+ 20"))
        assert daemon.control("status")["model"] == status["model"]
        operator.get_by_role("button", name="Use the earlier model").dblclick()
        expect(doing).to_have_text("Rolled back.")
        assert daemon.control("status")["model"] == old_model
        expect(alert).to_have_count(0)


def test_the_view_says_what_was_published_and_can_be_read_by_everyone(rig, browser):
    daemon, amplifier = rig
    daemon.wait_status(state="running")
    browser.context.add_init_script(COUNT_WAKE_LOCKS)
    with browser.serve(daemon.config_path) as console:
        operator, participant = browser.open(console), browser.open(console, "/participant")
        participant.evaluate(NOTE_TEXTS)
        amplifier.act(methodcaller("imagine", "left"))  # In the pauses too.
        start(operator, "Practice", 2)
        expect(operator.locator("#doing")).to_have_text("Practice is over.")
        expect(operator.locator("#detail")).to_contain_text("Correct: 2 of 4. Wrong: 2.")
        for words in ("✓ left", "✕ left", "Command outside a trial: left", "2 of 4 correct"):
            has_shown(participant, words)

        operator.get_by_label("Pace").select_option("Cued")
        daemon.wait_status(lambda status: status["commands"]["pace"] == "cued")
        participant.reload()
        participant.evaluate(NOTE_TEXTS)
        expect(participant.locator(".caption")).to_have_text("Wait for the next question")
        expect(participant.locator(".bar").first).to_be_hidden()
        daemon.control("cue", phase="start")
        daemon.control("cue", phase="end")  # It is too short for an answer.
        has_shown(participant, "No answer this time")
        operator.reload()
        expect(operator.locator("#command strong")).to_have_text("left")
        expect(operator.locator("#withheld")).to_contain_text("no whole window of signal")

        locks = participant.evaluate("wakeLocks")
        set_hidden(participant, True)
        set_hidden(participant, False)
        assert participant.evaluate("wakeLocks") == locks + 1 == 2

        participant.set_viewport_size({"width": 768, "height": 1024})
        name = participant.locator(".arm text").first
        expect(name).to_have_text(LONG_NAME)
        assert name.bounding_box()["x"] >= 0
        for scheme in ("light", "dark"):
            participant.emulate_media(forced_colors="active", color_scheme=scheme)
            arrow, ground = participant.evaluate(
                """() => [getComputedStyle(document.querySelector(".arrow")).fill,
                    getComputedStyle(document.documentElement).backgroundColor]"""
            )
            assert {arrow, ground} == {"rgb(0, 0, 0)", "rgb(255, 255, 255)"}


@pytest.mark.timeout(600)
def test_slow_flashes_are_no_freeze_and_half_a_selection_is_no_trial(tmp_path, browser):
    """The user is that of `bci-online simulate`."""
    buttons = ("up", "down", "yes", "no")
    cues = {
        "classes": {name: [f"flash/{name}"] for name in buttons},
        "targets": {name: [f"target/{name}"] for name in buttons},
        "repetitions": 3,
    }
    sections = {
        "features": {"kind": "evoked"},
        "schedule": {"fixation_s": 0.3, "rest_s": [0.5, 0.6]},
        "words": {"reading_s": 0},
    }
    with ExitStack() as stack:
        daemon = stack.enter_context(Daemon(tmp_path, cues=cues, **sections))
        simulate = ["simulate", "--config", daemon.config_path, "--skill=3", "--intend=yes"]
        stack.callback(stack.enter_context(subprocess.Popen([*COMMAND, *simulate])).terminate)
        console = stack.enter_context(browser.serve(daemon.config_path))
        operator, participant = browser.open(console), browser.open(console, "/participant")
        expect(operator.locator("#state")).to_have_text("Uncalibrated")
        # Twelve flashes that are each 0.3 s late are later in all than a frozen view may be.
        participant.evaluate(
            """() => {
                const timeout = (window.usualTimeout = window.setTimeout.bind(window));
                window.setTimeout = (call, ms) => timeout(call, ms + 300);
            }"""
        )
        start(operator, "Calibrate", 1)
        expect(operator.locator("#doing")).to_have_text("Calibration, trial 2 of 4.")
        assert len(browser.sockets[participant]) == 1
        participant.wait_for_selector("body[data-phase=flash]")
        set_hidden(participant, True)
        expect(operator.locator("#detail")).to_contain_text("On hold")
        participant.evaluate("() => { window.setTimeout = usualTimeout; }")
        set_hidden(participant, False)
        expect(operator.locator("#doing")).to_have_text("Calibrated.")
        outcome = daemon.control("status")["outcome"]
        assert outcome["trials"] == dict.fromkeys(buttons, 1) and browser.repeats(operator) >= 1
        assert outcome["details"]["auc"] > 0.75

        start(operator, "Select freely", 1)
        expect(operator.locator("#command strong")).to_have_text("yes")
