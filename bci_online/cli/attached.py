"""A command that another has started, and that ends with it: `python -m bci_online.cli.attached`.

The parent holds the other end of standard input, which closes however the parent ends.
"""

import os
import signal
import threading
import time

from bci_online.cli import main
from bci_online.io.processes import STOP_S, take_standard_input


def _stop_at_end_of(descriptor: int) -> None:
    os.read(descriptor, 1)
    signal.raise_signal(signal.SIGTERM)
    time.sleep(STOP_S)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_stop_at_end_of, args=(take_standard_input(),), daemon=True).start()
    main()
