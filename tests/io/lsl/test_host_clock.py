"""Another host's stamps, as liblsl's estimate of its clock moves."""

from types import SimpleNamespace

import numpy as np
import pytest

from bci_online.frontend.gaps import GapDetector
from bci_online.io.lsl.inlets import HostClock


def corrected_hops(stamps, rate_hz, estimate_at):
    hop, now = rate_hz // 16, 0.0
    clock = HostClock(SimpleNamespace(time_correction=lambda _: estimate_at(now)), 1.0)
    for first in range(0, len(stamps) - hop, hop):
        part, now = stamps[first : first + hop].copy(), stamps[first]
        clock.correct(part, 1 / rate_hz)
        yield part


@pytest.mark.parametrize("rate_hz", [256, 512, 2048])
def test_wandering_estimates_make_no_gap_and_hide_no_lost_sample(rate_hz):
    estimates = 100 + np.random.default_rng(0).normal(0, 1e-3, 10)
    stamps = np.delete(np.arange(40 * rate_hz) / rate_hz, [12 * rate_hz + 5, 31 * rate_hz + 9])
    detector = GapDetector(rate_hz, span=18)
    for part in corrected_hops(stamps, rate_hz, lambda t: estimates[int(t // 5)]):
        detector.check(part)
    assert (detector.gaps, detector.lost_samples) == (2, 2)


@pytest.mark.parametrize(("change_s", "after_a_second_s"), [(0.002, 5e-4), (-30.0, -30.0)])
def test_drift_is_followed_gently_and_a_host_that_slept_at_once(change_s, after_a_second_s):
    stamps = np.arange(10 * 256) / 256
    moved = np.concatenate([*corrected_hops(stamps, 256, lambda t: change_s * (t >= 1))])
    corrections = moved - stamps[: len(moved)]
    assert corrections[[255, 511, -1]] == pytest.approx([0, after_a_second_s, change_s])
