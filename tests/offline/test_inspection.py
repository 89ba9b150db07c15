import numpy as np

from bci_online.frontend.recording import Layout, Marker, Recording
from bci_online.offline.inspection import Channel, inspect_recording

LAYOUT = Layout(100.0, ("C3", "hEOG", "Status"), ("EEG", "", "Trigger"), ("microvolts", "", ""))


def test_inspection():
    stamps = np.delete(np.arange(300), slice(100, 200)) / 100
    markers = (Marker(0, "a"), Marker(1, "b"), Marker(2, "b"))
    found = inspect_recording(Recording("run", LAYOUT, np.zeros((200, 3)), stamps, markers))
    assert found.channels[0] == Channel(
        "C3", "EEG", "microvolts", True, "EEG", "it has an electrode's name"
    )
    assert [channel.is_eeg for channel in found.channels] == [True, False, False]
    assert (found.rate_hz, found.duration_s, found.gap_count) == (100, 2, 1)
    assert list(found.marker_counts.items()) == [("b", 2), ("a", 1)]
