"""Commands that work on recordings."""

import dataclasses
import io
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bci_online.cli.options import (
    AsJson,
    ConfigPath,
    Files,
    Labels,
    MaybeConfigPath,
    Overrides,
    load,
    load_for_lsl,
)
from bci_online.cli.text import figure, note, print_table, printable, progress_bar, warn
from bci_online.errors import BciError
from bci_online.io import targets

if TYPE_CHECKING:
    from bci_online.offline.metrics import Evaluation
    from bci_online.offline.playback import Playback

ModelPath = Annotated[
    Path | None, typer.Option("--model", "-m", help="Default: the starter, if it is enabled.")
]
Recalibrate = Annotated[
    float, typer.Option(min=0, max=1, help="The share of the trials whose labels the model gets.")
]
AsRecorded = Annotated[
    bool,
    typer.Option("--as-recorded", help="For the daemon's recordings: do all as it was done live."),
]


def train(
    files: Files,
    config: ConfigPath,
    out: Annotated[Path, typer.Option("--out", "-o", help="The model file to write.")],
    tune: Annotated[
        bool, typer.Option("--tune", help="Pick band, interval, channels and filters for the user.")
    ] = False,
    labels: Labels = None,
    as_json: AsJson = False,
    overrides: Overrides = None,
) -> None:
    """Fit a model from recordings."""
    settings = load(config, [*(overrides or ()), *["tuning.enabled=true"] * tune])
    targets.check_target(out, targets.MODEL, files)
    from bci_online.offline import notebook

    with progress_bar("Training") as progress:
        model = notebook.train(files, settings, labels=labels, progress=progress)
    model.save(out)
    outcome = model._model.calibration
    warn(outcome.warnings)
    if as_json:
        print(json.dumps({"model": model.id, **outcome.model_dump()}, indent=2))
        return
    print(printable(outcome.summary))
    rows = [(c, outcome.trials[c], figure(outcome.recall.get(c))) for c in outcome.trials]
    print_table(rows, header=("class", "trials", "recall"))
    for name, value in outcome.details.items():
        print(printable(f"{name}: {json.dumps(value)}"))
    print(printable(f"Wrote model {model.id} to {out}."))


def evaluate(
    files: Files,
    config: MaybeConfigPath = None,
    model: ModelPath = None,
    recalibrate: Recalibrate = 0.0,
    frames: Annotated[Path | None, typer.Option(help="Write every frame to this CSV.")] = None,
    commands: Annotated[Path | None, typer.Option(help="Write every command to this CSV.")] = None,
    save: Annotated[Path | None, typer.Option(help="Write the model as it is at the end.")] = None,
    as_recorded: AsRecorded = False,
    labels: Labels = None,
    as_json: AsJson = False,
    overrides: Overrides = None,
) -> None:
    """Run recordings through the live core, in order, and score the result."""
    outputs = [(frames, targets.FRAMES), (commands, targets.COMMANDS), (save, targets.MODEL)]
    wanted = [(path, kind) for path, kind in outputs if path]
    for path, kind in wanted:
        targets.check_target(path, kind, [*files, labels])
    if len({path.resolve() for path, _ in wanted}) < len(wanted):
        raise BciError("--frames, --commands and --save each need a file of their own.")
    playback = play_files(files, config, model, recalibrate, as_recorded, labels, overrides)
    from bci_online.offline import metrics

    if frames:
        metrics.write_frames(playback, frames)
    if commands:
        metrics.write_commands(playback, commands)
    if save:
        from bci_online.io.model_file import save_model

        # Whoever opens it next does so in another session.
        save_model(
            playback.model.centred((centre := playback.model.centre) and centre.afresh()), save
        )
    try:
        result = metrics.evaluate(playback)
    except BciError as error:
        if not wanted:
            raise
        warn([*playback.warnings, f"The files are written, but nothing is scored. {error}"])
        if as_json:
            print(json.dumps({"v": 1, "scored_trials": 0, "warnings": [str(error)]}, indent=2))
        return
    warn(result.warnings)
    if as_json:
        print(result.model_dump_json(indent=2))
    else:
        _print_evaluation(result)


def play_files(
    files: list[Path],
    config: Path | None,
    model: Path | None,
    recalibrate: float,
    as_recorded: bool,
    labels: Path | None,
    overrides: list[str] | None,
) -> "Playback":
    if as_recorded:
        if config or model or recalibrate or labels or overrides:
            raise BciError(
                "--as-recorded takes the settings and models from the files. Give only them."
            )
        from bci_online.offline.rerun import rerun

        with progress_bar("Replaying") as progress:
            return rerun(files, progress)
    settings = load(config, overrides) if config else None
    if not (settings and (model or settings.starter.enabled)):
        raise BciError(
            "Give --config and --model, or a config with starter.enabled; or, for the daemon's "
            "recordings, --as-recorded."
        )
    if not 0 <= recalibrate <= 1:
        raise BciError("--recalibrate must be a share from 0 to 1.")
    from bci_online.offline import notebook

    with progress_bar("Evaluating") as progress:
        return notebook.evaluate(
            files, settings, model, recalibrate=recalibrate, labels=labels, progress=progress
        )._playback


def inspect(
    file: Annotated[Path, typer.Argument(show_default=False)],
    config: MaybeConfigPath = None,
    as_json: AsJson = False,
    overrides: Overrides = None,
) -> None:
    """Show a recording's channels, rate, units and markers."""
    from bci_online.frontend.names import listed
    from bci_online.offline.files import read_all
    from bci_online.offline.inspection import inspect_recording

    found = inspect_recording(next(read_all([file], load(config, overrides))))
    warn(found.warnings)
    if as_json:
        print(json.dumps(dataclasses.asdict(found), indent=2))
        return
    eeg = sum(channel.is_eeg for channel in found.channels)
    print(
        f"{printable(found.name)}: {found.duration_s:.1f} s at {found.rate_hz:g} Hz, "
        f"{len(found.channels)} channels ({eeg} EEG), {found.gap_count} gaps\n"
    )
    rows = [
        (f"#{i}", c.label or "-", c.type or "-", c.unit or "?", c.kind, c.reason)
        for i, c in enumerate(found.channels, start=1)
    ]
    print_table(rows, header=("", "channel", "type", "unit", "taken for", "because"))
    print()
    print_table(found.marker_counts.items() or [("none", "")], header=("marker", "count"))
    if found.cue_columns:
        print()
        choices = [(name, listed(values, 6)) for name, values in found.cue_columns.items()]
        print_table(choices, header=("cues.channel can also be", "values"))


def init(
    file: Annotated[Path | None, typer.Argument(help="A recording to go by.")] = None,
    stream: Annotated[str | None, typer.Option(help="A live LSL stream to go by.")] = None,
    out: Annotated[Path | None, typer.Option("--out", "-o", help="Default: print it.")] = None,
    overrides: Overrides = None,
) -> None:
    """Write a starting config, from a recording or from the stream that is on the air."""
    from bci_online.offline.starting_config import config_for_file, starting_config

    if out and out.exists():
        raise BciError(f"{out} already exists. Choose another name, or delete it.")
    if file:
        text = config_for_file(file, stream, overrides or ())
    else:
        from bci_online.io.lsl.discovery import look_around

        load_for_lsl(None, [text for text in overrides or () if text.startswith("lsl.")])
        name, layout, cue_stream = look_around(stream)
        text = starting_config(layout, (), name, cue_stream, overrides or ())
    if out is None:
        if isinstance(sys.stdout, io.TextIOWrapper):  # `init > bci.toml` must give valid TOML.
            sys.stdout.reconfigure(encoding="utf-8")
        print(text, end="")
        return
    try:
        out.write_text(text, encoding="utf-8")
    except OSError as error:
        raise BciError(f"Cannot write {out}: {error.strerror}.") from None
    note(f"Wrote {out}. Check its cues before you train.")


def _print_evaluation(result: "Evaluation") -> None:
    commands, counts = result.commands, result.self_training
    accepted = f"{counts.accepted} of {counts.offered} samples accepted"
    learned = [("Self-training", accepted)] if counts.offered else []
    speed = [
        ("Time to command", f"{figure(commands.time_to_command_s)} s"),
        ("Transfer rate", f"{commands.bits_per_minute:.1f} bits a minute"),
    ]
    against_rest = []
    if commands.rest_trials:
        hits = f"{commands.right} of {commands.attempts} attempts"
        false = f"{commands.false_triggers} of {commands.rest_trials} rest trials"
        against_rest = [
            ("Hits", f"{figure(commands.hit_rate, '.0%')}, {hits}"),
            ("False triggers", f"{figure(commands.false_trigger_rate, '.0%')}, {false}"),
        ]
    if result.figures:
        own = result.figures.table(result.cued_trials)
        print_table([*own, *against_rest, *speed, *learned])
        return
    recall = ", ".join(f"{name} {figure(value)}" for name, value in result.recall.items())
    fired = f"{commands.right} right, {commands.wrong} wrong, {commands.timed_out} timed out"
    # Against rest, a single command can never be the wrong one.
    by_command = [] if against_rest and len(result.classes) == 2 else [("Commands", fired)]
    print_table(
        [
            ("Trials", f"{result.scored_trials} scored, after {result.cued_trials} cued"),
            ("Frames", f"{result.scored_frames} scored; {result.invalid_share:.1%} of all invalid"),
            ("Frame accuracy", f"{result.frame_accuracy:.3f}"),
            ("Balanced accuracy", f"{result.balanced_accuracy:.3f}"),
            ("Trial accuracy", f"{result.trial_accuracy:.3f}"),
            ("Kappa", f"{result.kappa:.3f}"),
            ("Recall", recall),
            ("Bias index", figure(result.bias_index, ".3f")),
            ("Brier score", f"{result.brier:.3f}"),
            *by_command,
            *against_rest,
            *speed,
            (
                "Outside trials",
                f"{figure(commands.per_minute_outside_trials, '.1f')} commands a minute",
            ),
            *learned,
        ]
    )
