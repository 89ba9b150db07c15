"""Tuning finds what was planted, and does not flatter a user who has nothing."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from bci_online import BciError
from bci_online.core.training.calibration import fit_model
from bci_online.frontend.recording import Layout
from bci_online.io.model_file import decode_model, encode_model
from bci_online.offline.metrics import evaluate
from bci_online.offline.playback import play
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.paradigms.imagery.tuning.channels import removal_losses, removal_order
from bci_online.simulate import SimulatedUser
from tests.support.models import make_config

RATE_HZ = 128
PLANTED = {"769": "P3", "770": "F4"}
TUNED = {"tuning": {"enabled": True}}


@functools.cache
def at_chance(seed, channels=16, per_class=20):
    user = SimulatedUser(channels, RATE_HZ, seed=seed, skill=0.0)
    return imagery_recording(user, trials_per_class=per_class, rest_s=0.5, seed=seed)


def planted(seed):
    """Each class has a 32-36 Hz rhythm on its own channel, from 2 to 3.5 s after the cue.

    The other channels are of no help: their noise is their own, and they have the rhythm too, at a
    strength that varies by chance between trials.
    """
    made = at_chance(seed, 32)
    sos = signal.butter(4, (32, 36), "bandpass", fs=RATE_HZ, output="sos")
    rng = np.random.default_rng(seed)
    samples = 2 * rng.standard_normal(made.samples.shape)
    rhythms = signal.sosfilt(sos, rng.standard_normal(samples.shape), axis=0)
    for t, text in made.markers:
        if text in PLANTED:
            during = (made.stamps >= t + 2.0) & (made.stamps < t + 3.5)
            sizes = 1.5 * rng.lognormal(0.0, 0.8, samples.shape[1])
            for cue, channel in PLANTED.items():
                sizes[made.layout.labels.index(channel)] = 4 * (cue == text)
            samples[during] += sizes * rhythms[during]
    return replace(made, samples=samples)


@functools.cache
def tuned():
    shares = []
    model = fit_model([planted(1)], make_config(**TUNED), shares.append)
    return decode_model(encode_model(model)), shares


def test_it_finds_a_planted_band_interval_and_channels():
    model, shares = tuned()
    details, setup = model.calibration.details, model.front.setup
    low_hz, high_hz = max(details["bands_hz"])
    assert 28 < low_hz <= 33 < 35 <= high_hz < 40
    assert details["interval_s"] == pytest.approx([2.0, 3.5], abs=0.3)
    assert set(PLANTED.values()) <= set(details["channels"])
    assert len(details["channels"]) <= 16
    assert model.calibration.accuracy > 0.9
    assert list(setup.channels) == details["channels"]
    assert [list(band) for band in setup.features.bands_hz] == details["bands_hz"]
    assert setup.features.filters == details["filters"]
    assert shares == sorted(shares)
    assert shares[-1] == pytest.approx(1.0)
    assert np.diff(shares).max() < 0.15


def test_the_model_keeps_its_choices_in_use():
    model, config = tuned()[0], make_config(cues={"window": [2.0, 3.5]})
    assert model.check(make_config(features={"filters": 8}, **TUNED)) == []
    assert evaluate(play([planted(2)], config, model)).balanced_accuracy > 0.9
    plain = fit_model([planted(1)], make_config())
    assert evaluate(play([planted(2)], config, plain)).balanced_accuracy < 0.85


def test_recalibration_learns_only_from_the_chosen_interval():
    model = tuned()[0]
    ids = {
        play([planted(2)], make_config(cues={"window": window}), model, 0.25).model.id
        for window in ((0.5, 4.0), model.front.setup.interval_s)
    }
    assert len(ids) == 1
    assert model.id not in ids


def test_users_at_chance_stay_at_chance():
    config = make_config(**TUNED)
    models = [fit_model([at_chance(seed)], config) for seed in range(5)]
    # Without an effect, cross-validation errs low: what one fold has by luck, the others lack.
    assert 0.4 < np.mean([model.calibration.accuracy for model in models]) < 0.53
    assert sum(model.calibration.at_chance for model in models) >= 4
    steps = [step for model in models for step in play([at_chance(9, 16, 5)], config, model).steps]
    assert sum(step.decision.command is not None for step in steps) <= 2


def test_a_user_whom_the_defaults_suit_gets_the_very_same_model():
    made = imagery_recording(SimulatedUser(8, RATE_HZ, seed=1), trials_per_class=10, rest_s=0.5)
    model = fit_model([made], make_config(**TUNED))
    assert model.calibration.details["tuned"] is False
    assert model.id == fit_model([made], make_config()).id


def test_a_removal_costs_what_computing_the_worth_anew_says():
    mean, first, second = (x @ x.T for x in np.random.default_rng(0).normal(size=(3, 5, 9)))

    def worth(kept):
        block = np.ix_(kept, kept)
        inverse = np.linalg.inv(mean[block])
        return np.trace(first[block] @ inverse @ second[block] @ inverse)

    expected = [worth(range(5)) - worth(np.delete(range(5), i)) for i in range(5)]
    np.testing.assert_allclose(removal_losses(mean, first, second), expected)


def test_a_channel_that_only_cancels_noise_is_among_the_last_to_go():
    signal, labels = np.random.default_rng(0).normal(size=(40, 10, 4, 12)), np.arange(40) % 2
    signal[labels == 1, ..., 3] *= 2
    signal[..., 3] += 3 * signal[..., 7]
    assert set(removal_order([signal], labels)[-2:]) == {3, 7}


def test_channels_without_labels_are_all_kept():
    made = replace(planted(1), layout=Layout.eeg(("",) * 32, RATE_HZ))
    assert len(fit_model([made], make_config(**TUNED)).front.setup.channels) == 32


def test_too_few_trials_are_refused():
    with pytest.raises(BciError, match="at least 8 usable trials"):
        fit_model([at_chance(9, 16, 5)], make_config(**TUNED))
