"""Gaps and wrong rates, from stamps as real sources give them."""

import numpy as np
import pytest

from bci_online.frontend.frame import Fault
from bci_online.frontend.gaps import GapDetector

RATE_HZ, HOP, SPAN = 256, 16, 18


def check(stamps):
    detector = GapDetector(RATE_HZ, SPAN)
    return detector, np.array([detector.check(hop) for hop in stamps.reshape(-1, HOP)])


def exact(duration_s, rate_hz=RATE_HZ):
    return 1000 + np.arange(duration_s * RATE_HZ) / rate_hz


def at_push_time(true, chunk, jitter_s, each_sample):
    """liblsl stamps a chunk's last sample and counts back; a loop of push_sample stamps each."""
    delays = np.random.default_rng(chunk).exponential(jitter_s, len(true) // chunk)
    pushed = np.maximum.accumulate(true[chunk - 1 :: chunk] + delays)
    within = np.arange(chunk) * 5e-6 if each_sample else (np.arange(chunk) - chunk + 1) / RATE_HZ
    return (pushed[:, None] + within).ravel()


@pytest.mark.parametrize("lost", [1, 3, 100, 5000])
def test_a_loss_is_counted_and_spoils_exactly_its_windows(lost):
    stamps = exact(10)
    stamps[1000:] += lost / RATE_HZ
    detector, faults = check(stamps)
    assert (detector.gaps, detector.lost_samples) == (1, lost)
    assert np.flatnonzero(faults).tolist() == list(range(1000 // HOP, 1000 // HOP + SPAN))
    assert set(faults) == {Fault.NONE, Fault.GAP}


def test_a_step_back_is_a_gap_in_which_nothing_was_lost():
    stamps = exact(10)
    stamps[1000:] -= 3
    detector, faults = check(stamps)
    assert (detector.gaps, detector.lost_samples, np.count_nonzero(faults)) == (1, 0, SPAN)


@pytest.mark.parametrize(
    "stamps",
    [exact(60, RATE_HZ * 499.83 / 500), exact(60, RATE_HZ * 0.98), exact(60).round(3)],
    ids=["crystal", "two percent slow", "milliseconds"],
)
def test_nearly_exact_stamps_are_sound(stamps):
    assert not check(stamps)[1].any()


@pytest.mark.parametrize("jitter_s", [1e-4, 5e-3])
@pytest.mark.parametrize(
    ("chunk", "each_sample"),
    [(1, True), (8, True), (32, True), (48, True), (8, False), (32, False), (1024, False)],
)
def test_jitter_and_bursts_are_not_losses_but_a_loss_among_them_is(chunk, each_sample, jitter_s):
    stamps = at_push_time(exact(120), chunk, jitter_s, each_sample)
    assert not check(stamps)[1].any()
    stamps[6144:] += 0.4
    detector, _ = check(stamps)
    assert detector.gaps == 1
    assert 0.35 < detector.lost_samples / RATE_HZ < 0.65


@pytest.mark.parametrize("share", [0.55, 0.85, 1.25, 2.0])
@pytest.mark.parametrize("chunk", [1, 8])
def test_a_wrong_rate_is_named(share, chunk):
    _, faults = check(at_push_time(exact(20, share * RATE_HZ), chunk, 1e-3, each_sample=True))
    assert (faults[24:] == Fault.RATE).all()


def test_no_window_is_valid_while_it_holds_signal_at_a_far_lower_rate():
    periods = np.repeat([1, 200 / 110, 1], 5 * RATE_HZ) / RATE_HZ
    _, faults = check(np.cumsum(periods))
    assert faults[80 : 160 + 15].all()
    assert not faults[160 + 32 :].any()


@pytest.mark.parametrize(("rate_hz", "chunk"), [(250, 25), (512, 32), (1000, 50)])
def test_a_source_that_always_oversleeps_a_little_loses_nothing(rate_hz, chunk):
    delays_s = np.random.default_rng(0).exponential(0.001, 20 * rate_hz // chunk)
    stamps = np.arange(len(delays_s) * chunk) / rate_hz + np.repeat(np.cumsum(delays_s), chunk)
    detector = GapDetector(rate_hz, span=18)
    assert not any(detector.check(hop) for hop in np.array_split(stamps, 320))


@pytest.mark.parametrize("before", ["a drifting clock", "a wrong rate"])
def test_one_lost_sample_still_shows_after(before):
    steps_s = np.full(3000, 0.004)
    if before == "a drifting clock":
        steps_s[::16] += 6e-5
    else:
        steps_s[500:1000] /= 0.55
    steps_s[2500] += 0.004
    detector = GapDetector(250, span=18)
    faults = [detector.check(hop) for hop in np.array_split(np.cumsum(steps_s), 192)]
    assert set(faults[120:155]) == {Fault.NONE}
    assert Fault.GAP in faults[155:]
