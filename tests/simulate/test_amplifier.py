from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from bci_online.paradigms.imagery.simulation import imagery_script
from bci_online.simulate import SimulatedAmplifier, SimulatedUser
from bci_online.simulate.scripts import record
from tests.support.streams import Reader, unique
from tests.support.waiting import wait_for


@pytest.fixture
def rig():
    """An amplifier at 200 Hz that has not started, with a reader on each stream."""
    name, cue_name = unique("EEG"), unique("Cues")
    user = SimulatedUser(2, 200)
    with closing(SimulatedAmplifier(user, name, cue_name, 7, speed=10, dtype="float64")) as amp:
        eeg, cues = Reader(name), Reader(cue_name)
        assert amp.wait_for_consumers(20)
        yield SimpleNamespace(amp=amp, eeg=eeg, cues=cues, name=name)


def odd_steps(rig):
    """The intervals between stamps that are not one period, in periods, up to now."""
    steps = np.diff(rig.eeg.through(rig.amp.stamp + 0.2)[1]) * 200
    return steps[np.abs(steps - 1) > 1e-4]


def test_the_stream_equals_the_recording_of_the_same_script(rig):
    script = imagery_script(trials_per_class=2, trial_s=0.5, rest_s=0.25)
    expected = record(SimulatedUser(2, 200), script)
    end_s = rig.amp.play(script, wait=False)
    rig.amp.start()
    rig.amp.wait_until(end_s)
    assert rig.amp.time_s >= end_s == 3.25
    samples, stamps = rig.eeg.first(650)
    texts, times = rig.cues.first(8)
    np.testing.assert_allclose(samples, expected.samples, atol=1e-9)
    np.testing.assert_allclose(stamps - stamps[0], expected.stamps, atol=1e-8)
    assert texts.ravel().tolist() == [marker.text for marker in expected.markers]
    assert times.tolist() == [stamps[round(marker.t * 200)] for marker in expected.markers]


def test_trials_queue_up_and_an_uncued_one_sends_no_marker(rig):
    rig.amp.trial("left", trial_s=0.5, rest_s=0.25, wait=False)
    rig.amp.trial("right", trial_s=0.5, rest_s=0.25, cued=False, wait=False)
    rig.amp.trial("feet", "771", trial_s=0.5, rest_s=0, wait=False)
    rig.amp.start()
    texts, times = rig.cues.first(4)
    assert texts.ravel().tolist() == ["769", "800", "771", "800"]
    assert times - times[0] == pytest.approx([0, 0.5, 1.5, 2])


def test_acting_on_the_user_shows_in_the_stream(rig):
    rig.amp.start()
    rig.amp.wait(0.1)
    rig.amp.act(lambda user: user.set_fault("C4", "flat"))
    samples, _ = rig.eeg.through(rig.amp.stamp)
    assert samples[0, 1] != 0 == samples[-1, 1]


def test_dropped_samples_and_stepped_stamps(rig):
    rig.amp.start()
    for fault in (lambda: rig.amp.drop(10), lambda: rig.amp.step_stamps(-0.1)):
        rig.amp.wait(0.2)
        fault()
    assert odd_steps(rig) == pytest.approx([11, -19])


@pytest.mark.parametrize("keep_backlog", [False, True])
def test_a_frozen_amplifier_sends_nothing(rig, keep_backlog):
    rig.amp.start()
    rig.amp.wait(0.1)
    rig.amp.freeze(keep_backlog)
    frozen_at = rig.amp.stamp
    rig.amp.wait(1)
    rig.eeg.pull()
    assert all(stamp < frozen_at for stamp in rig.eeg.stamps)
    rig.amp.thaw()
    assert [step > 200 for step in odd_steps(rig)] == ([] if keep_backlog else [True])


def test_a_wrong_rate_shows_in_the_stamps_and_not_in_the_header(rig):
    rig.amp.send_at(110)
    rig.amp.start()
    assert np.diff(rig.eeg.first(50)[1]) == pytest.approx(1 / 110)
    assert rig.eeg.inlet.info(20).nominal_srate() == 200
    rig.amp.send_at(None)
    assert np.diff(rig.eeg.through(rig.amp.stamp + 0.1)[1])[-1] == pytest.approx(1 / 200)


def test_it_dies_and_returns_as_a_new_stream_while_cues_go_on(rig):
    before = rig.eeg.inlet.info(20)
    rig.amp.start()
    rig.amp.die()
    wait_for(rig.eeg.is_lost)
    rig.amp.trial("left", trial_s=0.2, rest_s=0)
    _, times = rig.cues.first(2)
    rig.amp.revive()
    reader = Reader(rig.name)
    after = reader.inlet.info(20)
    assert after.source_id() == before.source_id()
    assert after.uid() != before.uid()
    assert reader.first(1)[1][0] > times[-1]


def test_waiting_on_a_closed_amplifier_fails_instead_of_hanging(rig):
    rig.amp.start()
    rig.amp.close()
    wait_for(rig.cues.is_lost)
    with pytest.raises(RuntimeError, match="not running"):
        rig.amp.wait(1)
