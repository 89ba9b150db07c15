"""Amplifiers and cue programs with habits of their own, through LSL and one daemon."""

import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest

from bci_online.frontend.columns import eeg_columns
from bci_online.io.lsl.library import lsl
from bci_online.io.readers import read_recording
from tests.support.daemon import Daemon
from tests.support.waiting import wait_for

RNG = np.random.default_rng(0)


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("devices"), source={"max_age_s": 3}) as daemon:
        yield daemon


def outlet(name, columns, rate_hz=0, form="double64", source_id=""):
    made = lsl().StreamOutlet(lsl().StreamInfo(name, "", columns, rate_hz, form, source_id))
    assert made.wait_for_consumers(30)
    return made


def unicorn(count):
    motion = RNG.normal([0, 1, 0, 0, 0, 0], [0.004] * 3 + [0.3] * 3, (count, 6))
    ones = np.ones(count)
    return np.c_[RNG.normal(0, 10, (count, 8)), motion, 87 * ones, np.arange(count), ones]


def test_a_calibration_on_unlabelled_columns_with_cues_from_a_second_outlet(daemon):
    amplifier, idle = outlet(daemon.name, 17, 250), outlet(daemon.cue_name, 1, form="string")
    cues = outlet(daemon.cue_name, 3, source_id="second")
    samples, origin = unicorn(7500), lsl().local_clock() + 20
    stamps = (origin + np.arange(len(samples)) / 250).tolist()
    amplifier.push_chunk(samples[:500], stamps[:500])
    status = daemon.wait_status(lambda status: status["channels"])
    assert list(status["channels"]) == [f"#{i}" for i in range(1, 9)]
    assert status["left_out"]["#12"].startswith("Motion") and "Unicorn" in status["left_out"]["#12"]

    daemon.control("calibrate")
    # Four trials whose cue repeats, and two that end too soon.
    for trial, start in enumerate(range(3, 27, 4)):
        codes = [769 + trial % 2] * (3 if trial < 4 else 1) + [800]
        for t, code in enumerate(codes, start):
            cues.push_sample([time.time(), code, time.time()], origin + t)
    daemon.wait_status(trials={"left": 3, "right": 3})
    amplifier.push_chunk(samples[500:], stamps[500:])
    status = daemon.wait_status(lambda status: "too short" in "".join(status["warnings"]))
    assert status["usable_trials"] == {"left": 2, "right": 2}
    daemon.control("abort")

    for t, speaker in enumerate([[b"769"], [0, 770, 0]], start=30):
        (idle if t == 30 else cues).push_sample(speaker, origin + t)
        daemon.wait_status()
    daemon.wait_status(lambda status: "two programs" in "".join(status["warnings"]))
    del amplifier
    daemon.forget()
    assert eeg_columns(read_recording(daemon.recordings()[-1]).layout) == list(range(8))


@contextmanager
def sending(daemon, rate_hz, chunk, stamp):
    """In real time, at 250 Hz. `stamp` turns the time of a chunk's end into all its stamps."""
    amplifier, done = outlet(daemon.name, 4, rate_hz), threading.Event()

    def send():
        due = lsl().local_clock()
        while not done.wait((due := due + chunk / 250) - lsl().local_clock()):
            amplifier.push_chunk(RNG.normal(0, 10, (chunk, 4)), [stamp(due)] * chunk)

    (thread := threading.Thread(target=send)).start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        amplifier = None
    daemon.forget()


def test_bursts_of_a_second_in_milliseconds_with_no_declared_rate(daemon):
    before = daemon.control("status")["losses"]["gaps"]
    with sending(daemon, 0, 250, lambda t: 1000 * t):
        wait_for(lambda: len(daemon.heard["prob"]) > 64, what="frames")
        status = daemon.wait_status(state="uncalibrated")
        times = [message["t"] for message in daemon.heard["prob"]]
    assert (status["rate_hz"], status["losses"]["gaps"]) == (250, before)
    assert "in milliseconds and in bursts of 1.00 s" in "".join(status["warnings"])
    np.testing.assert_allclose(np.diff(times), 1 / 16, atol=0.005)


def test_stamps_that_keep_no_time_are_blamed(daemon):
    with sending(daemon, 250, 5, lambda t: 3 * t):
        daemon.wait_status(lambda status: "stamps go at another rate" in status["reason"])


def test_samples_that_come_twice_are_named(daemon):
    amplifier, origin = outlet(daemon.name, 4, 250), lsl().local_clock() + 20
    stamps = np.repeat(origin + np.arange(500) / 250, 2)
    amplifier.push_chunk(RNG.normal(0, 10, (500, 4)).repeat(2, axis=0), stamps.tolist())
    daemon.wait_status(lambda status: "repeats each sample" in "".join(status["warnings"]))
