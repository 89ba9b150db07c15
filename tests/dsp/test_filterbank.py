import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from bci_online.dsp import design
from bci_online.dsp.csp import project
from bci_online.dsp.filterbank import FilterBank
from bci_online.dsp.ring import HopRing, WindowRing

FILTERS = [design.band_pass((8, 30), 250, 4, notches_hz=[50]), design.band_pass((1, 5), 250, 2)]
SIGNAL = np.random.default_rng(0).normal(size=(600, 5)) + np.array([0, 1, -4200, 430_000, 0])
SOUND = np.zeros(5, dtype=np.int64)


def expected(sos, samples=SIGNAL):
    """From the steady state for the first sample, as if it had always been there."""
    zi = signal.sosfilt_zi(sos)[:, :, np.newaxis] * samples[0]
    return signal.sosfilt(sos, samples, axis=0, zi=zi)[0]


@given(st.lists(st.integers(0, 599), max_size=12), st.integers(1, 5))
def test_it_is_scipys_sosfilt_however_the_signal_is_cut(cuts, step):
    bank, ring = FilterBank(FILTERS, FILTERS[:1], 5), WindowRing(2, 50, 5, step)
    for block in np.split(SIGNAL, sorted(cuts)):
        bank.run(block, ring, SOUND, gap=False)
    wanted = np.array([expected(sos) for sos in FILTERS])
    np.testing.assert_allclose(ring.window(), wanted[:, step - 1 :: step][:, -50:], atol=1e-5)
    power = np.mean(wanted[0, -len(block) :] ** 2, axis=0)
    np.testing.assert_allclose(bank.power[0], power, atol=1e-5)


def test_a_broken_channel_starts_afresh_and_the_others_go_on():
    bank, ring = FilterBank(FILTERS[:1], [], 5), WindowRing(1, 100, 5, 1)
    bank.run(SIGNAL[:500], ring, np.array([0, 0, 0, 1, 0]), gap=False)
    bank.run(SIGNAL[500:], ring, SOUND, gap=False)
    wanted = expected(FILTERS[0])[500:]
    wanted[:, 3] = expected(FILTERS[0], SIGNAL[500:])[:, 3]
    np.testing.assert_allclose(ring.window()[0], wanted, atol=1e-5)


def test_projecting_only_the_new_samples_gives_the_whole_window():
    bank, ring = FilterBank(FILTERS, [], 5), WindowRing(2, 50, 5, 2)
    filters, out = np.random.default_rng(1).normal(size=(3, 2, 4, 5)), np.zeros((3, 2, 4, 50))
    for block in np.array_split(SIGNAL, 37):
        bank.run(block, ring, SOUND, gap=False)
        project(ring.values, ring.count - ring.added, ring.count, filters, out)
    whole = np.einsum("pbkc,bnc->pbkn", filters, ring.window())
    np.testing.assert_allclose(np.roll(out, -ring.start, axis=-1), whole, atol=1e-9)


@pytest.mark.parametrize("rate_hz", [125, 160, 250, 499.83, 2048])
def test_hops_come_sixteen_a_second_at_any_rate(rate_hz):
    ring, sizes = HopRing(rate_hz / 16, 1, slots=3), []
    while ring.hops < 1600:
        sizes.append(ring.needed)
        stamps = np.arange(ring.samples, ring.samples + ring.needed, dtype=float)
        assert ring.write(stamps[:, np.newaxis], stamps)
        np.testing.assert_array_equal(ring.hop(ring.hops - 1)[1], stamps)
    assert sum(sizes) == pytest.approx(100 * rate_hz, abs=1)
    assert np.ptp(sizes) <= 1
