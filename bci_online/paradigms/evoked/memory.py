"""The selections that a self-training model keeps, so that it can be refitted on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from bci_online.classifiers.base.arrays import Fields, Reader
from bci_online.core.timeline import NO_TARGET
from bci_online.frontend.setup import Setup
from bci_online.paradigms.evoked.epochs import epoch_times_s
from bci_online.parts import Part

#: This many of the newest selections stay even without a target, as a better model may find one.
RECENT = 20
#: The cued and the self-labelled epochs may each hold this many values, which is 4 MB.
_MOST_VALUES = 1 << 20
#: Cross-validation needs this many selections, however large they are.
_LEAST_KEPT = 4
#: The kind of array in which each of a selection's single values is stored.
_STORED_KINDS = {"target": "i", "cued": "b", "chance": "f", "evidence": "f", "context": "f"}


class KeptSelection(NamedTuple):
    """The epochs of one selection, and what is believed about it."""

    #: (n, times, channels), in single precision.
    epochs: np.ndarray
    #: Which options each epoch's flash lit, (n, options).
    lit: np.ndarray
    #: The option that was cued, or else the one that self-training chose, or NO_TARGET.
    target: int = NO_TARGET
    cued: bool = False
    #: How likely `target` is to be right.
    chance: float = 1.0
    #: The log-likelihood ratio of attending against idling, by the model from before it.
    evidence: float = 0.0
    #: The log-odds that the user attended, going by the selections around it.
    context: float = 0.0
    #: Whether the status has counted it among the accepted samples.
    counted: bool = False


@dataclass(frozen=True)
class Memory(Part):
    """Kept selections, oldest first."""

    selections: Sequence[KeptSelection]

    @classmethod
    def bounded(cls, selections: Sequence[KeptSelection], most_targets: int) -> Self:
        """The newest of each sort, with at most `most_targets` self-labelled target epochs.

        So idling displaces no selection that has a target, and a guess displaces no cued one.
        """
        kept, used = [], {sort: np.zeros(3, np.intp) for sort in ("cued", "guessed", "unlabelled")}
        for age, each in enumerate(reversed(selections)):
            sort = "cued" if each.cued else "unlabelled" if each.target == NO_TARGET else "guessed"
            used[sort] += 1, each.epochs.size, each.lit[:, each.target].sum()
            count, values, targets = used[sort]
            is_wanted = {"guessed": targets <= most_targets, "unlabelled": age < RECENT}
            if is_wanted.get(sort, True) and (count <= _LEAST_KEPT or values <= _MOST_VALUES):
                kept.append(each)
        return cls(kept[::-1])

    def fields(self) -> Fields:
        columns = dict(zip(KeptSelection._fields, zip(*self.selections, strict=True), strict=True))
        joined = {name: np.concatenate(columns[name]) for name in ("epochs", "lit")}
        return columns | joined | {"sizes": [len(lit) for lit in columns["lit"]]}

    @classmethod
    def read(cls, stored: Reader, setup: Setup, classes: int) -> Self:
        """The inverse of `fields`."""
        sizes = stored.raw("sizes", "i", None)
        epochs = stored.raw("epochs", "f", None, len(epoch_times_s(setup)), len(setup.channels))
        lit = stored.raw("lit", "b", None, classes)
        if not len(epochs) == len(lit) == sizes.sum() > 0:
            raise ValueError("the selections that it keeps do not match their epochs")
        kinds = _STORED_KINDS | {"counted": "b"}
        values = (stored.raw(name, kind, len(sizes)).tolist() for name, kind in kinds.items())
        arrays = (np.split(array, np.cumsum(sizes)[:-1]) for array in (epochs, lit))
        return cls([KeptSelection(*row) for row in zip(*arrays, *values, strict=True)])
