"""The selections that a self-training model keeps, so that it can be refitted on them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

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
_STORED_KINDS = {
    "target": "i",
    "cued": "b",
    "chance": "f",
    "evidence": "f",
    "context": "f",
    "counted": "b",
}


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
    #: Only a matched model keeps the rest. See `evidence.response_strengths`.
    strengths: np.ndarray | None = None
    #: The probability of each option before the selection, and by all that is known now.
    prior: np.ndarray | None = None
    posterior: np.ndarray | None = None

    @property
    def shares(self) -> np.ndarray:
        """The `strengths`, or else a full response for each option that was lit."""
        return (self.lit if self.strengths is None else self.strengths).astype(np.float64)

    @property
    def beliefs(self) -> np.ndarray:
        """The probability that each option was meant. A cue leaves no doubt."""
        if self.cued or self.posterior is None:
            return np.eye(self.lit.shape[1])[self.target]
        return self.posterior

    @property
    def attention(self) -> float:
        """The probability that the user attended to it."""
        return 1.0 if self.cued else 0.5 + 0.5 * math.tanh((self.context + self.evidence) / 2)

    @property
    def is_attended(self) -> bool:
        """Whether the user more likely attended to it than not."""
        return self.attention > 0.5

    def believing(self, ratios: np.ndarray) -> "KeptSelection":
        """The selection with the posterior that its prior and these log ratios give."""
        with np.errstate(divide="ignore"):
            logs = ratios if self.prior is None else ratios + np.log(self.prior)
        return self._replace(posterior=np.exp(logs - np.logaddexp.reduce(logs)))

    def labelled(self) -> "KeptSelection":
        """The selection with its likeliest option as the target."""
        return self._replace(target=int(self.beliefs.argmax()), chance=float(self.beliefs.max()))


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
        fields: dict[str, Any] = {name: columns[name] for name in _STORED_KINDS}
        if any(each.strengths is not None for each in self.selections):
            options = joined["lit"].shape[1]
            strengths = [each.shares for each in self.selections]
            fields["strengths"] = np.concatenate(strengths, dtype=np.float32)
            for name in ("prior", "posterior"):
                even = np.full(options, 1 / options)
                fields[name] = np.array([even if p is None else p for p in columns[name]])
        return fields | joined | {"sizes": [len(lit) for lit in columns["lit"]]}

    @classmethod
    def read(cls, stored: Reader, setup: Setup, classes: int) -> Self:
        """The inverse of `fields`."""
        sizes = stored.raw("sizes", "i", None)
        epochs = stored.raw("epochs", "f", None, len(epoch_times_s(setup)), len(setup.channels))
        lit = stored.raw("lit", "b", None, classes)
        if not len(epochs) == len(lit) == sizes.sum() > 0:
            raise ValueError("the selections that it keeps do not match their epochs")
        starts = np.cumsum(sizes)[:-1]
        columns = [np.split(epochs, starts), np.split(lit, starts)]
        columns += [
            stored.raw(name, kind, len(sizes)).tolist() for name, kind in _STORED_KINDS.items()
        ]
        if "strengths" in stored:
            columns.append(np.split(stored.raw("strengths", "f", len(lit), classes), starts))
            for name in ("prior", "posterior"):
                columns.append(list(stored.array(name, len(sizes), classes, least=0)))
        return cls([KeptSelection(*row) for row in zip(*columns, strict=True)])
