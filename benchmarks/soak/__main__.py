"""Inject faults into a real daemon on a simulated user. Exits with 1 if a promise is broken."""

import argparse
import sys
import tempfile
import uuid
from pathlib import Path

from tests.support.confine import confine_lsl


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soak", description=__doc__)
    parser.add_argument("--minutes", type=float, default=20.0)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--kills", type=int, help="instead, kill -9 the whole daemon so many times")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="bci-online-soak-") as name:
        folder = Path(name)
        confine_lsl(folder, session=uuid.uuid4().hex)
        from benchmarks.soak import kills, run

        if options.kills:
            held = kills.run(folder, options.kills, options.seed)
        else:
            held = run.run(folder, options.minutes, options.seed)
    sys.exit(0 if held else 1)


main()
