"""Show the demo in the terminal."""

import itertools
import sys
import textwrap
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from importlib.util import find_spec
from typing import TYPE_CHECKING, Annotated

import typer

from bci_online.cli import tasks
from bci_online.cli.text import figure, print_table
from bci_online.errors import missing_extra
from bci_online.io.processes import on_stop_request

if TYPE_CHECKING:
    from rich.table import Table

    from bci_online.paradigms.imagery.demo import Scene

#: Times real time: as fast as can be watched, and as fast as a small machine decodes.
_WATCHED_SPEED, _HEADLESS_SPEED = 8, 24
_INTRODUCTION = """\
A simulated user imagines moving the left or the right hand, at {speed} times real speed.
The daemon has the settings of `bci-online start`. Its first start compiles its kernels."""
_YOUR_TURN = """
Your turn, in real time: the user now obeys the page's cues. Open its participant view in a window
of its own. Press Practice, move Caution, or switch to the cued pace and press Ask.
{url}
Ctrl-C ends the demo."""
_SPELLER_INTRODUCTION = """\
A simulated user watches a flashing matrix and writes, in real time and with no calibration.
The daemon has the settings of `bci-online start --task speller`. It first needs a little signal."""
_SPELLER_PAGE = """
Watch it at this address. The page flashes only once you press Start.
{url}"""


def demo(
    headless: Annotated[
        bool, typer.Option("--headless", help="No web page and no live bars: end with a summary.")
    ] = False,
    task: tasks.TaskName = tasks.DEFAULT_TASK,
) -> None:
    """Watch a simulated user go from first feedback to commands, or write with the speller."""
    tasks.task_named(task)
    # Leaving by an exception is what stops the daemon and the console.
    on_stop_request(lambda number: sys.exit(128 + number))
    {tasks.DEFAULT_TASK: _show_imagery, "speller": _show_speller}[task](headless)


def _show_speller(headless: bool) -> None:
    if find_spec("aiohttp") is None:
        raise missing_extra("console", "The speller")
    print(_SPELLER_INTRODUCTION, flush=True)
    from bci_online.apps.speller.demo import PHRASES, Demo

    goes_on = not headless and sys.stdin.isatty() and sys.stdout.isatty()
    with Demo() as show, suppress(KeyboardInterrupt) if goes_on else nullcontext():
        if not headless:
            print(_SPELLER_PAGE.format(url=show.url), flush=True)
        if goes_on:
            print("Ctrl-C ends the demo.")
        for phrase in itertools.cycle(PHRASES) if goes_on else PHRASES[:1]:
            print(f"\nThe user wants to write: {phrase}", flush=True)
            for seconds, text in show.write(phrase):
                print(f"  {seconds:3.0f} s  {text}", flush=True)
            speed = 60 * len(phrase) / seconds
            print(f"That is {speed:.1f} letters a minute, for this simulated user.")


def _show_imagery(headless: bool) -> None:
    speed = _HEADLESS_SPEED if headless else _WATCHED_SPEED
    print(_INTRODUCTION.format(speed=speed), flush=True)
    from bci_online.paradigms.imagery.demo import Demo
    from bci_online.paradigms.imagery.story import ACTS

    console = not headless and find_spec("aiohttp") is not None
    if not (headless or console):
        print(missing_extra("console", "The web page"), flush=True)
    rows = []
    with Demo(speed, console) as show:
        if console:
            print(f"\nWatch it at {show.console_url}")
        for act in ACTS:
            print(f"\n{act.story}", flush=True)
            _follow(show.play(act), bars=not headless and sys.stdout.isatty())
            frames, attempts, right, false = show.result
            accuracy, bias = figure(frames.accuracy), figure(frames.bias_index)
            # The starter has not learned rest, and so gives no self-paced command.
            commands = act not in ACTS[:2]
            hits = f"{right}/{attempts}" if commands and attempts else "-"
            if attempts:
                print(f"  Accuracy {accuracy}, bias index {bias}.")
            if commands:
                counts = f"Right commands: {right} of {attempts}. " * bool(attempts)
                print(f"  {counts}Commands at rest: {false}.")
            if show.summary:
                print(textwrap.indent(textwrap.fill(show.summary, 96), "  "))
            rows.append((act.name, accuracy, bias, hits, false if commands else "-"))
        print()
        print_table(rows, ("stage", "accuracy", "bias index", "right commands", "commands at rest"))
        if console and sys.stdin.isatty() and sys.stdout.isatty():
            with suppress(KeyboardInterrupt):
                print(_YOUR_TURN.format(url=show.console_url), flush=True)
                _follow(show.go_on(), bars=True)


def _follow(scenes: Iterator["Scene"], bars: bool) -> None:
    if not bars:
        for _ in scenes:
            pass
        return
    from rich.live import Live

    with Live(transient=True, auto_refresh=False) as live:
        for scene in scenes:
            live.update(_bars(scene), refresh=True)


def _bars(scene: "Scene") -> "Table":
    from rich.progress_bar import ProgressBar
    from rich.table import Table

    table = Table.grid(padding=(0, 2))
    if scene.progress is not None:
        table.add_row("  progress", ProgressBar(1, scene.progress, 36, complete_style="grey62"), "")
    for name, value in scene.p.items():
        bar = ProgressBar(
            1, value, 36, complete_style="cyan" if name == scene.imagined else "grey62"
        )
        notes = ["◀ imagined"] * (name == scene.imagined) + ["command!"] * (name == scene.command)
        table.add_row(f"  {name}", bar, f"{value:.2f}  {'  '.join(notes)}")
    return table
