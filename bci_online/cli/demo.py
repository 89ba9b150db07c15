"""Show the demo in the terminal."""

from typing import TYPE_CHECKING, Annotated

import typer

from bci_online.cli.text import figure, print_table

if TYPE_CHECKING:
    from rich.table import Table

    from bci_online.simulate.demo import Scene


def demo(
    headless: Annotated[
        bool, typer.Option("--headless", help="No live bars: end with a summary.")
    ] = False,
) -> None:
    """Watch a simulated user drift, and a recalibration remove the bias."""
    from rich.live import Live

    from bci_online.simulate.demo import INTRODUCTION, Demo

    print(INTRODUCTION, flush=True)
    results = []
    with Demo() as show, Live(transient=True, auto_refresh=False) as live:
        for stage in show.stages:
            print(f"\n{stage.story}", flush=True)
            for scene in show.play(stage):
                if not headless and live.console.is_terminal:
                    live.update(_bars(scene), refresh=True)
            live.update("", refresh=True)
            score = show.score
            print(f"  Accuracy {figure(score.accuracy)}, bias index {figure(score.bias_index)}.")
            figures = (score.accuracy, score.bias_index, *score.recall.values())
            results.append((stage.name, *map(figure, figures)))
    print()
    print_table(results, header=("stage", "accuracy", "bias index", "recall left", "recall right"))


def _bars(scene: "Scene") -> "Table":
    from rich.progress_bar import ProgressBar
    from rich.table import Table

    table = Table.grid(padding=(0, 2))
    table.add_row("  trials", ProgressBar(1, scene.progress, width=40, complete_style="grey62"), "")
    for name, value in scene.evidence.items():
        bar = ProgressBar(
            1, value, width=40, complete_style="cyan" if name == scene.cue else "grey62"
        )
        notes = ["◀ imagined"] * (name == scene.cue) + ["command!"] * (name == scene.command)
        table.add_row(f"  {name}", bar, f"{value:.2f}  {'  '.join(notes)}")
    return table
