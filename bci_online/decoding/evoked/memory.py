"""The selections that a self-training model keeps, and how a model file holds them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bci_online.decoding.evoked.features import Arrays
from bci_online.decoding.evoked.learning import Epochs
from bci_online.decoding.online.trials import UNLABELLED

#: This many of the newest selections stay even without a label, since a better model may give one.
RECENT = 20
#: Cued and self-labelled epochs may each hold this many values, which is 4 MB.
_MOST_VALUES = 1 << 20
#: Cross-validation needs them, however large they are.
_LEAST_KEPT = 4


class Kept(NamedTuple):
    """One selection. `values` is (n, times, channels), in single precision."""

    values: np.ndarray
    buttons: np.ndarray
    #: Its cue's button, or else the one that self-training chose, or UNLABELLED.
    target: int = UNLABELLED
    cued: bool = False
    #: How likely `target` is to be right.
    chance: float = 1.0
    #: The log-likelihood ratio of attending against idling, by the model from before it.
    evidence: float = 0.0
    #: The log-odds that the user attended, going by the selections around it.
    context: float = 0.0
    #: Whether it has been counted as accepted.
    counted: bool = False


def as_epochs(memory: Sequence[Kept]) -> Epochs:
    sizes = [len(kept.buttons) for kept in memory]
    return Epochs(
        np.concatenate([kept.values for kept in memory], dtype=np.float64),
        np.concatenate([kept.buttons for kept in memory]),
        np.repeat([kept.target for kept in memory], sizes),
        np.repeat(np.arange(len(memory)), sizes),
        np.zeros(sum(sizes), np.bool_),
        np.repeat([kept.chance for kept in memory], sizes),
    )


def of_calibration(epochs: Epochs) -> list[Kept]:
    parts = (epochs.only(epochs.selections == number) for number in np.unique(epochs.selections))
    return [
        Kept(p.values.astype(np.float32), p.buttons, int(p.targets[0]), cued=True) for p in parts
    ]


def bounded(memory: Sequence[Kept], most_attended: int) -> list[Kept]:
    """The newest of each sort. Idling displaces no labelled selection, and guesses no cued one."""
    result, used = [], {sort: np.zeros(3, np.intp) for sort in ("cued", "guessed", "unlabelled")}
    for age, kept in enumerate(reversed(memory)):
        sort = "cued" if kept.cued else "unlabelled" if kept.target == UNLABELLED else "guessed"
        used[sort] += 1, kept.values.size, np.sum(kept.buttons == kept.target)
        count, values, attended = used[sort]
        fits = count <= _LEAST_KEPT or values <= _MOST_VALUES
        if (
            fits
            and {"cued": True, "guessed": attended <= most_attended, "unlabelled": age < RECENT}[
                sort
            ]
        ):
            result.append(kept)
    return result[::-1]


def to_arrays(memory: Sequence[Kept]) -> dict[str, np.ndarray]:
    facts = [(len(kept.buttons), kept.target, kept.cued, kept.counted) for kept in memory]
    return {
        "kept_epochs": np.concatenate([kept.values for kept in memory]),
        "kept_buttons": np.concatenate([kept.buttons for kept in memory], dtype=np.int64),
        "kept_selections": np.array(facts, np.int64),
        "kept_chances": np.array([(kept.chance, kept.evidence, kept.context) for kept in memory]),
    }


def from_arrays(stage: Arrays) -> list[Kept]:
    memory, at = [], 0
    for (size, target, cued, counted), (chance, evidence, context) in zip(
        stage["kept_selections"].tolist(), stage["kept_chances"].tolist(), strict=True
    ):
        values, buttons = (stage[name][at : at + size] for name in ("kept_epochs", "kept_buttons"))
        memory.append(
            Kept(values, buttons, target, bool(cued), chance, evidence, context, bool(counted))
        )
        at += size
    return memory
