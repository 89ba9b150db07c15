"""The command line, as a user meets it."""

import json
import subprocess
import sys
from contextlib import ExitStack

import mne
import pytest

from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from tests.support.daemon import COMMAND, Daemon, cli, toml
from tests.support.models import CUES, simulated_model
from tests.support.waiting import wait_for


def save_fif(recording, path):
    layout = recording.layout
    info = mne.create_info(list(layout.labels), layout.rate_hz, "eeg")
    raw = mne.io.RawArray(recording.samples.T * 1e-6, info, verbose=False)
    onsets, texts = zip(*recording.markers, strict=True)
    raw.set_annotations(mne.Annotations(onsets - recording.stamps[0], 0, texts))
    raw.save(path, verbose=False)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    (folder / "c.toml").write_text(toml({"cues": CUES}))
    (folder / "junk.edf").write_bytes(b"not a recording")
    for name, user in {"a": SimulatedUser(seed=1), "fast": SimulatedUser(rate_hz=500)}.items():
        save_fif(imagery_recording(user, trials_per_class=6), folder / f"{name}_raw.fif")
    trained = cli("train", "--config", "c.toml", "--out", "m.npz", "a_raw.fif", cwd=folder)
    assert trained.returncode == 0, trained.stderr
    assert "Cross-validated accuracy" in trained.stdout
    return folder


def test_help_loads_nothing_heavy():
    code = "import sys, bci_online.cli.app; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "typer" in loaded.split()
    assert not {"numpy", "pydantic", "zmq", "pylsl"} & set(loaded.split())


def test_evaluate(lab):
    arguments = "evaluate --config c.toml --model m.npz --recalibrate 0.3 a_raw.fif a_raw.fif"
    done = cli(*arguments.split(), "--json", "--frames", "f.csv", cwd=lab)
    result = json.loads(done.stdout)
    assert (result["cued_trials"], result["scored_trials"]) == (8, 16)
    assert result["frame_accuracy"] > 0.8
    lines = (lab / "f.csv").read_text().splitlines()
    assert lines[0] == "run,time,valid,p_left,p_right"
    assert {line.split(",")[0] for line in lines[1:]} == {"0", "1"}


def test_init_writes_a_config_that_trains(lab):
    assert "769" in cli("inspect", "a_raw.fif", cwd=lab).stdout
    assert cli("init", "a_raw.fif", "--out", "new.toml", cwd=lab).returncode == 0
    done = cli("train", "-c", "new.toml", "-o", "new.npz", "--json", "a_raw.fif", cwd=lab)
    assert json.loads(done.stdout)["trials"] == {"left": 6, "right": 6}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run --config absent.toml", "absent.toml"),
        ("run --config c.toml --set source.nme=x", "Did you mean 'name'?"),
        ("run --config c.toml --set storage.directory=s --model junk.edf", "not a usable model"),
        ("run --config c.toml --set storage.directory=s --set classifier.kind=ezlda", "'ez-lda'"),
        ("train --config c.toml --out x.npz junk.edf", "junk.edf"),
        ("train --config c.toml --out nowhere/x.npz a_raw.fif", "a folder that exists"),
        ("train --config c.toml --out x.npz --set cues.classes.left=[1] a_raw.fif", "'769' × 6"),
        ("evaluate --config c.toml --model m.npz fast_raw.fif", "500 Hz, but the model is for 250"),
        ("evaluate -c c.toml -m m.npz --set cues.classes.up=[1] a_raw.fif", "knows the classes"),
        ("evaluate --as-recorded a_raw.fif", "not one of the daemon's recordings"),
        ("replay junk.edf", "junk.edf"),
    ],
)
def test_bad_input_gets_one_message(lab, arguments, message):
    done = cli(*arguments.split(), cwd=lab)
    assert (done.returncode, done.stdout) == (2, "")
    assert len(done.stderr.splitlines()) == 1
    assert message in done.stderr


def test_cue_listen_ctl_and_streams_with_a_daemon(tmp_path):
    quick = {"cues": {"window": [0.5, 2.0]}, "schedule": {"fixation_s": 0.1, "rest_s": [0.1, 0.2]}}
    with Daemon(tmp_path, model := simulated_model(), **quick) as daemon, ExitStack() as stack:
        config = ("--config", daemon.config_path)
        user = stack.enter_context(
            subprocess.Popen([*COMMAND, "simulate", *config, "--skill", "2"])
        )
        stack.callback(user.terminate)
        daemon.wait_status(state="running")
        assert daemon.name in cli("streams", *config).stdout
        assert daemon.name in cli("init", "--stream", daemon.name).stdout
        lines = cli("listen", *config, "--topic", "prob", "--count", 3).stdout.splitlines()
        assert [json.loads(line.removeprefix("prob "))["model"] for line in lines] == [model.id] * 3

        cued = cli("cue", *config, "--trials", 2, "--recalibrate")
        assert "of 4 trials" in cued.stderr
        shown = [line.split()[2] for line in cued.stdout.splitlines() if " cue " in line]
        assert sorted(shown) == ["left", "left", "right", "right"]
        wait_for(lambda: len(daemon.heard["cue"]) == 8)
        assert [(m["class"], m["phase"]) for m in daemon.heard["cue"]] == [
            (label, phase) for label in shown for phase in ("start", "end")
        ]

        status = json.loads(cli("ctl", "status", *config).stdout)
        assert status["model"] != model.id
        assert status["accuracy"] > 0.75
        assert json.loads(cli("ctl", "rollback", *config).stdout)["model"] == model.id
        refused = cli("ctl", "finish", *config)
        assert refused.returncode == 2
        assert "nothing to finish" in refused.stderr
        too_few = cli("cue", *config, "--trials", 1, "--calibrate")
        assert too_few.returncode == 2 and "at least 2 trials per class" in too_few.stderr


def test_wildcards_are_expanded_and_a_missing_config_points_to_init(lab):
    done = cli("train", "-c", "c.toml", "-o", "w.npz", "a_*.fif", cwd=lab)
    assert "on 12 trials" in done.stdout
    assert "No file matches" in cli("train", "-c", "c.toml", "-o", "w.npz", "*.x", cwd=lab).stderr
    done = cli("train", "-o", "w.npz", "a_raw.fif", cwd=lab)
    assert done.returncode == 2 and "bci-online init" in done.stderr


def test_memory_that_runs_out_after_reading_gets_a_message(lab):
    code = (
        "import numpy, bci_online.cli, bci_online.core.training.screening as screening\n"
        "screening.screen = lambda *_: numpy.empty(2**55)\n"
        "bci_online.cli.main()"
    )
    arguments = [sys.executable, "-c", code, "train", "-c", "c.toml", "-o", "x.npz", "a_raw.fif"]
    done = subprocess.run(arguments, capture_output=True, text=True, cwd=lab)
    assert done.returncode == 2 and "does not fit in memory" in done.stderr
