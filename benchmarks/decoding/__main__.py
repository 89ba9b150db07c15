"""Accuracy, bias and honesty on real recordings, beside the usual pipelines."""

import argparse
import os
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from bci_online.classifiers.registry import KINDS
from benchmarks.decoding import commands, learning, splits
from benchmarks.decoding.peers import peers
from benchmarks.decoding.protocol import CUED, cell, data_sets, ours
from benchmarks.papers.tables import markdown
from benchmarks.targets import verdicts

_CORNER = "Accuracy / bias index / Brier"
_NO_RECENTRING = "recentring.enabled=false"
_PAPER = (
    _NO_RECENTRING,
    "features.bands_hz=[[8, 30]]",
    "features.order=4",
    "features.filters=6",
    "features.tangent=false",
    "classifier.options.prior_count=1000",
    "classifier.options.follow_shift=false",
    "classifier.options.shift_count=0",
    "starter.prior=false",
    "recalibration.refit=false",
)
_ABLATIONS = {
    "No re-centring": (_NO_RECENTRING,),
    "One band, 8–30 Hz": ("features.bands_hz=[[8, 30]]",),
    "Log-power, not tangent features": ("features.tangent=false",),
    "Six filters": ("features.filters=6",),
    "Hardly any CSP shrinkage": ("features.shrinkage=1e-6",),
    "Shrinkage towards the diagonal": ("classifier.options.standardise=true",),
    "No unbiased threshold": ("classifier.options.unbias=false",),
    "No prior": ("starter.prior=false",),
    "No refit": ("recalibration.refit=false",),
    "`ez-lda`": ("classifier.kind=ez-lda",),
}


def against_peers(sets):
    theirs = {name: peers(cases) for name, cases in sets.items()}
    mine = {name: ours(cases) for name, cases in sets.items()}
    rows = {peer: [cell(theirs[name][peer]) for name in sets] for peer in theirs["drift"]}
    rows["**bci-online**"] = [f"**{cell(figures)}**" for figures in mine.values()]
    targets = []
    for name in sets:
        accuracy, bias, brier = zip(*theirs[name].values(), strict=True)
        lead, must = 100 * (mine[name][0] - max(accuracy)), 0 if "4class" in name else 1.5
        targets += [
            (f"{name}: points over the best peer", lead, "≥", must, 5),
            (f"{name}: bias ÷ the lowest peer's", mine[name][1] / min(bias), "≤", 1, 0.3),
            (f"{name}: Brier ÷ the lowest peer's", mine[name][2] / min(brier), "<", 1, None),
        ]
    return f"{markdown(_CORNER, sets, rows)}\n{verdicts(*targets)}"


def ablation(sets):
    rows = {"The defaults": [cell(ours(cases)) for cases in sets.values()]}
    rows["No recalibration"] = [cell(ours(cases, cued=0)) for cases in sets.values()]
    rows |= {k: [cell(ours(cases, v)) for cases in sets.values()] for k, v in _ABLATIONS.items()}
    return markdown(_CORNER, sets, rows)


def kinds(sets):
    cases = sets["physionet-4class"]
    figures = {kind: ours(cases, (f"classifier.kind={kind}",)) for kind in KINDS}
    table = markdown(
        _CORNER, ["physionet-4class"], {f"`{k}`": [cell(v)] for k, v in figures.items()}
    )
    default = figures[cases[0].config().classifier.kind][0]
    return f"{table}\n" + verdicts(("The default kind's accuracy", default, "≥", 0.78, None))


def perdikis(sets):
    """The paper's five decoders. "Throughout" is scored as it goes, on the same last 70%."""
    step_1 = ("classifier.options.unbias=false",)
    variants = {
        "Fixed": ((), 0),
        "Step 1, throughout": (step_1, 1),
        "Both steps, throughout": ((), 1),
        "Step 1, first 30%": (step_1, CUED),
        "Both steps, first 30%": ((), CUED),
    }
    rows = {
        name: [cell(ours(sets["drift"], base + extra, cued)) for base in (_PAPER, ())]
        for name, (extra, cued) in variants.items()
    }
    return markdown(_CORNER, ("The paper's plain method", "Our defaults"), rows)


def main():
    parts = {
        "peers": against_peers,
        "perdikis": perdikis,
        "starter": learning.starter,
        "prior": learning.prior,
        "curve": learning.curve,
        "recalibration": splits.recalibration,
        "balance": splits.balance,
        "days": learning.days,
        "cued": commands.cued,
        "self": commands.self_paced,
        "idle": commands.idle,
        "kinds": kinds,
        "ablation": ablation,
    }
    parser = argparse.ArgumentParser(prog="python -m benchmarks.decoding", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    wanted = parser.parse_args().parts or parts
    if unknown := set(wanted) - parts.keys():
        parser.error(f"no part {min(unknown)!r}; choose from {', '.join(parts)}")
    if not (data := os.environ.get("BCI_ONLINE_DATA")):
        parser.error("set BCI_ONLINE_DATA to the folder of recordings")
    sets = data_sets(Path(data))
    for name in wanted:
        print(f"## {name}\n\n{parts[name](sets)}", flush=True)


if __name__ == "__main__":
    main()
