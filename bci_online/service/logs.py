"""Readable logs on a terminal, and JSON lines anywhere else. Both go to standard error."""

import sys

import structlog

log = structlog.get_logger()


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
    structlog.configure(steps, logger_factory=structlog.WriteLoggerFactory(sys.stderr))
