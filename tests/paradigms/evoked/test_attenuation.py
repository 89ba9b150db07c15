"""An artifact's components are weighed down, and the rest of its epoch is used."""

from dataclasses import replace

import numpy as np

from bci_online.offline.metrics import evaluate
from bci_online.offline.playback import play
from bci_online.paradigms.evoked.features import Whitening
from tests.paradigms.evoked.test_evoked import config, model, recording


def test_only_singular_values_beyond_the_limit_shrink():
    epochs = (
        np.random.default_rng(0).normal(size=(50, 14, 8)) * np.geomspace(0.2, 5, 50)[:, None, None]
    )
    left, sizes, right = np.linalg.svd(epochs, full_matrices=False)
    expected = (left * np.minimum(sizes, 40 / sizes)[:, None]) @ right
    np.testing.assert_allclose(
        Whitening(*map(np.eye, epochs.shape[:0:-1]), 40.0).apply(epochs), expected, atol=1e-9
    )


def with_bumps(made, every_s, channels):
    """A slow wave of 400 µV on the first channels, which the artifact gate flags."""
    phase = made.stamps % every_s - (every_s - 0.3)
    wave = 400 * np.sin(np.pi * np.maximum(phase, 0) / 0.3) ** 2
    return replace(made, samples=made.samples + np.outer(wave, np.arange(16) < channels))


def test_flagged_epochs_still_tell_which_button_it_was():
    result = evaluate(play([with_bumps(recording(6, 2), 5.0, 5)], config(), model()))
    assert result.invalid_share > 0.1
    assert result.evoked.rejected_epochs == 0
    assert (
        result.evoked.auc > evaluate(play([recording(6, 2)], config(), model())).evoked.auc - 0.03
    )


def test_a_selection_that_is_mostly_artifact_gives_no_command():
    played = play([with_bumps(recording(6, 2), 1.5, 16)], config(), model())
    assert evaluate(played).evoked.undecided == 6
