"""The soak's tables: by kind of fault, by pace, and against the targets."""

import math
from collections import Counter
from statistics import median
from typing import NamedTuple

from benchmarks.papers.tables import markdown
from benchmarks.soak.faults import FAULTS
from benchmarks.targets import verdicts


class Result(NamedTuple):
    """Of one daemon. `times` and `usage` are its `Lab`'s."""

    pace: str
    times: dict
    usage: list
    counts: Counter


def report(results, least_faults):
    """Print it. True if every promise held."""
    times = {name: [pair for r in results for pair in r.times.get(name, ())] for name in FAULTS}
    times = {name: pairs for name, pairs in times.items() if pairs}
    paces = {result.pace: Counter() for result in results}
    for result in results:
        paces[result.pace].update(result.counts, faults=sum(map(len, result.times.values())))
    table = verdicts(
        *_safety(sum(paces.values(), Counter()), least_faults),
        *_stakes(paces),
        *_promptness(times),
        *_growth([result.usage for result in results if result.usage]),
    )
    print(_by_fault(times), _by_pace(paces), table, sep="\n")
    return "MISSED" not in table


def _by_fault(times):
    rows = {}
    for name, pairs in times.items():
        named, back = zip(*pairs, strict=True)
        counts = (str(len(pairs)), str(sum(map(math.isfinite, named))))
        rows[name] = (*counts, median(named), max(named), median(back), max(back))
    columns = ("Count", "Named", "Named, median s", "Worst", "Recovered, median s", "Worst")
    return markdown("Fault", columns, rows, digits=2)


def _by_pace(paces):
    columns = {
        "Faults": "faults",
        "Commands from good signal": "good commands",
        "Best guesses from before a fault": "best guesses",
        "From bad signal": "wrong commands",
        "Withheld": "withheld",
    }
    rows = {pace: [f"{n[key]:,}" for key in columns.values()] for pace, n in paces.items()}
    return markdown("Pace", columns, rows)


def _safety(total, least_faults):
    yield "Faults", total["faults"], "≥", least_faults, None
    for name, key in (
        ("Daemons that got stuck", "stuck"),
        (f"Commands from bad signal, of {total['commands']:,}", "wrong commands"),
        (f"Valid frames from bad signal, of {total['frames']:,} frames", "wrongly valid"),
        ("NaN published", "not finite"),
    ):
        yield name, total[key], "≤", 0, None


def _stakes(paces):
    """That no command came from bad signal says little, unless one was there to be had."""
    for pace, counts in paces.items():
        yield f"Commands from good signal, pace {pace}", counts["good commands"], "≥", 1, None
        name, key = f"Faults after which commands came again, pace {pace}, %", "commanded again"
        if pace == "cued":
            yield "Struck trials without one outcome", counts["not one outcome"], "≤", 0, None
            name, key = "Faults that struck an open trial, pace cued, %", "struck in a trial"
        yield name, 100 * counts[key] / max(counts["faults"], 1), "≥", 90, None


def _promptness(times):
    unnamed = sum(math.isinf(named) for pairs in times.values() for named, _ in pairs)
    yield "Faults never named", unnamed, "≤", 0, None
    for name, column, families, most_s in (
        ("Slowest naming of a source fault, s", 0, ["source"], 1),
        ("Slowest naming of a signal fault, s", 0, ["signal"], 2),
        ("Slowest recovery, source or signal, s", 1, ["source", "signal", "wearer"], 3),
        ("Slowest recovery, process, s", 1, ["process"], 10),
    ):
        kinds = [kind for kind in times if FAULTS[kind].family in families]
        if kinds:
            yield name, max(pair[column] for k in kinds for pair in times[k]), "≤", most_s, None


def _growth(usages):
    """Of the daemon that grew most."""
    # Each search for a cue stream opens a few descriptors for a moment, so the fewest count.
    for column, what, level, most in ((0, "memory, MB", median, 5), (1, "descriptors", min, 2)):
        changes = []
        for usage in usages:
            # The first quarter is left out: a process that has just started is filling its buffers.
            values, quarter = [row[column] for row in usage], max(len(usage) // 4, 1)
            early = level(values[quarter : 2 * quarter] or values)
            changes.append((level(values[-quarter:]) - early, early))
        if changes:
            growth, early = max(changes)
            yield f"Growth in {what}, from {early:.0f}", growth, "≤", most, None
