"""The page on a user's progress from day to day."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bci_online.config import CommandSettings
from bci_online.io.outcomes import DatedOutcome, Rollback
from bci_online.messages import CalibrationOutcome, Failure, Score
from bci_online.offline.progress import UserProgress
from bci_online.offline.report.drawing import ACCENT, GREY, PALE, WARM, WIDE_IN, as_url
from bci_online.offline.report.page import Picture, Section, Table, number, percent

#: One rate for all days, so that they can be compared whatever the setting was.
_FALSE_PER_MINUTE = CommandSettings().false_per_minute
_MOST_DATES = 10
_MARKS = {"calibration": ("s", WARM), "recalibration": ("o", ACCENT), "rollback": ("D", GREY)}
_BESIDE: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}


class _Row(NamedTuple):
    day: str
    clock: str
    kind: str
    trials: int
    before: Score
    after: Score
    #: The forecast: the shares of cued answers that are right, and of self-paced attempts.
    answers: float | None
    attempts: float | None
    model: str | None


def _rows(entries: Sequence[DatedOutcome]) -> list[_Row]:
    rows: list[_Row] = []
    scores: dict[str | None, Score | None] = {}
    for entry in entries:
        if isinstance(outcome := entry.outcome, Failure):
            continue
        before: Score | None
        after: Score | None
        if isinstance(outcome, CalibrationOutcome):
            before, after = entry.replaced, outcome
        elif isinstance(outcome, Rollback):
            before, after = (
                scores.get(outcome.discarded),
                scores.get(entry.model, outcome.calibration),
            )
        else:
            before, after = outcome.before, outcome.after
        scores[entry.model] = after
        cued, self_paced = entry.forecast.cued, entry.forecast.self_paced
        rows.append(
            _Row(
                f"{entry.time:%Y-%m-%d}",
                f"{entry.time:%H:%M}",
                outcome.kind,
                0 if isinstance(outcome, Rollback) else sum(outcome.trials.values()),
                before or Score(),
                after or Score(),
                cued[0].right if cued else None,
                next(
                    (p.right for p in self_paced if p.false_per_minute == _FALSE_PER_MINUTE), None
                ),
                entry.model,
            )
        )
    return rows


def headline(progress: UserProgress) -> list[tuple[str, str, str]]:
    if not (rows := _rows(progress.outcomes)):
        return []
    trials = f"with {sum(row.trials for row in rows):,} trials in all"
    figures = [("Days", str(len({row.day for row in rows})), trials)]
    for name, shares in (
        ("Accuracy", [row.after.accuracy for row in rows]),
        ("Cued answers, forecast", [row.answers for row in rows]),
        ("Self-paced hits, forecast", [row.attempts for row in rows]),
    ):
        known = [share for share in shares if share is not None]
        if known:
            first = f"; at first {known[0]:.0%}" if known != shares[-1:] else ""
            figures.append((name, percent(shares[-1]), f"of the model in use{first}"))
    return figures


def in_use(progress: UserProgress) -> str:
    """The model in use and how it came into use, in a few words. Empty if that is not known."""
    rows = _rows(progress.outcomes)
    if not (rows and rows[-1].model):
        return ""
    last = rows[-1]
    return f"model {last.model} in use, since the {last.kind} of {last.day} {last.clock}"


def sections(progress: UserProgress) -> list[Section]:
    rows = _rows(progress.outcomes)
    return [_scores(rows), _forecast(rows), _outcomes(progress, rows)]


def _scores(rows: Sequence[_Row]) -> Section:
    title = "Accuracy and bias"
    if not rows:
        return Section(title, "No calibration has succeeded.", left_out=True)
    figure = Figure((WIDE_IN, 4.8))
    accuracy, bias = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    x, kinds = np.arange(len(rows)), np.array([row.kind for row in rows])
    for axes, key in (accuracy, "accuracy"), (bias, "bias_index"):
        before = np.array([getattr(row.before, key) for row in rows], dtype=float)
        after = np.array([getattr(row.after, key) for row in rows], dtype=float)
        axes.vlines(x, before, after, color=GREY, lw=1)
        axes.plot(x, before, "o", color=GREY, mfc="white", label="before")
        for kind, (mark, colour) in _MARKS.items():
            own = kinds == kind
            if own.any():
                axes.plot(x[own], after[own], mark, color=colour, label=f"after a {kind}")
        _by_day(axes, rows)
    accuracy.set(ylabel="Accuracy")
    accuracy.yaxis.set_major_formatter(PercentFormatter(1))
    accuracy.legend(**_BESIDE)
    bias.set(ylabel="Bias index")
    text = (
        "A recalibration compares the old and the new model on the later half of "
        "its trials. A calibration is cross-validated, and compared with the model that it "
        "replaced, if there was one. Few trials give rough figures: look at the trend."
    )
    if "rollback" in kinds:
        text += " A rollback repeats the figures of the model that it returns to."
    caption = "In order of time. Each stripe is one day."
    return Section(title, text, [Picture(caption, as_url(figure))])


def _forecast(rows: Sequence[_Row]) -> Section:
    title = "Forecast"
    if all(row.answers is None and row.attempts is None for row in rows):
        return Section(title, "None of these outcomes came with one.", left_out=True)
    figure = Figure((WIDE_IN, 3.0))
    axes = figure.subplots()
    answers, attempts = np.array([(row.answers, row.attempts) for row in rows], dtype=float).T
    axes.plot(answers, "o-", color=ACCENT, label="cued answers right")
    axes.plot(attempts, "s--", color=WARM, label="self-paced hits")
    _by_day(axes, rows)
    axes.set(ylabel="Share")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(**_BESIDE)
    text = (
        "What held-out trials said of each model: how many answers are right at the cued pace, "
        f"and how many self-paced attempts succeed at {_FALSE_PER_MINUTE:g} false commands a "
        "minute."
    )
    return Section(title, text, [Picture("In order of time", as_url(figure))])


def _by_day(axes: Axes, rows: Sequence[_Row]) -> None:
    starts = [i for i, row in enumerate(rows) if i == 0 or row.day != rows[i - 1].day]
    spans = list(zip(starts, [*starts[1:], len(rows)], strict=True))
    for start, stop in spans[1::2]:
        axes.axvspan(start - 0.5, stop - 0.5, color=PALE, alpha=0.5, lw=0, zorder=0)
    dates: dict[float, str] = {}
    for start, stop in spans:
        middle = (start + stop - 1) / 2
        if not dates or middle - max(dates) >= len(rows) / _MOST_DATES:
            dates[middle] = rows[start].day
    axes.set_xticks(list(dates), list(dates.values()), fontsize=9)
    axes.set(xlim=(-0.5, len(rows) - 0.5), ylim=(-0.04, 1.04))
    axes.grid(axis="y")


def _outcomes(progress: UserProgress, rows: Sequence[_Row]) -> Section:
    header = ("When", "What", "Trials", "Accuracy", "Bias index", "Cued", "Self-paced", "Model")
    figures = [
        (
            f"{row.day} {row.clock}",
            row.kind.capitalize(),
            row.trials or "–",
            f"{percent(row.before.accuracy)} → {percent(row.after.accuracy)}",
            f"{number(row.before.bias_index)} → {number(row.after.bias_index)}",
            percent(row.answers),
            percent(row.attempts),
            row.model or "–",
        )
        for row in reversed(rows)
    ]
    words = [
        (f"{entry.time:%Y-%m-%d %H:%M}", _words(entry)) for entry in reversed(progress.outcomes)
    ]
    text = "The newest first."
    if progress.recovered:
        text += (
            f" {progress.recovered} of them had to be read from checkpoints and recordings. A "
            "calibration among those is dated by the oldest file that holds it, and some may be "
            "missing."
        )
    tables = [Table("Before → after, and the forecast", header, figures, "wide")] if rows else []
    return Section("Outcomes", text, [*tables, Table("In words", (), words, "prose")])


def _words(entry: DatedOutcome) -> str:
    outcome = entry.outcome
    warnings = outcome.warnings if isinstance(outcome, CalibrationOutcome) else []
    return "Failed. " * isinstance(outcome, Failure) + " ".join([outcome.summary, *warnings])
