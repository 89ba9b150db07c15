"""Learning from confident unlabelled rows (Xu et al. 2011; Gao et al. 2015).

It wraps any Learner, through its `confidence`.
"""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from bci_online.classifiers.base.arrays import Fields, Reader
from bci_online.classifiers.base.coupling import Pairwise
from bci_online.classifiers.base.protocol import Hints
from bci_online.classifiers.base.validation import Allowed, Flag, Memory, whole, within
from bci_online.classifiers.linear import guards, tracking
from bci_online.classifiers.linear.incremental import Learner, Updating
from bci_online.classifiers.linear.moments import Moments
from bci_online.classifiers.linear.tracking import HeldOut

Confidence = Annotated[
    float, Allowed("a number from 0 to below 1", lambda v: within(0, 1)(v) and v < 1)
]


@dataclass(eq=False)
class Pending:
    """Unlabelled rows that wait for a pseudo-label, oldest first."""

    rows: list[np.ndarray]
    #: For each pair of classes, how many of the newest rows it has not learned from.
    unused: list[int]
    #: Rows offered since the last batch, with those that were skipped.
    offered: int = 0

    def add(self, row: np.ndarray, capacity: int) -> None:
        self.rows.append(row.copy())
        del self.rows[:-capacity]
        self.unused = [min(count + 1, capacity) for count in self.unused]


@dataclass(eq=False)
class SelfTraining(Updating):
    """After every `batch` samples, learn those whose confidence exceeds `threshold`."""

    threshold: Confidence = 0.5
    _: KW_ONLY
    guarded: Flag = True
    batch: Annotated[int, whole(1, 100_000)] = 10
    memory: Memory = 100

    self_trains: ClassVar[bool] = True

    def adapt(self, X: ArrayLike) -> None:
        """Learn from unlabelled rows, (n, columns), given in order of time."""
        self.offer(X)

    def offer(self, X: ArrayLike) -> tuple[int, int]:
        """As `adapt`, but returns how many samples the rows made, and how many were learned."""
        rows, offered, accepted = self._rows(X), 0, 0
        # Overlapping rows repeat each other, and would pass for more evidence than they are.
        stride = round(self.model_.models[0].rows_per_sample) if self.guarded else 1
        pending = self._pending
        for row in rows:
            if pending.offered % stride == 0:
                pending.add(row, max(self.batch, guards.WINDOW if self.guarded else 1))
                offered += 1
            pending.offered += 1
            if pending.offered >= self.batch * stride:
                pending.offered = 0
                enlarge = self._enlarge_guarded if self.guarded else self._enlarge
                accepted += enlarge(np.array(pending.rows))
                del pending.rows[: len(pending.rows) - max(pending.unused)]
        return offered, accepted

    @property
    def tracks(self) -> bool:
        """Whether it has the held-out statistics that `track` needs, and is to use them."""
        return self.guarded and bool(self._held_out)

    def hold_out(
        self, scores: np.ndarray, y: np.ndarray, trials: np.ndarray, rest: np.ndarray
    ) -> None:
        """Note the (n, pairs) scores of unseen trials, whose `y` counts from 0, and of pauses."""
        self._held_out: list[HeldOut] = []
        for column, pauses, (pair, _, learner) in zip(scores.T, rest.T, self.model_, strict=True):
            own, sd = np.isin(y, pair), tracking.own_sd(learner)
            self._held_out.append(
                HeldOut.of(column[own], y[own] == pair[1], trials[own], pauses, sd)
            )

    def track(self, samples: tracking.Samples) -> np.ndarray:
        """Learn as `tracking` says. Returns which samples it accepted, and updates their `new`."""
        rows, offsets, trials, new = samples
        scores = self.model_.scores(rows) + offsets
        means = [tracking.by_trial(column, trials)[0] for column in scores.T]
        winners, accepted = self._winners(np.transpose(means)), np.zeros(len(rows), bool)
        for index, (pair, block, learner) in enumerate(self.model_):
            own = np.isin(winners, pair)
            own_trials = None if trials is None else trials[own]
            part = tracking.Samples(
                rows[own, block], offsets[own, index], own_trials, new[own, index]
            )
            held_out = self._held_out[index]
            taken = tracking.update(learner, held_out, part, self.threshold, self.memory)
            if taken.any():
                accepted[own] |= taken
                new[:, index] = False
        return accepted

    def begin_recalibration(self) -> None:
        super().begin_recalibration()
        self._clear_pending()

    def fields(self) -> Fields:
        fields = super().fields()
        fields["pending"] = {
            "rows": np.reshape(self._pending.rows, (-1, self.n_features_in_)),
            "unused": self._pending.unused,
            "offered": self._pending.offered,
        }
        for index, held_out in enumerate(self._held_out):
            fields[f"held_out{index}"] = held_out.fields()
        return fields

    def read(self, stored: Reader) -> Self:
        super().read(stored)
        self._held_out = []
        if "held_out0.gap" in stored:
            pairs = range(len(self._layout.pairs))
            self._held_out = [HeldOut.read(stored.within(f"held_out{index}")) for index in pairs]
        stored = stored.within("pending")
        rows = stored.array("rows", None, self.n_features_in_)
        unused = stored.raw("unused", "iu", len(self._layout.pairs))
        if unused.min() < 0 or unused.max() > len(rows):
            raise stored.damaged("unused", "counts rows that are not there")
        self._pending = Pending(list(rows), unused.tolist(), stored.whole("offered"))
        return self

    def _fit(self, X: np.ndarray, y: np.ndarray, hints: Hints) -> Pairwise[Learner]:
        self._clear_pending()
        self._held_out = []
        return super()._fit(X, y, hints)

    def _clear_pending(self) -> None:
        self._pending = Pending([], [0] * len(self._layout.pairs))

    def _winners(self, scores: np.ndarray) -> np.ndarray:
        """Each row's class, or −1 if no class beats all the others."""
        pairs = np.array(self._layout.pairs)
        victors = np.where(scores > 0, pairs[:, 1], pairs[:, 0])
        wins = (victors[:, :, None] == np.arange(self._layout.classes)).sum(axis=1)
        return np.where(wins.max(axis=1) == self._layout.classes - 1, wins.argmax(axis=1), -1)

    def _enlarge(self, X: np.ndarray) -> int:
        """The papers' rule. A row must be confident in every pair that its class is in."""
        winners = self._winners(self.model_.scores(X))
        for pair, block, learner in self.model_:
            unsure = learner.confidence(X[:, block]) <= self.threshold
            winners[np.isin(winners, pair) & unsure] = -1
        for pair, block, learner in self.model_:
            for label in (0, 1):
                learner.pseudo_labelled[label] += Moments.of(X[winners == pair[label], block])
            learner.solve()
        self._pending.unused = [0] * len(self._layout.pairs)
        return int((winners >= 0).sum())

    def _enlarge_guarded(self, X: np.ndarray) -> int:
        """The rule of `guards`, pair by pair. Returns how many rows some pair has learned."""
        winners, unused = self._winners(self.model_.scores(X)), self._pending.unused
        accepted = np.zeros(len(X), bool)
        for index, (pair, block, learner) in enumerate(self.model_):
            own = np.isin(winners, pair) & (np.arange(len(X)) >= len(X) - unused[index])
            taken = guards.update(learner, X[own, block], self.threshold, self.memory)
            if taken is not None:
                accepted[own] |= taken
                unused[index] = 0
        return int(accepted.sum())
