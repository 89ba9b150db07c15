"""The time and memory of the commands that read recordings, and the kernels under them."""

import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numba
import numpy as np

from bci_online.dsp import csp
from bci_online.dsp.filterbank import filter_block
from bci_online.frontend.preprocessing import Preprocessor
from bci_online.io.model_file import save_model
from bci_online.offline.playback import play
from benchmarks.papers.tables import markdown
from benchmarks.speed.rig import Load
from benchmarks.targets import verdicts
from tests.support.daemon import COMMAND, toml
from tests.support.long_files import write_edf, write_xdf
from tests.support.models import make_config

#: A child's peak memory starts at its parent's, so a small process stands between.
_METER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
mb = used.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
print(time.perf_counter() - start, used.ru_utime + used.ru_stime, mb)
"""


def _seconds(work, *arguments):
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def _cost(*arguments):
    """A whole command's seconds, its seconds of processor time, and its peak memory in MB."""
    command = [sys.executable, "-c", _METER, *COMMAND, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return tuple(map(float, done.stdout.split()))


def _played_in_memory(load, trials_per_class):
    """Times real time, with the kernels loaded."""
    config, recording = make_config(cues=load.cues), load.recording(trials_per_class)
    play([load.recording(1)], config, load.model())
    return len(recording.stamps) / load.rate_hz / _seconds(play, [recording], config, load.model())


def files(duration_s):
    """Each whole command, on files of 6 and 60 minutes if `duration_s` is 60."""
    load, lengths_s = Load(), (round(6 * duration_s), round(60 * duration_s))
    recording, costs = load.recording(12, seed=1, rest_s=2.0), {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        config, model = folder / "bci.toml", folder / "model.bci"
        config.write_text(toml({"cues": load.cues}), encoding="utf-8")
        save_model(load.model(), model)
        options = {
            "evaluate": ("-m", model),
            "report": ("-m", model, "-o", folder / "report.html"),
            "replay": ("--speed", 1e6, "--chunk", 512, "--wait", 0),
            "train": ("-o", folder / "trained.bci"),
        }
        # The first run may have to compile the kernels.
        _cost("evaluate", write_edf(folder / "warm.edf", recording, 30), "-c", config, "-m", model)
        for kind, write in (("EDF", write_edf), ("XDF", write_xdf)):
            paths = [write(folder / f"{s}.{kind.lower()}", recording, s) for s in lengths_s]
            for command, more in options.items():
                costs[command, kind] = [_cost(command, p, "-c", config, *more) for p in paths]
    rows = {
        f"`{command}`, {kind}": (short[0], long[0], long[1], short[2], long[2], long[2] / short[2])
        for (command, kind), (short, long) in costs.items()
    }
    few, many = (f"{length_s / 60:g} min" for length_s in lengths_s)
    columns = (f"s, {few}", f"s, {many}", f"CPU s, {many}", f"MB, {few}", f"MB, {many}", "MB ÷ MB")
    short, long = costs["evaluate", "EDF"]
    further = (lengths_s[1] - lengths_s[0]) / (long[0] - short[0])
    in_memory = _played_in_memory(load, round(2 * duration_s))
    trained_s = [cost[0] for cost in costs["train", "EDF"]]
    return f"{markdown('64 channels, 512 Hz', columns, rows)}\n" + verdicts(
        (f"`evaluate` on {many} of EDF, times real time", lengths_s[1] / long[0], "≥", 600, 1500),
        ("The same, without the time to start", further, "≥", 600, 1500),
        ("The same, on signal that is in memory", in_memory, "≥", 600, 1500),
        (f"Its peak memory, {many} ÷ {few}", long[2] / short[2], "≤", 1.5, 1.1),
        ("`train` on ten times the signal, ÷ 10", trained_s[1] / trained_s[0] / 10, "≤", 1.1, None),
    )


def kernels(duration_s):
    """Whether the channel loops use vector instructions, and what a flat channel costs."""
    load = Load()
    recording = load.recording(1)
    play([recording], make_config(cues=load.cues), load.model())
    rows = {}
    for kernel in (k.compiled for k in (filter_block, csp.project, csp.window_features)):
        # Cached code cannot be inspected, so compile it again.
        fresh = numba.njit(**{k: v for k, v in kernel.targetoptions.items() if k != "nopython"})
        compiled = fresh(kernel.py_func)
        compiled.compile(kernel.signatures[0])
        packed = re.findall(
            r"\bv?(?:fn?m\w+|mul|add)pd\b|\bfml[as]\.2d", compiled.inspect_asm(kernel.signatures[0])
        )
        rows[f"Vector instructions in `{kernel.__name__}`"] = (str(len(packed)),)
    noise = np.random.default_rng(0).standard_normal((32, 64))
    for name, block in {"live": noise, "flat for 10 minutes": np.tile(noise[0], (32, 1))}.items():
        setup = load.model().front.setup
        preprocessor = Preprocessor(setup, setup.match(recording.layout, ""), 32, None, 1.0)
        preprocessor.step(noise)
        times_s = [_seconds(preprocessor.step, block) for _ in range(9600)]
        rows[f"µs to filter and check a hop, all channels {name}"] = (
            1e6 * np.median(times_s[-500:]),
        )
    return markdown("Kernels", ("",), rows)
