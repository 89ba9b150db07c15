import numpy as np
import pytest

from bci_online.errors import BciError
from bci_online.frontend.recording import Layout
from bci_online.io.lsl.discovery import read_layout
from bci_online.io.lsl.outlets import SAMPLE_TYPES, MarkerOutlet, SignalOutlet
from tests.support.streams import Reader, unique
from tests.support.waiting import wait_for

LAYOUT = Layout(160.0, ("C3", "<a & b>"), ("EEG", "AUX"), ("µV", ""))


@pytest.mark.parametrize("dtype", SAMPLE_TYPES)
def test_samples_stamps_and_layout_arrive_unchanged(dtype):
    samples = np.random.default_rng(0).uniform(-100, 100, (9, 2)).astype(dtype)
    stamps = 50 + np.arange(9) ** 2 / 7
    with SignalOutlet(name := unique("EEG"), LAYOUT, dtype) as outlet:
        assert not outlet.wait_for_consumer(0.0)
        reader = Reader(name)
        assert outlet.wait_for_consumer(20)
        for part in (slice(0, 1), slice(1, 1), slice(1, 9)):
            outlet.push(samples[part], stamps[part])
        got, got_stamps = reader.first(9)
        assert read_layout(reader.inlet, 20) == LAYOUT
    np.testing.assert_array_equal(got, samples)
    np.testing.assert_array_equal(got_stamps, stamps)


def test_markers_arrive_and_closing_ends_the_stream():
    with MarkerOutlet(name := unique("Cues")) as outlet:
        reader = Reader(name)
        assert outlet.wait_for_consumer(20)
        outlet.push(" größer ", 12.5)
        reader.first(1)
    assert (reader.rows, reader.stamps) == ([[" größer "]], [12.5])
    wait_for(reader.is_lost)
    outlet.close()
    with pytest.raises(ValueError, match="closed"):
        outlet.push("late")


def test_bad_outlets_and_pushes_are_refused():
    with pytest.raises(BciError, match="empty name"):
        MarkerOutlet("")
    with pytest.raises(BciError, match="cannot carry float16"):
        SignalOutlet("EEG", LAYOUT, "float16")
    with SignalOutlet(unique("EEG"), LAYOUT) as outlet, pytest.raises(ValueError, match="2 stamps"):
        outlet.push(np.zeros((3, 2)), np.ones(2))
