"""What recalibration and balance do to single blocks, on more splits than the protocol has."""

import math
from itertools import permutations

import numpy as np

from benchmarks.decoding.protocol import CUED, Case, figures, ours, playback
from benchmarks.papers.tables import markdown
from benchmarks.targets import verdicts

_BALANCE = ("recentring.balance=true",)


def people(cases):
    """For each person, the files of each of their days or blocks."""
    days = {}
    for case in cases:
        days.setdefault(case.train, [case.train]).append(case.test)
    return list(days.values())


def splits(cases):
    """For each way to begin, its cases and how many of their training trials it uses."""
    cues = cases[0].cues
    pairs = [Case(cues, *pair) for days in people(cases) for pair in permutations(days, 2)]
    single = [Case(cues, (), day) for days in people(cases) for day in days]
    if len(cases[0].config().classes) > 2:  # Its runs hold two classes each, as 12 trials would.
        return {"every pair": (pairs, math.inf)}
    return {"every pair": (pairs, math.inf), "12 trials": (pairs, 12), "starter": (single, 0)}


def recalibration(sets):
    rows, targets = {}, []
    for name, protocol in sets.items():
        for start, (cases, trials) in splits(protocol).items():
            none, cued = (
                np.array([figures(playback(case, (), share, trials)) for case in cases])
                for share in (0, CUED)
            )
            gains, label = 100 * (cued - none)[:, 0], f"`{name}`, {start}"
            rows[label] = (
                str(len(cases)),
                *("{:.3f} / {:.2f}".format(*each.mean(axis=0)) for each in (none, cued)),
                f"{gains.min():+.1f}",
            )
            targets += [
                (f"{label}: points gained", gains.mean(), "≥", 0, None),
                (f"{label}: the worst block", gains.min(), "≥", -5, None),
            ]
    columns = ("Blocks", "No cues", "Recalibrated", "Worst block")
    return f"{markdown('Accuracy / bias index', columns, rows)}\n{verdicts(*targets)}"


def balance(sets):
    """After a recalibration the pace is cued. With none it is self-paced, and cues are not used."""
    variants = {
        "Recalibrated": ((), CUED),
        "Recalibrated, with balance": (_BALANCE, CUED),
        "No cues": ((), 0),
        "No cues, with balance": (_BALANCE, 0),
    }
    rows = {
        label: ["{:.3f} / {:.2f}".format(*ours(cases, *how)) for cases in sets.values()]
        for label, how in variants.items()
    }
    return markdown("Accuracy / bias index", sets, rows)
