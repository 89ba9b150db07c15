"""The model that matches epochs to the user's response. It needs few labels, or none.

It is the starter for flashes, and what a calibration of a matrix gives by default. It learns by
Gao et al.'s enlargement of the training set, starting from nothing. After each selection a job
labels all kept ones anew, each by the response that the others show, so an early mistake is
revised. A selection counts as much as the user is likely to have attended to it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bci_online.classifiers.base.arrays import POSITIVE, Reader
from bci_online.classifiers.matched import MatchedFilter, Template
from bci_online.config import Config
from bci_online.core.learning.learner import Job, JobResult
from bci_online.core.model import Model
from bci_online.core.temperature import Temperature
from bci_online.core.timeline import NO_TARGET
from bci_online.frontend.frame import Features
from bci_online.frontend.recording import Progress, Recording
from bci_online.frontend.spec import FrontSpec
from bci_online.messages import CalibrationOutcome
from bci_online.paradigms.evoked.attention import any_option
from bci_online.paradigms.evoked.epochs import epoch_times_s
from bci_online.paradigms.evoked.evidence import WEIGHT, Ratios, score_ratios
from bci_online.paradigms.evoked.features import Choice, Whitening
from bci_online.paradigms.evoked.memory import KeptSelection, Memory
from bci_online.paradigms.evoked.model import EPOCH, EvokedModel
from bci_online.paradigms.evoked.response import (
    estimated_response,
    expected_shape,
    prior_count,
    unknown_part_ratios,
)
from bci_online.paradigms.evoked.self_training import Enlargement, SelfTrainer, with_contexts

#: The model's `kind` once it has learned something. Until then it is a starter, and is not stored.
_KIND = "matched"
_SUMMARY = "It has taught itself from use, and has had no calibration."
#: The log-odds of attending at which a selection makes the starter this user's model. They are
#: high, since a starter that has heard only an empty cap must give way to a new one.
_TAUGHT = 6.0
#: The self-labelled target epochs that are kept: 30 selections of 15 rounds, or 150 of three.
_MOST_TARGETS = 900
#: Later responses stand out less than those that the model has learned from, by about this factor.
_GAP_SHARE = 0.9
#: A few labels of its own choosing may all be wrong alike. So the factor on the response's evidence
#: rises from the first of these to the second, and is halfway after this many selections. With a
#: cue it is there at once. They were set so that confidence is true on real spellers.
_LEAST_WEIGHT, _MOST_WEIGHT, _HALFWAY = 0.6, 0.95, 3


@dataclass(frozen=True, kw_only=True)
class MatchedModel(EvokedModel):
    """Scores epochs by the response that it has found so far, and looks for what that lacks."""

    stored_as = "evoked-matched"
    notices_idling = weighs_labels = True

    classifier: MatchedFilter  # type: ignore[assignment]
    #: The SD of the non-target epochs along the response. It would be 1 if whitening were exact.
    spread: float = 1.0
    #: The factor on the evidence that the response gives for one option against another.
    evidence_weight: float = _MOST_WEIGHT
    #: Whether it learns from use. If not, it keeps no selections.
    learns: bool = True

    @classmethod
    def blank(
        cls,
        classes: tuple[str, ...],
        front: FrontSpec,
        limits_uv: np.ndarray,
        whitening: Whitening,
    ) -> Self:
        """A model that knows nothing of the response yet."""
        shape, channels = expected_shape(epoch_times_s(front.setup)), len(front.setup.channels)
        nothing, counts = np.zeros(len(shape) * channels), np.full(2, prior_count(shape, channels))
        return cls(
            classes=classes,
            kind="starter" if front.is_starter else _KIND,
            calibration=CalibrationOutcome(
                trials=dict.fromkeys(classes, 0),
                chance=1 / len(classes),
                chance_limit=1.0,
                at_chance=False,
                summary="The starter: it has had no calibration, and will learn from use.",
            ),
            front=front,
            classifier=MatchedFilter.matching(Template(nothing, nothing, counts)),
            temperature=Temperature.near(1.0),
            limits_uv=limits_uv,
            whitening=whitening,
            choice=Choice(np.ones(channels, np.bool_), np.ones(len(shape), np.bool_)),
        )

    @classmethod
    def read_parts(cls, stored: Reader, front: FrontSpec, classes: int) -> dict[str, Any]:
        parts = super().read_parts(stored, front, classes)
        is_whole = parts["choice"].channels.all() and parts["choice"].times.all()
        if not (isinstance(parts["classifier"], MatchedFilter) and is_whole):
            raise ValueError("its classifier is not a matched filter of whole epochs")
        if "memory.sizes" in stored:
            parts["memory"] = Memory.read(stored.within("memory"), front.setup, classes)
        parts |= {name: stored.number(name, POSITIVE) for name in ("spread", "evidence_weight")}
        return parts | {"learns": bool(stored.raw("learns", "b"))}

    @property
    def self_trains(self) -> bool:
        return self.learns

    @property
    def keeps_selections(self) -> bool:
        return self.learns

    @cached_property
    def _shape(self) -> np.ndarray:
        return expected_shape(epoch_times_s(self.front.setup))

    @property
    def _prior_count(self) -> float:
        return prior_count(self._shape, len(self.front.setup.channels))

    def keeping(self, selections: Sequence[KeptSelection]) -> Self:
        memory = Memory.bounded(selections, _MOST_TARGETS)
        return replace(self, memory=memory if memory.selections and self.learns else None)

    def taught(self, cued: Sequence[KeptSelection]) -> Self:
        return super().taught(cued)._promoted(cued)

    def update(self, features: Features, labels: np.ndarray) -> None:
        """Each epoch counts once, though balancing the labels has repeated the targets."""
        rows = features[EPOCH]
        is_new = np.append(True, (rows[1:] != rows[:-1]).any(axis=1))
        self.classifier.partial_fit(rows[is_new], labels[is_new])

    def epoch_log_odds(self, rows: np.ndarray) -> np.ndarray:
        return self.classifier.template.scores(rows)[:, 0] / self.spread**2

    def differing_keys(self, config: Config) -> list[str]:
        keys, starter = super().differing_keys(config), config.starter
        return [*keys, "starter.enabled"] if starter.enabled and not self.learns else keys

    def option_log_odds(
        self, rows: np.ndarray, lit: np.ndarray, strengths: np.ndarray
    ) -> np.ndarray:
        return self._ratios(rows, strengths, self.classifier.template)

    def _template(self, baseline: np.ndarray, sums: np.ndarray, count: float) -> Template:
        """The template for the `sums` of `count` target rows, each less the `baseline` row."""
        by_time = sums.reshape(-1, len(self._shape)).T
        response = estimated_response(by_time, count, self._shape).T.ravel()
        return Template(baseline, response, np.full(2, count + self._prior_count))

    def joined(self, new: Sequence[KeptSelection]) -> list[KeptSelection]:
        """The kept selections and then the `new` ones, as this model judges them unseen."""
        judged = []
        for each in new:
            ratios = self.option_log_odds(self.rows(each.epochs), each.lit, each.shares)
            judged.append(each.believing(ratios)._replace(evidence=float(any_option(ratios))))
        return with_contexts([*(self.memory.selections if self.memory else ()), *judged], len(new))

    def refitted(self, memory: Sequence[KeptSelection]) -> Self:
        """The model that these selections teach. It keeps them, with their revised labels."""
        weights = np.array([each.attention for each in memory])
        attended = [i for i, each in enumerate(memory) if each.is_attended]
        memory = [each if each.cued else each._replace(target=NO_TARGET) for each in memory]
        if not attended:
            return self._with_nothing_to_learn(memory)
        epochs = [memory[i].epochs.astype(np.float64) for i in attended]
        whitening, weight = Whitening.fit(np.concatenate(epochs)), _evidence_weight(memory)
        model = replace(self, whitening=whitening, evidence_weight=weight)
        rows = dict(zip(attended, map(model.rows, epochs), strict=True))
        mean = np.concatenate([*rows.values()]).mean(axis=0)
        strengths = np.concatenate([memory[i].shares for i in attended])

        def lesson(i: int) -> np.ndarray:
            """What one selection adds to the sums of the target rows, and last to their count."""
            contrast = memory[i].shares @ memory[i].beliefs
            contrast -= contrast.mean()
            return weights[i] * np.append(contrast @ rows[i], contrast @ contrast)

        def template(total: np.ndarray) -> Template:
            found = model._template(mean, total[:-1], total[-1])
            return replace(found, baseline=mean - strengths.mean() * found.response)

        lessons = {i: lesson(i) for i in attended}
        for i in attended:
            if not memory[i].cued:
                others = sum((lessons[j] for j in attended if j != i), 0 * lessons[i])
                ratios = model._ratios(rows[i], memory[i].shares, template(others))
                memory[i] = memory[i].believing(ratios).labelled()
                lessons[i] = lesson(i)
        final = template(np.sum([*lessons.values()], axis=0))
        spread = _spread(np.concatenate([*rows.values()]), final.response, strengths.var())
        model = replace(model, classifier=MatchedFilter.matching(final), spread=spread)
        return model.keeping(memory)._promoted(memory)

    def _with_nothing_to_learn(self, memory: Sequence[KeptSelection]) -> Self:
        """A starter forgets whatever it had made of selections that now look idle."""
        if not self.front.is_starter:
            return self.keeping(memory)
        nothing = np.zeros(self.classifier.n_features_in_)
        blank = MatchedFilter.matching(self._template(nothing, nothing, 0.0))
        return replace(self, classifier=blank, spread=1.0).keeping(memory)

    def _promoted(self, memory: Sequence[KeptSelection]) -> Self:
        """A starter that has surely seen a response becomes a model like any other."""
        is_taught = any(each.cued or each.context + each.evidence > _TAUGHT for each in memory)
        if not (self.front.is_starter and is_taught):
            return self
        outcome = self.calibration.model_copy(update={"summary": _SUMMARY})
        front = replace(self.front, is_starter=False)
        return replace(self, kind=_KIND, calibration=outcome, front=front).named(None)

    def _ratios(self, rows: np.ndarray, strengths: np.ndarray, template: Template) -> np.ndarray:
        shape, size = self._shape, float(np.linalg.norm(template.response))
        count = template.counts[1] - self._prior_count
        doubt = 1 / (self._prior_count / shape + max(count, 0.0))
        white, response = (
            np.swapaxes(values.reshape(*values.shape[:-1], -1, len(shape)), -1, -2)
            for values in (rows, template.response)
        )
        unknown = unknown_part_ratios(white, strengths, response, doubt)
        z = (rows - template.baseline) @ template.response / (size or 1.0) / self.spread
        known = score_ratios(z, strengths, _GAP_SHARE * size / self.spread, self.evidence_weight)
        choice = known.choice + WEIGHT * unknown.choice
        return Ratios(choice, known.attending + unknown.attending).joined()


@dataclass(frozen=True)
class Lesson(Enlargement):
    """A refit of a matched model on the selections that it keeps, together with `new` ones."""

    def run(self, recordings: Sequence[Recording], config: Config, progress: Progress) -> JobResult:
        model = self.model
        assert isinstance(model, MatchedModel)
        memory = model.joined(self.new.selections)
        accepted = sum(len(each.lit) for each in memory if _is_newly_attended(each))
        memory = [each._replace(counted=each.counted or each.is_attended) for each in memory]
        return JobResult(model.refitted(memory), accepted=accepted)


class SelfTeacher(SelfTrainer):
    """Hands each finished selection over as a `Lesson`."""

    def next_job(self, model: Model) -> Job | None:
        assert isinstance(model, MatchedModel)
        new, self._waiting = self._waiting, []
        return Lesson(model, Memory(new)) if new else None

    def shelve(self, model: Model, job: Job | None) -> Model:
        assert isinstance(model, MatchedModel)
        new, self._waiting = self._unlearned(job), []
        return model.keeping(model.joined(new)) if new else model


def _is_newly_attended(selection: KeptSelection) -> bool:
    return selection.is_attended and not (selection.counted or selection.cued)


def _evidence_weight(memory: Sequence[KeptSelection]) -> float:
    if any(each.cued for each in memory):
        return _MOST_WEIGHT
    attended = sum(each.is_attended for each in memory)
    return _LEAST_WEIGHT + (_MOST_WEIGHT - _LEAST_WEIGHT) * attended / (attended + _HALFWAY)


def _spread(rows: np.ndarray, response: np.ndarray, strength_variance: float) -> float:
    """The SD of the rows along the response, less what the response itself adds, and at least 1."""
    power = float(response @ response)
    variance = np.var(rows @ response) / power - power * strength_variance if power else 1.0
    return float(np.sqrt(max(variance, 1.0)))
