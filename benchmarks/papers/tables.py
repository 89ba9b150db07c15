"""Markdown tables, and the measures in them."""

import numpy as np


def markdown(corner, columns, rows, digits=1):
    """`rows` maps a name to its cells: numbers, text, or None where a paper gives nothing."""

    def cell(value):
        if value is None:
            return "–"
        return value if isinstance(value, str) else f"{value:.{digits}f}"

    lines = [[corner, *map(str, columns)], ["---"] * (len(columns) + 1)]
    lines += [[name, *map(cell, values)] for name, values in rows.items()]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def kappa(accuracy, classes):
    return (accuracy - 1 / classes) / (1 - 1 / classes)


def gaussians(random, means, sds, per_class):
    """Shuffled rows and labels from one round Gaussian per class."""
    y = random.permutation(np.repeat(np.arange(len(means)), per_class))
    noise = random.normal(size=(len(y), len(means[0])))
    return np.array(means)[y] + np.array(sds)[y, None] * noise, y
