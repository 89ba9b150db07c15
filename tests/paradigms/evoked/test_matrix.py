"""Options that flash in groups, as the rows and columns of a speller do."""

import functools
import json
import tomllib
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from pydantic import ValidationError

from bci_online import BciError
from bci_online.config import Config
from bci_online.core.paradigm import paradigm_of
from bci_online.core.timeline import PRIOR_MARKER
from bci_online.core.training.calibration import fit_model
from bci_online.frontend.recording import Marker
from bci_online.io.model_file import decode_model, encode_model
from bci_online.offline.metrics import evaluate
from bci_online.offline.playback import play
from bci_online.offline.report import score_sections
from bci_online.offline.spelling import add_language_priors
from bci_online.offline.starting_config import starting_config
from bci_online.paradigms.evoked.selections import FlashTimeline
from bci_online.paradigms.evoked.simulation import spelling_recording
from bci_online.simulate import SimulatedUser
from benchmarks.speller import protocol
from benchmarks.speller.protocol import LETTERS

#: At the default confidence one letter in ten may be wrong, and these tests want whole words.
matrix = functools.partial(protocol.matrix, rounds=6, commands={"pace": "cued", "confidence": 0.99})


@functools.cache
def spelt(text, seed, skill=1.5):
    """A dot stands for a selection in which the user looks away."""
    targets = [None if letter == "." else letter for letter in text]
    return spelling_recording(
        SimulatedUser(8, seed=seed, skill=skill), matrix(), targets, seed=seed
    )


@functools.cache
def model():
    return decode_model(encode_model(fit_model([spelt("BRAIN_42", 1)], matrix())))


def typed(played):
    return "".join(LETTERS[step.decision.command] for step in played.steps.commands().values())


def test_a_calibrated_model_spells_and_stops_early():
    played = play([spelt("HELLO", 2)], matrix(), model())
    assert typed(played) == "HELLO"
    seconds = [step.end - step.during.cue_t for step in played.steps.commands().values()]
    assert 1.5 < min(seconds) <= np.median(seconds) < 6


def test_a_named_classifier_spells_too_and_is_stored():
    config = matrix(classifier={"kind": "ez-lda"})
    fitted = decode_model(encode_model(fit_model([spelt("BRAIN", 1)], config)))
    played = play([spelt("OK", 3)], config, fitted)
    assert (fitted.kind, model().kind, typed(played)) == ("ez-lda", "matched", "OK")
    assert played.self_training.accepted > 0


def test_english_spells_sooner_and_the_figures_give_letters_a_minute():
    plain, english = (
        play([spelt("HELLO", 2)], matrix(speller=speller), model())
        for speller in ({}, {"language": "en"})
    )
    seconds = np.mean([s.end - s.during.cue_t for s in plain.steps.commands().values()])
    figures = evaluate(plain).evoked
    assert figures.net_letters_per_minute == pytest.approx(60 / (seconds + 3))
    assert figures.headline()[0] == figures.table(0)[-1][0] == "Net letters a minute"
    assert typed(english) == "HELLO"
    assert evaluate(english).evoked.seconds_per_selection < seconds
    assert plain.model.memory is None
    assert score_sections._confusion("", evaluate(plain)).classes == list("EHLO")


def test_a_language_prior_knows_only_the_earlier_targets():
    def priors(text):
        markers = [Marker(9.0 * i, f"attend {letter}") for i, letter in enumerate(text)]
        markers += [Marker(9.0 * i + 1, "row 1") for i in range(len(text))]
        timeline = FlashTimeline(matrix(), markers)
        add_language_priors(timeline, matrix(speller={"language": "en"}))
        return [timeline.prior_of(trial) for trial in timeline.trials]

    assert priors("A_QU") == priors("A_QX")
    assert LETTERS[np.argmax(priors("A_QX")[-1])] == "U"
    assert LETTERS[np.argmax(priors("WHICHX")[-1])] == "_"


@pytest.mark.parametrize("numbered", [False, True])
def test_init_recognises_rows_and_columns(numbered):
    made, expected = spelt("HELLO", 2), matrix()
    codes = {f"row {i}": str(i) for i in range(1, 7)} | {
        f"col {i}": str(i + 6) for i in range(1, 7)
    }
    names = codes if numbered else {}
    markers = [Marker(t, names.get(text, text)) for t, text in made.markers]
    config = Config.model_validate(tomllib.loads(starting_config(made.layout, markers, "a", "b")))
    assert config.cues.classes == {
        letter: [names.get(text, text) for text in texts]
        for letter, texts in expected.cues.classes.items()
    }
    assert (config.cues.targets, config.cues.repetitions) == (expected.cues.targets, 6)
    assert config.schedule.flash_interval_s == 0.125 and config.starter.enabled


def test_init_leaves_the_letters_of_another_matrix_to_the_user():
    once = ["R1", "C2", "R2", "C1", "C3"]
    markers = [Marker(0.2 * i + 5 * (i // 20), once[i % 5]) for i in range(50)]
    text = starting_config(spelt("HELLO", 2).layout, markers, "a", "b")
    cues = tomllib.loads(text)["cues"]
    assert (len(cues["classes"]), cues["classes"]["r2c3"]) == (6, ["R2", "C3"])
    assert cues["repetitions"] == 4 and "Rename each cell" in text


def test_a_trials_prior_counts():
    made = spelt("HELLO", 2)
    weights = dict.fromkeys(LETTERS, 1) | {"H": 0}
    prior = Marker(made.markers[0].t, PRIOR_MARKER + json.dumps(weights))
    text = typed(play([replace(made, markers=(prior, *made.markers))], matrix(), model()))
    assert text[0] != "H" and text[1:] == "ELLO"


def test_a_round_is_every_row_and_column_even_75_ms_apart():
    once = [f"{kind} {number}" for kind in ("row", "col") for number in range(1, 7)]
    texts = 2 * (once + once[::-1])  # The same marker comes twice where two rounds meet.
    markers = [Marker(0.075 * i, text) for i, text in enumerate(texts)]
    first, second = FlashTimeline(matrix(rounds=2), [*markers, Marker(0.1, "A")]).selections
    assert len(first.flashes) == len(second.flashes) == 24
    assert first.flashes[0].options == (0, 1, 2, 3, 4, 5)
    assert first.flashes[6].options == (0, 6, 12, 18, 24, 30)


@pytest.mark.parametrize(("options", "width"), [(36, 6), (64, 8), (40, 7)])
def test_a_plan_lights_no_neighbours_in_succession(options, width):
    config = matrix([f"key{i}" for i in range(options)], width, rounds=15)
    ((_, *flashes, _, _),) = paradigm_of(config).plan(config, ["key3"], seed=1)
    order = [flash.cues[0]["marker"].split() for flash in flashes]
    assert set(Counter(map(tuple, order)).values()) == {15}
    assert len(order) == 15 * (width + -(-options // width))
    assert all(a != b or abs(int(i) - int(j)) > 1 for (a, i), (b, j) in pairwise(order))


def test_matrices_that_cannot_work_are_refused():
    with pytest.raises(ValidationError, match="at most 64"):
        matrix([f"key{i}" for i in range(65)])
    twins = {"classes": {"A": ["r", "c"], "B": ["c", "r"]}}
    with pytest.raises(BciError, match="'A' and 'B' have the same markers"):
        FlashTimeline(matrix(cues=twins))
    imagery = Config.model_validate({"cues": {"classes": {"A": ["r", "c"], "B": ["r"]}}})
    with pytest.raises(BciError, match="'r' is listed for both class 'A' and class 'B'"):
        paradigm_of(imagery).timeline(imagery)
