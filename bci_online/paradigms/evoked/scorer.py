"""From frames and flashes to evidence. A flash gives its log ratio to every option that it lit."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from weakref import WeakSet

import numpy as np

from bci_online.config import Config
from bci_online.core.model import Model
from bci_online.core.scorer import (
    LABEL_WAIT_S,
    NO_MODEL,
    Decision,
    Example,
    Overdue,
    Rows,
    Scorer,
    TrialEvidence,
)
from bci_online.errors import PluginError
from bci_online.frontend.frame import Fault, Features, Frame
from bci_online.paradigms.evoked.attention import any_option, any_option_given, next_prior
from bci_online.paradigms.evoked.epochs import EpochBuffer, is_clean
from bci_online.paradigms.evoked.evidence import response_strengths
from bci_online.paradigms.evoked.memory import KeptSelection
from bci_online.paradigms.evoked.model import EPOCH, EvokedModel
from bci_online.paradigms.evoked.selections import Flash, FlashTimeline, Selection, lit_options
from bci_online.parts import are_equal

#: A command that late markers or invalid signal hold up for longer would come as a surprise.
_LATEST_COMMAND_S = 3.0
#: A selection's last posterior is published for this long after its answer.
_SHOWN_S = 1.0
#: After this long, a selection's markers can no longer find their epochs.
_FORGOTTEN_S = 15.0
#: A model that notices idling answers only at these log-odds that the user attends: 9 to 1 while
#: more flashes may come, and 3 to 1 once they are over. Both are judgements.
_ATTENDING_EARLY, _ATTENDING_AT_END = math.log(9), math.log(3)


@dataclass(eq=False, kw_only=True)
class Tally(TrialEvidence):
    """The epochs of one selection so far, and what has come of them."""

    can_recover = True

    trial: Selection
    options: int
    #: How many different stimuli make a round.
    stimuli: int
    #: The model that decided when its first epoch was complete.
    scored_by: EvokedModel
    #: Each flash's epoch, or None if that was rejected.
    epochs: dict[Flash, np.ndarray | None] = field(default_factory=dict)
    #: How many of them were neither rejected nor flagged for an artifact.
    clean: int = 0
    #: The features of those epochs, by the model that is in use.
    rows: dict[Flash, np.ndarray] = field(default_factory=dict)
    #: Whether it takes no more epochs, and whether it has been given to the learner.
    is_closed: bool = False
    is_learned: bool = False
    #: The probability of each option before it, if the trial was given one.
    prior: list[float] | None = None

    @property
    def is_mostly_clean(self) -> bool:
        """Whether half of its epochs are clean. If not, the others are not to be trusted either."""
        return 2 * self.clean >= len(self.epochs)

    def flaw(self, is_sure: bool) -> str | None:
        if not (self.posterior and self.is_mostly_clean):
            return f"Only {self.clean} of the selection's {len(self.epochs)} epochs were clean."
        if not (self.scored_by.notices_idling and self.log_likelihoods):
            return None
        # Earlier selections alone must not be enough, or a user who stops would go on typing.
        needed = (_ATTENDING_AT_END if self.is_over else _ATTENDING_EARLY) - self.attending
        if any_option_given(self.log_likelihoods, self.prior) < max(needed, 0.0):
            return "No option drew a clear response, so the user may have looked away."
        return None

    def missing_options(self) -> str | None:
        if len({flash.options for flash in self.epochs}) >= self.stimuli:
            return None
        return "The selection ended before every button had flashed."

    def usable(self) -> list[Flash]:
        """The flashes whose epochs were not rejected."""
        return [flash for flash in self.trial.flashes if self.epochs.get(flash) is not None]

    def lit(self, flashes: Sequence[Flash]) -> np.ndarray:
        """Which options each of these flashes lit, (flashes, options)."""
        return lit_options(flashes, self.options)

    def strengths(self, flashes: Sequence[Flash]) -> np.ndarray:
        """The `response_strengths` of these flashes, which depend on the rejected ones too."""
        every, wanted = self.trial.flashes, set(flashes)
        strengths = response_strengths(np.array([flash.t for flash in every]), self.lit(every))
        return strengths[[flash in wanted for flash in every]]

    def rows_of(self, flashes: Sequence[Flash], model: EvokedModel) -> np.ndarray:
        """The features of these flashes' epochs. Each is computed only once."""
        new = [flash for flash in flashes if flash not in self.rows]
        if new:
            rows = model.rows(np.array([self.epochs[flash] for flash in new]))
            self.rows.update(zip(new, rows, strict=True))
        return np.array([self.rows[flash] for flash in flashes])


@dataclass
class SelectionExample(Example):
    """A whole selection, with a target or without."""

    tally: Tally
    #: The usable flashes whose epochs hold no artifact marker.
    unmarked: list[Flash]

    def flashes_for(self, model: Model) -> list[Flash]:
        """The flashes that a recalibration of `model` learns from."""
        return self.tally.usable() if model.classifier.weighs_artifacts else self.unmarked

    def rows(self, model: Model) -> Rows | None:
        assert isinstance(model, EvokedModel)
        flashes = self.flashes_for(model)
        is_target = self.tally.lit(flashes)[:, self.trial.target]
        if is_target.all() or not is_target.any():
            return None
        # The rarer label's epochs are repeated until they match the other's.
        by_label = np.flatnonzero(~is_target), np.flatnonzero(is_target)
        size = max(map(len, by_label))
        order = np.sort(np.concatenate([np.resize(indices, size) for indices in by_label]))
        features = Features({EPOCH: self.tally.rows_of(flashes, model)[order]})
        is_marked = np.array([flash not in self.unmarked for flash in flashes])
        return Rows(features, is_target[order].astype(np.intp), 0 * order, is_marked[order])

    def kept(self, flashes: Sequence[Flash]) -> KeptSelection:
        """The epochs of these flashes, as a model's memory holds them."""
        tally = self.tally
        epochs = np.array([tally.epochs[flash] for flash in flashes], np.float32)
        kept = KeptSelection(epochs, tally.lit(flashes))
        if not tally.scored_by.weighs_labels:
            return kept
        prior = np.array(tally.prior or [1 / tally.options] * tally.options)
        return kept._replace(strengths=tally.strengths(flashes).astype(np.float32), prior=prior)


class FlashScorer(Scorer):
    """A flash counts only once its epoch is complete, so one that is less late changes nothing."""

    is_continuous = False
    timeline: FlashTimeline

    def __init__(self, config: Config, timeline: FlashTimeline) -> None:
        super().__init__(config, timeline)
        #: The tally that the latest frame answered, if it answered one.
        self.answered: Tally | None = None
        self._model: EvokedModel | None = None
        #: The selections that have had their answer, and whether a stream ended amid another.
        self._told: WeakSet[Selection] = WeakSet()
        #: A selection that was left unanswered when a stream ended.
        self._lost: Selection | None = None
        self._last_end = -math.inf

    def adopt(self, model: Model | None) -> None:
        assert model is None or isinstance(model, EvokedModel)
        old, self._model = self._model, model
        # A refit of the classifier alone keeps the selection that is under way.
        if not (old and model and _cut_and_weigh_alike(old, model)):
            self._start_afresh()

    def refresh(self) -> None:
        for tally in self._tallies.values():
            tally.rows.clear()

    def score(self, frame: Frame, model: Model | None, paused: bool) -> None:
        assert model is None or isinstance(model, EvokedModel)
        self._model, self._paused, self._last_end = model, paused, frame.end
        self._changed: list[Tally] = []
        self._responses: list[tuple[Flash, float]] = []
        if model and self._buffer:
            self._buffer.add(frame, wanted=not paused)
            if frame.valid:
                is_dead = [i in frame.missing for i in np.flatnonzero(model.choice.channels)]
                model.classifier.exclude(frozenset(np.flatnonzero(is_dead).tolist()))

    def trials(self, frame: Frame) -> Iterator[TrialEvidence]:
        model, buffer = self._model, self._buffer
        if model is None or buffer is None:
            return
        ready = frame.t - buffer.wait_s  # The epochs of the flashes up to then are complete.
        for selection in self.timeline.between(ready - _FORGOTTEN_S, ready):
            if selection not in self._tallies:
                self._tallies[selection] = Tally(
                    trial=selection,
                    options=len(self.chance),
                    stimuli=len(self.timeline.stimuli),
                    scored_by=model,
                )
            tally = self._tallies[selection]
            if tally.is_closed:
                continue
            new = [f for f in selection.flashes if f.t <= ready and f not in tally.epochs]
            tally.is_new = bool(new)
            if new:
                try:
                    self._take(new, tally, model, buffer)
                except PluginError as error:
                    frame.fault, self.problem = Fault.PLUGIN, str(error)
                    tally.epochs |= dict.fromkeys(new)
            self._check_end(tally, ready, frame.valid)
            if not tally.is_answered:
                self._changed.append(tally)
                yield tally

    def complete(self, frame: Frame, decision: Decision) -> Decision:
        """Between epochs, the last posterior goes on being published, as `p` too."""
        self.answered = None
        for tally in self._changed:
            if tally.is_new or tally.is_answered:
                self._shown = tally.posterior or self.chance
                self._shown_until = frame.t + (_SHOWN_S if tally.is_answered else LABEL_WAIT_S)
            if tally.is_answered:
                self.answered = tally
                self._told.add(tally.trial)
        is_shown = self.answered or (frame.t <= self._shown_until and not self._paused)
        shown, valid = self._shown if is_shown else self.chance, frame.valid and bool(self._model)
        p = shown if valid else self.chance
        return decision._replace(valid=valid, p=p, evidence=shown, responses=tuple(self._responses))

    def examples(self, until: float) -> Iterator[Example]:
        for selection, tally in list(self._tallies.items()):
            is_over = tally.is_closed or selection.end <= self._last_end
            if is_over and selection.end <= until and not tally.is_learned:
                tally.is_learned = True
                if tally.posterior:
                    unmarked = [flash for flash in tally.usable() if not self._is_marked(flash)]
                    yield SelectionExample(
                        selection, tally.posterior, tally.scored_by, False, tally, unmarked
                    )
            if selection.end < self._last_end - 2 * _FORGOTTEN_S:
                del self._tallies[selection]

    def interrupt(self) -> None:
        for last in self.timeline.selections[-1:]:
            self._lost = self._lost if last in self._told else last
        self._start_afresh()

    def overdue(self, t: float) -> Overdue | None:
        """This only reports. Decisions depend on frames alone, so that a replay is the same."""
        lost, self._lost = self._lost, None
        for selection in self.timeline.between(t - _FORGOTTEN_S, t):
            if not (lost or selection in self._told) and selection.end + _LATEST_COMMAND_S < t:
                self._told.add(selection)
                lost = selection
        if not (lost and self.owes_answers):
            return None
        reason = "No valid signal came in time for the selection's end."
        return Overdue(lost.number, reason if self._model else NO_MODEL)

    def _start_afresh(self) -> None:
        self._buffer = EpochBuffer(self._model.front.setup) if self._model else None
        self._tallies: dict[Selection, Tally] = {}
        self._shown, self._shown_until = self.chance, -math.inf
        #: The log-odds that the user attends to any option, going by the last selections.
        self._attending = 0.0

    def _take(
        self, new: list[Flash], tally: Tally, model: EvokedModel, buffer: EpochBuffer
    ) -> None:
        """Cut and score the epochs of `new` flashes, and bring the evidence up to date."""
        responses = []
        for flash in new:
            epoch, log_odds = buffer.cut(flash.t), math.nan
            tally.epochs[flash] = None
            if epoch is not None and is_clean(epoch, model.limits_uv):
                tally.epochs[flash] = epoch
                log_odds = float(model.epoch_log_odds(tally.rows_of([flash], model))[0])
                tally.clean += buffer.is_valid(flash.t)
            responses.append((flash, log_odds))
        flashes, tally.prior = tally.usable(), self.timeline.prior_of(tally.trial)
        # Once a selection has its answer, only its final evidence matters, for the next one.
        is_needed = not tally.is_answered or all(f in tally.epochs for f in tally.trial.flashes)
        if flashes and is_needed:
            rows, lit = tally.rows_of(flashes, model), tally.lit(flashes)
            ratios = model.option_log_odds(rows, lit, tally.strengths(flashes))
            tally.log_likelihoods = ratios.tolist() if np.isfinite(ratios).all() else None
        tally.attending, tally.capped_attending = self._attending, model.capped(self._attending)
        self._responses += responses

    def _check_end(self, tally: Tally, ready: float, is_valid: bool) -> None:
        """A selection that only peters out ends too, if an answer is owed for it."""
        overdue_s = ready - (tally.trial.over_t if self.owes_answers else tally.trial.closed_t)
        tally.may_stop = is_valid and overdue_s <= _LATEST_COMMAND_S
        tally.is_over = tally.may_stop and overdue_s >= 0
        tally.is_closed = tally.is_over or overdue_s > _LATEST_COMMAND_S
        if tally.is_closed and tally.log_likelihoods:
            evidence = float(any_option(np.array(tally.log_likelihoods)))
            self._attending = next_prior(self._attending, evidence)

    def _is_marked(self, flash: Flash) -> bool:
        assert self._buffer is not None
        return self.timeline.is_marked(flash.t, flash.t + self._buffer.wait_s)


def _cut_and_weigh_alike(one: EvokedModel, other: EvokedModel) -> bool:
    parts = ("whitening", "choice", "memory")
    are_alike = all(are_equal(getattr(one, part), getattr(other, part)) for part in parts)
    return are_alike and one.front.gives_same_features(other.front)
