"""Printing. Markers, channel and class names are never taken for markup or terminal codes."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from bci_online.errors import BciError


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def note(text: str) -> None:
    """For the person, not for a program that reads standard output."""
    print(printable(text), file=sys.stderr)


def ask(question: str, advice: str) -> str:
    """`advice` says how to do without the question, if there is nobody to answer it."""
    print(f"{question}? ", end="", file=sys.stderr, flush=True)
    if not (answer := sys.stdin.readline() if sys.stdin else ""):
        note("")
        raise BciError(f"No answer came. {advice}")
    return answer.strip()


def warn(warnings: Iterable[str]) -> None:
    for warning in dict.fromkeys(warnings):
        note(f"Warning: {warning}")


def figure(value: float | None, form: str = ".2f") -> str:
    return "-" if value is None else format(value, form)


def print_table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> None:
    lines = [
        [printable(str(cell)) for cell in row] for row in ([header] if header else []) + [*rows]
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the share that is done. Shown on a terminal only."""
    from rich.console import Console
    from rich.progress import Progress

    with Progress(
        console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()
    ) as progress:
        task = progress.add_task(title, total=1.0)
        yield lambda share: progress.update(task, completed=share)
