"""How long each classifier kind, and tuning, take to fit: 120 trials, four classes, 64 channels.

The user is simulated. Times are CPU seconds on one thread, from the recording to the model.
"""

import os
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from bci_online.classifiers.registry import KINDS
from bci_online.config import Config
from bci_online.core.training.calibration import fit_model
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from benchmarks.targets import verdicts

CLASSES = {name: name for name in ("left", "right", "feet", "tongue")}


def fit_time_s(recording, **sections):
    config = Config.model_validate({"cues": {"classes": CLASSES}, **sections})
    start = time.process_time()
    fit_model([recording], config)
    return time.process_time() - start


def main():
    fit_time_s(imagery_recording(SimulatedUser(8), CLASSES, 2))  # Loads the kernels.
    recording = imagery_recording(SimulatedUser(64, 250.0, seed=1), CLASSES, 30)
    cases = {f"`{kind}`": ({"classifier": {"kind": kind}}, 10) for kind in KINDS}
    cases["`res` on spectra"] = (
        {"classifier": {"kind": "res"}, "features": {"kind": "spectra"}},
        10,
    )
    cases["Tuning"] = ({"tuning": {"enabled": True}}, 60)
    print(
        verdicts(
            *(
                (f"{name}, s", fit_time_s(recording, **sections), "≤", limit_s, None)
                for name, (sections, limit_s) in cases.items()
            )
        )
    )


if __name__ == "__main__":
    main()
