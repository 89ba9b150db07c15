"""The tables of docs/faults.md about the gate. False commands are at the self pace, set to 2."""

import functools
from dataclasses import replace

import numpy as np
from scipy import signal

from bci_online.core.training.calibration import fit_model
from bci_online.frontend.recording import Layout, Recording
from bci_online.offline.metrics import evaluate
from bci_online.offline.playback import play
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from bci_online.simulate.scripts import idle_recording
from benchmarks import p300
from benchmarks.decoding.commands import _self_paced_figures
from benchmarks.decoding.protocol import Case, data_sets, figures, model_of, read
from benchmarks.gate.disturbances import NOISES, with_alpha, with_gain, with_muscle, with_noise
from benchmarks.papers.tables import markdown

#: The seconds after each marker of rest that hold no movement.
_PAUSES_S = {"T0": (1.5, 4.1), "rest": (0.0, 7.0)}
_DISTURBANCES = {
    "Undisturbed": lambda rest: rest,
    **{f"Gain × {g}": functools.partial(with_gain, start_s=60, factor=g) for g in (0.25, 0.7, 2)},
    "Weak chewing": lambda rest: with_muscle(rest, 60, "chewing", 1, on_s=3, every_s=8),
    "Strong chewing": lambda rest: with_muscle(rest, 60, "chewing", 2.5, on_s=3, every_s=8),
    "Talking": lambda rest: with_muscle(rest, 60, "talking", 2, on_s=7, every_s=11),
    "Alpha for a minute": lambda rest: with_alpha(rest, 60, on_s=60, every_s=200),
}


def without_and_with(case, pace="self"):
    return [case.config([f"commands.pace={pace}", f"health.gate={on}"]) for on in ("false", "true")]


def _pair(values, digits=1):
    return " → ".join(f"{value:.{digits}f}" for value in values)


def people(data):
    """Those whose recordings have pauses to make a long rest of."""
    sets = data_sets(data)
    by_name = {case.train[0].name[:4]: case for case in sets["physionet"]}
    day = sets["openbci-days"][0]
    openbci = replace(day, train=day.train[:3], test=day.train[3:])
    return {"OpenBCI": openbci, "S001": by_name["S001"], "S007": by_name["S007"]}


@functools.cache
def spliced_rest(case, duration_s):
    """The pauses of the test runs, shuffled and faded into one another, in µV."""
    setup, pieces = model_of(case).front.setup, []
    rate_hz = round(setup.rate_hz)
    high_pass = signal.butter(2, 0.5, "high", fs=rate_hz, output="sos")
    for run in map(read, case.test):
        match = setup.match(run.layout, run.name)
        x = signal.sosfiltfilt(high_pass, run.samples[:, match.columns] * match.to_microvolts, 0)
        pauses = (t + np.array(_PAUSES_S[text]) for t, text in run.markers if text in _PAUSES_S)
        pieces += [x[slice(*np.searchsorted(run.stamps, pause))] for pause in pauses]
    pieces = [piece for piece in pieces if len(piece) > 2 * rate_hz]
    fade = np.sin(np.linspace(0, np.pi / 2, rate_hz // 4))[:, np.newaxis]
    rng, n = np.random.default_rng(0), len(fade)
    samples, end = np.zeros(((duration_s + 10) * rate_hz, len(setup.channels))), n
    while end < duration_s * rate_hz:
        piece = pieces[rng.integers(len(pieces))]
        samples[end - n : end] = samples[end - n : end] * fade[::-1] + piece[:n] * fade
        samples[end : end + len(piece) - n] = piece[n:]
        end += len(piece) - n
    stamps = np.arange(duration_s * rate_hz) / rate_hz
    layout = Layout.eeg(setup.channels, rate_hz)
    return Recording("spliced rest", layout, samples[: len(stamps)], stamps, ())


def per_minute(played, start_s, stop_s):
    times = [step.time_s for step in played.steps.commands().values()]
    return 60 * sum(start_s < t <= stop_s for t in times) / (stop_s - start_s)


def empty_caps(data):
    """The cap is off from 30 to 90 s. Each cell is the worst of the people."""
    rows = {}
    for kind in NOISES:
        found = []
        for case in people(data).values():
            recording = with_noise(spliced_rest(case, 110), kind, 30, 90)
            both = [play([recording], config, model_of(case)) for config in without_and_with(case)]
            valid_s = both[1].steps.time_s[both[1].steps.valid]
            timing = max(valid_s[valid_s < 90].max() - 30, 0), valid_s[valid_s > 90].min() - 90
            found.append([*(per_minute(played, 30, 90) for played in both), *timing])
        *commands, noticed_s, back_s = np.max(found, axis=0)
        rows[kind] = (_pair(commands, 0), noticed_s, back_s)
    columns = ("Commands in the minute", "Invalid after, s", "Valid again after, s")
    return markdown("Empty cap", columns, rows, digits=1)


def disturbed_rest(data):
    rows, cases = {name: [] for name in _DISTURBANCES}, people(data)
    for case in cases.values():
        for name, disturb in _DISTURBANCES.items():
            recording = disturb(spliced_rest(case, 240))
            both = (play([recording], config, model_of(case)) for config in without_and_with(case))
            rows[name].append(_pair([per_minute(played, 60, 240) for played in both]))
    return markdown("False commands a minute", tuple(cases), rows)


def idle_cases(data):
    """For each model, its case, whose test runs are the idle minutes with eyes open and closed."""
    sets = data_sets(data)
    four = sets["physionet-4class"][0]
    runs = tuple(data / "physionet-4class" / f"S042R{run:02}.edf" for run in (4, 8, 12))
    two = Case(('cues.classes={left=["left"], right=["right"]}',), runs, ())
    cases = {"S001": people(data)["S001"], "S042": two, "S042, four classes": four}
    return {
        name: replace(case, test=tuple(sorted(data.glob(f"idle/{name[:4]}*.edf"))))
        for name, case in cases.items()
    }


def idle_minutes(data):
    rows = {}
    for name, case in idle_cases(data).items():
        configs = without_and_with(case)
        rows[name] = [
            _pair([len(play([read(path)], c, model_of(case)).steps.commands()) for c in configs], 0)
            for path in case.test
        ]
    return markdown("Commands in a real idle minute", ("Eyes open", "Eyes closed"), rows)


def real_days(data):
    """The accuracy protocol. Flashes are scored by the AUC of single epochs."""
    rows = {}
    for name, cases in data_sets(data).items():
        cued, free = [], []
        for case in cases:
            runs, model = list(map(read, case.test)), model_of(case)
            both = [play(runs, config, model, 0.3) for config in without_and_with(case, "cued")]
            cued.append([(100 - 100 * p.steps.valid.mean(), 100 * figures(p)[0]) for p in both])
            if name != "graz-2b":  # It holds no rest.
                both = (play(runs, config, model) for config in without_and_with(case))
                free.append([_self_paced_figures([played]) * (100, 100, 1) for played in both])
        invalid, accuracy = np.mean(cued, axis=0).T
        paced = ("", "")
        if free:
            hits, _, false = np.mean(free, axis=0).T
            paced = _pair(hits, 0), _pair(false)
        rows[f"`{name}`"] = (_pair(invalid, 2), _pair(accuracy), *paced)
    for name, group in {"p300-unicorn": p300.unicorn(data), "p300": [p300.muse(data)]}.items():
        found = []
        for person in group:
            model = fit_model(person.start + person.more, person.config())
            configs = (person.config(health={"gate": on}) for on in (False, True))
            scores = [evaluate(play(person.test, config, model)) for config in configs]
            found.append([(100 * s.invalid_share, 100 * s.evoked.auc) for s in scores])
        invalid, auc = np.mean(found, axis=0).T
        rows[f"`{name}`"] = (_pair(invalid, 2), _pair(auc), "", "")
    columns = ("Invalid, %", "Accuracy or AUC, %", "Self-paced hits, %", "False a minute")
    return markdown("Real later runs and days", columns, rows)


def control_after_idling(data):
    """Three simulated users of each skill: a calibration, ten idle minutes, and 30 attempts."""
    case, rows = Case(("cues.end=['800']", 'cues.classes={left="769", right="770"}'), (), ()), {}
    configs = without_and_with(case)
    for skill in (1.0, 0.5, 0.3):
        found = []
        for seed in range(3):
            user = SimulatedUser(16, 250.0, seed=seed, skill=skill)
            calibration = imagery_recording(user, trials_per_class=20, rest_s=4, seed=seed)
            model = fit_model([calibration], configs[1])
            idle = idle_recording(user, 600)
            later = [idle, imagery_recording(user, trials_per_class=15, rest_s=4)]
            for played in (play(later, config, model) for config in configs):
                false = sum(step.run == 0 for step in played.steps.commands().values())
                found.append((false / 10, 100 * _self_paced_figures([played])[0]))
        false, hits = np.reshape(found, (3, 2, 2)).mean(axis=0).T
        rows[f"Skill {skill}"] = (_pair(false), _pair(hits, 0))
    return markdown("Simulated", ("False a minute", "Attempts that succeed, %"), rows)


def strangers(data):
    """Each model hears the first test run of every block of its set."""
    rows = {}
    for name, cases in data_sets(data).items():
        warned = {True: [], False: []}
        for owner in {case.train: case for case in cases}.values():
            for case in cases:
                played = play([read(case.test[0])], owner.config(), model_of(owner))
                is_warned = any("another person" in text for text in played.warnings)
                warned[case.train == owner.train].append(is_warned)
        rows[f"`{name}`"] = [f"{sum(each)} of {len(each)}" for each in warned.values()]
    return markdown("Warned of another person", ("The user", "Somebody else"), rows)
