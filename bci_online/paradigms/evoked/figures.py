"""How well selections went. docs/evoked.md defines each figure."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from bci_online.core.scores import CommandScore, Figures
from bci_online.core.timeline import Trial
from bci_online.paradigms.evoked.selections import Selection


class EvokedScore(Figures):
    """Over the scored selections. In `auc`, a rejected epoch ties with every other."""

    key = "evoked"

    auc: float | None
    epochs: int
    rejected_epochs: int
    right: int
    wrong: int
    undecided: int

    @classmethod
    def of(cls, trials: Sequence[Trial], commands: CommandScore) -> tuple[Self, list[str]]:
        selections = [trial for trial in trials if isinstance(trial, Selection)]
        flashes = [(selection, flash) for selection in selections for flash in selection.flashes]
        scores = np.array([selection.log_odds.get(flash, np.nan) for selection, flash in flashes])
        is_target = np.array([selection.target in flash.options for selection, flash in flashes])
        figures = cls(
            auc=area_under_curve(scores, is_target),
            epochs=len(scores),
            rejected_epochs=np.isnan(scores).sum(),
            right=commands.right,
            wrong=commands.wrong,
            undecided=commands.timed_out,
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
        return "Single-epoch AUC", "–" if self.auc is None else f"{self.auc:.2f}", "chance is 0.50"

    def description(self) -> str:
        return (
            f"Each is one selection, decided in one frame. Of their {self.epochs:,} epochs, "
            f"{self.rejected_epochs:,} were rejected."
        )

    def table(self, cued_trials: int) -> list[tuple[str, str]]:
        chosen = f"{self.right} right, {self.wrong} wrong, {self.undecided} undecided"
        return [
            ("Selections", f"{chosen}, after {cued_trials} cued"),
            ("Epochs", f"{self.epochs} scored, of which {self.rejected_epochs} rejected"),
            ("Single-epoch AUC", "-" if self.auc is None else f"{self.auc:.3f}"),
        ]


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
