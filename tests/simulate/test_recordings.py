from collections import Counter

import numpy as np
import pytest

from bci_online.errors import BciError
from bci_online.paradigms.evoked.simulation import evoked_recording
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from bci_online.simulate.scripts import Event, Script, record


def test_imagery_trials_are_marked_and_recordings_line_up():
    user = SimulatedUser(8, 128)
    first, second = (imagery_recording(user, {"feet": "F", "rest": "R"}, 3, 3, 1) for _ in "12")
    assert Counter(marker.text for marker in first.markers[::2]) == {"F": 3, "R": 3}
    assert first.markers[1::2] == tuple((4.0 * i, "800") for i in range(1, 7))
    assert [marker.t for marker in first.markers[::2]] == [1, 5, 9, 13, 17, 21]
    assert first.samples.shape == (25 * 128, 8)
    np.testing.assert_array_equal(np.append(first.stamps, second.stamps), np.arange(6400) / 128)


def test_a_marker_and_its_action_fall_on_the_same_sample():
    script = Script([Event(0.5, "now", lambda user: user.set_fault(0, "nan"))], 1.0)
    recording = record(SimulatedUser(2), script)
    assert recording.markers == ((recording.stamps[np.isnan(recording.samples[:, 0])][0], "now"),)


def test_each_selection_names_its_target_and_then_flashes_every_button():
    texts = [m.text for m in evoked_recording(SimulatedUser(2), list("abc"), 6, 2).markers]
    assert Counter(texts[::7]) == {"target/a": 2, "target/b": 2, "target/c": 2}
    for start in range(0, 42, 7):
        assert Counter(texts[start + 1 : start + 7]) == {"flash/a": 2, "flash/b": 2, "flash/c": 2}


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda user: imagery_recording(user, {"up": "1", "left": "2"}), "cannot imagine 'up'"),
        (lambda user: evoked_recording(user, ["a", "b"], ["c"]), "no button 'c'"),
        (lambda user: record(user, Script([Event(2.0, "late")], 1.0)), "its duration"),
    ],
)
def test_bad_scripts_are_refused(make, cause):
    with pytest.raises(BciError, match=cause):
        make(SimulatedUser(2))
