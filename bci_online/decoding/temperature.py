"""Make probabilities mean what they say: overlapping windows leave a classifier far too sure."""

from collections.abc import Callable

import numpy as np

_CANDIDATES = np.geomspace(0.1, 1000, 61)


def fit_temperature(
    posterior: Callable[[np.ndarray], np.ndarray],
    scores: np.ndarray,
    labels: np.ndarray,
    trials: int,
) -> float:
    """The divisor of held-out `scores`, (n, m), that gives `labels`, (n,), the least log-loss.

    The targets are softened by one imagined mistake (Platt 1999), since a few flawless trials do
    not prove certainty.
    """
    rows = np.linspace(0, len(labels) - 1, min(len(labels), 600)).astype(int)
    scores, labels = scores[rows], labels[rows]

    def loss(temperature: float) -> float:
        log_p = np.log(np.maximum(posterior(scores / temperature), 1e-12))
        doubt = log_p.shape[1] / (trials + log_p.shape[1]) / 2
        return -float(
            (1 - doubt) * log_p[np.arange(len(labels)), labels].mean() + doubt * log_p.mean()
        )

    return float(min(_CANDIDATES, key=loss))
