"""Show a cue schedule in the terminal."""

import sys
import time
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from bci_online.cli.daemon import await_outcome, tell_outcome
from bci_online.cli.options import ConfigPath, Overrides, connect, load_for_lsl
from bci_online.cli.text import note, printable
from bci_online.errors import BciError, DaemonSilent

if TYPE_CHECKING:
    from bci_online.client import Client
    from bci_online.config import Config
    from bci_online.core.paradigm import TrialPlan
    from bci_online.io.lsl.outlets import MarkerOutlet

_ARROWS = {"left": "◀◀◀", "right": "▶▶▶", "hands": "▲▲▲", "tongue": "▲▲▲", "feet": "▼▼▼"}
_LISTENER_S = 3.0


def cue(
    config: ConfigPath,
    trials: Annotated[int | None, typer.Option(min=1, max=1000, help="Trials per class.")] = None,
    calibrate: Annotated[
        bool, typer.Option("--calibrate", help="Have the daemon calibrate on these trials.")
    ] = False,
    recalibrate: Annotated[
        bool, typer.Option("--recalibrate", help="Have the daemon recalibrate on these trials.")
    ] = False,
    seed: Annotated[int | None, typer.Option(help="For the same order every time.")] = None,
    overrides: Overrides = None,
) -> None:
    """Run a balanced, shuffled Graz schedule, and send its markers over LSL."""
    from bci_online.core.paradigm import paradigm_of, plan_run, require_enough_trials
    from bci_online.io.lsl.outlets import MarkerOutlet

    settings = load_for_lsl(config, overrides)
    if paradigm_of(settings).needs_screen:
        raise BciError(
            "This config is for flashing buttons, which a terminal cannot time. The console's "
            "participant view shows these stimuli: run `bci-online console` with this config."
        )
    if calibrate and recalibrate:
        raise BciError("Give --calibrate or --recalibrate, not both.")
    if settings.cues.stream is None:
        raise BciError('The daemon would not hear the cues. Under [cues], add: stream = "Cues"')
    op = "calibrate" if calibrate else "recalibrate" if recalibrate else None
    trials = trials or settings.schedule.trials_per_class
    if calibrate:
        require_enough_trials(settings, trials)
    plans = plan_run(settings, trials, seed=seed)
    with MarkerOutlet(settings.cues.stream) as outlet, connect(settings, topics=()) as client:
        if not outlet.wait_for_consumer(_LISTENER_S):
            note("Nothing listens to the cues yet. Is the daemon running, with this config?")
        if op:
            client.control(op)
        idle_s = _idle_s(settings, client)
        try:
            if idle_s:
                _show("idle", "", f"1/{len(plans)}")
                time.sleep(idle_s)
            for number, plan in enumerate(plans, start=1):
                _present(plan, outlet, f"{number}/{len(plans)}")
                if op and client.status().mode == "running":
                    break  # It has stopped by itself.
        except KeyboardInterrupt:
            if op:
                note(
                    "\nStopped. `bci-online ctl finish` keeps these trials; `ctl abort` drops them."
                )
            raise
        if op:
            reply = client.control("status")
            if reply["mode"].endswith("calibrating") and reply["fitting"] is None:
                reply = client.control("finish")
            tell_outcome(await_outcome(client, reply))


def _idle_s(config: "Config", client: "Client") -> float:
    """With no model of the user's own, the trials are taken to be recorded for `train`."""
    from bci_online.core.paradigm import paradigm_of

    idle_block_s = partial(paradigm_of(config).idle_block_s, config)
    if idle_block_s("calibrating"):
        with suppress(DaemonSilent):
            status = client.status()
            if status.model and not status.starter:
                return idle_block_s(status.mode)
    return idle_block_s("calibrating")


def _present(plan: "TrialPlan", outlet: "MarkerOutlet", count: str) -> None:
    """Show one trial in real time. A drawing's markers go out once it has been shown."""
    start = time.perf_counter()
    for drawing in plan:
        time.sleep(max(start + drawing.t_s - time.perf_counter(), 0))
        if drawing.option is not None:
            _show(drawing.phase, printable(drawing.option), count)
        for request in drawing.cues:
            outlet.push(request["marker"])


def _show(phase: str, label: str, count: str) -> None:
    if not sys.stdout.isatty():
        print(count, phase, label if phase == "cue" else "", flush=True)
        return
    from rich.console import Console

    arrow = _ARROWS.get(label.lower(), "●●●")
    task = f"{arrow}  {label.upper()}  {arrow}"
    pauses = {"idle": "rest, with your eyes open, until the cross comes", "rest": "rest"}
    text = ({"fixation": "+"} | pauses).get(phase, task)
    console = Console(markup=False, highlight=False, emoji=False)
    console.clear()
    console.print(count + "\n" * (console.height // 2 - 1), style="dim")
    console.print(text, justify="center", style="dim" if phase in pauses else "bold")
