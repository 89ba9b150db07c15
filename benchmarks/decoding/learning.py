"""From no calibration to many days of it: the starter, the prior, and recalibration."""

import math
from pathlib import Path

import numpy as np

from bci_online.offline.playback import play
from benchmarks.decoding.peers import peers
from benchmarks.decoding.protocol import CUED, cell, figures, model_of, ours, playback, read
from benchmarks.papers.tables import markdown
from benchmarks.targets import verdicts

_THREE = ("graz-2b", "physionet", "openbci-days")
_NO_PRIOR = ("starter.prior=false",)
#: With the default schedule, a trial takes this long.
_TRIAL_S = 8.0
_TRIALS = (0, 12, 24, 40)
_PLOT = Path(__file__).parents[2] / "docs" / "images" / "calibration.png"


def starter(sets):
    rows = {
        "The starter, with no cue": [ours(cases, cued=0, trials=0) for cases in sets.values()],
        "The starter, then 30% of the day's trials": [ours(c, trials=0) for c in sets.values()],
    }
    targets = [
        (f"{name}: the starter", accuracy, "≥", must, aim)
        for name, (accuracy, *_) in zip(sets, rows["The starter, with no cue"], strict=True)
        for key, must, aim in zip(_THREE, (0.71, 0.69, 0.62), (0.702, 0.721, 0.702), strict=True)
        if key == name
    ]
    cells = {name: list(map(cell, row)) for name, row in rows.items()}
    return f"{markdown('Accuracy / bias index / Brier', sets, cells)}\n{verdicts(*targets)}"


def prior(sets):
    names = (*_THREE, "drift")
    rows = {
        label: [ours(sets[name], overrides, cued=0, trials=12)[0] for name in names]
        for label, overrides in (("12 trials alone", _NO_PRIOR), ("12 trials and the prior", ()))
    }
    gain = 100 * np.mean(np.diff(list(rows.values()), axis=0)[0, :3])
    cells = {label: [f"{x:.3f}" for x in row] for label, row in rows.items()}
    return f"{markdown('Accuracy', names, cells)}\n" + verdicts(
        ("Points gained", gain, "≥", 3, None)
    )


def curve(sets):
    """Accuracy against minutes of calibration. It draws the picture in the docs."""
    from matplotlib.figure import Figure

    figure, rows = Figure(figsize=(9, 3.2), layout="constrained"), {}
    for axes, name in zip(figure.subplots(1, 3, sharey=True), _THREE, strict=True):
        cases = sets[name]
        theirs = [peers(cases, trials, refitted=[False]) for trials in _TRIALS[1:]]
        lines = {"bci-online": [ours(cases, cued=0, trials=trials)[0] for trials in _TRIALS]}
        lines |= {
            peer: [math.nan, *(found[peer][0] for found in theirs)]
            for peer in theirs[0]
            if "re-centred" in peer
        }
        for label, line in lines.items():
            axes.plot(np.array(_TRIALS) * _TRIAL_S / 60, line, marker="o", label=label)
            rows[f"`{name}`: {label}"] = [f"{x:.3f}" if x == x else None for x in line]
        axes.set(title=name, xlabel="Minutes of calibration", ylim=(0.5, 0.78))
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("Frame accuracy on later runs")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(_PLOT, dpi=100)
    return markdown("Trials", _TRIALS, rows)


def days(sets):
    """Day five of `graz-2b`: from day one alone, and after a recalibration on each day between."""
    people, found = {}, []
    for case in sets["graz-2b"]:
        people.setdefault(case.train, []).append(case)
    for *between, last in people.values():
        model, config = model_of(last), last.config()
        for case in between:
            model = play(list(map(read, case.test)), config, model, CUED).model
            model = model.centred(model.centre.afresh())
        chained = [play(list(map(read, last.test)), config, model, f) for f in (0, CUED)]
        alone = [playback(last, cued=f) for f in (0, CUED)]
        found.append([[figures(result)[0] for result in row] for row in (alone, chained)])
    alone, chained = np.mean(found, axis=0)
    rows = {"From day one alone": alone, "Chained over the days": chained}
    cells = {name: [f"{x:.3f}" for x in row] for name, row in rows.items()}
    return f"{markdown('Day five', ('No cues', 'Recalibrated'), cells)}\n" + verdicts(
        ("Points gained by chaining", 100 * min(chained - alone), "≥", 0, None)
    )
