"""What a recalibration does beyond Perdikis's updates."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from bci_online.config import RecalibrationSettings
from bci_online.core.decoder import Decoder
from bci_online.core.training.calibration import fit_model
from bci_online.core.training.training_set import collect
from bci_online.errors import BciError
from bci_online.frontend.frame import Features
from bci_online.io.model_file import decode_model, encode_model
from bci_online.offline.metrics import evaluate
from bci_online.offline.playback import play
from bci_online.paradigms.imagery import summary
from bci_online.paradigms.imagery.csp import CspStage
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.simulate import SimulatedUser
from bci_online.simulate.head import TASKS
from tests.core.test_decoder import drive
from tests.support.paced import config_for, paced_model, trials


@pytest.mark.parametrize("channels", [8, 40])
def test_a_summary_gives_the_features_of_its_windows_and_keeps_the_newest(channels, monkeypatch):
    recording = imagery_recording(SimulatedUser(channels, 128.0), trials_per_class=3, rest_s=0.5)
    data = collect([recording], config_for(), lambda share: None)
    stage = CspStage.fit(data)
    kept = summary.Summary().extended(data.segments, data.spec)
    for segment, again in zip(data.segments, kept.segments(data.spec, 2), strict=True):
        assert again.target == segment.target
        np.testing.assert_allclose(stage.rows(again), stage.rows(segment)[::2], atol=0.02)
    monkeypatch.setattr(summary, "_MOST_BYTES", 1.5 * kept.covariances.nbytes)
    longer = kept.extended(data.segments, data.spec)
    assert 6 < longer.trials <= 9
    assert longer.covariances.nbytes <= summary._MOST_BYTES
    np.testing.assert_array_equal(longer.covariances[-1], kept.covariances[-1])


def test_new_filters_find_a_source_that_the_calibration_did_not_show():
    def day(seed, skill, per_class):
        user = SimulatedUser(32, 128.0, seed=seed, skill=skill)
        return imagery_recording(user, trials_per_class=per_class, rest_s=0.5, seed=seed)

    settings = {"starter": {"prior": False}, "features": {"filters": 2}}
    model, today = fit_model([day(1, 0.0, 6)], config_for(**settings)), day(2, 1.2, 16)
    refitted = play([today], config_for(**settings), model, 0.6)
    updated = play([today], config_for(**settings, recalibration={"refit": False}), model, 0.6)
    assert "New spatial filters" in refitted.recalibrations[0].summary
    assert evaluate(refitted).frame_accuracy > evaluate(updated).frame_accuracy + 0.1
    stored = decode_model(encode_model(refitted.model))
    assert (stored.parent, stored.summary.trials) == (model.id, 12 + 20)


def test_the_old_model_makes_up_for_a_recalibration_that_does_harm():
    model = replace(
        paced_model(), prior=None, predecessor=None, summary=summary.Summary()
    ).snapshot()
    model.classifier.prior_count = 1  # Each trial then overturns all that came before.
    today = [trials(3, 20, skill=0.8, rest_s=0.5)]
    old, weighed, updated = (
        evaluate(play(today, config_for(recalibration={"refit": refit}), model, share), 6)
        for refit, share in ((True, 0), (True, 0.15), (False, 0.15))
    )
    assert updated.frame_accuracy < old.frame_accuracy - 0.05
    assert weighed.frame_accuracy > (old.frame_accuracy + updated.frame_accuracy) / 2


@pytest.mark.parametrize("classes", [2, 4])
def test_the_predecessor_imitates_the_old_model_and_is_stored(classes):
    old, config = paced_model("unbiased-lda", classes), config_for(classes)
    new = play([trials(3, 4, classes, rest_s=0.5)], config, old, 1.0).model
    stored, later = decode_model(encode_model(new)), trials(4, 3, classes)
    old_logs, imitated = [], []
    for (_, decision), (frame, again) in zip(
        drive(Decoder(config, old), later), drive(Decoder(config, stored), later), strict=True
    ):
        if decision.valid and again.valid:
            old_logs.append(np.log(decision.p[1] / decision.p[0]))
            imitated.append(np.diff(new.predecessor.logs(frame.features))[0])
            expected = new.probabilities(Features.stacked([frame.features]))[0]
            np.testing.assert_allclose(again.p, expected, atol=1e-9)
    assert np.corrcoef(old_logs, imitated)[0, 1] > 0.9


def test_a_starter_that_is_wrong_about_a_user_gets_little_weight(monkeypatch):
    def weight():
        predecessor = fit_model([trials(5, 10, rest_s=0.5)], config_for()).predecessor
        return np.linalg.norm(predecessor.weights["sensorimotor"])

    usual, left, right = weight(), TASKS["left"], TASKS["right"]
    monkeypatch.setitem(TASKS, "left", right)
    monkeypatch.setitem(TASKS, "right", left)
    assert weight() < 0.3 * usual


@pytest.mark.parametrize("lost", ["signal", "cues"])
def test_a_recalibration_that_has_only_one_class_is_refused(lost):
    decoder, today = Decoder(config_for(), paced_model()), trials(3, 1 if lost == "signal" else 2)
    left = next(marker.t for marker in today.markers if marker.text == "769")
    if lost == "signal":
        samples = today.samples.copy()
        samples[(today.stamps > left) & (today.stamps < left + 4.5)] = np.nan
        today = replace(today, samples=samples)
    else:
        today = replace(today, markers=tuple(m for m in today.markers if m.text != "769"))
    decoder.recalibrate(RecalibrationSettings())
    list(drive(decoder, today))
    with pytest.raises(BciError, match=r"a trial of each class.*'left': 0"):
        decoder.finish()


@pytest.mark.parametrize("kind", ["unbiased-lda", "res"])
def test_the_temperature_follows_a_worse_day(kind):
    model = paced_model(kind)
    played = play([trials(4, 14, skill=0.3, rest_s=0.5)], config_for(), model, 0.6)
    later = [s for s in played.steps if s.labelled_by in played.trials[played.cued :]]
    before = [s for s in played.steps if s.labelled_by in played.trials[: played.cued]]
    sure = [np.mean([max(s.decision.p) for s in steps]) for steps in (before, later)]
    accuracy = evaluate(played).frame_accuracy
    assert abs(sure[1] - accuracy) < abs(sure[0] - accuracy) - 0.03


@pytest.mark.parametrize(
    ("source", "region"), [("OZ", "occipital"), ("FZ", "frontal"), ("C3", None)]
)
def test_a_calibration_warns_of_what_is_not_over_the_motor_cortex(source, region, monkeypatch):
    monkeypatch.setitem(TASKS, "left", {source: 1.5})
    monkeypatch.setitem(TASKS, "right", {})
    warnings = fit_model([trials(5, 6, rest_s=0.5)], config_for()).calibration.warnings
    assert [f"lies on {region} electrodes" in text for text in warnings] == [True] * bool(region)


@pytest.mark.parametrize("stored", [True, False])
def test_the_described_classes_overlap_as_much_as_held_out_scores_do(stored):
    recording = imagery_recording(
        SimulatedUser(32, 128.0, skill=0.4), trials_per_class=10, rest_s=0.5
    )
    model = fit_model([recording], config_for())
    model = model if stored else replace(model, pair_accuracies=None)

    def implied(described):
        return norm.cdf(abs(np.diff(described["means"])[0]) / sum(described["sds"]))

    assert implied(model.describe()) == pytest.approx(model.calibration.accuracy, abs=0.005)
    assert implied(model.classifier.describe()) > model.calibration.accuracy + 0.05


@pytest.mark.parametrize(("per_class", "rest_s"), [(8, 0.5), (3, 4.0)])
def test_the_forecast_is_of_today(per_class, rest_s):
    today = trials(6, per_class, skill=0.0, rest_s=rest_s)
    before = paced_model().calibration.forecast
    after = play([today], config_for(), paced_model(), 0.9).model.calibration.forecast
    assert before.cued[0].right > 0.9 and after.cued[0].right < 0.75
    assert before.self_paced[5].right > 0.8 and after.self_paced[5].right < 0.25


def test_one_earlier_trial_of_each_class_is_enough_for_a_refit():
    model = paced_model()
    facts = model.summary.facts
    kept = np.isin(facts[:, 0], [facts[facts[:, 1] == label, 0].max() for label in (0, 1)])
    model = replace(model, summary=summary.Summary(model.summary.covariances[kept], facts[kept]))
    today = trials(7, 4, rest_s=0.5)
    others = [m for m in today.markers if m.text == "770"][1:]
    today = replace(today, markers=tuple(m for m in today.markers if m not in others))
    assert "spatial filters" in play([today], config_for(), model, 1.0).recalibrations[0].summary
