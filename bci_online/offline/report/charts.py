"""Pictures with axes. Each function returns a data: URL."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bci_online.messages import Score
from bci_online.offline.report.analysis import Reliability
from bci_online.offline.report.commands import Bin
from bci_online.offline.report.drawing import (
    ACCENT,
    GREY,
    HALF_IN,
    PALE,
    WARM,
    WIDE_IN,
    as_url,
    class_line,
    short,
)

_AFTER: dict[str, Any] = {"color": ACCENT, "label": "recalibrated", "zorder": 3}
_BEFORE: dict[str, Any] = {"color": GREY, "label": "not recalibrated", "linestyle": "--"}


def time_course(
    after: Mapping[int, Score],
    before: Mapping[int, Score] | None,
    classes: Sequence[str],
    cued: int,
    first_trials: Sequence[int],
) -> str:
    """Scores are by trial, from 0. `first_trials` are those with which a file begins."""
    figure = Figure((WIDE_IN, 6.0))
    accuracy, bias, recall = panels = figure.subplots(3, sharex=True)
    for scores, look in [(after, _AFTER)] + ([(before, _BEFORE)] if before else []):
        _trace(accuracy, {i: s.accuracy for i, s in scores.items()}, look)
        _trace(bias, {i: s.bias_index for i, s in scores.items()}, look)
    for label, name in enumerate(classes):
        look = class_line(label) | {"label": short(name)}
        _trace(recall, {i: s.recall[name] for i, s in after.items()}, look)
    chance = accuracy.axhline(1 / len(classes), color=GREY, lw=1, ls=":", label="chance")
    for axes, title in zip(panels, ("Accuracy", "Bias index", "Recall"), strict=True):
        axes.set(ylabel=title, ylim=(-0.03, 1.03), yticks=np.linspace(0, 1, 5))
        axes.grid(axis="y")
        if cued:
            axes.axvspan(0.5, cued + 0.5, color=PALE, zorder=0, label="labels given")
        for trial in first_trials[1:]:
            axes.axvline(trial + 0.5, color=GREY, lw=0.8)
    for axes in accuracy, recall:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    beside = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
    accuracy.legend(handles=None if before else [chance], **beside)
    recall.legend(handles=recall.lines[: len(classes)], labelspacing=0.2, **beside)
    recall.set(xlabel="Trial", xlim=(first_trials[0] + 0.5, max(after) + 1.5))
    recall.xaxis.set_major_locator(MaxNLocator(integer=True))
    return as_url(figure)


def _trace(axes: Axes, values: Mapping[int, float | None], look: Mapping[str, Any]) -> None:
    axes.plot(np.add(list(values), 1), np.array(list(values.values()), dtype=float), **look)


def reliability(after: Reliability, before: Reliability | None) -> str:
    figure = Figure((WIDE_IN, 3.6))
    curve, counts = figure.subplots(1, 2)
    curve.plot([0, 1], [0, 1], color=GREY, lw=1, ls=":", label="ideal")
    for bins, look in [(after, _AFTER)] + ([(before, _BEFORE)] if before else []):
        curve.plot(bins.claimed, bins.observed, marker="o", **look)
        counts.stairs(bins.share, bins.edges, lw=2, **look)
    curve.legend(handles=None if before else curve.lines[:1], loc="lower right")
    curve.set(ylabel="Frames that were right", ylim=(0, 1.03))
    counts.set(ylabel="Share of the frames")
    for axes in curve, counts:
        axes.set(xlabel="Probability of the likeliest class", xlim=(after.edges[0] - 0.01, 1.01))
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.grid(axis="y")
    return as_url(figure)


def hits(
    forecast: np.ndarray, measured: Sequence[tuple[float, float, float]], settings: Sequence[float]
) -> str:
    """Each row is false commands a minute, and the shares of right and of wrong commands."""
    figure = Figure((HALF_IN, 3.8))
    axes, points = figure.subplots(), np.reshape(measured, (-1, 3))
    for column, name, colour, dash, mark in (
        (1, "hits", ACCENT, "-", "o"),
        (2, "wrong", WARM, "--", "s"),
    ):
        if len(forecast):
            axes.plot(
                forecast[:, 0], forecast[:, column], dash, c=colour, label=f"{name}, forecast"
            )
        if len(points):
            look: dict[str, Any] = {"c": colour, "ms": 10, "mec": "white", "clip_on": False}
            axes.plot(points[:, 0], points[:, column], mark, label=f"{name}, here", **look)
    for i, rate in enumerate(settings):
        axes.axvline(rate, color=GREY, lw=1, ls=":", label=None if i else "the setting")
    top = 1.15 * max([15.0, *points[:, 0]])
    ticks = [tick for tick in (0, 0.5, 1, 2, 4, 8, 15, 30, 60) if tick <= top]
    axes.set_xscale("symlog", linthresh=1, linscale=0.5)  # A playback may well have none.
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.minorticks_off()
    axes.set(xlabel="False commands a minute", xlim=(0, top), ylim=(-0.03, 1.03))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(axis="y")
    figure.legend(
        loc="outside upper center", ncols=2 + bool(settings), labelspacing=0.4, fontsize=9
    )
    return as_url(figure)


def confidence(bins: Sequence[Bin], chance: float) -> str:
    figure = Figure((HALF_IN, 3.6))
    axes = figure.subplots()
    claimed, right, low, high = np.array(bins).T
    axes.plot([0, 1], [0, 1], color=GREY, lw=1, ls=":", label="ideal")
    axes.vlines(claimed, low, high, color=ACCENT, lw=1)
    axes.plot(claimed, right, "o", color=ACCENT)
    axes.set(xlabel="Mean confidence", xlim=(chance - 0.01, 1.01))
    axes.set(ylabel="Answers that were right", ylim=(0, 1.03))
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.grid(axis="y")
    axes.legend(loc="lower right")
    return as_url(figure)
