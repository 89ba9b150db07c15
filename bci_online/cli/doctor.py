"""Check a set-up."""

import json
import shutil
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bci_online.cli.options import AsJson, MaybeConfigPath, Overrides, load
from bci_online.cli.text import printable
from bci_online.errors import BciError

if TYPE_CHECKING:
    from bci_online.service.doctor.finding import Finding

_COLOURS = {"ok": "green", "warn": "yellow", "fail": "red", "skip": None}
_INDENT = 18


def doctor(
    config: MaybeConfigPath = None,
    model: Annotated[
        Path | None, typer.Option("--model", "-m", help="Default: the newest checkpoint, if any.")
    ] = None,
    as_json: AsJson = False,
    overrides: Overrides = None,
) -> None:
    """Check liblsl, streams, clocks, channels, ports, keys and disk. It changes nothing."""
    settings = load(config, overrides)
    from bci_online.service.doctor import examine

    findings = []
    for finding in examine(settings, model, configured=config is not None):
        findings.append(finding)
        if not as_json:
            _print(finding)
    failed = [finding.check for finding in findings if finding.result == "fail"]
    if as_json:
        checks = [finding._asdict() for finding in findings]
        print(json.dumps({"v": 1, "ok": not failed, "checks": checks}, indent=2))
    if failed:
        raise BciError(f"These checks failed: {', '.join(failed)}. Each says how to mend it.")


def _print(finding: "Finding") -> None:
    lines = [printable(finding.message)]
    if sys.stdout.isatty():
        width = max(shutil.get_terminal_size().columns - _INDENT, 30)
        lines = textwrap.wrap(lines[0], width, break_long_words=False, break_on_hyphens=False)
    result = typer.style(f"{finding.result:<6}", fg=_COLOURS[finding.result])
    typer.echo(f"{result}{finding.check:<{_INDENT - 6}}" + f"\n{'':{_INDENT}}".join(lines))
