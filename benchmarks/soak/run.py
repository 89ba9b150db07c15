"""The soak: one fault after another, and what a subscriber hears meanwhile."""

import math
import random
import sys
import time
from collections import defaultdict
from statistics import median

import psutil

from bci_online.io.lsl.library import lsl
from bci_online.simulate import SimulatedUser
from benchmarks.papers.tables import markdown
from benchmarks.soak.faults import FAULTS
from benchmarks.targets import verdicts
from tests.support.daemon import Daemon
from tests.support.models import simulated_model
from tests.support.waiting import wait_for

#: So eager that nearly every frame which may give a command does.
EAGER = {"threshold": 0.501, "time_constant_s": 0.01, "refractory_s": 0}
#: Processes are restarted only in this first share of the run, so that in the rest a leak shows.
RESTARTING_SHARE = 0.4
#: From publishing to this process's receipt.
DELIVERY_S = 0.1


def now():
    return lsl().local_clock()


class Received(list):
    def append(self, message):
        super().append(message | {"at": now()})


class Lab:
    def __init__(self, daemon, amplifier, seed):
        self.daemon, self.amplifier, self.rng = daemon, amplifier, random.Random(seed)
        #: By kind of fault, the seconds until it was named, and until decoding was back.
        self.times = defaultdict(list)
        self.quiet = []
        self.usage = []

    def suffer(self, name):
        fault, before = FAULTS[name], self.daemon.heard["status"][-1]
        self.amplifier.trial(self.rng.choice(["left", "right"]), None, 2.5, 0.5, wait=False)
        made = now()
        mend = fault.make(self)
        time.sleep(self.rng.uniform(*fault.lasts_s))
        mended = now()
        if mend:
            mend()
        if fault.quiet_from_s is not None:
            self.quiet.append((name, made + fault.quiet_from_s, mended + fault.quiet_for_s))
        # A daemon that was frozen could say nothing until it was thawed.
        since = mended if name == "daemon frozen" else made
        named = math.nan
        if fault.named:
            named = self._first("status", since, lambda status: fault.named(status, before))
        if fault.quiet_from_s is None:
            back = self._first("status", mended, lambda s: set(s["channels"].values()) == {"ok"})
        else:
            back = self._first("prob", mended, lambda p: p["valid"] and p["t"] > mended + 0.05)
        self.times[name].append((named - since, back - mended))
        self.daemon.wait_decoding()

    def measure(self):
        processes = [psutil.Process(self.daemon.process.pid), *self.daemon.children().values()]
        megabytes = sum(process.memory_info().rss for process in processes) / 1e6
        self.usage.append((megabytes, sum(process.num_fds() for process in processes)))

    def _first(self, topic, since, condition):
        """When the first such message came; never, if not within 30 s."""

        def found():
            recent = self.daemon.heard[topic][-1000:]
            return next((m["at"] for m in recent if m["at"] > since and condition(m)), None)

        try:
            return wait_for(found, 30)
        except AssertionError:
            return math.inf


def run(folder, minutes, seed):
    model, storage = simulated_model("ez-lda"), {"checkpoint_every_s": 10}
    with Daemon(folder, model, evidence=EAGER, storage=storage) as daemon:
        daemon.heard = defaultdict(Received)
        with daemon.amplifier(SimulatedUser(seed=seed)) as amplifier:
            lab, start, deck = Lab(daemon, amplifier, seed), now(), []
            daemon.wait_decoding()
            while (share := (now() - start) / (60 * minutes)) < 1:
                deck = deck or lab.rng.sample(sorted(FAULTS), len(FAULTS))
                name, restarting = deck.pop(), share < RESTARTING_SHARE
                if restarting or FAULTS[name].family != "process":
                    lab.suffer(name)
                    print(f"{share:4.0%} {name}", *map("{:.2f}".format, lab.times[name][-1]),
                          file=sys.stderr)  # fmt: skip
                if not restarting:
                    lab.measure()
        return report(lab, minutes)


def report(lab, minutes):
    rows = {}
    for name in FAULTS:
        if times := lab.times[name]:
            named, back = zip(*times, strict=True)
            naming = (median(named), max(named)) if FAULTS[name].named else (None, None)
            rows[name] = (str(len(times)), *naming, median(back), max(back))
    columns = ("Count", "Named, median s", "Worst", "Recovered, median s", "Worst")
    print(markdown("Fault", columns, rows, digits=2))

    def worst(column, *families):
        found = (row[column] for name, row in rows.items() if FAULTS[name].family in families)
        return max(filter(None, found), default=0.0)

    probs, commands = lab.daemon.heard["prob"], lab.daemon.heard["command"]
    valid = {prob["t"] for prob in probs if prob["valid"]}
    wrong = 0
    for command in commands:
        causes = [name for name, start, end in lab.quiet if start < command["t"] < end]
        causes += ["stale"] * (command["at"] - command["t"] > 0.5 + DELIVERY_S)
        causes += ["stamped ahead"] * (command["t"] > command["at"] + DELIVERY_S)
        causes += ["invalid"] * (command["t"] not in valid)
        wrong += bool(causes)
        if causes and wrong <= 10:
            print("A command that must not be:", causes, command, file=sys.stderr)
    numbers = [x for prob in probs for key in ("p", "evidence") for x in prob[key].values()]
    not_finite = sum(x is None or not math.isfinite(x) for x in numbers)
    # The first quarter is left out: a process that has just started is still filling its buffers.
    quarter = max(len(lab.usage) // 4, 1)
    early, late = lab.usage[quarter : 2 * quarter] or lab.usage, lab.usage[-quarter:]
    megabytes, descriptors = (
        median(row[i] for row in late) - median(row[i] for row in early) for i in range(2)
    )
    table = verdicts(
        ("Faults", sum(map(len, lab.times.values())), "≥", math.floor(10 * minutes), None),
        (f"Commands from stale or invalid signal, of {len(commands):,}", wrong, "≤", 0, None),
        (f"NaN published, in {len(probs):,} frames", not_finite, "≤", 0, None),
        ("Slowest naming of a source fault, s", worst(2, "source"), "≤", 1, None),
        ("Slowest naming of a signal fault, s", worst(2, "signal"), "≤", 2, None),
        ("Slowest recovery, source or signal, s", worst(4, "source", "signal"), "≤", 3, None),
        ("Slowest recovery, process, s", worst(4, "process"), "≤", 10, None),
        (f"Growth in memory, MB, from {early[0][0]:.0f}", megabytes, "≤", 5, None),
        (f"Growth in descriptors, from {early[0][1]}", descriptors, "≤", 2, None),
    )
    print(table)
    return "MISSED" not in table
