"""Commands at both paces, beside the rule without a pace and ROS-Neuro's, on the same frames."""

import numpy as np

from bci_online.core.rules.threshold import LeakyAverage
from bci_online.core.scores import ANSWER_S, REST_AFTER_S, bits_per_selection
from bci_online.core.training.calibration import fit_model
from bci_online.offline.metrics import evaluate
from bci_online.offline.playback import play
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from bci_online.simulate.scripts import idle_recording
from benchmarks.decoding.peers import trial_accuracies
from benchmarks.decoding.protocol import Case, playback
from benchmarks.papers.tables import markdown
from benchmarks.targets import verdicts


class RosNeuro:
    """y ← 0.98y + 0.02p, frames with max p ≤ 0.55 ignored, and a reset after each command."""

    def __init__(self, threshold):
        self._threshold = threshold
        self.reset()

    def reset(self):
        self._y = 0.5

    def add(self, p):
        if p and max(p) > 0.55:
            self._y = 0.98 * self._y + 0.02 * p[1]
        if max(self._y, 1 - self._y) < self._threshold:
            return None
        winner = int(self._y > 0.5)
        self.reset()
        return winner


def _by_rule(result, rule, hears_cues):
    """Each frame's command by `rule`. One that hears cues starts afresh with each task."""
    commands, begun = [], None
    for step in result.steps:
        if hears_cues and step.during and step.during is not begun and step.end > step.during.start:
            begun = step.during
            rule.reset()
        commands.append(rule.add(step.decision.p if step.decision.valid else None))
    return commands


def _answers(result, commands=None):
    """Each trial's first command with its frame, the commands at rest, and the minutes of rest."""
    first, false, resting, trial, run = {}, 0, 0, None, None
    for i, step in enumerate(result.steps):
        fired = commands[i] if commands else step.decision.command
        trial, run = step.during or (trial if step.run == run else None), step.run
        if trial is None or step.end > trial.end + REST_AFTER_S:
            resting, false = resting + 1, false + (fired is not None)
        elif fired is not None and trial.start < step.end <= trial.end + ANSWER_S:
            first.setdefault(trial, (fired, step))
    return first, false, resting / 16 / 60


def _cued_figures(result, commands=None):
    first, trials = _answers(result, commands)[0], result.trials[result.cued :]
    answered = [(trial, *first[trial]) for trial in trials if trial in first]
    right = [fired == trial.target for trial, fired, _ in answered]
    spent_s = sum((first[t][1].end if t in first else t.end) - t.cue_t for t in trials)
    bits = len(right) * bits_per_selection(np.mean(right or 0), len(result.config.classes))
    return len(right) / len(trials), right, [step for *_, step in answered], 60 * bits / spent_s


def cued(sets):
    rows, targets = {}, []
    for name in ("graz-2b", "physionet", "openbci-days", "drift", "physionet-4class"):
        results = [playback(case) for case in sets[name]]
        answered, right, steps, bits = zip(*map(_cued_figures, results), strict=True)
        claims = [[step.decision.confidence for step in case] for case in steps]
        accuracy, claimed = (np.mean([np.mean(case) for case in x]) for x in (right, claims))
        sure = np.concatenate(right)[np.concatenate(claims) >= 0.9]
        whole = np.mean([evaluate(result).trial_accuracy for result in results])
        old = np.mean(
            [_cued_figures(r, _by_rule(r, LeakyAverage(r.config, 16), True))[3] for r in results]
        )
        shares = np.mean(answered), accuracy, whole, claimed, np.mean(sure)
        rows[f"`{name}`"] = (*(f"{x:.1%}" for x in shares), np.mean(bits), old)
        theirs = trial_accuracies(sets[name])
        best = max(theirs, key=theirs.get)
        rows[f"`{name}`"] += (f"{theirs[best]:.1%}", best)
        if name in ("graz-2b", "physionet", "openbci-days"):
            targets += [
                (f"{name}: share answered", shares[0], "≥", 0.95, None),
                (f"{name}: points below trial accuracy", 100 * (whole - accuracy), "≤", 1.5, None),
                (f"{name}: confidence is off by", abs(claimed - accuracy), "≤", 0.04, None),
                (f"{name}: right when it claims 0.9", shares[4], "≥", 0.87, None),
                (f"{name}: bits ÷ those with no pace", np.mean(bits) / old, "≥", 1, None),
            ]
    columns = (
        "Answered", "Right", "Trial accuracy", "Mean confidence", "Right at 0.9 or more",
        "Bits a minute", "The same, with no pace", "The best peer's trial accuracy", "That peer",
    )  # fmt: skip
    return f"{markdown('Cued', columns, rows)}\n{verdicts(*targets)}"


def _self_paced_figures(results, make_rule=None):
    """The shares of trials with a right and a wrong command, and false commands a minute."""
    rows = []
    for result in results:
        commands = make_rule and _by_rule(result, make_rule(result), False)
        first, false, minutes = _answers(result, commands)
        right = sum(fired == trial.target for trial, (fired, _) in first.items())
        trials = len(result.trials)
        rows.append((right / trials, (len(first) - right) / trials, false / minutes))
    return np.mean(rows, axis=0)


def _at_the_rate(results, make_rule, rate):
    """With the one threshold for everybody that just keeps to `rate` on these very recordings."""
    low, high = 0.5, 1.0
    for _ in range(9):
        middle = (low + high) / 2
        false = _self_paced_figures(results, lambda r, t=middle: make_rule(r, t))[2]
        low, high = (middle, high) if false > rate else (low, middle)
    return _self_paced_figures(results, lambda result: make_rule(result, high))


def _leaky(result, threshold):
    evidence = result.config.evidence.model_copy(update={"threshold": threshold})
    return LeakyAverage(result.config.model_copy(update={"evidence": evidence}), 16)


def self_paced(sets):
    names, columns = ("openbci-days", "physionet", "drift"), []
    for name in names:
        results = [playback(case, cued=0) for case in sets[name]]
        mine = _self_paced_figures(results)
        columns.append(
            {
                "**Self pace**": mine,
                "No pace, at its default": _self_paced_figures(results, lambda r: _leaky(r, 0.7)),
                "No pace, at the same false rate": _at_the_rate(results, _leaky, mine[2]),
                "ROS-Neuro's, at the same false rate": _at_the_rate(
                    results, lambda _, threshold: RosNeuro(threshold), mine[2]
                ),
            }
        )
    rows = {k: ["{:.0%} / {:.0%} / {:.1f}".format(*c[k]) for c in columns] for k in columns[0]}
    right, wrong, false = columns[0]["**Self pace**"]
    return f"{markdown('Right / wrong / false a minute', names, rows)}\n" + verdicts(
        ("openbci-days: share right", right, "≥", 0.45, 0.7),
        ("openbci-days: share wrong", wrong, "≤", 0.1, None),
        ("openbci-days: false commands a minute", false, "≤", 2, 1),
    )


def idle(sets):
    """Three simulated users of each skill: a calibration, ten idle minutes, and 30 attempts."""
    config = Case(("cues.end=['800']",), (), ()).config(["commands.pace=self"])
    rows = {}
    for skill in (1.0, 0.5, 0.3):
        found = []
        for seed in range(3):
            user = SimulatedUser(16, 250.0, seed=seed, skill=skill)
            calibration = [imagery_recording(user, trials_per_class=20, rest_s=4, seed=seed)]
            later = [
                idle_recording(user, 600),
                imagery_recording(user, trials_per_class=15, rest_s=4),
            ]
            result = play(later, config, fit_model(calibration, config))
            false = sum(s.decision.command is not None for s in result.steps if s.run == 0)
            found.append((false / 10, _self_paced_figures([result])[0]))
        false, right = np.array(found).T
        rows[f"Skill {skill}"] = (false.mean(), false.max(), f"{right.mean():.0%}")
    return markdown("Simulated", ("False a minute", "At most", "Attempts that succeed"), rows)
