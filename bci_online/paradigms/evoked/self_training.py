"""Enlarging the training set by whole selections (after Gao et al. 2015).

One option of a selection is attended, which makes its label far surer than one epoch's. Each
refit labels all kept selections anew, by classifiers that have not seen them, so that a wrong
label cannot confirm itself. A label counts as much as it is likely to be right.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Self

import numpy as np

from bci_online.classifiers.base.arrays import Reader
from bci_online.classifiers.base.protocol import Classifier
from bci_online.config import FRAME_RATE_HZ, Config
from bci_online.core.learning.learner import Job, JobResult, Learner
from bci_online.core.learning.recalibration import Recalibration
from bci_online.core.model import Model
from bci_online.core.scorer import Decision, Example
from bci_online.core.timeline import NO_TARGET
from bci_online.frontend.frame import Frame
from bci_online.frontend.recording import Progress, Recording
from bci_online.messages import RecalibrationOutcome, SelfTraining
from bci_online.paradigms.evoked.attention import any_option, contexts, option_chances, standing_out
from bci_online.paradigms.evoked.features import Whitening
from bci_online.paradigms.evoked.learning import GAPS, LOG_PRIOR, Epochs, Separation, fit_classifier
from bci_online.paradigms.evoked.memory import RECENT, KeptSelection, Memory
from bci_online.paradigms.evoked.model import EvokedModel, SingleEpochModel
from bci_online.paradigms.evoked.scorer import FlashScorer, SelectionExample

#: A refit is allowed _REFIT_S + (the values in an epoch / _VALUES_IN_A_SECOND)³ seconds.
_REFIT_S, _VALUES_IN_A_SECOND = 2.0, 500
#: A refit that gets longer than this is not run at a stream's end.
_LONGEST_HURRIED_S = 3.0
#: The d′ of a few selections may be far too low, and then nothing would ever be learned.
_LEAST_GAP = 0.9
#: The log-odds of attending that a label needs. They are high, since a model that has learned
#: noise can no longer tell that it is noise.
_NEEDED = 3.5
#: The log-odds of attending that unguarded self-training assumes for every selection.
_CERTAIN = 30.0
#: Only this many of the newest selections get a new context. Older ones have lost neighbours.
_FOLLOWED = RECENT - 5


@dataclass(frozen=True)
class Enlargement(Job):
    """A refit of `model` on the selections that it keeps, together with `new` ones."""

    unstored = ("model",)

    model: EvokedModel
    new: Memory

    @classmethod
    def read(cls, stored: Reader, models: dict[str, Model]) -> Self:
        model = models["model"]
        assert isinstance(model, EvokedModel)
        return cls(model, Memory.read(stored.within("new"), model.front.setup, len(model.classes)))

    @property
    def frames(self) -> int:
        return math.ceil(_allowed_s(self.new.selections[0]) * FRAME_RATE_HZ)

    def run(self, recordings: Sequence[Recording], config: Config, progress: Progress) -> JobResult:
        model, options = self.model, self.model.classifier.get_params()
        assert isinstance(model, SingleEpochModel)

        def new_classifier(channels: int) -> Classifier:
            return type(model.classifier)(**options)

        setup, memory = model.front.setup, _joined(model, self.new.selections)
        epochs = Epochs.of(memory)
        whitening = Whitening.fit(epochs.values[epochs.has_target])
        white = whitening.apply(epochs.values)
        separation = Separation(epochs._replace(values=white), setup, new_classifier)
        log_likelihoods = [
            own[each.target] if each.cued else np.logaddexp(0.0, each.context + any_option(own))
            for each, own in zip(memory, separation.ratios, strict=True)
        ]
        log_posterior = LOG_PRIOR + np.sum(log_likelihoods, axis=0)
        best = max(log_posterior.argmax(), GAPS.searchsorted(_LEAST_GAP))
        labelled = [
            _labelled(each, ratios[:, best], options["threshold"])
            for each, ratios in zip(memory, separation.ratios, strict=True)
        ]
        pairs = zip(memory, labelled, strict=True)
        accepted = sum(len(now.lit) for then, now in pairs if now.counted and not then.counted)
        fit = fit_classifier(Epochs.of(labelled)._replace(values=white), setup, new_classifier)
        refitted = replace(model, whitening=whitening, **separation.parts(fit, log_posterior))
        return JobResult(refitted.keeping(labelled), accepted=accepted)


class SelfTrainer(Learner):
    """Gathers finished selections, and hands each batch of them over as an `Enlargement`."""

    def __init__(self, counts: SelfTraining) -> None:
        self._counts = counts
        self._waiting: list[KeptSelection] = []

    def learn(self, model: Model, example: Example) -> None:
        assert isinstance(example, SelectionExample)
        if example.unmarked and example.tally.is_mostly_clean:
            self._waiting.append(example.kept(example.unmarked))
            self._counts.offered += len(example.unmarked)

    def next_job(self, model: Model) -> Job | None:
        assert isinstance(model, SingleEpochModel)
        epochs = sum(len(selection.lit) for selection in self._waiting)
        if not epochs or epochs < model.classifier.get_params()["batch"]:
            return None
        new, self._waiting = Memory(self._waiting), []
        return Enlargement(model, new)

    def can_finish_at_stream_end(self, job: Job | None) -> bool:
        return all(_allowed_s(first) <= _LONGEST_HURRIED_S for first in self._unlearned(job)[:1])

    def shelve(self, model: Model, job: Job | None) -> Model:
        assert isinstance(model, SingleEpochModel)
        new, self._waiting = self._unlearned(job), []
        return model.keeping(_joined(model, new)) if new else model

    def _unlearned(self, job: Job | None) -> list[KeptSelection]:
        return [*(job.new.selections if isinstance(job, Enlargement) else ()), *self._waiting]


class CommandTrainer(Learner):
    """For a model that keeps no selections: its classifier learns from those that gave commands."""

    def __init__(self, scorer: FlashScorer) -> None:
        self._scorer = scorer

    def observe(self, model: Model, frame: Frame, decision: Decision) -> None:
        tally = self._scorer.answered
        if tally and decision.command is not None and isinstance(model, EvokedModel):
            flashes = tally.usable()
            rows, chosen = tally.rows_of(flashes, model), tally.lit(flashes)[:, decision.command]
            # The classifier expects both labels equally often.
            model.classifier.adapt(np.vstack([rows[chosen], rows[~chosen][: chosen.sum()]]))


class EvokedRecalibration(Recalibration):
    """It adds the cued selections to the model's memory, so that later refits learn from them."""

    _cued = Memory(())

    def learn(self, model: Model, example: Example) -> np.ndarray | None:
        assert isinstance(model, EvokedModel) and isinstance(example, SelectionExample)
        p = super().learn(model, example)
        if p is not None and model.keeps_selections:
            kept = example.kept(example.flashes_for(model))
            kept = kept._replace(target=example.trial.target, cued=True)
            self._cued = Memory.bounded([*self._cued.selections, kept], most_targets=0)
        return p

    def finish(self) -> tuple[Model | None, RecalibrationOutcome, Job | None]:
        model, outcome, job = super().finish()
        if isinstance(model, EvokedModel) and model.keeps_selections:
            model = model.taught(self._cued.selections)
        return model, outcome, job


def _allowed_s(selection: KeptSelection) -> float:
    return _REFIT_S + (selection.epochs[0].size / _VALUES_IN_A_SECOND) ** 3


def _joined(model: SingleEpochModel, new: Sequence[KeptSelection]) -> list[KeptSelection]:
    """The selections that `model` keeps and then the `new` ones, each with its context.

    A selection's `evidence` is computed here once, and never again. Otherwise labels that were
    picked to fit noise would vouch for each other.
    """
    assert model.memory is not None
    memory, gap = list(model.memory.selections), max(model.gap, _LEAST_GAP)
    for each in new:
        z = model.z_scores(model.rows(each.epochs))
        memory.append(each._replace(evidence=standing_out(z, each.lit, gap)))
    if not model.classifier.get_params()["guarded"]:
        return [each._replace(context=_CERTAIN) for each in memory]
    return with_contexts(memory, len(new))


def with_contexts(memory: list[KeptSelection], new: int) -> list[KeptSelection]:
    """The selections, of which the last few are `new`, with the recent ones' contexts renewed."""
    recent = list(takewhile(lambda each: not each.cued, memory[::-1][: RECENT + new]))
    around = contexts([each.evidence for each in recent])
    followed = [
        each._replace(context=context)
        for each, context in zip(recent[: _FOLLOWED + new], around, strict=False)
    ]
    return memory[: len(memory) - len(followed)] + followed[::-1]


def _labelled(selection: KeptSelection, ratios: np.ndarray, threshold: float) -> KeptSelection:
    """The selection with its likeliest option as the target, if that is sure enough."""
    if selection.cued:
        return selection
    p = option_chances(ratios, selection.context)
    best, was_attended = int(p.argmax()), selection.context + selection.evidence > _NEEDED
    has_both_labels = 0 < selection.lit[:, best].mean() < 1
    if p[best] > threshold and was_attended and has_both_labels:
        return selection._replace(target=best, chance=float(p[best]), counted=True)
    return selection._replace(target=NO_TARGET)
