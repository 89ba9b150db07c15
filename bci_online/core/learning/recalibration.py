"""One cued recalibration: a copy of the model learns from each trial, after it is scored on it."""

from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self
from weakref import WeakSet

import numpy as np

from bci_online.classifiers.base.arrays import Reader
from bci_online.classifiers.base.protocol import Hints
from bci_online.config import Config, RecalibrationSettings
from bci_online.core.learning.learner import Job, JobResult, Learner
from bci_online.core.model import Model
from bci_online.core.scorer import Example, Rows
from bci_online.core.scores import confusion, score
from bci_online.core.temperature import CANDIDATES, losses
from bci_online.core.timeline import NO_TARGET, Trial
from bci_online.errors import BciError
from bci_online.frontend.recording import Progress, Recording
from bci_online.messages import RecalibrationOutcome, Score

_MOST_TRIALS = 500
#: Whether it has settled is judged on this many of the latest trials of each label.
_SETTLED_TRIALS = 4
#: Their bias index must be below this.
_SETTLED_BIAS = 0.1
#: Learning from them must have changed the guess for less than this share of their rows.
_SETTLED_CHANGE = 0.03


@dataclass(frozen=True)
class Refit(Job):
    """The slow end of a recalibration. It fits a classifier that cannot learn in place."""

    unstored = ("model", "original")

    #: `original`, with all that it has learned in place.
    model: Model
    original: Model
    rows: Rows
    #: The rows' probabilities, each from before its trial was learned.
    p: np.ndarray

    @classmethod
    def read(cls, stored: Reader, models: dict[str, Model]) -> Self:
        rows, p = Rows.read(stored.within("rows")), stored.array("p", None, None)
        return cls(models["model"], models["original"], rows, p)

    def run(self, recordings: Sequence[Recording], config: Config, progress: Progress) -> JobResult:
        model, rows = self.model, self.rows
        if model.classifier.updates:
            return JobResult(model)
        hints = Hints(rows.suspect, None, rows.trials, model.rows_per_sample)
        classifier = model.classifier.refit(model.inputs(rows.features), rows.labels, hints)
        return JobResult(replace(model, classifier=classifier).named(parent=model.id))


@dataclass
class _LearnedTrial:
    trial: Trial
    #: The model as it was before it learned from this trial.
    model_before: Model
    parts: list[Rows] = field(default_factory=list)
    #: That model's probabilities for each part.
    p: list[np.ndarray] = field(default_factory=list)
    labels: set[int] = field(default_factory=set)


class Recalibration(Learner):
    """Perdikis's protocol: supervised updates, while the user gets feedback from the result.

    A paradigm's subclass may keep more of the trials, or end with a job that refits more.
    """

    #: Whether the job at its end needs the trials' raw signal.
    needs_signal: ClassVar[bool] = False

    def __init__(self, model: Model, stop: RecalibrationSettings, config: Config) -> None:
        if stop.until_settled and not model.classifier.updates:
            raise BciError(
                f"{model.kind} is refitted only at the end, so it cannot be seen to settle. "
                "Give a number of trials instead."
            )
        #: When it is to stop by itself.
        self.stop = stop
        self.config, self.original = config, model
        #: The copy that learns, and gives the feedback meanwhile.
        self.model = model.for_recalibration()
        self._learned: deque[_LearnedTrial] = deque(maxlen=_MOST_TRIALS)
        self._trials_per_option: Counter[int] = Counter()
        self._trials_per_label: Counter[int] = Counter()
        #: How many trials have had any frame, of use or not, and the last of them.
        self._heard = 0
        self._last_heard: Trial | None = None
        self._spoilt: WeakSet[Trial] = WeakSet()
        #: At each temperature, the loss of the model on each trial before it learned from it.
        self._losses = np.zeros(len(CANDIDATES))
        self._last_checked: _LearnedTrial | None = None

    @property
    def refits(self) -> bool:
        """Whether it goes beyond the protocol, and ends with a refit that the old model joins."""
        return False

    @property
    def trials(self) -> dict[str, int]:
        """How many trials of each option it has learned from."""
        return {name: self._trials_per_option[i] for i, name in enumerate(self.model.classes)}

    def learn(self, model: Model, example: Example) -> np.ndarray | None:
        trial = example.trial
        self._heard += trial is not self._last_heard
        self._last_heard = trial
        if example.spoils_trial:
            self._spoilt.add(trial)
        is_usable = trial.target != NO_TARGET and example.scored_by is self.model
        rows = example.rows(self.model) if is_usable else None
        if rows is None:
            return None
        is_new = not self._learned or self._learned[-1].trial is not trial
        before = self.model if is_new else self._learned[-1].model_before
        p = before.probabilities(rows.features)  # If a plug-in raises, nothing has changed yet.
        if is_new:
            self._begin_trial(trial)
        learned, labels = self._learned[-1], set(rows.labels.tolist())
        self._trials_per_label.update(labels - learned.labels)
        learned.labels |= labels
        learned.parts.append(rows)
        learned.p.append(p)
        self.model.update(rows.features, rows.labels)
        return p

    def is_done(self, now: float, classes_cued: int) -> bool:
        """Whether to stop by itself. It looks once after each trial."""
        last = self._learned[-1] if self._learned else None
        if last is None or last is self._last_checked or now < last.trial.end:
            return False
        self._last_checked = last
        enough = self._trials_per_option.total() >= (self.stop.trials or np.inf)
        if not self.can_finish(classes_cued):
            return False
        return enough or (self.stop.until_settled and self._has_settled())

    def can_finish(self, classes_cued: int) -> bool:
        """Whether it has seen enough for a new model.

        Several trials with only one label between them would teach a bias, and show it as skill.
        A single trial, if no more were cued, is too little to do either.
        """
        least = 1 if max(classes_cued, self._heard) <= 1 else 2
        least = least if self.model.classifier.updates else len(self.model.labels)
        return len(self._trials_per_label) >= least

    def finish(self) -> tuple[Model | None, RecalibrationOutcome, Job | None]:
        """The new model, unless only the job can make it; the outcome; and the job, if any.

        The outcome compares on the later half of the trials, since the earlier shows the start.
        """
        original, model = self.original, self.model.snapshot()
        learned, updates = list(self._learned), model.classifier.updates
        later = learned[len(learned) // 2 :]
        rows = _rows_of(later)
        before = score(confusion(rows.labels, original.probabilities(rows.features)), model.labels)
        total = self._trials_per_option.total()
        summary = f"On the last {len(later)} of {total} trials, the old model had "
        summary += _in_words(before)
        if not updates:
            after, summary = None, f"{summary}. The new one is refitted on all of them."
        else:
            after = self._score(later)
            summary += f", and the new one {_in_words(after)}."
            if not self.refits and (after.accuracy or 0) < (before.accuracy or 0) - 0.05:
                summary += " That is worse: `rollback` returns to the old one."
        if updates or self.refits:
            new_losses = self._losses + self._last_losses()
            temperature = model.temperature.updated(new_losses, quickly=self.refits)
            model = replace(model, temperature=temperature)
        if updates:
            model = model.named(parent=original.id)
        p = _probabilities_of(learned)
        job = self._job(Refit(model.snapshot(), original.for_deciding(), self._all_rows(), p))
        outcome = RecalibrationOutcome(
            trials=self.trials, before=before, after=after, summary=summary
        )
        return model if updates else None, outcome, job

    def _job(self, refit: Refit) -> Job | None:
        return None if self.model.classifier.updates else refit

    def _begin_trial(self, trial: Trial) -> None:
        self._losses += self._last_losses()
        self._learned.append(_LearnedTrial(trial, self.model.snapshot()))
        self._trials_per_option[trial.target] += 1
        needed = _SETTLED_TRIALS * len(self.model.labels) if self.stop.until_settled else 1
        if len(self._learned) > needed:
            self._learned[-needed - 1].model_before = self.original  # Let the old copy go.

    def _all_rows(self) -> Rows:
        rows = _rows_of(self._learned)
        sizes = [sum(len(part.labels) for part in each.parts) for each in self._learned]
        spoilt = np.repeat([each.trial in self._spoilt for each in self._learned], sizes)
        trials = np.repeat(np.arange(len(sizes)), sizes)
        return replace(rows, trials=trials, suspect=rows.suspect | spoilt)

    def _last_losses(self) -> np.ndarray | float:
        """What the latest trial says about the temperature."""
        if not self._learned:
            return 0.0
        last, posterior = self._learned[-1], self.model.classifier.posterior
        rows, per_sample = Rows.joined(last.parts), self.model.rows_per_sample
        scores = last.model_before.scores(rows.features)
        return losses(posterior, scores, rows.labels, per_sample).sum(axis=0)

    def _has_settled(self) -> bool:
        labels = len(self.model.labels)
        if min(self._trials_per_label[label] for label in range(labels)) < _SETTLED_TRIALS:
            return False
        recent = list(self._learned)[-_SETTLED_TRIALS * labels :]
        features, bias = _rows_of(recent).features, self._score(recent).bias_index
        then = recent[0].model_before.probabilities(features).argmax(axis=1)
        now = self.model.probabilities(features).argmax(axis=1)
        is_unbiased = bias is not None and bias < _SETTLED_BIAS
        return is_unbiased and bool(np.mean(then != now) < _SETTLED_CHANGE)

    def _score(self, trials: Sequence[_LearnedTrial]) -> Score:
        matrix = confusion(_rows_of(trials).labels, _probabilities_of(trials))
        return score(matrix, self.model.labels)


def _rows_of(trials: Sequence[_LearnedTrial]) -> Rows:
    return Rows.joined([part for each in trials for part in each.parts])


def _probabilities_of(trials: Sequence[_LearnedTrial]) -> np.ndarray:
    return np.concatenate([p for each in trials for p in each.p])


def _in_words(result: Score) -> str:
    bias = "" if result.bias_index is None else f" with a bias index of {result.bias_index:.2f}"
    return f"{result.accuracy:.0%} accuracy{bias}"
