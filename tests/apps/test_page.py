"""The speller in a real browser, from `bci-online start`. The users go by the screen alone."""

import re
import time
import uuid
from operator import methodcaller

import pytest

from bci_online.apps.speller.layout import layout_of_classes
from bci_online.io.config_file import load_config
from bci_online.io.lsl.library import lsl
from bci_online.offline.rerun import rerun
from bci_online.paradigms.evoked.simulation import see_flash
from bci_online.simulate import SimulatedAmplifier, SimulatedUser
from tests.apps.spelling import layout
from tests.console.harness import press
from tests.console.starting import client_of, own_ports, started
from tests.support.waiting import wait_for

pytest.importorskip("wordfreq")
expect = pytest.importorskip("playwright.sync_api", reason="needs Playwright").expect

from bci_online.apps.speller.demo import wanted_key  # noqa: E402

#: Calls `seen` with what the screen shows, whenever keys light up or the phase changes.
WATCH = """() => {
    const keys = (selector) => [...document.querySelectorAll(selector)];
    const table = (selector, read) =>
        Object.fromEntries(keys(selector).map((key) => [key.dataset.key, read(key)]));
    new MutationObserver(() => seen({
        ms: Date.now(),
        lit: keys("[data-lit=true]").map((key) => key.dataset.key),
        text: document.getElementById("text").textContent,
        words: table("[data-kind=word]", (key) => key.textContent),
        sides: table(".key[data-side]", (key) => Number(key.dataset.side)),
        phase: document.body.dataset.phase,
    })).observe(document.body, {subtree: true, attributeFilter: ["data-lit", "data-phase"]});
}"""
#: A headless browser has no voices. The first of these would send the text to a server.
VOICES = """
    window.spoken = [];
    window.SpeechSynthesisUtterance = class { constructor(text) { this.text = text; } };
    speechSynthesis.getVoices = () => [
        {name: "remote", lang: "he", localService: false, default: true},
        {name: "other", lang: "en-US", localService: true},
        {name: "local", lang: "he-IL", localService: true},
    ];
    speechSynthesis.speak = ({text, voice}) => spoken.push([text, voice.name]);
"""


def open_speller(browser, day, see):
    page = browser.context.new_page()
    page.add_init_script(VOICES)
    page.goto(day.url)
    page.expose_function("seen", see)
    page.evaluate(WATCH)
    return page


def settings(*overrides):
    return [*own_ports(), *(f"--set={each}" for each in ("source.max_age_s=10", *overrides))]


@pytest.mark.timeout(600)
def test_from_no_model_to_a_corrected_phrase_and_on_after_a_restart(tmp_path, browser, capfd):
    stream, folder = f"EEG-{uuid.uuid4().hex[:8]}", tmp_path / "s01" / "speller"
    phrases, flashes = ["go x", "go home"], []
    offset_s = lsl().local_clock() - time.time()

    def see(screen):
        if screen["lit"]:
            if screen["text"] == "go x":
                del phrases[:-1]
            is_target = wanted_key(phrases[0], screen, keys) in screen["lit"]
            t = screen["ms"] / 1000 + offset_s
            flashes.append(t)
            amplifier.act(lambda user: see_flash(user, is_target, amplifier.stamp - t))

    with SimulatedAmplifier(SimulatedUser(8, seed=1, skill=3), stream, None) as amplifier:
        amplifier.step_stamps(-1.0)  # This leaves time to put each response on its very sample.
        options = [f"--stream={stream}", *settings("schedule.fixation_s=0.4")]
        with (
            started(tmp_path, "s01", "--task=speller", *options) as day,
            client_of(tmp_path / "s01", topics=["command"]) as client,
        ):
            config = load_config(folder / "bci.toml")
            keys, page = layout_of_classes(config), open_speller(browser, day, see)
            expect(page.get_by_role("heading")).to_have_text("This page flashes")
            wait_for(lambda: client.status().mode == "running", "the starter")
            expect(page.locator("#matrix")).to_be_hidden()
            assert flashes == []
            assert client.status().starter

            press(page, "Start")
            expect(page.locator("#text")).to_have_text(re.compile("^go x$"))
            expect(page.locator("#text")).to_have_text(re.compile("^go home ?$"))
            page.wait_for_function("() => document.querySelector('[data-lit=true]')")
            page.keyboard.press("Escape")
            assert page.locator("[data-lit=true]").count() == 0
            expect(page.get_by_role("heading")).to_have_text("This page flashes")
            text, shown = page.locator("#text").text_content(), len(flashes)
            # The selection that Escape cut short may yet get a command.
            frames = client.status().frames
            wait_for(lambda: client.status().frames > frames + 64, "the last selection's end")
            taught, live = client.status(), list(iter(lambda: client.receive(0.5), None))
            assert taught.self_training.accepted and not taught.starter
            assert page.locator("[data-lit=true]").count() == 0 and len(flashes) == shown
            page.close()

        replayed = rerun(sorted(folder.glob("state/recordings/*.xdf"))).steps.commands().values()
        assert {"X", "delete"} <= {command.command for command in live}
        assert len(replayed) == len(live)
        for step, command in zip(replayed, live, strict=True):
            assert config.classes[step.decision.command] == command.command
            assert step.decision.confidence == pytest.approx(command.confidence, abs=1e-9)

        with (
            started(tmp_path, "s01", "--task=speller") as day,
            client_of(tmp_path / "s01", topics=()) as client,
        ):
            page = open_speller(browser, day, see)
            expect(page.locator("#text")).to_have_text(text)
            assert (client.status().model, client.status().starter) == (taught.model, False)
            phrases[:] = [f"{text}7"]
            press(page, "Start")
            expect(page.locator("#text")).to_have_text(re.compile(f"^{phrases[0]}$"))
            page.goto(day.url.replace("/speller", "/"))
            expect(page.locator("#detail")).to_contain_text("by copy-spelling")
            expect(page.locator("#participant")).to_have_attribute("href", re.compile("^/speller"))
            expect(page.get_by_role("button", name="Calibrate", exact=True)).to_be_disabled()
            expect(page.locator("#output .meter")).to_have_count(5)
            page.close()

    logged = capfd.readouterr().err.replace(str(tmp_path), "")
    assert '"ready"' in logged
    assert not re.search(
        r"\bhome\b|\bgo x\b|\bdelete\b|\bword\d|bci-online/prior|['\"]X['\"]", logged
    )


@pytest.mark.timeout(600)
def test_the_same_page_writes_with_two_commands_in_a_labs_words(tmp_path, browser):
    user, stream = SimulatedUser(8, seed=1, skill=3), f"EEG-{uuid.uuid4().hex[:8]}"
    user.drift(3.0)  # One rhythm then stands far above the noise, so short questions will do.
    options = settings(
        "cues.window=[0.3, 1.8]",
        "features.window_s=0.5",
        "schedule.fixation_s=0.1",
        "schedule.rest_s=[0.15, 0.25]",
        "speller.language=he",
        layout(["א <b> delete"]),
        "speller.phrases.start=<i>קדימה</i>",
    )

    def see(screen):
        key = {"": "<b>", "<b>": "א", "<b>א": "א"}.get(screen["text"], "delete")
        if screen["phase"] == "answer":
            amplifier.act(methodcaller("imagine", ("left", "right")[screen["sides"][key]]))

    with (
        SimulatedAmplifier(user, stream, None) as amplifier,
        started(tmp_path, "s01", "--app=speller", f"--stream={stream}", *options) as day,
    ):
        browser.context.grant_permissions(["clipboard-read", "clipboard-write"])
        page = open_speller(browser, day, see)
        expect(page.get_by_role("heading")).to_have_text("Write with two commands")
        expect(page.get_by_role("button", name="Calibrate")).to_be_hidden()
        press(page, "<i>קדימה</i>")
        expect(page.locator("#text")).to_have_text("<b>")
        assert page.locator("b, i").count() == 0
        assert page.locator("#paper").get_attribute("dir") == "rtl"

        # The user can press no button, so the page goes on by itself when its console is back.
        browser.expect_lost_connections()
        day.child("console").kill()
        expect(page.get_by_role("heading")).to_have_text("Console lost")
        expect(page.locator("#text")).to_have_text(re.compile("^<b>א+$"))
        press(page, "Stop (Esc)")
        expect(page.get_by_role("button", name="Stop")).to_be_hidden()
        press(page, "Speak")
        assert page.evaluate("spoken") == [[page.inner_text("#text"), "local"]]
        press(page, "Copy")
        expect(page.locator("#notice")).to_have_text("The text has been copied.")
        assert page.evaluate("navigator.clipboard.readText()") == page.inner_text("#text")
        press(page, "New text")
        expect(page.locator("#text")).to_be_empty()
        page.close()
    # Tomorrow's plain start has the user's own pace.
    assert load_config(tmp_path / "s01" / "bci.toml").commands.pace == "self"
    assert not (tmp_path / "s01" / "choices.json").exists()
