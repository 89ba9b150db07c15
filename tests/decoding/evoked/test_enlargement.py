"""Self-training by selections: what it learns, what it refuses, and what it keeps."""

import functools
import itertools
import threading
from dataclasses import replace

import numpy as np
import pytest

from bci_online import BciError
from bci_online.decoding.evoked import attention, self_training
from bci_online.decoding.evoked.memory import RECENT, Kept, bounded, from_arrays
from bci_online.decoding.frontend.frontend import open_front_end
from bci_online.decoding.online.trials import UNLABELLED
from bci_online.decoding.paradigms import open_decoder
from bci_online.decoding.training.fit import fit_model
from bci_online.io.model_file import decode_model, encode_model
from bci_online.offline.files import read_all
from bci_online.offline.metrics import evaluate
from bci_online.offline.playback import play
from bci_online.simulate import SimulatedUser, evoked_recording
from tests.support.models import make_config

BUTTONS = tuple("abcdef")
CHANNELS = ("Fz", "Cz", "Pz", "PO7", "PO8", "Oz")


def config(kind="ez-lda", buttons=BUTTONS, flash="flash/", target="target/", **options):
    cues = {
        "classes": {name: flash + name for name in buttons},
        "targets": {name: target + name for name in buttons},
        "repetitions": 4,
    }
    classifier = {"kind": kind, "options": options}
    return make_config(features={"kind": "evoked"}, cues=cues, classifier=classifier)


@functools.cache
def recording(selections, seed, skill=2.0):
    user = SimulatedUser(CHANNELS, 128, seed=seed, skill=skill)
    return evoked_recording(user, BUTTONS, selections, 4, seed=seed)


@functools.cache
def first(**options):
    return fit_model([recording(4, 1)], config(**options))


def guessed(model):
    return [k.target for k in from_arrays(model.front.stage) if not k.cued and k.target >= 0]


def frames_through(decoder, made):
    for marker in made.markers:
        decoder.timeline.add(marker)
    front = open_front_end(decoder.model.front, made.layout, decoder.config, "")
    for frame in front.frames(made.samples, made.stamps):
        decoder.step(frame, lambda frame, decision: None)
        yield frame


@pytest.mark.parametrize("kind", ["ez-lda", "eblda"])
def test_on_real_p300_it_closes_most_of_the_gap_to_true_labels(data, kind):
    settings = config(kind, "12345678", flash="", target="attend ")
    paths = [data / f"p300-unicorn/S3-{part}_raw.fif" for part in ("start", "more", "test")]
    start, more, test = read_all(paths, settings)

    def auc(model):
        frozen = model.snapshot()
        frozen.classifier.set_params(batch=100_000)
        return evaluate(play([test], settings, frozen)).evoked.auc

    short, full = fit_model([start], settings), fit_model([start, more], settings)
    enlarged = play([more], settings, short).model
    assert auc(full) > 0.88
    assert auc(enlarged) > 0.4 * auc(short) + 0.6 * auc(full) > auc(short)


def test_it_labels_and_counts_selections_that_gave_no_command():
    made, settings = recording(8, 2), config()
    never = settings.evidence.model_copy(update={"threshold": 2.0})
    decoder = open_decoder(settings.model_copy(update={"evidence": never}), first())
    list(frames_through(decoder, made))
    decoder.interrupt()
    assert guessed(decoder.model) == [BUTTONS.index(m.text[-1]) for m in made.markers[::25]]
    assert decoder.self_training == (8 * 24, 8 * 24)
    assert not np.array_equal(decoder.model.front.stage["spatial"], first().front.stage["spatial"])


def test_only_the_guard_keeps_it_from_learning_an_idle_user():
    idle = recording(16, 3, skill=0.0)
    after = play([idle], config(), first()).model
    assert guessed(after) == []
    rows = np.random.default_rng(0).normal(size=(5, after.front.stage["ignored"].size))
    np.testing.assert_allclose(after.classifier.scores(rows), first().classifier.scores(rows), 1e-3)
    assert len(guessed(play([idle], config(), first(guarded=False)).model)) > 8


def test_a_checkpoint_goes_on_exactly_where_it_was():
    learned = play([recording(8, 2)], config(), first()).model
    kept, restored = (
        [step.decision.p for step in play([recording(4, 4)], config(), model).steps]
        for model in (learned, decode_model(encode_model(learned)))
    )
    assert kept == restored
    stage = {**learned.front.stage, "kept_buttons": np.zeros(3, np.int64)}
    with pytest.raises(BciError, match="do not match their epochs"):
        decode_model(encode_model(replace(learned, front=replace(learned.front, stage=stage))))


def test_frames_go_on_during_a_refit(monkeypatch):
    begun, allowed, enlarged = threading.Event(), threading.Event(), self_training.enlarged

    def held_up(*arguments):
        begun.set()
        assert allowed.wait(60)
        return enlarged(*arguments)

    monkeypatch.setattr(self_training, "enlarged", held_up)
    decoder = open_decoder(config(), first())
    frames = frames_through(decoder, recording(4, 4))
    next(frame for frame in frames if decoder.self_training[0])
    assert begun.wait(60)
    assert len(list(itertools.islice(frames, 30))) == 30
    assert decoder.model is first()
    allowed.set()
    list(itertools.islice(frames, 3))
    assert len(from_arrays(decoder.model.front.stage)) == 5


def test_a_streams_end_waits_for_no_long_refit_and_loses_no_selection(monkeypatch):
    allowed, made = threading.Event(), recording(4, 4)
    decoder = open_decoder(config(), first())
    with monkeypatch.context() as patch:
        patch.setattr(self_training, "_VALUES_IN_A_SECOND", 20)  # As if it had 150 channels.
        patch.setattr(self_training, "enlarged", lambda *_: allowed.wait(60))
        list(frames_through(decoder, made))
        decoder.interrupt()
        allowed.set()
    assert len(from_arrays(decoder.model.front.stage)) == 8
    later = play([recording(2, 2)], config(), decode_model(encode_model(decoder.model))).model
    assert guessed(later)[:4] == [BUTTONS.index(m.text[-1]) for m in made.markers[::25]]


def test_a_recalibration_joins_what_later_refits_learn_from():
    model = play([recording(8, 2)], config(), first(), recalibrate=0.25).model
    assert [kept.cued for kept in from_arrays(model.front.stage)] == [True] * 6 + [False] * 6


def test_what_it_keeps_is_bounded_and_idling_displaces_nothing():
    kept = Kept(np.zeros((24, 14, 64), np.float32), np.arange(24) % 6)
    cued, labelled = kept._replace(target=0, cued=True), kept._replace(target=1)
    memory = bounded([cued] * 500 + [labelled] * 500 + [kept] * 500, most_attended=40)
    assert [k.target for k in memory] == [0] * 48 + [1] * 10 + [UNLABELLED] * RECENT


def test_contexts_agree_with_a_sum_over_every_course_of_attention():
    evidence = np.array([2.0, -1.0, 0.5, -3.0, 4.0])
    courses = np.array(list(itertools.product((0, 1), repeat=5)))
    switches = np.abs(np.diff(courses)).sum(axis=1)
    weights = np.exp(courses @ evidence) * 0.02**switches * 0.98 ** (4 - switches)
    expected = np.log(weights @ courses / (weights @ (1 - courses)))
    np.testing.assert_allclose(evidence + attention.contexts(evidence.tolist()), expected)
