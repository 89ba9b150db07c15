"""Whether tuning beats the default settings for real people, and for unusual simulated ones."""

import os
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from dataclasses import replace

import numpy as np
from scipy import signal

from bci_online.core.training.calibration import fit_model
from bci_online.io.config_file import load_config
from bci_online.offline.metrics import evaluate
from bci_online.offline.playback import play
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from benchmarks.decoding.protocol import cell, data_sets, ours, playback
from benchmarks.papers.tables import markdown
from benchmarks.targets import verdicts

_TUNED = ("tuning.enabled=true",)
_COLUMNS = ("Default", "Tuned", "Bands; interval; channels; filters")


def choices(model):
    details = model.calibration.details
    if not details["tuned"]:
        return "The defaults"
    bands = ", ".join(f"{low:g}–{high:g}" for low, high in details["bands_hz"])
    start_s, end_s = details["interval_s"]
    return f"{bands} Hz; {start_s:g}–{end_s:g} s; {len(details['channels'])}; {details['filters']}"


def real(data):
    rows, figures = {}, []
    for case in data_sets(data)["physionet"]:
        figures.append([ours([case]), ours([case], _TUNED)])
        rows[case.train[0].name[:4]] = [
            *map(cell, figures[-1]),
            choices(playback(case, _TUNED).model),
        ]
    default, tuned = np.mean(figures, axis=0)
    rows["Mean"] = [cell(default), cell(tuned), ""]
    print(markdown("Accuracy / bias index / Brier", _COLUMNS, rows))
    return [("Points lost on PhysioNet", 100 * (default[0] - tuned[0]), "≤", 0.5, None)]


def unusual_user(band_hz, seed):
    """Nothing responds but a 3 µV rhythm on C3 and C4, which halves opposite the imagined hand."""
    user = SimulatedUser(seed=seed, skill=0)
    made = imagery_recording(user, trials_per_class=20, seed=seed)
    sos = signal.butter(4, band_hz, "bandpass", fs=user.rate_hz, output="sos")
    rhythms = signal.sosfilt(sos, np.random.default_rng(seed).normal(size=(2, len(made.stamps))))
    rhythms *= 3 / rhythms.std()
    for t, text in made.markers:
        if text in ("769", "770"):
            rhythms[int(text == "769"), (made.stamps > t) & (made.stamps < t + 4)] /= 2
    samples = made.samples.copy()
    samples[:, [made.layout.labels.index(name) for name in ("C3", "C4")]] += rhythms.T
    return replace(made, samples=samples)


def simulated():
    cues, rows = 'cues.classes={left=["769"], right=["770"]}', {}
    for band_hz in ((4, 6), (34, 38)):
        train, test, row = unusual_user(band_hz, 1), unusual_user(band_hz, 2), []
        for config in (load_config(None, [cues]), load_config(None, [cues, *_TUNED])):
            model = fit_model([train], config)
            row.append(evaluate(play([test], config, model)).balanced_accuracy)
        rows["{}–{} Hz".format(*band_hz)] = [*row, choices(model)]
    print(markdown("Accuracy, by simulated rhythm", _COLUMNS, rows, digits=3))
    gain = min(tuned - default for default, tuned, _ in rows.values())
    return [("Least points gained outside the bands", 100 * gain, "≥", 1, None)]


def main():
    targets = simulated()
    if data := os.environ.get("BCI_ONLINE_DATA"):
        targets += real(Path(data))
    else:
        print("Real EEG is skipped: set BCI_ONLINE_DATA to the folder of recordings.\n")
    print(verdicts(*targets))


if __name__ == "__main__":
    main()
