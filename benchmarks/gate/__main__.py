"""What the gate stops, and what it costs on real EEG. Each figure is without it → with it."""

import argparse
import os
from pathlib import Path

from benchmarks.gate import tables

PARTS = {
    "empty": tables.empty_caps,
    "disturbed": tables.disturbed_rest,
    "idle": tables.idle_minutes,
    "cost": tables.real_days,
    "control": tables.control_after_idling,
    "strangers": tables.strangers,
}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.gate", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    options = parser.parse_args()
    if not (data := os.environ.get("BCI_ONLINE_DATA")):
        parser.error("set BCI_ONLINE_DATA to the folder of real recordings")
    for name in options.only:
        print(PARTS[name](Path(data)), flush=True)


main()
