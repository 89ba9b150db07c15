"""Stamps from any clock end up on the local one, and so do the cues, or they are refused."""

import numpy as np
import pytest

from bci_online.frontend.clock_sync import ClockSync
from bci_online.frontend.gaps import GapDetector

UNIX_S, START, DELAY_S = 1.7e9, 5000.0, 0.002


def stream(stamp_of, duration_s, chunk=32, speed=1.0):
    """Feed 500 Hz. Returns the clocks, the time at the end, and each chunk's error in seconds."""
    clocks, errors = ClockSync(500.0, unix_offset_s=-UNIX_S), []
    for true in START + np.arange(duration_s * 500 // chunk * chunk).reshape(-1, chunk) / 500:
        stamps, now = stamp_of(true.copy()), START + (true[-1] - START) / speed + DELAY_S
        clocks.align(stamps, now)
        errors.append(np.abs(stamps - true).max())
    return clocks, now, np.array(errors)


@pytest.mark.parametrize("speed", [1.0, 20.0, 1e6])
def test_local_stamps_are_not_touched_however_fast_they_come(speed):
    clocks, _, errors = stream(lambda t: t, 100, speed=speed)
    assert not errors.any()
    assert clocks.cue_time(START + 99, START + 100 / speed) == START + 99


@pytest.mark.parametrize("signal_s", [UNIX_S, -START, 12345.0])
@pytest.mark.parametrize("late_s", [0.0, 2.0])
def test_cues_on_the_signals_clock_the_local_one_or_unix_time_align(signal_s, late_s):
    clocks, now, errors = stream(lambda t: t + signal_s, 60)
    assert errors.max() < 0.01
    for cue_s in (0.0, UNIX_S) if signal_s > 0 else (0.0, UNIX_S, signal_s):
        assert clocks.cue_time(now - late_s + cue_s, now) == pytest.approx(now - late_s, abs=0.01)
    assert clocks.cue_time(now - 777, now) is None


@pytest.mark.parametrize("step_s", [-3600.0, -5.0, -0.3, 0.3, 5.0, UNIX_S])
def test_a_step_in_the_stamps_is_taken_out(step_s):
    clocks, now, errors = stream(lambda t: t + step_s * (t > START + 10.01), 20)
    assert errors.max() < 0.01
    assert clocks.cue_time(now, now) == pytest.approx(now, abs=0.01)


@pytest.mark.parametrize("later_s", [0.002, 0.02])
def test_one_lost_sample_still_shows_after_a_clock_was_set_and_set_back(later_s):
    clocks, detector = ClockSync(500.0, -UNIX_S), GapDetector(500.0, span=18)
    for true in START + np.delete(np.arange(9601), 8000).reshape(-1, 32) / 500:
        stamps = true + 50 * (abs(true - START - 8) < 1)
        # Chunks come a little later from 3 s on, which is followed as drift while it is shifted.
        clocks.align(stamps, true[-1] + DELAY_S + later_s * (true[-1] > START + 3))
        detector.check(stamps)
    assert (detector.gaps, detector.lost_samples) == (1, 1)


def test_a_cue_that_fits_two_clocks_is_refused():
    clocks, now, _ = stream(lambda t: t - 5 * (t > START + 10), 20)
    assert clocks.cue_time(now - 2, now) is None


@pytest.mark.parametrize("duration_s", [1, 20])
def test_a_cue_never_labels_the_wrong_part_of_a_signal_that_is_stamped_ahead(duration_s):
    clocks, now, _ = stream(lambda t: t + 5, duration_s)
    known = duration_s > 2
    assert clocks.lead_s == pytest.approx(5 * known, abs=0.01)
    assert clocks.cue_time(now, now) == (pytest.approx(now + 5, abs=0.01) if known else None)
    assert clocks.cue_time(now + 5, now) == now + 5


def test_a_fast_replays_first_cue_counts_though_the_signal_has_overtaken_it():
    clocks, now, _ = stream(lambda t: t, 4, speed=40)
    assert clocks.cue_time(START, now) == START


def test_a_fast_source_that_is_joined_late_has_no_lead():
    assert stream(lambda t: t + 5, 100, speed=20)[0].lead_s == 0


@pytest.mark.parametrize("true_hz", [499.83, 500.17])
def test_a_source_that_counts_its_samples_stays_aligned_for_hours(true_hz):
    clocks, now, errors = stream(lambda t: START + (t - START) * true_hz / 500, 3 * 3600, 100)
    assert errors.max() < 0.06
    assert errors[-1] < 0.01
    assert clocks.cue_time(now, now) == now


@pytest.mark.parametrize("step_s", [0.0, -50.0, 50.0])
def test_a_backlog_stays_old(step_s):
    clocks = ClockSync(500.0, -UNIX_S)
    for true in START + np.arange(15_000).reshape(-1, 50) / 500:
        stamps, frozen = true + step_s * (true > START + 15), START + 10 < true[-1] < START + 20
        clocks.align(stamps, START + 20 if frozen else true[-1])
        np.testing.assert_allclose(stamps, true, rtol=0, atol=1e-6)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e300])
@pytest.mark.parametrize("at", [0, 31, 1000, 1023])
def test_a_stamp_that_is_no_number_does_no_lasting_harm(bad, at):
    _, _, errors = stream(lambda t: np.where(np.isclose(t - START, at / 500), bad, t), 5)
    assert np.isfinite(errors).all()
    assert errors[-1] < 0.01


def test_stamps_that_ran_ahead_while_this_host_slept_return_to_its_clock():
    clocks = ClockSync(500.0, -UNIX_S)
    for true in START + np.arange(15_000).reshape(-1, 50) / 500:
        # Our clock stands from 10 to 20 s. At 22 s, LSL's correction takes that out of the stamps.
        now = min(true[-1], START + 10) + max(true[-1] - START - 20, 0) + DELAY_S
        stamps = true - 10 * (true[0] >= START + 22)
        clocks.align(stamps, now)
    assert stamps[-1] == pytest.approx(now, abs=0.01)
    assert clocks.cue_time(now, now) == now
