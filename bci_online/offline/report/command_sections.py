"""The sections on commands: what the calibration promised, and what came of it."""

import re
from collections import Counter
from collections.abc import Mapping

import numpy as np

from bci_online.config import CommandSettings
from bci_online.core.paradigm import paradigm_of
from bci_online.core.scores import REST_AFTER_S
from bci_online.core.training.forecast import in_words
from bci_online.offline.ledger import Ledger
from bci_online.offline.playback import Playback
from bci_online.offline.report import charts, commands
from bci_online.offline.report.page import Picture, Section, Table, number, percent

Parts = Mapping[CommandSettings, Ledger]


def expectation(playback: Playback | None) -> Section:
    title = "What to expect"
    if playback is None:
        return Section(title, "It needs a model.", left_out=True)
    outcome = playback.model.calibration
    text = outcome.summary
    if (now := in_words(outcome, playback.config)) not in text:
        text += f" Since then, the model or the settings have changed.{now}"
    warnings = [f"At calibration: {w}" for w in outcome.warnings if w not in playback.warnings]
    return Section(title, text, warnings=warnings)


def hits(playback: Playback | None, parts: Parts) -> Section:
    title = "Hits against false commands"
    if playback is None:
        return Section(title, "It needs a model.", left_out=True)
    if not paradigm_of(playback.config).scorer.is_continuous:
        return Section(
            title, "It does not apply where commands come only in trials.", left_out=True
        )
    model, rows, points = playback.model, list[tuple[object, ...]](), []
    for settings, part in parts.items():
        score = part.score()
        if settings.pace != "cued" and score.hit_rate is not None:
            trials, false = score.attempts, score.per_minute_at_rest
            right, wrong = score.hit_rate, score.wrong / trials
            if false is not None:
                points.append((false, right, wrong))
            name = "Here, with no pace"
            if settings.pace:
                name = f"Here, set to {settings.false_per_minute:g}"
            rows.append((name, trials, percent(right), percent(wrong), number(false, ".1f")))
    forecast = model.calibration.forecast.self_paced
    if not (forecast or points):
        why = "The model has not learned what rest looks like, so it cannot be self-paced."
        return Section(title, why, left_out=True)
    rates = sorted({s.false_per_minute for s in parts if s.pace == "self"})
    curve = np.array([(p.false_per_minute, p.right, p.wrong) for p in forecast]).reshape(-1, 3)
    for rate in rates if forecast else ():
        shares = (np.interp(np.log(rate), np.log(curve[:, 0]), curve[:, i]) for i in (1, 2))
        rows.append((f"Forecast, set to {rate:g}", "–", *map(percent, shares), f"up to {rate:g}"))
    text = (
        "A hit is an attempt whose first command is the right one. A false command comes at rest, "
        f"which begins {REST_AFTER_S:g} s after an attempt."
    )
    if forecast:
        text += (
            " The lines are the forecast for the self pace, from held-out trials: "
            "commands.false_per_minute moves a user along them."
        )
    if points:
        text += " The large marks are these files, scored by the same rule."
    blocks: list[Picture | Table] = [
        Picture("Shares of the attempts", charts.hits(curve, points, rates), "half")
    ]
    if rows:
        header = ("", "Attempts", "Hits", "Wrong", "False a minute")
        blocks.append(Table("In figures", header, rows))
    return Section(title, text, blocks)


def confidence(parts: Parts) -> Section:
    title = "Confidence of the answers"
    if not (cued := [part for settings, part in parts.items() if settings.pace == "cued"]):
        return Section(title, "It needs the cued pace.", left_out=True)
    if not (answers := [answer for part in cued for answer in commands.answers(part)]):
        return Section(title, "No trial was asked.", left_out=True)
    # Reasons that differ only in their figures are one.
    withheld = [(re.sub(r"[\d.]", "", a.withheld), a.withheld) for a in answers if a.withheld]
    examples, counts = dict(withheld), Counter(kind for kind, _ in withheld)
    rows = [("Trials answered", f"{len(answers) - len(withheld)} of {len(answers)}")]
    rows += [(f"Withheld, as in “{examples[kind]}”", str(n)) for kind, n in counts.most_common()]
    if not (checked := [answer for answer in answers if answer.right is not None]):
        text = "No trial with a class was answered, so confidence cannot be checked."
        return Section(title, text, [Table("Answers", (), rows)])
    claimed = np.array([answer.confidence for answer in checked])
    right = np.array([answer.right for answer in checked])
    whole, verdict = commands.pooled(claimed, right), "The two agree, within that interval."
    if whole.confidence > whole.high:
        verdict = "The model is too sure of itself: recalibrate it."
    elif whole.confidence < whole.low:
        verdict = "The model is more cautious than it need be."
    text = (
        f"Mean confidence was {whole.confidence:.0%}, and {whole.right:.0%} of the {len(right)} "
        f"answers were right (95% interval: {whole.low:.0%} to {whole.high:.0%}). {verdict}"
    )
    if forecast := cued[0].playback.model.calibration.forecast.cued:
        rows.append(("Right, by the forecast with no floor", percent(forecast[0].right)))
        if forecast[0].false_triggers is not None:
            text += (
                " The forecast is for as many rest trials as trials of each command. With more "
                "rest, more of the answers are false triggers."
            )
    rows += [
        (f"Right, of those that claimed {floor:.0%} or more", f"{sure.sum()} of {len(sure)}")
        for floor in (0.7, 0.8, 0.9)
        if len(sure := right[claimed >= floor])
    ]
    chance = 1 / len(cued[0].playback.config.classes)
    source = charts.confidence(commands.binned(claimed, right), chance)
    picture = Picture("Answers in equal groups, with 95% intervals", source, "half")
    return Section(title, text, [picture, Table("Answers", (), rows)])
