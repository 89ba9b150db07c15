"""Readable logs on a terminal, and JSON lines anywhere else. Both go to standard error."""

import os
import sys
import threading
from contextlib import suppress
from queue import Full, Queue

from bci_online.service.runtime.system import hidden

with hidden("rich", "greenlet"):  # They would add 6 MB to each process, for coloured tracebacks.
    import structlog

log = structlog.get_logger()
_lines: Queue[str | threading.Event] = Queue(maxsize=1000)


class _Logger:
    """Hands lines to a thread, or drops them: a full disk or an unread pipe must stop nothing."""

    def info(self, line: str) -> None:
        with suppress(Full):
            _lines.put_nowait(line)

    warning = error = exception = info


def flush_logs() -> None:
    """Wait until the lines so far are written, but only briefly: the writing may be stuck."""
    written = threading.Event()
    with suppress(Full):
        _lines.put_nowait(written)
        written.wait(0.2)


def _write_lines() -> None:
    while True:
        line = _lines.get()
        if isinstance(line, threading.Event):
            line.set()
            continue
        with suppress(OSError):  # Unbuffered, so that a stuck write holds no lock at exit.
            os.write(2, f"{line}\n".encode(errors="backslashreplace"))


def configure_logs(process: str) -> None:
    """Users' text belongs in a log's values, which are escaped, never in its event."""
    steps: list[structlog.typing.Processor] = [
        structlog.contextvars.merge_contextvars,
        structlog.processors.add_log_level,
    ]
    if sys.stderr.isatty():
        steps += [
            structlog.processors.TimeStamper("%H:%M:%S", utc=False),
            structlog.dev.ConsoleRenderer(repr_native_str=True, sort_keys=False, pad_event_to=14),
        ]
    else:
        structlog.contextvars.bind_contextvars(process=process)
        steps += [
            structlog.processors.TimeStamper("iso"),
            structlog.processors.format_exc_info,
            structlog.processors.JSONRenderer(),
        ]
    structlog.configure(steps, logger_factory=_Logger)
    threading.Thread(target=_write_lines, daemon=True).start()
