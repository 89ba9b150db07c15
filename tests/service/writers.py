"""A small process that does nothing but write recordings and checkpoints, to be killed at it."""

import itertools
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np

from bci_online.config import Config
from bci_online.frontend.recording import Layout
from bci_online.io.checkpoints import Checkpoints
from bci_online.io.model_file import load_model, save_model
from bci_online.io.recording_file import Batch, RecordingFile

BATCH = 256


class Writers:
    """One interpreter without threads or LSL, which forks a victim for each kill."""

    def __init__(self, folder, model):
        save_model(model, folder / "model.npz")
        self._process = subprocess.Popen(
            [sys.executable, __file__, folder],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True,
        )  # fmt: skip

    def kill_after(self, delay_s):
        """Returns how many batches the victim had finished."""
        print(delay_s, file=self._process.stdin, flush=True)
        return int(self._process.stdout.readline())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.communicate()


def write_for_ever(folder, model, done):
    storage = {"min_free_mb": 0}
    config = Config.model_validate({"cues": {"classes": {"a": 1, "b": 2}}, "storage": storage})
    checkpoints = Checkpoints(folder / "checkpoints", 3)
    checkpoints.save(model)

    def save():
        while True:
            checkpoints.save(model)

    threading.Thread(target=save, daemon=True).start()
    layout = Layout.eeg(tuple(f"E{i}" for i in range(64)), 1024.0)
    file = RecordingFile(folder / "recordings", config, layout, "float32", "run", 1)
    samples = np.ones((BATCH, 64), dtype=np.float32)
    for first in itertools.count(0, BATCH):
        file.append(Batch(first, samples, (first + np.arange(BATCH)) / 1024))
        os.write(done, b".")


def main(folder):
    model = load_model(folder / "model.npz")
    for line in sys.stdin:
        reader, writer = os.pipe()
        if not (victim := os.fork()):
            write_for_ever(folder, model, writer)
        os.close(writer)
        with os.fdopen(reader, "rb") as done:
            done.read(1)
            time.sleep(float(line))
            os.kill(victim, signal.SIGKILL)
            os.waitpid(victim, 0)
            print(1 + len(done.read()), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
