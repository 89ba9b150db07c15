"""From the epochs of one selection to a probability for each button."""

from collections.abc import Callable

import numpy as np

#: Takes rows, (n, features), and gives the probabilities of ignored and attended, (n, 2).
Probabilities = Callable[[np.ndarray], np.ndarray]


def log_odds(p: np.ndarray) -> np.ndarray:
    """(n,), positive for attended."""
    return np.diff(np.log(np.maximum(p, 1e-300)), axis=1)[:, 0]


def choose(
    probabilities: Probabilities, rows: np.ndarray, buttons: np.ndarray, count: int
) -> np.ndarray:
    """The posterior of `count` buttons, from epochs' `rows` and the `buttons` that they followed.

    Each button's epochs are averaged, and the average's log-odds count once for each of them.
    That the user attends to no button is as likely beforehand as that they attend to one. Its
    probability is shared among all the buttons, so that none wins by being the least unlikely.
    """
    ratios = np.zeros(count)
    flashed, repetitions = np.unique(buttons, return_counts=True)
    if len(flashed):
        averages = np.array([rows[buttons == button].mean(axis=0) for button in flashed])
        ratios[flashed] = repetitions * log_odds(probabilities(averages))
    logs = np.logaddexp(0.0, ratios)
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def area_under_curve(scores: np.ndarray, attended: np.ndarray) -> float | None:
    """How often an attended epoch outscores an ignored one. NaN, a rejected one, ties with all."""
    pairs = attended.sum() * (~attended).sum()
    if not pairs:
        return None
    kept = ~np.isnan(scores)
    ignored, wanted = np.sort(scores[kept & ~attended]), scores[kept & attended]
    wins = np.searchsorted(ignored, wanted, "left")
    losses = len(ignored) - np.searchsorted(ignored, wanted, "right")
    return float(0.5 + (wins - losses).sum() / (2 * pairs))
