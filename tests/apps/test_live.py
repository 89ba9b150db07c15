"""The speller with the real daemon and console, and a stand-in for its page."""

import asyncio
import json
from contextlib import contextmanager

import pytest

from bci_online.core.training.calibration import fit_model
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from tests.apps.spelling import SMALL, flash_sections, layout, sitting
from tests.console.harness import QUICK, Console
from tests.support.daemon import Daemon, cli
from tests.support.models import make_config
from tests.support.waiting import wait_for

pytest.importorskip("wordfreq")
pytest.importorskip("aiohttp")

from bci_online.apps.speller import application
from bci_online.apps.speller.application import Speller
from bci_online.apps.speller.demo import PHRASES
from bci_online.apps.speller.stand_in import StandIn


def test_after_a_long_hold_the_page_waits_for_start_again(tmp_path, monkeypatch):
    config = make_config(**flash_sections(layout(SMALL)), storage={"directory": str(tmp_path)})
    speller, page, now_s = Speller(config), object(), 0.0
    monkeypatch.setattr(application.clock, "now", lambda: now_s)
    speller._presenter = page
    for now_s, presenter in (60.0, page), (180.0, None):  # noqa: B007
        speller._events.put_nowait(None)
        asyncio.run(speller._advance())  # The daemon is silent.
        assert speller._presenter is presenter


def test_the_participant_view_refuses_to_draw_a_matrix(tmp_path):
    with (
        Daemon(tmp_path, **flash_sections(layout(SMALL))) as daemon,
        Console(daemon.config_path) as console,
        StandIn(console.address("/socket/operator")) as operator,
    ):
        assert "--app speller" in notice(operator, do="start", kind="calibrate", trials_per_class=5)


@contextmanager
def speller_of(daemon):
    with Console(daemon.config_path, "--app=speller") as console, StandIn(console.url) as page:
        wait_for(lambda: "speller" in page.latest, "the page's state")
        yield console, page


def shown(page, **fields):
    """The page's state, once it has these fields."""

    def found():
        state = page.latest["speller"]
        return fields.items() <= state.items() and state

    return wait_for(found, f"a page with {fields}")


def notice(page, **request):
    page.latest.pop("notice", None)
    page.send(**request)
    return wait_for(lambda: page.latest.get("notice"), "a notice")


@pytest.mark.timeout(600)
def test_copy_spelling_calibrates_and_tests_and_the_user_then_pauses_and_resumes(tmp_path):
    sections = flash_sections(layout(SMALL))
    sections["cues"]["repetitions"], sections["schedule"]["fixation_s"] = 4, 0.3
    sections |= {"starter": {"enabled": False}, "source": {"max_age_s": 10}}
    wishes = ["pause"]
    with (
        Daemon(tmp_path, **sections) as daemon,
        speller_of(daemon) as (console, page),
        sitting(daemon.config, lambda: wishes[-1]),
    ):
        page.send(do="present")
        shown(page, held="needs_calibration")
        assert "No key types 'x'" in notice(page, do="copy", kind="calibrate", phrase="a box")
        with StandIn(console.address("/socket/operator")) as operator:
            refusal = notice(operator, do="start", kind="calibrate", trials_per_class=20)
            assert "copy-spelling" in refusal

        page.send(do="copy", kind="calibrate", phrase="baboon")
        daemon.wait_status(mode="calibrating")
        daemon.control("abort")
        wait_for(lambda: "by the operator" in page.latest["notice"], "word of the abort")
        shown(page, exercise=None, running=False)

        page.send(do="copy", kind="calibrate", phrase="a boon")
        shown(page, text="a ")
        assert "too early to finish" in notice(page, do="finish")
        # A selection that is cut short is shown again, and does not count twice.
        flashes = len(daemon.heard["marker"])
        wait_for(lambda: len(daemon.heard["marker"]) > flashes + 5, "some flashes")
        page.send(do="visible", visible=False)
        shown(page, held="hidden")
        page.send(do="visible", visible=True)
        assert wait_for(lambda: page.latest["speller"]["result"])["kind"] == "calibration"
        trials = daemon.wait_status(mode="running")["outcome"]["trials"]
        assert {k: n for k, n in trials.items() if n} == {"A": 1, "B": 1, "O": 2, "N": 1, "_": 1}

        page.send(do="copy", kind="test", phrase="no")
        shown(page, result=None)
        result = wait_for(lambda: page.latest["speller"]["result"], "the test's result")
        assert result["letters"] == 2 <= result["right_keys"] <= result["keys"]
        assert result["letters_per_minute"] == pytest.approx(120 / result["seconds"])

        page.send(do="present")
        shown(page, paused=True, text="")
        wishes.append("A")
        commands = daemon.heard["command"]
        heard = len(commands)
        wait_for(lambda: "A" in [each["command"] for each in commands[heard:]], "an idle key")
        wishes.append("pause")
        shown(page, paused=False, text="")
        page.send(do="stop")
    assert not (tmp_path / "state" / "speller").exists()
    priors = [m["text"] for m in daemon.heard["marker"] if m["text"].startswith("bci-online/prior")]
    assert json.loads(priors[0].partition(" ")[2]).keys() == set(daemon.config.classes)


@pytest.mark.timeout(600)
def test_a_user_of_imagery_writes_and_gets_their_own_pace_back(tmp_path):
    user = SimulatedUser(seed=1, skill=3)
    user.drift(3.0)
    recording = imagery_recording(user, trials_per_class=8, trial_s=1.5, rest_s=0.3)
    model = fit_model([recording], make_config(**QUICK))
    sections = QUICK | {
        "commands": {"pace": "self"},
        "speller": {"layout": SMALL},
        "source": {"max_age_s": 10},
    }
    with (
        Daemon(tmp_path, model, **sections) as daemon,
        speller_of(daemon) as (_, page),
        daemon.amplifier(user) as amplifier,
    ):

        def act(topic, step):
            if topic == "step":
                state = page.latest["speller"]
                key = {"": "N", "n": "O", "no": "speak"}.get(state["text"], "delete")
                amplifier.act(lambda _: user.imagine(state["commands"][state["sides"][key]]))

        page.hear = act
        assert "operator view" in notice(page, do="copy", kind="calibrate", phrase="baboon")
        page.send(do="present")
        daemon.wait_status(lambda status: status["commands"]["pace"] == "cued")
        assert wait_for(lambda: page.latest.get("speak"), "the text to be spoken") == "no"
        page.send(do="stop")
        daemon.wait_status(lambda status: status["commands"]["pace"] == "self")
    assert json.loads((tmp_path / "state/speller/text.json").read_text())["text"] == "no"


@pytest.mark.timeout(600)
def test_the_demos_user_writes_their_phrase():
    done = cli("demo", "--task", "speller", "--headless", timeout=550)
    assert (done.returncode, done.stderr) == (0, "")
    *_, last_text, summary = done.stdout.splitlines()
    assert last_text.strip().endswith(f" s  {PHRASES[0]}")
    assert "letters a minute" in summary and "token" not in done.stdout
