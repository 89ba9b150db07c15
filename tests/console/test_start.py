"""`bci-online start`, as a new user meets it."""

import os
import subprocess
import sys
import uuid
from operator import methodcaller

import numpy as np
import pytest

from bci_online.frontend.recording import Layout
from bci_online.io.config_file import load_config
from bci_online.io.lsl.library import lsl
from bci_online.io.lsl.outlets import SignalOutlet
from bci_online.io.users import write_first_config
from bci_online.simulate import SimulatedAmplifier, SimulatedUser
from tests.console.harness import enabled_buttons, press, start, watch_screen
from tests.console.starting import client_of, own_ports, started
from tests.support.confine import confine_lsl
from tests.support.daemon import cli
from tests.support.waiting import PATIENCE_S, wait_for

expect = pytest.importorskip("playwright.sync_api", reason="needs Playwright").expect

NAME = "Zoë <b>/1"
#: Trials of 2.1 s, and hardly more rest than a detector needs.
SHORT = [
    "cues.window=[0.3, 1.8]",
    "features.window_s=0.5",
    "features.bands_hz=[[8, 13], [17, 26]]",
    "features.filters=2",
    "schedule.fixation_s=0.1",
    "schedule.rest_s=[0.15, 0.25]",
    "schedule.idle_s=9",
    "words.reading_s=0",
]


def bar_passes(page, name, share):
    page.wait_for_function(
        """([name, share]) => [...document.querySelectorAll(".arm")].some((arm) => {
            const width = (part) => arm.querySelector(part).getBoundingClientRect().width;
            return arm.textContent === name && width(".bar") > share * width(".track");
        })""",
        arg=[name, share],
    )


@pytest.mark.timeout(600)
def test_from_no_config_to_commands_and_on_after_a_restart(tmp_path, browser):
    user, stream = SimulatedUser(8, seed=1, skill=3), f"EEG-{uuid.uuid4().hex[:8]}"
    user.drift(3.0)  # One rhythm then stands far above the noise, so a few short trials will do.
    settings = [*own_ports(), *(f"--set={setting}" for setting in SHORT)]
    with SimulatedAmplifier(user, stream, None) as amplifier:

        def imagine(task):
            amplifier.act(methodcaller("imagine", task))

        with started(tmp_path, NAME, f"--stream={stream}", *settings) as console:
            operator, participant = browser.open(console), browser.open(console, "/participant")
            step = operator.locator("#steps [aria-current]")
            expect(operator.locator("#user")).to_have_text(NAME)
            expect(step).to_have_text("First feedback")
            expect(operator.locator("#state")).to_have_text("Starter")
            assert enabled_buttons(operator) == ["Calibrate", "Practice", "Pause"]
            expect(participant.locator("#hint")).to_contain_text("your left hand")
            for side in ("left", "right"):
                imagine(side)
                bar_passes(participant, side, 0.4)
            imagine(None)

            # The user goes by the screen alone.
            watch_screen(participant, lambda _, name, t: amplifier.trial(
                name, trial_s=1.8, rest_s=0, cued=False, wait=False
            ))  # fmt: skip
            start(operator, "Calibrate", 4)
            participant.get_by_text("Relax, with your eyes open").first.wait_for()
            expect(operator.locator("#doing")).to_have_text("Calibration, idle block.")
            expect(step).to_have_text("Calibration")
            bar_passes(participant, "right", 0.4)
            expect(operator.locator("#doing")).to_have_text("Calibrated.")
            expect(step).to_have_text("Use")
            assert "at chance" not in operator.locator("#detail").text_content()

            with client_of(tmp_path, topics=()) as client:
                model, forecast = client.status().model, client.status().commands.forecast
                operator.get_by_label("Caution").press("ArrowLeft")
                wait_for(lambda: client.status().commands.false_per_minute == 3)
                (point,) = [at for at in forecast.self_paced if at.false_per_minute == 3]
                shown = operator.locator("#forecast strong").all_text_contents()
                assert shown[:2] == ["3", f"{int(100 * point.right + 0.5)}%"]
                imagine("right")
                expect(operator.locator("#command strong")).to_have_text("right")
                expect(operator.locator("#output")).to_contain_text("Detector")

                imagine("left")
                operator.get_by_label("Pace").select_option("Cued")
                press(operator, "Ask")
                expect(operator.locator("#command strong")).to_have_text("left")
                press(operator, "Pause")
                client.control("cue", phase="start")
                expect(operator.locator("#withheld")).to_contain_text("paused")
                operator.get_by_label("Balance").check()
                wait_for(lambda: client.status().commands.balance)
                operator.get_by_label("Gate").uncheck()
                wait_for(lambda: not client.status().commands.gate)
            operator.close()
            participant.close()

        imagine(None)
        with started(tmp_path, typed=f"{NAME.upper()}\n") as console:
            operator = browser.open(console)
            expect(operator.locator("#steps [aria-current]")).to_have_text("Use")
            expect(operator.locator("#facts")).to_contain_text(model)
            with client_of(tmp_path, topics=()) as client:
                kept = client.status().commands
            assert (kept.pace, kept.false_per_minute, kept.balance) == ("cued", 3, True)
            assert kept.gate

            browser.expect_lost_connections()
            console.child("console").kill()
            expect(operator.locator("#state")).to_have_text("Console lost")
            expect(operator.locator("#state")).to_have_text("Running")
            assert operator.url == console.url
            operator.close()


def test_a_weak_users_bar_moves_as_far_as_a_strong_ones(tmp_path, browser):
    with browser.serve(write_first_config(tmp_path, own_ports(prefix=""))) as console:
        weak, strong = browser.open(console, "/participant").evaluate(
            """async () => {
                const {Lean} = await import("/static/scene/lean.js");
                return [0.51, 0.99].map((most) => {
                    const lean = new Lean(["a", "b"]);
                    // Four seconds each of a, rest, b and rest, over and over.
                    return Array.from({length: 1024}, (_, i) => {
                        const a = [most, 0.5, 1 - most, 0.5][Math.floor(i / 64) % 4];
                        return lean.add({t: i / 16, p: {a, b: 1 - a}, model: "m"}).get("a");
                    }).filter((_, i) => i >= 768 && i % 64 === 63);
                });
            }"""
        )
    assert weak == pytest.approx(strong, abs=0.01)
    assert weak == pytest.approx([0.7, 0, -0.7, 0], abs=0.1)


def test_it_asks_which_of_several_streams(tmp_path, monkeypatch):
    """In an LSL session of its own, where other tests' streams are not seen."""
    monkeypatch.setenv("LSLAPICFG", os.environ["LSLAPICFG"])
    confine_lsl(tmp_path, uuid.uuid4().hex)
    send = (
        "from bci_online.frontend.recording import Layout\n"
        "from bci_online.io.lsl.outlets import SignalOutlet\n"
        "layout = Layout.eeg(('C3', 'C4'), 250.0)\n"
        "outlets = [SignalOutlet(name, layout) for name in ('Amp A', 'Amp \"B\"')]\n"
        "slow = SignalOutlet('Gyro', Layout.eeg(('X', 'Y'), 10.0))\n"
        "print(flush=True); input()\n"
        "import numpy as np, pylsl\n"
        "outlets[1].wait_for_consumer(60)\n"
        "outlets[1].push(np.random.randn(500, 2), pylsl.local_clock() + np.arange(500) / 250)\n"
        "input()"
    )
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", send], stdin=pipe, stdout=pipe) as amplifiers:
        amplifiers.stdout.readline()
        unanswered = cli("start", "s01", "--folder", tmp_path, input="")
        assert unanswered.returncode == 2 and "--stream NAME" in unanswered.stderr
        assert "Amp A" in unanswered.stderr and "Gyro" not in unanswered.stderr
        assert not (tmp_path / "s01").exists()
        # The daemon refuses this address, which ends the command soon after the choice.
        no_daemon = "--set=output.publish=nowhere"
        failed = cli("start", "s01", "--folder", tmp_path, no_daemon, input="7\n1\n", timeout=100)
        assert failed.returncode == 2 and "Using 'Amp \"B\"'" in failed.stderr
        assert not (tmp_path / "s01").exists()
        with started(tmp_path, "s01", *own_ports(), typed="1\n"):
            path = tmp_path / "s01" / "bci.toml"
            assert "Amp" not in path.read_text()  # It has sent nothing yet.
            amplifiers.stdin.write(b"\n")
            amplifiers.stdin.flush()
            wait_for(lambda: load_config(path).source.name == 'Amp "B"')
        amplifiers.communicate(b"\n")


def test_it_bridges_a_board_and_keeps_none_that_failed_or_is_simulated(tmp_path):
    pytest.importorskip("brainflow")
    refused = cli("start", "s01", "--folder", tmp_path, "--board", "cytn")
    assert refused.returncode == 2 and "cyton" in refused.stderr
    portless = cli("start", "s01", "--folder", tmp_path, "--board", "cyton", input="")
    assert portless.returncode == 2 and "board.serial_port" in portless.stderr
    assert list(tmp_path.iterdir()) == []
    board = ["--board=synthetic", f"--stream=EEG-{uuid.uuid4().hex[:8]}"]
    with started(tmp_path, "s01", *board, *own_ports()), client_of(tmp_path) as client:
        wait_for(lambda: "C3" in client.status().channels, "the board's channels")
        source = wait_for(lambda: client.status().source)
        assert (source.simulated, source.board) == (True, "synthetic")
        recording = tmp_path / "s01/state/recordings" / wait_for(lambda: client.status().recording)
        assert b"<board>synthetic</board>" in recording.read_bytes()

    real, layout = f"Real-{uuid.uuid4().hex[:8]}", Layout.eeg(("A1", "A2"), 250.0)
    with (
        SignalOutlet(real, layout) as outlet,
        started(tmp_path, "s01", f"--stream={real}"),
        client_of(tmp_path) as client,
    ):
        assert outlet.wait_for_consumer(PATIENCE_S)
        outlet.push(SimulatedUser(2).generate(500), lsl().local_clock() + np.arange(500) / 250)
        source = wait_for(lambda: client.status().source)
        assert (source.name, source.simulated, source.board) == (real, False, None)
    config = load_config(tmp_path / "s01" / "bci.toml")
    assert (config.source.name, config.board.name) == (real, None)
