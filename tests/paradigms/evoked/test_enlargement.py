"""Self-training by selections: what it learns, what it refuses, and what it keeps."""

import functools
import itertools
from dataclasses import replace

import numpy as np
import pytest

from bci_online import BciError
from bci_online.core.decoder import Decoder
from bci_online.core.timeline import NO_TARGET
from bci_online.core.training.calibration import fit_model
from bci_online.frontend.pipeline import open_front_end
from bci_online.io.model_file import decode_model, encode_model
from bci_online.offline.files import read_all
from bci_online.offline.metrics import evaluate
from bci_online.offline.playback import play
from bci_online.paradigms.evoked import attention, self_training
from bci_online.paradigms.evoked.memory import RECENT, KeptSelection, Memory
from bci_online.paradigms.evoked.simulation import evoked_recording
from bci_online.simulate import SimulatedUser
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
    return [k.target for k in model.memory.selections if not k.cued and k.target >= 0]


def run_due_jobs(decoder):
    while decoder.job_is_due:
        decoder.finish_job(decoder.job.run((), decoder.config, None))


def frames_through(decoder, made, run_jobs=True):
    for marker in made.markers:
        decoder.timeline.add(marker)
    front = open_front_end(decoder.model.front, made.layout, decoder.config, "")
    for frame in front.frames(made.samples, made.stamps):
        decoder.step(frame, lambda frame, decision: None)
        if run_jobs:
            run_due_jobs(decoder)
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
    decoder = Decoder(settings.model_copy(update={"evidence": never}), first())
    list(frames_through(decoder, made))
    decoder.interrupt()
    run_due_jobs(decoder)
    assert guessed(decoder.model) == [BUTTONS.index(m.text[-1]) for m in made.markers[::25]]
    assert decoder.self_training.offered == decoder.self_training.accepted == 8 * 24
    assert not np.array_equal(decoder.model.whitening.spatial, first().whitening.spatial)


def test_only_the_guard_keeps_it_from_learning_an_idle_user():
    idle = recording(16, 3, skill=0.0)
    after = play([idle], config(), first()).model
    assert guessed(after) == []
    rows = np.random.default_rng(0).normal(size=(5, after.scale.non_target.size))
    np.testing.assert_allclose(after.classifier.scores(rows), first().classifier.scores(rows), 1e-3)
    assert len(guessed(play([idle], config(), first(guarded=False)).model)) > 8


def test_a_checkpoint_goes_on_exactly_where_it_was():
    learned = play([recording(8, 2)], config(), first()).model
    kept, restored = (
        [step.decision.p for step in play([recording(4, 4)], config(), model).steps]
        for model in (learned, decode_model(encode_model(learned)))
    )
    assert kept == restored
    short = Memory([kept._replace(lit=kept.lit[1:]) for kept in learned.memory.selections])
    with pytest.raises(BciError, match="do not match their epochs"):
        decode_model(encode_model(replace(learned, memory=short)))


def test_frames_go_on_however_long_a_refit_takes():
    decoder, made = Decoder(config(), first()), recording(4, 4)
    frames = frames_through(decoder, made, run_jobs=False)
    next(frame for frame in frames if decoder.job)
    job = decoder.job
    assert [decoder.job_is_due for _ in itertools.islice(frames, job.frames)].index(True) == 32
    assert len(list(frames)) > 100
    assert (decoder.job, decoder.model, decoder.job_is_due) == (job, first(), True)
    run_due_jobs(decoder)
    assert len(decoder.model.memory.selections) == 5
    assert len(decoder.job.new.selections) == 2  # Those that had to wait.


def test_a_streams_end_waits_for_no_long_refit_and_loses_no_selection(monkeypatch):
    made = recording(4, 4)
    decoder = Decoder(config(), first())
    with monkeypatch.context() as patch:
        patch.setattr(self_training, "_VALUES_IN_A_SECOND", 20)  # As if it had 150 channels.
        list(frames_through(decoder, made))
        decoder.interrupt()
        assert decoder.job is None
    assert len(decoder.model.memory.selections) == 8
    later = play([recording(2, 2)], config(), decode_model(encode_model(decoder.model))).model
    assert guessed(later)[:4] == [BUTTONS.index(m.text[-1]) for m in made.markers[::25]]


def test_a_recalibration_joins_what_later_refits_learn_from():
    model = play([recording(8, 2)], config(), first(), recalibrate=0.25).model
    assert [kept.cued for kept in model.memory.selections] == [True] * 6 + [False] * 6


def test_what_it_keeps_is_bounded_and_idling_displaces_nothing():
    kept = KeptSelection(
        np.zeros((24, 14, 64), np.float32), np.eye(6, dtype=bool)[np.arange(24) % 6]
    )
    cued, labelled = kept._replace(target=0, cued=True), kept._replace(target=1)
    memory = Memory.bounded(
        [cued] * 500 + [labelled] * 500 + [kept] * 500, most_targets=40
    ).selections
    assert [k.target for k in memory] == [0] * 48 + [1] * 10 + [NO_TARGET] * RECENT


def test_contexts_agree_with_a_sum_over_every_course_of_attention():
    evidence = np.array([2.0, -1.0, 0.5, -3.0, 4.0])
    courses = np.array(list(itertools.product((0, 1), repeat=5)))
    switches = np.abs(np.diff(courses)).sum(axis=1)
    weights = np.exp(courses @ evidence) * 0.02**switches * 0.98 ** (4 - switches)
    expected = np.log(weights @ courses / (weights @ (1 - courses)))
    np.testing.assert_allclose(evidence + attention.contexts(evidence.tolist()), expected)
