"""Where each of the daemon's processes starts: python -m bci_online.service.runtime.child ROLE."""

import importlib
import os
import signal
import sys

_MODULES = {
    "acquisition": "acquisition.process",
    "classifier": "classifier.process",
    "worker": "worker",
}


def main(role: str) -> None:
    # Ctrl-C reaches the whole group, but the parent stops its children in order. The imports
    # come after this, so that it cannot land in one of them where it is not blocked already.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    from bci_online.errors import BciError, Unavailable
    from bci_online.service.ipc.packets import Kind
    from bci_online.service.runtime.lifeline import Lifeline
    from bci_online.service.runtime.logs import configure_logs, flush_logs, log
    from bci_online.service.runtime.preload import preload
    from bci_online.service.runtime.system import die_with_parent

    die_with_parent()
    lifeline, code = Lifeline(), 0
    configure_logs(role)
    try:
        preload(lifeline.config)
        importlib.import_module(f"bci_online.service.{_MODULES[role]}").main(lifeline)
    except BciError as error:
        lifeline.tell(
            Kind.UNAVAILABLE if isinstance(error, Unavailable) else Kind.FAILED, str(error)
        )
        code = 2
    except Exception:
        log.exception("crashed")
        code = 1
    flush_logs()
    # Threads that are stuck in liblsl or on a disk must not keep the process alive.
    os._exit(code)


if __name__ == "__main__":
    main(sys.argv[1])
