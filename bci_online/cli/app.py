"""The commands, in the order that `--help` shows them."""

from typing import Annotated

import typer

from bci_online import __version__
from bci_online.cli import bridge, cue, daemon, demo, files, report, start, streams

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

_GROUPS = {
    "Live": [
        start.start,
        demo.demo,
        daemon.run,
        daemon.ctl,
        daemon.listen,
        cue.cue,
        daemon.console,
        bridge.bridge,
    ],
    "Recordings": [files.train, files.evaluate, report.report, files.inspect, streams.replay],
    "Setting up": [files.init, streams.streams, streams.simulate, daemon.doctor, daemon.keygen],
}
for _group, _commands in _GROUPS.items():
    for _command in _commands:
        app.command(rich_help_panel=_group)(_command)  # type: ignore[type-var]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"bci-online {__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Turn EEG into commands, and recalibrate away the decoder's bias."""
