"""Stamps in bursts and in other units, against the times at which the samples were taken."""

import numpy as np
import pytest

from bci_online.frontend.gaps import GapDetector
from bci_online.frontend.stamps import STUDY_S, SampleClock, look_odd, study

RATE_HZ, STUDIED = 250, round(STUDY_S * 250)


def sent(chunk, per_s=1.0, each_sample=True, rate_hz=RATE_HZ, duration_s=60):
    """The true times, and the stamps of a source that sends a chunk a few ms after its end."""
    true = 1.7e9 + np.arange(duration_s * RATE_HZ // chunk * chunk) / rate_hz
    delays_s = np.random.default_rng(chunk).exponential(0.003, len(true) // chunk)
    pushed = np.maximum.accumulate(true[chunk - 1 :: chunk] + delays_s)
    back_s = np.arange(chunk)[::-1] * (2e-6 * per_s if each_sample else 1 / RATE_HZ)
    return true, (per_s * pushed[:, None] - back_s).ravel()


def counted(stamps):
    assert look_odd(stamps[:109], RATE_HZ)
    clock, stamps = SampleClock(study(stamps[:STUDIED], RATE_HZ), stamps[:STUDIED]), stamps.copy()
    detector = GapDetector(RATE_HZ, span=18)
    faults = []
    for hop in np.array_split(stamps, len(stamps) // 16):
        clock.restamp(hop)
        faults.append(detector.check(hop))
    return stamps, detector, np.array(faults)


@pytest.mark.parametrize("rate_hz", [250, 249.8, 250.2])
@pytest.mark.parametrize(
    ("chunk", "per_s", "each_sample"),
    [(60, 1, True), (120, 1, True), (250, 1, True), (10, 1e3, False), (1, 1e3, True),
     (125, 1e6, True), (250, 1e9, False)],
)  # fmt: skip
def test_counting_finds_the_true_times(chunk, per_s, each_sample, rate_hz):
    true, stamps = sent(chunk, per_s, each_sample, rate_hz)
    stamps, _, faults = counted(stamps)
    assert np.abs(stamps - true).max() < 0.015
    assert not faults.any()


@pytest.mark.parametrize("lost", [40, 120, 1200])
def test_a_loss_among_bursts_is_a_gap(lost):
    true, stamps = sent(120)
    for times in (true, stamps):
        times[6000:] += lost / RATE_HZ
    stamps, detector, _ = counted(stamps)
    assert detector.gaps == 1 and abs(detector.lost_samples - lost) < 5
    assert np.abs(stamps - true)[6700:].max() < 0.015


def test_a_burst_that_is_only_late_leaves_no_lasting_error():
    true, stamps = sent(120)
    stamps[6000:6120] += 0.4
    assert np.abs(counted(stamps)[0] - true)[7000:].max() < 0.015


@pytest.mark.parametrize(("chunk", "each_sample"), [(1, True), (32, True), (250, False)])
def test_usual_stamps_are_left_alone(chunk, each_sample):
    assert not look_odd(sent(chunk, 1, each_sample)[1][:109], RATE_HZ)


def test_stamps_that_do_not_keep_time_are_not_counted():
    assert study(sent(120, rate_hz=150)[1][:STUDIED], RATE_HZ) is None
    assert study(np.full(STUDIED, 5.0), RATE_HZ) is None


@pytest.mark.parametrize(("rate_hz", "found"), [(250, 250), (255.7, 256), (333, None)])
@pytest.mark.parametrize("chunk", [1, 10, 100])
def test_a_rate_is_taken_from_the_stamps_only_if_it_is_a_usual_one(chunk, rate_hz, found):
    timing = study(sent(chunk, rate_hz=rate_hz)[1][:STUDIED], 0)
    assert (timing and timing.rate_hz) == found
