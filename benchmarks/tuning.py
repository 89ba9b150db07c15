"""Whether tuning beats the default settings on real recordings, person by person."""

import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from benchmarks.decoding.protocol import cell, data_sets, ours, playback
from benchmarks.papers.tables import markdown

_TUNED = ("tuning.enabled=true",)


def choices(case):
    details = playback(case, _TUNED).model.calibration.details
    bands = ", ".join(f"{low:g}–{high:g}" for low, high in details["bands_hz"])
    start_s, end_s = details["interval_s"]
    return f"{bands} Hz; {start_s:g}–{end_s:g} s; {len(details['channels'])}; {details['filters']}"


def main():
    if not (data := os.environ.get("BCI_ONLINE_DATA")):
        sys.exit("Set BCI_ONLINE_DATA to the folder of recordings.")
    sets = data_sets(Path(data))
    rows, figures = {}, []
    for case in sets["physionet"]:
        figures.append([ours([case]), ours([case], _TUNED)])
        rows[case.train[0].name[:4]] = [*map(cell, figures[-1]), choices(case)]
    rows["Mean"] = [*map(cell, np.mean(figures, axis=0)), ""]
    columns = ("Default", "Tuned", "Bands; interval; channels; filters")
    print(markdown("Accuracy / bias index / Brier", columns, rows))


if __name__ == "__main__":
    main()
