"""A model of a board and its link: the true time of every sample is known."""

import numpy as np
import pytest

from bci_online.bridge.stamping import Stamper

RATE_HZ, START = 250.0, 1000.0
#: Each counter, from the sample's number; and the samples in one of its packets.
COUNTERS = {
    "cyton": (lambda n: (n + 77) % 256, 1),
    "daisy": (lambda n: (2 * n + 1) % 256, 1),
    "ganglion": (lambda n: np.where(n < 2, 0, 101 + n // 2 % 100), 2),
    "muse": (lambda n: (65_400 + n // 12) % 65_536, 12),
    "unicorn": (lambda n: n + 1, 1),
}


def run(counter, seconds=20, lost=(), true_hz=RATE_HZ, burst=1, stalled=(0, 0)):
    """The numbers of the samples that came out, their stamps, and the stamper."""
    numbers = np.setdiff1d(np.arange(int(seconds * true_hz)), lost)
    sent = (numbers // burst + 1) * burst - 1
    arrivals = START + sent / true_hz + np.random.default_rng(0).exponential(0.002, len(numbers))
    # A stalled link hands over its backlog at ten times the rate.
    since_s = arrivals - START - stalled[0]
    arrivals = np.where(
        since_s > 0, np.maximum(arrivals, START + stalled[1] + since_s / 10), arrivals
    )
    polls = np.arange(START, START + seconds + 1, 0.005)
    rows = np.column_stack([counter(numbers), numbers]).astype(float)
    chunks = np.split(rows, np.searchsorted(np.maximum.accumulate(arrivals), polls))
    stamper = Stamper(RATE_HZ, 0)
    given = filter(None, map(stamper.add, chunks, polls))
    rows, stamps = map(np.concatenate, zip(*given, strict=True))
    np.testing.assert_array_equal(rows[:, 1], numbers)
    return numbers, stamps, stamper


def periods(stamps):
    return np.round(np.diff(stamps) * RATE_HZ)


@pytest.mark.parametrize("board", COUNTERS)
@pytest.mark.parametrize("burst", [12, 120])
def test_each_lost_packet_is_a_gap_of_its_own_length(board, burst):
    counter, size = COUNTERS[board]
    lost = [*range(600, 600 + size), *range(2388, 2388 + 24), *range(4008, 4008 + 3 * size)]
    numbers, stamps, stamper = run(counter, lost=lost, burst=burst)
    np.testing.assert_array_equal(periods(stamps), np.diff(numbers))
    assert stamper.lost_samples == len(lost)
    assert np.abs(stamps - START - numbers / RATE_HZ).max() < 0.02


@pytest.mark.parametrize("counter", [COUNTERS["cyton"][0], np.zeros_like], ids=["wraps", "none"])
def test_an_outage_that_the_counter_cannot_show_is_a_gap(counter):
    numbers, stamps, _ = run(counter, lost=range(2000, 2600))
    np.testing.assert_allclose(periods(stamps), np.diff(numbers), rtol=0.01)


def test_a_short_loss_without_a_counter_becomes_a_gap_within_two_seconds():
    numbers, stamps, _ = run(np.zeros_like, lost=range(2000, 2040))
    (gap,) = np.flatnonzero(periods(stamps) > 1)
    assert 2000 < numbers[gap] < 2040 + 2 * RATE_HZ
    assert stamps[-1] == pytest.approx(START + numbers[-1] / RATE_HZ, abs=0.01)


@pytest.mark.parametrize("counter", [COUNTERS["cyton"][0], np.zeros_like], ids=["wraps", "none"])
def test_a_backlog_is_no_loss(counter):
    _, stamps, _ = run(counter, stalled=(8, 10))
    assert set(periods(stamps)) == {1}


def test_a_counter_that_jumps_moves_no_stamp_far():
    numbers, stamps, _ = run(lambda n: n + 50_000 * (n > 2000))
    assert np.abs(stamps - START - numbers / RATE_HZ).max() < 0.02


@pytest.mark.parametrize("true_hz", [247.0, 249.9, 253.0])
def test_stamps_follow_the_boards_own_rate(true_hz):
    numbers, stamps, stamper = run(COUNTERS["cyton"][0], 90, true_hz=true_hz, burst=10)
    errors_s = np.abs(stamps - START - numbers / true_hz)
    assert stamper.lost_samples == 0
    assert errors_s.max() < 0.05 and errors_s[len(errors_s) // 2 :].max() < 0.01
    np.testing.assert_allclose(np.diff(stamps)[len(stamps) // 2 :], 1 / true_hz, rtol=0.003)


def ganglion_on_firmware_2(n):
    """Each cycle is one sample numbered 0, and then pairs from 101 to 200."""
    place = n % 201
    return np.where(place == 0, 0, 101 + (place - 1) // 2)


#: Counters that jump although nothing is lost. An Athena's number is packet << 8 | block.
JUMPING = {
    "ganglion": ganglion_on_firmware_2,
    "ganglion, joined late": lambda n: ganglion_on_firmware_2(n + 30),
    "athena": lambda n: (n // 28 % 65_536) << 8 | n // 4 % 7,
    "athena, with running blocks": lambda n: (n // 20 % 256) << 8 | n // 4 % 256,
    "athena, with other sensors' packets": lambda n: (n // 4 + n // 16) << 8,
}


@pytest.mark.parametrize("board", JUMPING)
@pytest.mark.parametrize("burst", [4, 28, 120])
def test_a_counter_that_the_arrivals_belie_leaves_no_gap(board, burst):
    numbers, stamps, stamper = run(JUMPING[board], burst=burst, stalled=(8, 10))
    assert stamper.lost_samples == 0
    assert np.abs(stamps - START - numbers / RATE_HZ).max() < 0.02


@pytest.mark.parametrize("board", JUMPING)
def test_an_outage_is_a_gap_whatever_the_counter_does(board):
    numbers, stamps, _ = run(JUMPING[board], lost=range(2000, 2600))
    np.testing.assert_allclose(periods(stamps), np.diff(numbers), rtol=0.01)


def test_a_ganglion_on_firmware_2_still_shows_its_lost_packets():
    lost = [2021, 2022, 3016, 3017]  # The second pair would have followed the sample numbered 0.
    numbers, stamps, _ = run(ganglion_on_firmware_2, lost=lost, burst=4)
    np.testing.assert_array_equal(periods(stamps), np.diff(numbers))


def test_a_counter_that_wraps_early_is_learned_in_two_cycles():
    numbers, stamps, _ = run(lambda n: n % 250)
    assert set(periods(stamps)[numbers[1:] > 300]) == {1}


def test_a_link_that_loses_many_packets_keeps_its_counter():
    lost = np.flatnonzero(np.random.default_rng(0).random(4900) < 0.05)
    numbers, stamps, _ = run(COUNTERS["cyton"][0], lost=lost, burst=12)
    assert (periods(stamps) != np.diff(numbers)).sum() <= 1
