"""The starter for flashes: it decodes at once, learns from use, and learns nothing from idling."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from bci_online import BciError
from bci_online.classifiers.matched import MatchedFilter
from bci_online.core.training.calibration import fit_model
from bci_online.frontend.frame import Fault
from bci_online.frontend.recording import Marker
from bci_online.io.model_file import decode_model, encode_model
from bci_online.offline.playback import play
from bci_online.paradigms.evoked.evidence import response_strengths
from bci_online.paradigms.evoked.response import estimated_response, unknown_part_ratios
from benchmarks.speller import protocol
from benchmarks.speller.protocol import LETTERS
from tests.paradigms.evoked.test_matrix import matrix, spelt, typed

CONFIG = matrix(starter={"enabled": True})


@functools.cache
def first_day():
    """The starter listens during the first selection, in which the user looks away."""
    return play([protocol.unlabelled(spelt(".HELLO", 3, skill=3.0))], CONFIG, None)


def labels(model):
    return "".join(LETTERS[each.target] for each in model.memory.selections if each.target >= 0)


def response(model):
    return model.classifier.template.response


def test_it_spells_from_the_first_letter_and_is_a_model_tomorrow():
    played = first_day()
    seconds = [step.end - step.decision.concludes for step in played.steps.commands().values()]
    assert typed(played) == labels(played.model) == "HELLO"
    assert max(seconds[2:]) < seconds[0]
    stored = decode_model(encode_model(played.model))
    assert (stored.kind, stored.front.is_starter) == ("matched", False)
    tomorrow = play([spelt("OK", 3)], CONFIG, stored)
    assert (typed(tomorrow), labels(tomorrow.model)) == ("OK", "HELLOOK")
    assert tomorrow.model.id == stored.id


def test_announced_letters_never_reach_it():
    made = spelt(".HELLO", 3, skill=3.0)
    wrong = tuple(Marker(t, "attend Z" if text[0] == "a" else text) for t, text in made.markers)
    misled = play([replace(made, markers=wrong)], CONFIG, None)
    np.testing.assert_array_equal(misled.steps.p, first_day().steps.p)


def test_a_wrong_label_is_revised_but_a_cued_one_is_not():
    model = first_day().model
    first, *others = model.memory.selections
    wrong = first._replace(target=0, posterior=np.eye(len(LETTERS))[0])
    assert labels(model.refitted([wrong, *others])) == "HELLO"
    assert labels(model.refitted([wrong._replace(cued=True), *others])) == "AELLO"


def test_a_user_who_looks_away_types_nothing_and_teaches_nothing():
    idle, model = spelt("....", 4), first_day().model
    fresh, used = play([idle], CONFIG, None), play([idle], CONFIG, model)
    assert typed(fresh) == typed(used) == ""
    assert "looked away" in [*used.steps.endings().values()][-1].decision.withheld
    assert fresh.model.front.is_starter
    assert (labels(used.model), used.self_training.accepted) == ("HELLO", 0)
    assert np.corrcoef(response(used.model), response(model))[0, 1] > 0.999


def test_an_empty_cap_types_nothing():
    made = spelt("OK", 3)
    noise = np.random.default_rng(0).normal(0, 10, made.samples.shape).astype(made.samples.dtype)
    played = play([replace(made, samples=noise)], CONFIG, first_day().model)
    assert np.mean(played.steps.fault == Fault.EMPTY) > 0.8
    assert (typed(played), played.self_training.offered) == ("", 0)


def test_cued_letters_teach_it_too():
    calibrated = fit_model([spelt("BRAIN", 1)], CONFIG)
    played = play([spelt("OK", 3)], CONFIG, calibrated, recalibrate=0.5)
    assert (typed(played), labels(played.model)) == ("OK", "BRAINOK")
    assert [each.cued for each in played.model.memory.selections] == [True] * 6 + [False]


def test_two_buttons_have_no_starter():
    config = matrix(cues={"classes": {"yes": "1", "no": "2"}}, starter={"enabled": True})
    with pytest.raises(BciError, match="either 'yes' or 'no'"):
        play([spelt("OK", 3)], config, None)


def test_on_real_eeg_it_spells_with_no_label(data):
    person = next(each for each in protocol.people(data) if each.name == "G09")
    played = play(
        [protocol.unlabelled(person.runs[0])], person.config(starter={"enabled": 1}), None
    )
    assert typed(played) == "LUKAS"


def test_a_response_recovers_from_the_last_flash_and_from_the_start():
    lit = np.array([[1, 0], [0, 1], [1, 0], [1, 1]], bool)
    strengths = response_strengths(5 + np.array([0, 0.175, 0.7, 0.77]), lit)
    np.testing.assert_allclose(strengths, [[0, 0], [0, 0.5], [1, 0], [0.2, 1]])


def test_the_unknown_parts_evidence_is_that_of_the_gaussian_model():
    """scipy's densities integrate the response's error out. Trust in whitening only scales it."""
    random = np.random.default_rng(0)
    lit = np.vstack([random.permutation(np.eye(8)) for _ in range(12)])
    known, doubt = random.normal(0, 0.2, (6, 5)), np.linspace(0.02, 0.1, 6)
    true = known + random.normal(size=known.shape) * np.sqrt(doubt)[:, np.newaxis]
    white = random.normal(size=(len(lit), *known.shape)) + lit[:, 3, None, None] * true
    exact = []
    for contrast in (lit - lit.mean(axis=0)).T:
        errors, total = white - contrast[:, None, None] * known, 0.0
        for values, variance in zip(errors.transpose(1, 2, 0), doubt, strict=True):
            covariance = np.eye(len(lit)) + variance * np.outer(contrast, contrast)
            total += multivariate_normal(cov=covariance).logpdf(values).sum()
        exact.append(total + np.sum(errors**2) / 2)
    found = unknown_part_ratios(white, lit, known, doubt).choice
    assert np.corrcoef(found, exact)[0, 1] == pytest.approx(1)
    assert 0.7 < found.std() / np.std(exact) < 1.05


def test_a_shrunk_response_is_nearer_the_truth_and_does_not_flatter_itself():
    random = np.random.default_rng(0)
    true = np.outer(np.hanning(14), random.normal(size=16))
    true *= 1.5 / np.linalg.norm(true)
    means = true + random.normal(size=(50, *true.shape)) / np.sqrt(40)
    found = np.array([estimated_response(40 * mean, 40, np.ones(14)) for mean in means])
    assert np.sum((found - true) ** 2) < 0.25 * np.sum((means - true) ** 2)
    assert np.sum(found * true) == pytest.approx(np.sum(found**2), rel=0.15)


def test_a_matched_filter_gives_the_gaussian_log_ratio_and_learns_running_means():
    random = np.random.default_rng(0)
    y = np.repeat([0, 1], 20)
    X = random.normal(size=(40, 3)) + y[:, np.newaxis]
    fitted = MatchedFilter().fit(X, y)
    logs = [multivariate_normal(X[y == label].mean(axis=0)).logpdf(X) for label in (0, 1)]
    np.testing.assert_allclose(fitted.decision_function(X), logs[1] - logs[0])
    in_parts = MatchedFilter().fit(X[:25], y[:25]).partial_fit(X[25:], y[25:])
    np.testing.assert_allclose(in_parts.scores(X), fitted.scores(X))
