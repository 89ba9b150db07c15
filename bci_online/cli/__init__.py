"""The `bci-online` command. Each command imports what it needs itself, so `--help` is instant."""

import io
import os
import sys

from bci_online.errors import BciError


def main() -> None:
    # Our matrices are small: BLAS threads only slow them, and make results differ in the last bit.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name may not fit the terminal's code page.
        sys.stdout.reconfigure(errors="backslashreplace")
    from bci_online.cli.app import app
    from bci_online.cli.text import printable

    try:
        app(prog_name="bci-online")
    except BciError as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2)
