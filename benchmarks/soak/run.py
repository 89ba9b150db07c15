"""The soak: several daemons side by side, each driven by a process of its own."""

import itertools
import math
import multiprocessing
import sys
import traceback
import uuid
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, suppress

from filelock import FileLock, Timeout

from bci_online.core.training.calibration import fit_model
from bci_online.io.model_file import load_model, save_model
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from benchmarks.soak.audit import audit
from benchmarks.soak.faults import FAULTS
from benchmarks.soak.lab import Lab
from benchmarks.soak.listening import Received, now
from benchmarks.soak.report import Result, report
from benchmarks.soak.users import USERS
from tests.support.confine import confine_lsl
from tests.support.daemon import Daemon
from tests.support.models import make_config

#: Processes are restarted only in this first share of the run, so that in the rest a leak shows.
RESTARTING_SHARE = 0.4


def run(folder, options):
    # Pauses of 4 s are long enough to learn the detector of rest from.
    recording = imagery_recording(SimulatedUser(seed=100), trials_per_class=20, rest_s=4.0)
    model = fit_model([recording], make_config(classifier={"kind": "ez-lda"}))
    save_model(model, folder / "model.npz")
    count, start = len(options.paces), now()
    with ProcessPoolExecutor(count, multiprocessing.get_context("spawn")) as pool:
        jobs = [pool.submit(_soak, folder, number, options) for number in range(count)]
        results = [job.result() for job in jobs]
    print(f"{count} daemons side by side, for {(now() - start) / 60:.1f} minutes\n")
    least = math.floor(5 * count * options.minutes) if options.minutes else options.faults
    return report(results, least)


def _soak(folder, number, options):
    own, pace, seed = folder / str(number), options.paces[number], 1000 * options.seed + number
    own.mkdir()
    confine_lsl(own, session=uuid.uuid4().hex, worker=number)
    # A start takes all of two cores, so only one daemon at a time starts or restarts.
    turn = FileLock(folder / "turn")
    settings = {"storage": {"checkpoint_every_s": 10}, **USERS[pace].settings}
    with ExitStack() as stack:
        with turn:
            daemon = Daemon(own, load_model(folder / "model.npz"), **settings)
            daemon.heard = defaultdict(Received)
            stack.enter_context(daemon)
            amplifier = stack.enter_context(daemon.amplifier(SimulatedUser(seed=seed)))
            daemon.wait_decoding()
        lab, stuck = Lab(daemon, amplifier, pace, seed), False
        try:
            _deal(lab, turn, options, f"{number} {pace}")
        except AssertionError:  # A wait was given up. The other daemons' results still count.
            stuck = True
            print(traceback.format_exc(), daemon.log()[-3000:], file=sys.stderr)
    counts = audit(daemon.heard, lab.quiet, pace) + lab.user.counts
    counts["stuck"] = stuck
    return Result(pace, lab.times, lab.usage, counts)


def _deal(lab, turn, options, title):
    """Every kind of fault once, in a seeded order, and then again."""
    kinds, start, quota = options.only, now(), options.faults / len(options.paces)
    only_restarts = all(FAULTS[name].family == "process" for name in kinds)
    decks = (lab.rng.sample(kinds, len(kinds)) for _ in itertools.count())
    for name in itertools.chain.from_iterable(decks):
        done = sum(map(len, lab.times.values()))
        share = (now() - start) / (60 * options.minutes) if options.minutes else done / quota
        if share >= 1:
            return
        if FAULTS[name].slow and name in lab.times and not all(FAULTS[k].slow for k in kinds):
            continue
        if FAULTS[name].family != "process":
            lab.suffer(name)
            if share >= RESTARTING_SHARE:
                lab.measure()
        elif share < RESTARTING_SHARE or only_restarts:
            with suppress(Timeout), turn.acquire(timeout=1):
                lab.suffer(name)
        if sum(map(len, lab.times.values())) > done:
            named_s, back_s = lab.times[name][-1]
            print(f"{title} {share:4.0%} {name} {named_s:.2f} {back_s:.2f}", file=sys.stderr)
