"""The sections on how well the model decoded. `scores` may be the reason why there are none."""

import numpy as np

from bci_online import limits
from bci_online.core.scores import CommandScore
from bci_online.messages import RecalibrationOutcome
from bci_online.offline.ledger import Ledger
from bci_online.offline.metrics import Evaluation
from bci_online.offline.report import analysis, charts
from bci_online.offline.report.inputs import ReportInputs, Scores
from bci_online.offline.report.page import Confusion, Picture, Section, Table, number, percent

_WINDOW_PER_CLASS = 5


def headline(inputs: ReportInputs, scores: Scores | str) -> list[tuple[str, str, str]]:
    """Name, value and footnote of each figure at the top of the page."""
    if isinstance(scores, str):
        return []
    result = scores.after
    chance = f"of frames; chance is {1 / len(result.classes):.0%}"
    first = ("Balanced accuracy", percent(result.balanced_accuracy), chance)
    return [
        result.figures.headline() if result.figures else first,
        ("Trial accuracy", percent(result.trial_accuracy), f"of {result.scored_trials} trials"),
        ("Bias index", number(result.bias_index), "0 is even, 1 is one-sided"),
        *_command_headline(inputs, result.commands),
    ]


def results(inputs: ReportInputs, scores: Scores | str) -> Section:
    title = "Results"
    if isinstance(scores, str):
        return Section(title, scores, left_out=True)
    result, commands = scores.after, scores.after.commands
    text = (
        f"Scored on {result.scored_trials} trials, which hold {result.scored_frames:,} frames. "
        "An invalid frame counts as a guess."
    )
    if result.figures:
        text = f"Scored on {result.scored_trials} trials. {result.figures.description()}"
    if scores.skipped:
        why = "went to recalibration" if result.cued_trials else "came before there was a model"
        text += f" The first {scores.skipped} trials {why}, and are not scored."
    if inputs.playback and (muted := len(Ledger.of(inputs.playback, scores.skipped).muted)):
        text += (
            f" Trials in which no command could be given, as in a calibration or a pause: {muted}. "
            "They do not count as missed commands."
        )
    rows = [
        ("Frame accuracy", percent(result.frame_accuracy)),
        ("Cohen's kappa", number(result.kappa)),
        ("Brier score", number(result.brier, ".3f")),
        ("Median seconds to a right command", number(commands.time_to_command_s)),
        ("Bits a minute, pauses not counted", number(commands.bits_per_minute, ".1f")),
    ]
    if inputs.paces != {"cued"}:  # At that pace, nothing can fire there.
        outside = number(commands.per_minute_outside_trials, ".1f")
        rows.append(("Commands a minute outside trials", outside))
    matrix = _confusion("Confusion matrix, as shares of each class's frames", result)
    if matrix.size == "half":
        matrix.size = "tall"  # Both tables go beside it.
    counts = Table("Commands, by the first in each trial", (), _command_rows(inputs, commands))
    return Section(title, text, [matrix, counts, Table("More figures", (), rows)])


def over_time(inputs: ReportInputs, scores: Scores | str) -> Section:
    title, playback = "Accuracy and bias over time", inputs.playback
    if isinstance(scores, str) or playback is None:
        return Section(title, "It needs scored trials.", left_out=True)
    classes, first = playback.config.classes, 0 if playback.cued else scores.skipped
    frames = analysis.labelled_frames(playback, first)
    trials = len(np.unique(frames.trial))
    window = min(max(_WINDOW_PER_CLASS * len(classes), trials // 20), trials // 2)
    if window < len(classes):
        return Section(title, f"{trials} trials are too few.", left_out=True)
    after, before = analysis.moving_scores(frames, classes, window), None
    if old := inputs.unrecalibrated:
        before = analysis.moving_scores(analysis.labelled_frames(old, first), classes, window)
    starts = [int(frames.trial[frames.run == run][0]) for run in np.unique(frames.run)]
    source = charts.time_course(after, before, classes, playback.cued, starts)
    caption = f"Each point covers the last {window} trials."
    caption += " A vertical line marks the start of a file." * (len(starts) > 1)
    text = "The bias index is the best class's recall minus the worst's."
    return Section(title, text, [Picture(caption, source)])


def recalibration(inputs: ReportInputs, scores: Scores | str) -> Section:
    title = "Before and after recalibration"
    outcomes = inputs.playback.recalibrations if inputs.playback else []
    if not outcomes:
        return Section(title, "Nothing was recalibrated.", left_out=True)
    if isinstance(scores, str) or scores.before is None:
        text = (
            "The old and the adapting model, on the later half of each recalibration's trials. "
            "Each trial was scored before it was learned."
        )
        header = ("Recalibration", "Trials", "Accuracy", "Bias index")
        table = [(i, *_outcome_cells(outcome)) for i, outcome in enumerate(outcomes, start=1)]
        return Section(title, text, [Table("Before → after", header, table)])
    both = scores.before, scores.after
    rows = [
        ("Balanced accuracy", *(percent(r.balanced_accuracy) for r in both)),
        ("Trial accuracy", *(percent(r.trial_accuracy) for r in both)),
        ("Bias index", *(number(r.bias_index) for r in both)),
        ("Brier score", *(number(r.brier, ".3f") for r in both)),
        *((f"Recall of {c}", *(percent(r.recall[c]) for r in both)) for c in both[0].classes),
    ]
    text = (
        f"The same {scores.after.scored_trials} trials, decoded by the model as it was given, and "
        f"after it had the labels of the {scores.skipped} trials before them."
    )
    matrix = _confusion("Confusion matrix without recalibration", scores.before)
    return Section(title, text, [matrix, Table("Scores", ("", "Before", "After"), rows)])


def reliability(inputs: ReportInputs, scores: Scores | str) -> Section:
    title = "Reliability of the probabilities"
    if isinstance(scores, str):
        return Section(title, "It needs scored trials.", left_out=True)
    after, before = (
        analysis.labelled_frames(played, scores.skipped) if played else None
        for played in (inputs.playback, inputs.unrecalibrated)
    )
    if after is None or not after.valid.any():
        return Section(title, "No scored frame was valid.", left_out=True)
    bins = analysis.reliability(after)
    if np.isnan(bins.observed).all():
        return Section(title, f"{after.valid.sum()} valid frames are too few.", left_out=True)
    old = analysis.reliability(before) if before and before.valid.any() else None
    text = (
        "When the model says 80%, it should be right 80% of the time. Below the dotted line it is "
        "too sure of itself. Above the line it is too cautious."
    )
    caption = f"Valid, scored frames. Expected calibration error: {bins.error:.3f}"
    caption += f", against {old.error:.3f} without recalibration." if old else "."
    return Section(title, text, [Picture(caption, charts.reliability(bins, old))])


def _command_headline(inputs: ReportInputs, commands: CommandScore) -> list[tuple[str, str, str]]:
    if not commands.rest_trials:
        others = f"{commands.wrong} wrong, {commands.timed_out} {_unanswered(inputs)}"
        return [("Right commands", str(commands.right), others)]
    hits = f"{commands.right} of {commands.attempts} attempts"
    if commands.wrong:
        hits += f"; {commands.wrong} wrong"
    false = f"{commands.false_triggers} of {commands.rest_trials} rest trials"
    return [
        ("Hits", percent(commands.hit_rate), hits),
        ("False triggers", percent(commands.false_trigger_rate), false),
    ]


def _command_rows(inputs: ReportInputs, commands: CommandScore) -> list[tuple[str, str]]:
    """Every command is in one row, so that they add up to what was published."""
    rows = [("Right commands", f"{commands.right} of {commands.attempts} attempts")]
    if len(inputs.config.thresholds) > 1:
        rows.append(("Wrong commands", str(commands.wrong)))
    if commands.rest_trials:
        false = f"{commands.false_triggers} of {commands.rest_trials} rest trials"
        rows.append(("False triggers", false))
    others = commands.total - commands.right - commands.wrong - commands.false_triggers
    return [
        *rows,
        ("Repeated, or in no scored trial", str(others)),
        ("All commands", str(commands.total)),
        (f"Attempts {_unanswered(inputs)}", str(commands.timed_out)),
    ]


def _unanswered(inputs: ReportInputs) -> str:
    return "withheld" if inputs.paces == {"cued"} else "timed out"


def _confusion(caption: str, result: Evaluation) -> Confusion:
    """Of a speller's many classes, only those that were cued or decoded are shown."""
    counts, shown = np.array(result.confusion), np.arange(len(result.classes))
    if len(shown) > limits.CLASSES:
        shown = np.flatnonzero(counts.any(axis=1) | (counts >= 1).any(axis=0))
    shares = [
        [row[column] / sum(row) if any(row) else None for column in shown]
        for row in counts[shown].tolist()
    ]
    classes = [result.classes[option] for option in shown]
    return Confusion(caption, classes, shares, "wide" if len(shares) > 5 else "half")


def _outcome_cells(outcome: RecalibrationOutcome) -> tuple[int, str, str]:
    before, after = outcome.before, outcome.after
    return (
        sum(outcome.trials.values()),
        f"{percent(before.accuracy)} → {percent(after.accuracy) if after else 'refitted'}",
        f"{number(before.bias_index)} → {number(after.bias_index) if after else 'refitted'}",
    )
