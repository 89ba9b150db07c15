"""Enlarging the training set by whole selections (after Gao et al. 2015).

One button of a selection is attended, which makes its label far surer than one epoch's. Each
refit labels all kept selections anew, by classifiers that have not seen them, so that a wrong
label cannot confirm itself. A label counts as much as it is likely to be right.
"""

import math
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from itertools import takewhile

import numpy as np

from bci_online.classifiers.base.protocol import Classifier
from bci_online.config import FRAME_RATE_HZ
from bci_online.decoding.evoked.attention import any_button, contexts, standing_out
from bci_online.decoding.evoked.choice import posterior, z_scores
from bci_online.decoding.evoked.features import fit_whitening, rows_of, whitened
from bci_online.decoding.evoked.learning import (
    GAPS,
    LOG_PRIOR,
    Separation,
    fit_classifier,
    held_out_scores,
)
from bci_online.decoding.evoked.memory import (
    RECENT,
    Kept,
    as_epochs,
    bounded,
    from_arrays,
    to_arrays,
)
from bci_online.decoding.model import Model
from bci_online.decoding.online.trials import UNLABELLED

#: A refit gets this long, and a second more for each cube of this many values in an epoch.
_REFIT_S, _VALUES_IN_A_SECOND = 2.0, 500
#: A stream's end waits only for refits that get no longer. A daemon has a second or so to stop.
_LONGEST_AWAITED_S = 3.0
#: The d′ of a few selections may be far too low, and then nothing would ever be learned.
_LEAST_GAP = 0.9
#: The log-odds of attending that a label needs. It is high, since a model that has learned noise
#: can no longer tell that it is noise.
_NEEDED = 3.5
#: The same, as they are taken to be without the guard.
_CERTAIN = 30.0
#: The oldest of the recent selections have lost neighbours, and keep the context that they had.
_FOLLOWED = RECENT - 5


class SelfTrainer:
    """Refits in a thread. The result takes effect a fixed number of frames later, however quickly
    it came, so that a replay makes the same decisions.
    """

    def __init__(self) -> None:
        #: Epochs so far: those it was given, and those of selections that it has ever labelled.
        self.offered = self.accepted = 0
        self.drop()

    def drop(self) -> None:
        """Forget what has not yet reached the model."""
        self._waiting: list[Kept] = []
        self._job: Future[tuple[Model, int]] | None = None
        #: The selections that the job was given.
        self._given: list[Kept] = []
        self._frames_left = 0

    def offer(self, selection: Kept) -> None:
        self._waiting.append(selection)
        self.offered += len(selection.buttons)

    def step(self, model: Model) -> Model:
        """Call once a frame. Returns the model for the next one."""
        self._frames_left -= 1
        if self._frames_left <= 0:
            model = self._collect(model)
            self._start(model)
        return model

    def finish(self, model: Model) -> Model:
        """The model with all that was offered, at once.

        Where a refit takes long, the model only keeps the selections, for the next one to learn.
        """
        if (new := self._given + self._waiting) and _allowed_s(new[0]) > _LONGEST_AWAITED_S:
            self.drop()
            return remembering(model, _joined(model, new))
        model = self._collect(model)
        self._start(model)
        return self._collect(model)

    def _start(self, model: Model) -> None:
        waiting = self._waiting
        if (
            waiting
            and sum(len(s.buttons) for s in waiting) >= model.classifier.get_params()["batch"]
        ):
            thread = ThreadPoolExecutor(1, "self-training")
            self._job = thread.submit(enlarged, model, waiting)
            thread.shutdown(wait=False)
            self._given, self._waiting = waiting, []
            self._frames_left = math.ceil(_allowed_s(waiting[0]) * FRAME_RATE_HZ)

    def _collect(self, model: Model) -> Model:
        if self._job is None:
            return model
        (refitted, accepted), self._job, self._frames_left = self._job.result(), None, 0
        self._given = []
        self.accepted += accepted
        return refitted.centred(model.centre)


def remembering(model: Model, memory: Sequence[Kept]) -> Model:
    """`model`, with as much of `memory` as it may keep."""
    kept = to_arrays(bounded(memory, model.classifier.get_params()["memory"]))
    return replace(model, front=replace(model.front, stage={**model.front.stage, **kept}))


def enlarged(model: Model, new: Sequence[Kept]) -> tuple[Model, int]:
    """The model refitted with `new` selections, and how many epochs got their first label."""
    setup, options = model.front.setup, model.classifier.get_params()

    def classifier(channels: int) -> Classifier:
        return type(model.classifier)(**options)

    memory = _joined(model, new)
    epochs = as_epochs(memory)
    whitening = fit_whitening(epochs.values[epochs.labelled])
    white = epochs._replace(values=whitened(epochs.values, whitening))
    separation = Separation(held_out_scores(white, setup, classifier), white, len(model.classes))
    log_likelihoods = [
        ratios[kept.target] if kept.cued else np.logaddexp(0.0, kept.context + any_button(ratios))
        for kept, ratios in zip(memory, separation.ratios, strict=True)
    ]
    log_posterior = LOG_PRIOR + np.sum(log_likelihoods, axis=0)
    best = max(log_posterior.argmax(), GAPS.searchsorted(_LEAST_GAP))
    labelled = [
        _labelled(kept, ratios[:, best], options["threshold"])
        for kept, ratios in zip(memory, separation.ratios, strict=True)
    ]
    accepted = sum(
        len(now.buttons)
        for then, now in zip(memory, labelled, strict=True)
        if now.counted > then.counted
    )
    fit = fit_classifier(as_epochs(labelled)._replace(values=white.values), setup, classifier)
    learned, temperature = separation.calibrate(fit, log_posterior, setup)
    front = replace(model.front, stage={**model.front.stage, **whitening, **learned})
    refitted = replace(model, front=front, classifier=fit.classifier, temperature=temperature)
    return remembering(refitted, labelled), accepted


def _allowed_s(selection: Kept) -> float:
    return _REFIT_S + (selection.values[0].size / _VALUES_IN_A_SECOND) ** 3


def _joined(model: Model, new: Sequence[Kept]) -> list[Kept]:
    """The selections that `model` keeps, and then the `new` ones, as it judges them."""
    judged = [kept._replace(evidence=_evidence(model, kept)) for kept in new]
    guarded = model.classifier.get_params()["guarded"]
    return _in_context(from_arrays(model.front.stage), judged, guarded)


def _evidence(model: Model, kept: Kept) -> float:
    """Never computed anew: labels that were picked to fit noise would vouch for each other."""
    z, gap = z_scores(model, rows_of(kept.values, model.front.stage))
    return standing_out(z, kept.buttons, len(model.classes), max(gap, _LEAST_GAP))


def _in_context(old: list[Kept], new: list[Kept], guarded: bool) -> list[Kept]:
    """All the selections, with what the recent ones say of each other."""
    memory = old + new
    if not guarded:
        return [kept._replace(context=_CERTAIN) for kept in memory]
    recent = list(takewhile(lambda kept: not kept.cued, memory[::-1][: RECENT + len(new)]))
    around = contexts([kept.evidence for kept in recent])
    followed = [
        kept._replace(context=context)
        for kept, context in zip(recent[: _FOLLOWED + len(new)], around, strict=False)
    ]
    return memory[: len(memory) - len(followed)] + followed[::-1]


def _labelled(kept: Kept, ratios: np.ndarray, threshold: float) -> Kept:
    if kept.cued:
        return kept
    p = posterior(ratios, kept.context)
    flashed_among_others = 0 < np.mean(kept.buttons == p.argmax()) < 1
    if p.max() > threshold and kept.context + kept.evidence > _NEEDED and flashed_among_others:
        return kept._replace(target=int(p.argmax()), chance=float(p.max()), counted=True)
    return kept._replace(target=UNLABELLED)
