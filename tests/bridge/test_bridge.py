"""BrainFlow's synthetic and playback boards. No test names a port or an address."""

import subprocess
from contextlib import contextmanager
from xml.etree import ElementTree

import numpy as np
import pytest

from bci_online.bridge import Bridge, relay
from bci_online.bridge.board import Board, board_ids
from bci_online.config.sections import BoardSettings
from bci_online.errors import BciError, Unavailable
from bci_online.io.lsl.discovery import read_layout
from bci_online.io.lsl.library import lsl
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from tests.support.daemon import COMMAND, Daemon
from tests.support.models import make_config
from tests.support.streams import Reader, unique
from tests.support.systems import interrupt
from tests.support.waiting import wait_for

brainflow = pytest.importorskip("brainflow")


def cyton_file(path, eeg, codes, speed, lost=()):
    """As BrainFlow writes it. Its playback board goes by the time column."""
    rows, numbers = np.zeros((len(eeg), 24)), np.arange(len(eeg))
    rows[:, 0], rows[:, 1:9], rows[:, 9:12] = numbers % 256, eeg, 0.98
    rows[:, 22], rows[:, 23] = 1.7e9 + numbers / 250 / speed, codes
    kept = np.delete(rows, list(lost), axis=0)
    brainflow.DataFilter.write_file(np.ascontiguousarray(kept.T), str(path), "w")
    return path


@contextmanager
def bridge_command(*arguments):
    command = [*COMMAND, "bridge", *map(str, arguments)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            said = process.stderr.readline()
            assert said.startswith("Sending"), said
            yield
            interrupt(process)
            assert process.wait(20) == 0
        finally:
            process.kill()


def test_the_synthetic_board_is_a_clean_stream():
    name, names = unique("EEG"), ["C3", "-", "Ü 4", *["-"] * 13]
    config = make_config(source={"name": name}, board={"name": "synthetic", "channels": names})
    with Bridge(config, print):
        reader = Reader(name)
        layout, (samples, stamps) = read_layout(reader.inlet, 20), reader.first(200)
        assert stamps[-1] < lsl().local_clock() + 0.1
    assert ElementTree.fromstring(layout.source_xml).findtext("desc/channel_names") == "given"
    assert (layout.rate_hz, layout.labels) == (250, ("C3", "Ü 4"))
    assert (layout.types, layout.units) == (("EEG",) * 2, ("microvolts",) * 2)
    assert np.median(np.diff(stamps)) == pytest.approx(1 / 250, rel=0.031)
    # Its n-th channel is a sine of 5n Hz.
    spectra = np.abs(np.fft.rfft(samples - samples.mean(axis=0), axis=0))
    assert (spectra.argmax(axis=0) * 250 / 200).tolist() == [5, 15]


def test_the_stream_says_when_its_names_are_brainflows():
    name, told = unique("EEG"), []
    with Bridge(make_config(source={"name": name}, board={"name": "synthetic"}), told.append):
        layout = read_layout(Reader(name).inlet, 20)
        wait_for(lambda: "BrainFlow's names" in "".join(told))
    desc = ElementTree.fromstring(layout.source_xml).find("desc")
    assert (desc.findtext("board"), desc.findtext("channel_names")) == ("synthetic", "default")


def test_a_board_that_is_faster_than_its_stated_rate_is_named():
    source, told = {"name": unique("EEG"), "rate_hz": 50}, []
    with Bridge(make_config(source=source, board={"name": "synthetic"}), told.append):
        wait_for(lambda: "faster than 50 Hz" in "".join(told))


def test_losses_markers_and_a_board_that_comes_late_and_returns(tmp_path, monkeypatch):
    numbers, lost = np.arange(300), [100, *range(250, 260)]
    eeg, codes = np.tile(numbers[:, None], 8), 769 * (numbers == 50) + 2.5 * (numbers == 270)
    path = cyton_file(tmp_path / "cyton.tsv", eeg, codes, speed=4, lost=lost)
    monkeypatch.setattr(relay, "_SILENT_S", 1.0)
    monkeypatch.setattr(relay, "_RETRY_S", 0.05)
    connect, attempts = Board.connect, []

    def off_at_first(board, verbose):
        attempts.append(verbose)
        if len(attempts) < 4:
            raise Unavailable("It is off.")
        connect(board, verbose)

    monkeypatch.setattr(Board, "connect", off_at_first)
    name, told = unique("EEG"), []
    board = {"name": "playback", "master": "cyton", "file": path}
    config = make_config(source={"name": name}, cues={"stream": f"{name}-cues"}, board=board)
    with Bridge(config, told.append) as bridge:
        cues, signal = Reader(f"{name}-cues"), Reader(name)
        (samples, stamps), (texts, times) = signal.first(2 * 289), cues.first(4)
        bridge.check()
    kept = np.delete(numbers, lost)
    assert samples[:, 0].tolist() == 2 * kept.tolist()
    assert np.round(np.diff(stamps[:289]) * 250).tolist() == np.diff(kept).tolist()
    assert stamps[289] > stamps[288]
    assert texts.ravel().tolist() == ["769", "2.5"] * 2
    np.testing.assert_allclose(times, stamps[np.isin(samples[:, 0], (50, 270))])
    assert told[0] == "It is off. Waiting for it." and told[1].startswith("Sending")
    assert "lost 11 samples" in told[2] and "is silent" in told[3]


def test_from_the_playback_board_to_a_calibration_and_commands(tmp_path):
    def play(seed, trials_per_class):
        user = SimulatedUser(8, seed=seed, skill=1.5)
        recording = imagery_recording(user, trials_per_class=trials_per_class)
        codes = np.zeros(len(recording.stamps))
        for t, text in recording.markers:
            codes[np.searchsorted(recording.stamps, t)] = float(text)
        path = cyton_file(tmp_path / f"{seed}.tsv", recording.samples, codes, speed=50)
        arguments = ["playback", "-c", daemon.config_path, "--master", "cyton", "--file", path]
        return bridge_command(*arguments, "--channels", ",".join(user.layout.labels))

    def ended():
        return sum(cue["phase"] == "end" for cue in daemon.heard["cue"])

    with Daemon(tmp_path) as daemon:
        daemon.control("calibrate")
        with play(seed=1, trials_per_class=10):
            wait_for(lambda: ended() >= 20, "the trials")
        daemon.control("finish")
        status = daemon.wait_status(lambda status: status["outcome"])
        assert status["model"], status["outcome"]
        daemon.forget()
        daemon.heard["cue"].clear()
        with play(seed=2, trials_per_class=15):
            wait_for(lambda: ended() >= 30, "the trials")
    right = [
        command["command"] == cue["class"]
        for cue in daemon.heard["cue"]
        for command in daemon.heard["command"]
        if cue["phase"] == "start" and 1.5 < command["t"] - cue["t"] < 4
    ]
    assert len(right) >= 21 and np.mean(right) > 0.8


def test_every_board_with_eeg_has_named_channels():
    for name in board_ids().keys() - {"playback-file", "streaming"}:
        try:
            board = Board(BoardSettings(name=name))  # This opens nothing.
        except BciError as error:
            assert "no EEG channels" in str(error)
        else:
            assert all(board.channels.values())
            assert not {board.counter_column, board.marker_column} & board.channels.keys()


@pytest.mark.parametrize("spelling", ["CYTON_DAISY_BOARD", "Cyton Daisy", "cytondaisy", "2"])
def test_a_board_goes_by_any_of_its_names(spelling):
    assert Board(BoardSettings(name=spelling)).name == "cyton-daisy"


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "Choose from: .*cyton"),
        ({"name": "syntetic"}, "Did you mean 'synthetic'"),
        ({"name": "synthetic", "channels": ["C3"]}, "1 names, but synthetic has 16"),
        ({"name": "synthetic", "channels": ["C3"] * 16}, "each name once"),
        ({"name": "synthetic", "file": __file__}, "board.file has no effect"),
        ({"name": "synthetic", "master": "cyton"}, "board.master has no effect"),
        ({"name": "playback"}, "board.master"),
        ({"name": "playback", "master": "cyton"}, "board.file"),
        ({"name": "playback", "master": "cyton", "file": "absent"}, "Cannot read"),
        ({"name": "playback", "master": "cyton", "file": __file__}, "rows of 24 numbers"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, cause):
    with pytest.raises(BciError, match=cause):
        Board(BoardSettings(**settings))
