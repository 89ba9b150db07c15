import numpy as np
import pytest

from bci_online.frontend.stamps import nominal_rate
from bci_online.io.readers.arrival_times import measured_rate, regular_stamps


def arrivals(numbers, rate_hz, burst, jitter_s):
    """Times to the millisecond of samples that come in bursts, each with a random delay."""
    bursts = numbers // burst
    delays = np.random.default_rng(0).exponential(jitter_s, bursts[-1] + 1)
    return np.maximum.accumulate((bursts + 1) * burst / rate_hz + delays[bursts]).round(3)


def steps(times, rate_hz):
    return np.round(np.diff(regular_stamps(times, rate_hz, np.arange(len(times)))) * rate_hz)


@pytest.mark.parametrize("rate_hz", [128, 250, 256, 500, 512, 2048])
@pytest.mark.parametrize(("burst", "jitter_s"), [(1, 0), (1, 0.003), (12, 0.005), (32, 0.02)])
def test_jitter_goes_and_gaps_stay(rate_hz, burst, jitter_s):
    numbers = np.arange(60 * rate_hz)
    gap = slice(96 * 20, 96 * 20 + 96 * (1 + rate_hz // 200))
    times = arrivals(np.delete(numbers, gap), rate_hz * 1.0003, burst, jitter_s)
    assert nominal_rate(measured_rate(times, np.arange(len(times)))) == rate_hz
    found = steps(times, rate_hz)
    assert np.flatnonzero(found != 1).tolist() == [gap.start - 1]
    assert found.max() - 1 == pytest.approx(gap.stop - gap.start, abs=0.01 * rate_hz)


def test_clean_times_show_a_single_lost_sample():
    numbers = np.delete(np.arange(2000), [300, 310, 1500])
    assert np.array_equal(steps(arrivals(numbers, 256, 1, 0), 256), np.diff(numbers))


def test_a_stall_that_catches_up_is_no_gap():
    times = np.arange(5000) / 250
    times[1000:1200] = times[1200]
    assert (steps(times, 250) == 1).all()


def test_a_clock_that_starts_again_is_a_gap():
    times = np.tile(np.arange(1000) / 250, 2)
    assert measured_rate(times, np.arange(2000)) == pytest.approx(250)
    assert np.flatnonzero(steps(times, 250) > 1).tolist() == [999]


@pytest.mark.parametrize("rate_hz", [125, 250, 1000])
@pytest.mark.parametrize("burst_s", [0.2, 0.48, 1.0])
@pytest.mark.parametrize("within_s", [0, 1e-5, 1e-4])
@pytest.mark.parametrize("lost_bursts", [0, 1])
def test_long_bursts_give_the_true_rate_and_show_a_lost_one(
    rate_hz, burst_s, within_s, lost_bursts
):
    burst = round(burst_s * rate_hz)
    gap = slice(20 * burst, (20 + lost_bursts) * burst)
    numbers = np.delete(np.arange(60 * rate_hz + 7), gap)
    times = arrivals(numbers, rate_hz, burst, 0.005) + within_s * (numbers % burst)
    assert nominal_rate(measured_rate(times, np.arange(len(times)))) == rate_hz
    found = steps(times, rate_hz)
    assert np.flatnonzero(found != 1).tolist() == [gap.start - 1] * lost_bursts
    assert found.max() - 1 == pytest.approx(lost_bursts * burst, abs=0.02 * rate_hz)


@pytest.mark.parametrize("rate_hz", [128, 250, 512])
@pytest.mark.parametrize("decimals", [0, 1, 2])
def test_rounded_times_give_the_true_rate_and_no_gap(rate_hz, decimals):
    times = (0.37 + np.arange(40 * rate_hz) / rate_hz).round(decimals)
    assert nominal_rate(measured_rate(times, np.arange(len(times)))) == rate_hz
    assert (steps(times, rate_hz) == 1).all()


def test_short_epochs_with_pauses_between_them_are_no_bursts():
    numbers = np.flatnonzero(np.arange(15_000) % 500 < 200)
    assert measured_rate(numbers / 250, np.arange(len(numbers))) == pytest.approx(250)
    assert np.array_equal(steps(numbers / 250, 250), np.diff(numbers))


@pytest.mark.parametrize(("rate_hz", "burst"), [(1000, 90), (2000, 128), (250, 1250)])
def test_very_short_and_very_long_bursts(rate_hz, burst):
    numbers = np.arange(60 * rate_hz)
    times = arrivals(numbers, rate_hz, burst, 0.002) + 1e-5 * (numbers % burst)
    assert nominal_rate(measured_rate(times, numbers)) == rate_hz
    assert (steps(times, rate_hz) == 1).all()
