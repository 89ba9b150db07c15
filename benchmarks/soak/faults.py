"""Every kind of fault: how it is made and mended, and how the status shows it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import psutil

ELECTRODES = ("C3", "C4", "Cz", "FC3", "Pz", "PO7")


class Fault(NamedTuple):
    """`make` returns how to mend it, if anything must, which is done after `lasts_s`.

    A window that ends between `quiet_from_s` after the making and `quiet_for_s` after the mending
    is bad signal, but for those that end over `rebuilt_s` after the making of an electrode's fault.
    `named` takes a status and the lab. Where a fault at first looks like another, `named` accepts
    that one too, and some status must go on to meet `explained`. With no `named`, the status
    owes no word. After the mending, the user rests for `settles_s`. A `slow` fault comes only once.
    """

    family: str
    make: Callable
    named: Callable | None
    lasts_s: tuple[float, float]
    quiet_from_s: float = 0.0
    quiet_for_s: float = 0.9
    rebuilt_s: float | None = None
    explained: Callable | None = None
    settles_s: float = 0.0
    slow: bool = False


def says(*words):
    return lambda status, lab: any(word in status["reason"] for word in words)


def warns(words):
    return lambda status, lab: any(words in warning for warning in status["warnings"])


def shows(state):
    return lambda status, lab: status["channels"].get(lab.electrode) == state


def restarted(status, lab):
    return status["restarts"] > lab.restarts or "not respond" in status["reason"]


def amplifier(fail, mend=None):
    def make(lab):
        fail(lab.amplifier, lab.rng)
        return mend and (lambda: mend(lab.amplifier))

    return make


def user(action, mend=None):
    def make(lab):
        lab.amplifier.act(action)
        return mend and (lambda: lab.amplifier.act(mend))

    return make


def _wearer(action, mend, named, lasts_s, **more):
    """The signal stays a person's EEG, so its frames may be valid."""
    return Fault("wearer", user(action, mend), named, lasts_s, quiet_for_s=-math.inf, **more)


def electrodes(kind, everywhere=False):
    def make(lab):
        channels = range(16) if everywhere else [lab.electrode]
        lab.amplifier.act(lambda user: [user.set_fault(channel, kind) for channel in channels])
        return lambda: lab.amplifier.act(lambda user: user.clear_fault())

    return make


def process(role, method):
    return lambda lab: getattr(lab.daemon.children()[role], method)()


def freeze_daemon(lab):
    processes = [psutil.Process(lab.daemon.process.pid), *lab.daemon.children().values()]
    for each in processes:
        each.suspend()
    return lambda: [each.resume() for each in processes]


def _source(fail, mend, named, lasts_s, **quiet):
    return Fault("source", amplifier(fail, mend), named, lasts_s, **quiet)


def _step(sign):
    def make(lab):
        step_s = sign * lab.rng.uniform(1, 100)
        lab.amplifier.step_stamps(step_s)
        return lambda: lab.amplifier.step_stamps(-step_s)

    return Fault("source", make, warns("off the LSL clock"), (1.0, 2.0), quiet_for_s=-math.inf)


_OUTAGE_S, _MOMENT_S = (1.0, 3.0), (0.3, 0.3)
_GAP = says("were lost")

FAULTS = {
    "source dies": _source(
        lambda amp, _: amp.die(), lambda amp: amp.revive(), says("was lost"), _OUTAGE_S
    ),
    "source freezes": _source(
        lambda amp, _: amp.freeze(), lambda amp: amp.thaw(), says("stopped"), _OUTAGE_S
    ),
    "source sends a backlog": _source(
        lambda amp, _: amp.freeze(keep_backlog=True), lambda amp: amp.thaw(), says("stopped"),
        _OUTAGE_S, quiet_for_s=-0.5,
    ),
    "55% of the rate": _source(
        lambda amp, _: amp.send_at(137.5), lambda amp: amp.send_at(None), says("Hz", "were lost"),
        (2.0, 3.0), quiet_from_s=0.2, explained=says("Hz"),
    ),
    "samples lost": _source(
        lambda amp, rng: amp.drop(rng.randint(1, 50)), None, _GAP, _MOMENT_S, quiet_for_s=0.6
    ),
    "stamps jump": _step(1),
    "stamps step back": _step(-1),
    **{
        f"electrode {kind}": Fault(
            "signal", electrodes(kind), shows(kind), (2.5, 3.5), quiet_from_s, rebuilt_s=1.4
        )
        for kind, quiet_from_s in (("flat", 0.15), ("noisy", 0.25), ("clipped", 0.25), ("nan", 0.0))
    },
    "all NaN": Fault("signal", electrodes("nan", True), says("not numbers"), (0.2, 2.0)),
    "all zeros": Fault("signal", electrodes("flat", True), says("flat"), (0.3, 2.0), 0.15),
    "blink": Fault("signal", user(lambda u: u.blink()), says("artifact"), _MOMENT_S, 0.25, 0.7),
    "clench": Fault("signal", user(lambda u: u.clench()), says("artifact"), (1.0, 1.0), 0.25, 0.7),
    "empty cap": Fault(
        "signal", user(lambda u: u.take_cap_off(), lambda u: u.put_cap_on()),
        says("cap seems to be empty"), (2.0, 4.0), quiet_from_s=1.0,
    ),
    "gain changes": _wearer(
        lambda u: u.set_gain(0.4), lambda u: u.set_gain(1.0), says("level has suddenly fallen"),
        (3.0, 5.0), settles_s=12.0,
    ),
    "chewing": _wearer(lambda u: u.chew(), None, None, (3.0, 3.0)),
    "talking": _wearer(lambda u: u.talk(), None, None, (3.0, 3.0)),
    "eyes closed": _wearer(
        lambda u: u.close_eyes(), lambda u: u.open_eyes(), None, (3.0, 6.0), settles_s=6.0
    ),
    "another person": _wearer(
        lambda u: u.put_cap_on(person=2), lambda u: u.put_cap_on(), warns("another person"),
        (65.0, 65.0), settles_s=90.0, slow=True,
    ),
    "daemon frozen": Fault("source", freeze_daemon, says("was held up"), _OUTAGE_S, 0.0, -0.5),
    **{
        f"{role} {word}": Fault("process", process(role, method), restarted, (0.0, 0.0), 0.0, 1.0)
        for role in ("acquisition", "classifier")
        for word, method in (("killed", "kill"), ("hung", "suspend"))
    },
}  # fmt: skip
