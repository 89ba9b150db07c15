"""How well selections went. docs/evoked.md defines each figure."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from bci_online.core.scores import CommandScore, Figures
from bci_online.core.timeline import Trial
from bci_online.paradigms.evoked.selections import Selection

#: The pause between two letters that a rate allows for, whatever the recording's own was.
PAUSE_S = 3.0


class EvokedScore(Figures):
    """Over the scored selections. In `auc`, a rejected epoch ties with every other."""

    key = "evoked"

    auc: float | None
    epochs: int
    rejected_epochs: int
    right: int
    wrong: int
    undecided: int
    #: The mean time from a selection's first flash to its answer, or to its end if it had none.
    seconds_per_selection: float | None
    #: Only where groups flash, as in a speller's matrix.
    net_letters_per_minute: float | None

    @classmethod
    def of(cls, trials: Sequence[Trial], commands: CommandScore) -> tuple[Self, list[str]]:
        selections = [trial for trial in trials if isinstance(trial, Selection)]
        flashes = [(selection, flash) for selection in selections for flash in selection.flashes]
        scores = np.array([selection.log_odds.get(flash, np.nan) for selection, flash in flashes])
        is_target = np.array([selection.target in flash.options for selection, flash in flashes])
        times_s = [(s.answered_t or s.end) - s.cue_t for s in selections]
        seconds, letters = float(np.mean(times_s)) if selections else None, None
        if seconds and any(len(flash.options) > 1 for _, flash in flashes):
            letters = net_letters_per_minute(commands.right / len(selections), seconds)
        figures = cls(
            auc=area_under_curve(scores, is_target),
            epochs=len(scores),
            rejected_epochs=np.isnan(scores).sum(),
            right=commands.right,
            wrong=commands.wrong,
            undecided=commands.timed_out,
            seconds_per_selection=seconds,
            net_letters_per_minute=letters,
        )
        unfinished = min(commands.timed_out, sum(s.closed_t == math.inf for s in selections))
        if unfinished <= len(selections) / 4:
            return figures, []
        return figures, [
            f"{unfinished} of {len(selections)} selections stopped short of their last round with "
            "no end marker, so they are undecided. Check cues.repetitions and "
            "schedule.flash_interval_s."
        ]

    def headline(self) -> tuple[str, str, str]:
        if self.net_letters_per_minute is not None:
            each = f"{self.seconds_per_selection:.1f} s a letter, and a pause of {PAUSE_S:g} s"
            return "Net letters a minute", f"{self.net_letters_per_minute:.1f}", each
        return "Single-epoch AUC", "–" if self.auc is None else f"{self.auc:.2f}", "chance is 0.50"

    def description(self) -> str:
        return (
            f"Each is one selection, decided in one frame. Of their {self.epochs:,} epochs, "
            f"{self.rejected_epochs:,} were rejected."
        )

    def table(self, cued_trials: int) -> list[tuple[str, str]]:
        chosen = f"{self.right} right, {self.wrong} wrong, {self.undecided} undecided"
        rows = [
            ("Selections", f"{chosen}, after {cued_trials} cued"),
            ("Epochs", f"{self.epochs} scored, of which {self.rejected_epochs} rejected"),
            ("Single-epoch AUC", "-" if self.auc is None else f"{self.auc:.3f}"),
        ]
        if self.net_letters_per_minute is not None:
            name, value, remark = self.headline()
            rows.append((name, f"{value}, at {remark}"))
        return rows


def net_letters_per_minute(share_right: float, seconds: float) -> float:
    """The rate of writing if each selection takes `seconds`, and each error costs a backspace."""
    return max(60 * (2 * share_right - 1) / (seconds + PAUSE_S), 0.0)


def area_under_curve(scores: np.ndarray, is_target: np.ndarray) -> float | None:
    """How often a target epoch outscores a non-target. NaN, for a rejected one, ties with all."""
    pairs = is_target.sum() * (~is_target).sum()
    if not pairs:
        return None
    kept = ~np.isnan(scores)
    others, targets = np.sort(scores[kept & ~is_target]), scores[kept & is_target]
    wins = np.searchsorted(others, targets, "left")
    losses = len(others) - np.searchsorted(others, targets, "right")
    return float(0.5 + (wins - losses).sum() / (2 * pairs))
