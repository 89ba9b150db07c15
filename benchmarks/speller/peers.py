"""The usual pipelines, which add up their scores over a fixed number of rounds."""

import numpy as np

from bci_online.paradigms.evoked.selections import FlashTimeline, lit_options
from benchmarks import p300
from benchmarks.speller.protocol import LETTERS, ROUNDS, Answer, Summary

_FLASHES_IN_A_ROUND = 12
#: A letter is decided when the epoch of its last flash is over.
_EPOCH_S = 0.8


def peers(people):
    """For each peer, its figures at every number of rounds, from 1 up."""
    answers = {}
    for person in people:
        config = person.config()
        for train, test in person.halves():
            known, (X, _) = p300.epochs_of(train, config), p300.epochs_of(test, config)
            selections = [s for run in test for s in FlashTimeline(config, run.markers).trials]
            starts = np.cumsum([len(selection.flashes) for selection in selections])[:-1]
            for name, pipeline in p300.pipelines().items():
                scores = np.split(pipeline.fit(*known).decision_function(X), starts)
                found = answers.setdefault(name, {}).setdefault(person.name, [])
                found += map(_by_rounds, selections, scores)
    return {
        name: [
            Summary.of([[letter[rounds] for letter in each] for each in by_person.values()])
            for rounds in range(ROUNDS)
        ]
        for name, by_person in answers.items()
    }


def _by_rounds(selection, scores):
    """They give no confidence, so each answer claims to be certain."""
    totals = np.cumsum(scores[:, np.newaxis] * lit_options(selection.flashes, len(LETTERS)), axis=0)
    return [
        Answer(
            totals[last].argmax() == selection.target,
            1.0,
            selection.flashes[last].t + _EPOCH_S - selection.cue_t,
        )
        for last in range(_FLASHES_IN_A_ROUND - 1, len(totals), _FLASHES_IN_A_ROUND)
    ]
