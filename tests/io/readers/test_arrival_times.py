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
