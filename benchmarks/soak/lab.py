"""One daemon and its amplifier: one fault after another, and how soon each is named and over."""

import math
import random
import sys
import time
from collections import defaultdict

import psutil

from benchmarks.soak.faults import ELECTRODES, FAULTS
from benchmarks.soak.listening import now, until
from benchmarks.soak.users import USERS


class Lab:
    def __init__(self, daemon, amplifier, pace, seed):
        self.daemon, self.amplifier, self.rng = daemon, amplifier, random.Random(seed)
        self.user = USERS[pace](daemon.heard, amplifier, self.rng)
        #: By kind of fault, the seconds until it was named, and until decoding was back.
        self.times = defaultdict(list)
        #: (name, start, end) for each stretch in which no window of clean signal ends.
        self.quiet = []
        self.usage = []
        #: The electrode that the next fault may strike, and the status's count before it.
        self.electrode, self.restarts = None, 0

    def suffer(self, name):
        fault, statuses, probs = FAULTS[name], *map(self.daemon.heard.get, ("status", "prob"))
        self.user.prepare()
        self.electrode, self.restarts = self.rng.choice(ELECTRODES), statuses[-1]["restarts"]
        is_news = not fault.named or until(lambda: not fault.named(statuses[-1], self), 10)
        assert is_news, f"The status names {name!r} before it happens: {statuses[-1]}"
        made, first, lasts_s = now(), self._signal_time(), self.rng.uniform(*fault.lasts_s)
        mend = fault.make(self)
        struck = now()
        time.sleep(lasts_s)
        mended, last = now(), self._signal_time() if mend else first + lasts_s
        if mend:
            mend()
        end = first + fault.rebuilt_s if fault.rebuilt_s else last + fault.quiet_for_s
        self.quiet.append((name, struck + fault.quiet_from_s, end))
        # A daemon that was frozen could say nothing until it was thawed.
        since = mended if name == "daemon frozen" else made
        named = math.nan
        if fault.named:
            named = statuses.first(since, lambda status: fault.named(status, self))
        if fault.explained and math.isinf(
            statuses.first(since, lambda s: fault.explained(s, self))
        ):
            named = math.inf
        if fault.rebuilt_s:
            back = statuses.first(mended, lambda s: set(s["channels"].values()) == {"ok"})
        else:
            back = probs.first(mended, lambda prob: prob["valid"] and prob["t"] > mended + 0.05)
        self.times[name].append((named - since, back - mended))
        if math.isinf(named) or back - mended > (10 if fault.family == "process" else 3):
            self._tell(name, made)
        self.daemon.wait_decoding()
        if fault.settles_s:
            self.user.rest(fault.settles_s)
        self.user.carry_on(name, made)

    def _tell(self, name, made):
        """What the daemon said of a fault that went unnamed, or was slow to pass."""
        said = {}
        for status in self.daemon.heard["status"].after(made):
            said.setdefault(status["reason"], f"{status['at'] - made:.1f} s: {status['reason']}")
        restarts = [line for line in self.daemon.log().splitlines() if "restarting" in line]
        print(f"After {name} at {made:.1f}:", *said.values(), *restarts[-1:], sep="\n  ",
              file=sys.stderr)  # fmt: skip

    def _signal_time(self):
        """On a busy machine the amplifier lags, and a fault ends earlier in its stamps."""
        return min(now(), self.amplifier.stamp)

    def measure(self):
        processes = [psutil.Process(self.daemon.process.pid), *self.daemon.children().values()]
        megabytes = sum(process.memory_info().rss for process in processes) / 1e6
        self.usage.append((megabytes, sum(process.num_fds() for process in processes)))
