"""Eight simulated hours through the decoder: half hours of rest and of use, under drift."""

import gc
import sys

import pytest

from benchmarks.papers.day import HOURS, Day


@pytest.mark.timeout(600)
def test_self_training_follows_a_day_of_drift_on_the_default_features_in_flat_memory():
    day = Day(skill=1.4, drift=1)
    decoder, blocks = day.decoder("classifier.kind=ez-lda"), []
    assert decoder.model.classifier.n_features_in_ == 144
    assert decoder.model.prior.weight > 0
    fixed = day.evening_recalls(decoder.model)
    for hour in range(HOURS):
        day.play_hour(decoder, hour)
        gc.collect()
        blocks.append(sys.getallocatedblocks())

    followed = day.evening_recalls(decoder.model)
    print(fixed, followed, decoder.self_training, blocks)
    assert followed.mean() > fixed.mean() + 0.05
    assert followed.min() > 0.8
    assert blocks[-1] - blocks[1] < 2000  # Those six hours have about 340,000 frames.
