"""A new paradigm needs one file, and a line in the registry. toy.py is both."""

import importlib
import os
from pathlib import Path

import numpy as np
import pytest

from bci_online import registry
from bci_online.offline.rerun import rerun
from bci_online.paradigms.imagery.simulation import imagery_script
from tests.support.daemon import Daemon, cli
from tests.support.paced import small_user
from tests.support.waiting import wait_for

TOY = Path(__file__).with_name("toy.py")


@pytest.fixture
def with_toy(tmp_path, monkeypatch):
    """Every Python that the test starts imports the toy, and so does this one."""
    (tmp_path / "sitecustomize.py").write_text("import toy\n")
    paths = [tmp_path, TOY.parent, Path(__file__).parents[2]]
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, paths)))
    monkeypatch.setattr(registry, "SETTINGS_MODULES", list(registry.SETTINGS_MODULES))
    monkeypatch.syspath_prepend(TOY.parent)
    importlib.import_module("toy")


def first_commands(daemon, amplifier, seed):
    """For each of 12 trials, whether its first command was the right one."""
    script = imagery_script(trials_per_class=6, rest_s=4.0, seed=seed)
    end_s = amplifier.play(script)
    start_t = amplifier.act(lambda _: amplifier.stamp - amplifier.time_s) + end_s
    daemon.wait_frames(start_t)
    start_t -= script.duration_s
    right = []
    for cue in script.events[::2]:
        during = (m for m in daemon.heard["command"] if 0.5 < m["t"] - start_t - cue.t_s < 7)
        meant = {"769": "left", "770": "right"}[cue.marker]
        right.append(next(during, {}).get("command") == meant)
    return right


def test_it_calibrates_runs_at_both_paces_replays_and_gets_a_report(tmp_path, with_toy):
    assert len(TOY.read_text(encoding="utf-8").splitlines()) < 150
    sections = {"features": {"kind": "toy", "floor_uv": 0.2}, "commands": {"pace": "cued"}}
    with Daemon(tmp_path, **sections) as daemon:
        with daemon.amplifier(small_user(1, skill=2.5), speed=40, sparing=True) as amplifier:
            daemon.control("calibrate")
            amplifier.play(imagery_script(trials_per_class=12, rest_s=4.0))
            daemon.wait_frames(amplifier.stamp)
            amplifier.set_speed(1)
            daemon.control("finish")
            assert daemon.wait_status(state="running")["outcome"]["accuracy"] > 0.85
            amplifier.set_speed(20)
            assert np.mean(first_commands(daemon, amplifier, seed=1)) > 0.8
            daemon.control("commands", pace="self")
            assert np.mean(first_commands(daemon, amplifier, seed=2)) > 0.7
            wait_for(lambda: daemon.heard["prob"][-1]["control"] is not None)
        daemon.wait_status(state="stalled")
        assert daemon.stop() == 0

    live = [list(message["p"].values()) for message in daemon.heard["prob"]]
    again = rerun(daemon.recordings()).steps
    np.testing.assert_allclose(again.p, live, rtol=0, atol=1e-9)
    assert len(again.commands()) == len(daemon.heard["command"])
    done = cli("report", *daemon.recordings(), "--out", tmp_path / "report.html")
    assert done.returncode == 0, done.stderr
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "It is 0.2 µV." in page
    assert "Hits against false commands" in page
