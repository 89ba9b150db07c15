from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from bci_online.errors import BciError
from bci_online.paradigms.evoked.simulation import evoked_recording, see_flash
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from bci_online.simulate.head import TASKS
from tests.support.simulated import ReferenceDecoder, single_epoch_auc

ACTIONS = [
    lambda user: user.imagine("left"),
    lambda user: user.drift(1, over_s=2),
    lambda user: see_flash(user, True),
    lambda user: user.set_fault("C3", "noisy"),
    lambda user: user.clench(1.5),
    lambda user: user.set_fault(0, "hum"),
    lambda user: user.imagine(None),
    lambda user: user.chew(1.5),
    lambda user: user.talk(1.5),
    lambda user: user.close_eyes(),
    lambda user: user.set_gain(0.5),
    lambda user: user.take_cap_off(),
    lambda user: user.put_cap_on(person=1),
]


def eventful(chunk):
    user, parts = SimulatedUser(8, 128, seed=3, blinks_per_min=40), []
    for action in ACTIONS:
        action(user)
        parts += [user.generate(min(chunk, 150 - done)) for done in range(0, 150, chunk)]
        parts.append(user.generate(0))
    return np.concatenate(parts)


def effect_of(action, seconds=2):
    """The signal of a user who is told something, and of a twin who is not."""
    user, twin = SimulatedUser(), SimulatedUser()
    action(user)
    return user.generate(250 * seconds), twin.generate(250 * seconds)


def column(name):
    return SimulatedUser().layout.labels.index(name)


def mu_power(samples):
    hz, density = signal.welch(samples, 250, nperseg=250, axis=0)
    return density[(hz >= 9) & (hz <= 13)].sum(axis=0)


@settings(max_examples=10)
@given(st.integers(1, 149))
def test_chunks_change_nothing(chunk):
    np.testing.assert_allclose(eventful(chunk), eventful(150), rtol=0, atol=1e-9)


@pytest.mark.parametrize("rate_hz", [128, 512, 2048])
def test_the_spectrum_is_one_over_f_with_rhythms_at_any_rate(rate_hz):
    samples = SimulatedUser(["C3", "Fp1"], rate_hz).generate(60 * rate_hz)
    hz, density = signal.welch(samples, rate_hz, nperseg=rate_hz, axis=0)
    assert np.polyfit(np.log(hz[2:45]), np.log(density[2:45, 1]), 1)[0] == pytest.approx(
        -1, abs=0.2
    )
    assert density[11, 0] > 3 * density[6, 0]
    assert density[21, 0] > 2 * density[33, 0]
    assert np.all((samples.std(axis=0) > 8) & (samples.std(axis=0) < 20))


@pytest.mark.parametrize(("task", "far", "near"), [("left", "C4", "C3"), ("right", "C3", "C4")])
def test_imagery_fades_the_rhythm_most_over_the_opposite_hemisphere(task, far, near):
    imagining, resting = effect_of(lambda user: user.imagine(task), seconds=20)
    ratio = mu_power(imagining) / mu_power(resting)
    assert ratio[column(far)] < 0.6 < 0.75 < ratio[column(near)] < 1
    assert ratio[column("Fp1")] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_drift_biases_a_good_decoder_and_leaves_the_classes_separable(seed):
    user = SimulatedUser(seed=seed)
    decoder = ReferenceDecoder(imagery_recording(user, seed=seed))
    assert 0.85 < decoder.recalls(imagery_recording(user)).mean() < 0.98
    user.drift(1)
    drifted = imagery_recording(user)
    left, right = decoder.recalls(drifted)
    assert left - right > 0.6
    decoder.refit(drifted)
    assert decoder.recalls(imagery_recording(user)).mean() > 0.85


def test_every_pair_of_tasks_can_be_told_apart():
    for pair in combinations([*TASKS, "rest"], 2):
        user, classes = SimulatedUser(rate_hz=100), {task: task for task in pair}
        decoder = ReferenceDecoder(imagery_recording(user, classes, rest_s=0.5))
        assert decoder.recalls(imagery_recording(user, classes, rest_s=0.5)).mean() > 0.7, pair


def test_a_slow_drift_grows_evenly_and_can_be_undone():
    slow, sudden, never = SimulatedUser(), SimulatedUser(), SimulatedUser()
    slow.drift(1, over_s=4)
    sudden.drift(0.5)
    halfway = [user.generate(501)[500] for user in (slow, sudden, never)]
    np.testing.assert_allclose(halfway[0], halfway[1])
    assert not np.allclose(halfway[0], halfway[2])
    slow.drift(0)
    np.testing.assert_allclose(slow.generate(50), never.generate(50))


def test_without_skill_the_signal_says_nothing_of_the_task():
    trying, idle = SimulatedUser(skill=0), SimulatedUser(skill=0)
    trying.imagine("left")
    see_flash(trying, True)
    see_flash(idle, False)
    np.testing.assert_array_equal(trying.generate(500), idle.generate(500))


def test_attended_flashes_stand_out_with_an_n2_and_a_p300():
    response = np.subtract(*effect_of(lambda user: see_flash(user, True)))
    assert 0.16 < response[:, column("PO7")].argmin() / 250 < 0.22
    assert 0.30 < response[:, column("Pz")].argmax() / 250 < 0.40
    assert 0.8 < single_epoch_auc(evoked_recording(SimulatedUser(8), list("abcdef"), 30)) < 0.9


def test_blinks_are_frontal_and_clenches_last_as_long_as_asked():
    blink = np.subtract(*effect_of(SimulatedUser.blink))
    assert blink[:, column("Fp1")].max() > 150 > 20 > blink[:, column("Pz")].max()
    clench = np.subtract(*effect_of(lambda user: user.clench(1.0)))
    assert clench[:250, column("C3")].std() > 80
    assert not clench[250:].any()


def test_spontaneous_blinks_come_at_the_given_rate():
    blinking, calm = (SimulatedUser(["Fp1"], 64, blinks_per_min=n).generate(38400) for n in (12, 0))
    assert len(signal.find_peaks((blinking - calm)[:, 0], 100)[0]) == pytest.approx(120, rel=0.15)


@pytest.mark.parametrize(
    ("kind", "looks_right"),
    [
        ("flat", lambda bad, good: not bad.any()),
        ("noisy", lambda bad, good: bad.std() > 8 * good.std()),
        ("clipped", lambda bad, good: np.mean(np.abs(bad) == 200) > 0.5),
        ("hum", lambda bad, good: np.abs(np.fft.rfft(bad)).argmax() == 50),
        ("nan", lambda bad, good: np.isnan(bad).all()),
        ("offset", lambda bad, good: np.allclose(bad - good, 4200)),
    ],
)
def test_a_fault_spoils_one_channel_until_it_is_cleared(kind, looks_right):
    user, twin = SimulatedUser(["C3", "C4"]), SimulatedUser(["C3", "C4"])
    user.set_fault("c4", kind)
    bad, good = user.generate(250), twin.generate(250)
    assert looks_right(bad[:, 1], good[:, 1])
    np.testing.assert_array_equal(bad[:, 0], good[:, 0])
    user.clear_fault(1)
    np.testing.assert_array_equal(user.generate(250), twin.generate(250))


def test_channels_without_standard_names_still_carry_the_task():
    user = SimulatedUser([f"EXG {i}" for i in range(16)])
    assert ReferenceDecoder(imagery_recording(user)).recalls(imagery_recording(user)).mean() > 0.75


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: SimulatedUser(rate_hz=20), "64 Hz"),
        (lambda: SimulatedUser([]), "1 channel"),
        (lambda: SimulatedUser(skill=-1), "skill"),
        (lambda: SimulatedUser().imagine("lefft"), "Did you mean 'left'"),
        (lambda: SimulatedUser().drift(float("nan")), "finite"),
        (lambda: SimulatedUser().set_fault("C3", "flatt"), "Did you mean 'flat'"),
        (lambda: SimulatedUser().set_fault("T7", "flat"), "no channel 'T7'"),
        (lambda: SimulatedUser().set_fault(16, "flat"), "no channel 16"),
    ],
)
def test_bad_input_is_refused(action, cause):
    with pytest.raises(BciError, match=cause):
        action()
