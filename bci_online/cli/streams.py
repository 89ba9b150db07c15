"""Commands that look for LSL streams, or send them."""

import dataclasses
import json
from pathlib import Path
from typing import Annotated

import typer

from bci_online.cli.options import (
    AsJson,
    ConfigPath,
    Labels,
    MaybeConfigPath,
    Overrides,
    load_for_lsl,
)
from bci_online.cli.text import note, print_table, progress_bar


def streams(
    config: MaybeConfigPath = None,
    wait: Annotated[float, typer.Option(min=0.1, max=60, help="Seconds to listen.")] = 1.0,
    as_json: AsJson = False,
    overrides: Overrides = None,
) -> None:
    """List the LSL streams in reach."""
    from bci_online.io.lsl.discovery import list_streams

    load_for_lsl(config, overrides)
    found = list_streams(wait)
    if as_json:
        print(json.dumps([dataclasses.asdict(stream) for stream in found], indent=2))
    elif found:
        print_table(
            [
                (s.name, s.type, s.channel_count, f"{s.rate_hz:g}", s.format, s.source_id, s.host)
                for s in found
            ],
            header=("name", "type", "channels", "Hz", "format", "source_id", "host"),
        )
    else:
        note(
            "No stream was found. For an amplifier on another machine, set lsl.scope and lsl.peers."
        )


def replay(
    file: Annotated[Path, typer.Argument(show_default=False)],
    config: MaybeConfigPath = None,
    name: Annotated[str | None, typer.Option(help="Default: source.name, or EEG.")] = None,
    cues: Annotated[str | None, typer.Option(help="Default: cues.stream, or Cues.")] = None,
    speed: Annotated[float, typer.Option(help="Times real time.")] = 1.0,
    chunk: Annotated[int | None, typer.Option(help="Samples in each push.")] = None,
    wait: Annotated[float, typer.Option(min=0, help="Seconds to wait for a listener.")] = 10.0,
    labels: Labels = None,
    overrides: Overrides = None,
) -> None:
    """Play a recording as LSL streams: the signal, and its markers."""
    from bci_online.io.lsl.replay import replay as play
    from bci_online.offline.files import read_all

    settings = load_for_lsl(config, overrides)
    recording = next(read_all([file], settings, labels))
    name, cues = name or settings.source.name, cues or settings.cues.stream or "Cues"
    note(f"Playing {file} as {name!r} and {cues!r}.")
    with progress_bar("Playing") as progress:
        play(recording, name, cues, speed=speed, chunk=chunk, wait_s=wait, progress=progress)


def simulate(
    config: ConfigPath,
    drift: Annotated[float, typer.Option(min=-3, max=3, help="1 biases a fixed decoder.")] = 0.0,
    skill: Annotated[float, typer.Option(min=0, max=3, help="0 is a user at chance.")] = 1.0,
    intend: Annotated[
        str | None,
        typer.Option(help="What the user means when free to choose, in turn: as left,left,right."),
    ] = None,
    overrides: Overrides = None,
) -> None:
    """Stream a simulated user, who obeys cues, answers questions and attends to buttons."""
    from bci_online.simulate.participant import Participant

    settings = load_for_lsl(config, overrides)
    intentions = [name.strip() for name in intend.split(",")] if intend else []
    participant = Participant(settings, intentions, lambda name: note(f"The user means {name}."))
    note(f"Streaming a simulated user as {settings.source.name!r}, until Ctrl-C.")
    participant.sit(drift, skill)
