"""The commands about the daemon: run it, control it, watch it, and check its set-up."""

import json
import shutil
import sys
import textwrap
import time
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bci_online.cli.options import AsJson, ConfigPath, MaybeConfigPath, Overrides, connect, load
from bci_online.cli.text import note, printable, progress_bar, warn
from bci_online.errors import BciError, DaemonSilent, missing_extra

if TYPE_CHECKING:
    from bci_online.client import Client
    from bci_online.service.doctor import Finding


StartingModel = Annotated[
    Path | None, typer.Option("--model", "-m", help="Default: the newest checkpoint, if any.")
]

#: Of the doctor's findings: each result's colour, and the column at which a message starts.
_COLOURS = {"ok": "green", "warn": "yellow", "fail": "red", "skip": None}
_INDENT = 18


def run(config: ConfigPath, model: StartingModel = None, overrides: Overrides = None) -> None:
    """Run the daemon."""
    from bci_online.service import supervisor

    supervisor.run(load(config, overrides), model)


def ctl(
    op: Annotated[
        str,
        typer.Argument(
            help="status, calibrate, recalibrate, finish, abort, rollback, pause, resume, cue or "
            "commands."
        ),
    ],
    config: MaybeConfigPath = None,
    label: Annotated[str | None, typer.Option("--class", help="cue: the class.")] = None,
    marker: Annotated[str | None, typer.Option(help="cue: any marker instead.")] = None,
    phase: Annotated[
        str | None, typer.Option(help="cue: start asks a question, and end ends a trial.")
    ] = None,
    trials: Annotated[int | None, typer.Option(help="recalibrate: stop after so many.")] = None,
    until_settled: Annotated[
        bool, typer.Option("--until-settled", help="recalibrate: stop once the bias has settled.")
    ] = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="calibrate: go on with the unfinished calibration.")
    ] = False,
    pace: Annotated[str | None, typer.Option(help="commands: self or cued.")] = None,
    confidence: Annotated[
        float | None, typer.Option(help="commands: answer early at this.")
    ] = None,
    floor: Annotated[float | None, typer.Option(help="commands: withhold below this.")] = None,
    false_per_minute: Annotated[
        float | None, typer.Option(help="commands: what an idle user may cause.")
    ] = None,
    balance: Annotated[
        bool | None, typer.Option(help="commands: take the classes to be equally frequent.")
    ] = None,
    gate: Annotated[
        bool | None, typer.Option(help="commands: give no command from a cap that seems empty.")
    ] = None,
    overrides: Overrides = None,
) -> None:
    """Send the daemon one request, and print its reply as JSON."""
    given = {
        "label": label,
        "marker": marker,
        "trials": trials,
        "until_settled": until_settled or None,
        "resume": resume or None,
        "phase": phase,
        "pace": pace,
        "confidence": confidence,
        "floor": floor,
        "balance": balance,
        "gate": gate,
        "false_per_minute": false_per_minute,
    }
    arguments = {name: value for name, value in given.items() if value is not None}
    with connect(load(config, overrides), topics=()) as client:
        reply = client.control(op, **arguments)
        if op == "finish":
            reply = await_outcome(client, reply)
    print(json.dumps(reply, indent=2))
    if op == "finish":
        tell_outcome(reply)


def await_outcome(client: "Client", reply: dict[str, Any]) -> dict[str, Any]:
    """The reply to `finish`, as it is once any fit is over."""
    with progress_bar("Fitting") as progress:
        while reply["fitting"] is not None:
            progress(reply["fitting"])
            time.sleep(0.1)
            reply = {key: value for key, value in client.control("status").items() if key in reply}
    if reply["outcome"] and reply["outcome"]["kind"] == "failure":
        raise BciError(reply["outcome"]["summary"])
    return reply


def tell_outcome(reply: dict[str, Any]) -> None:
    if outcome := reply["outcome"]:
        warn(outcome.get("warnings", ()))
        note(outcome["summary"])


def listen(
    config: MaybeConfigPath = None,
    topics: Annotated[
        list[str] | None, typer.Option("--topic", "-t", help="Only this topic; repeatable.")
    ] = None,
    count: Annotated[int | None, typer.Option(min=1, help="Stop after so many messages.")] = None,
    overrides: Overrides = None,
) -> None:
    """Print the daemon's messages: the topic, then the JSON, one to a line."""
    options = {"topics": topics} if topics else {}
    with connect(load(config, overrides), **options) as client:
        printed, warned = 0, False
        while count is None or printed < count:
            remaining = None if count is None else count - printed
            try:
                for message in islice(client, remaining):
                    print(message.topic, json.dumps(message.model_dump(by_alias=True)), flush=True)
                    printed, warned = printed + 1, False
            except DaemonSilent as error:
                if not warned:
                    note(f"{error} Still listening.")
                warned = True


def keygen(
    name: Annotated[Path, typer.Argument(help="Writes NAME.key and NAME.key_secret.")],
) -> None:
    """Make a CURVE key pair, for the daemon or for one client."""
    from bci_online.io.keys import generate_keys

    public, secret = generate_keys(name)
    note(f"Share {public}. Keep {secret} to yourself.")


def console(
    config: ConfigPath,
    port: Annotated[
        int, typer.Option(min=0, max=65535, show_default=False, help="Default: any free one.")
    ] = 0,
    user: Annotated[str, typer.Option(hidden=True, help="The name that `start` shows.")] = "",
    seat: Annotated[
        Path | None, typer.Option(hidden=True, help="Where `start` keeps the port and the key.")
    ] = None,
    overrides: Overrides = None,
) -> None:
    """Serve the operator's and the participant's view, and print the address to open."""
    settings = load(config, overrides)
    if find_spec("aiohttp") is None:
        raise missing_extra("console", "The console")
    from bci_online.console.seat import Seat
    from bci_online.console.server import serve

    serve(settings, port, lambda url: print(url, flush=True), user, Seat.load(seat))


def doctor(
    config: MaybeConfigPath = None,
    model: StartingModel = None,
    as_json: AsJson = False,
    overrides: Overrides = None,
) -> None:
    """Check liblsl, streams, clocks, channels, ports, keys and disk. It changes nothing."""
    settings = load(config, overrides)
    from bci_online.service.doctor.checks import examine

    findings = []
    for finding in examine(settings, model, configured=config is not None):
        findings.append(finding)
        if not as_json:
            _print_finding(finding)
    failed = [finding.check for finding in findings if finding.result == "fail"]
    if as_json:
        checks = [finding._asdict() for finding in findings]
        print(json.dumps({"v": 1, "ok": not failed, "checks": checks}, indent=2))
    if failed:
        raise BciError(f"These checks failed: {', '.join(failed)}. Each says how to mend it.")


def _print_finding(finding: "Finding") -> None:
    lines = [printable(finding.message)]
    if sys.stdout.isatty():
        width = max(shutil.get_terminal_size().columns - _INDENT, 30)
        lines = textwrap.wrap(lines[0], width, break_long_words=False, break_on_hyphens=False)
    result = typer.style(f"{finding.result:<6}", fg=_COLOURS[finding.result])
    typer.echo(f"{result}{finding.check:<{_INDENT - 6}}" + f"\n{'':{_INDENT}}".join(lines))
