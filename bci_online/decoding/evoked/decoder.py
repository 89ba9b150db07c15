"""The decoder for flashing buttons: one decision for each selection."""

import math
from weakref import WeakSet

import numpy as np

from bci_online.config import Config, RecalibrationSettings
from bci_online.decoding.data.decision import Decision, Epoch
from bci_online.decoding.evoked.attention import any_button, next_prior
from bci_online.decoding.evoked.choice import button_log_odds, choose, epoch_log_odds
from bci_online.decoding.evoked.epochs import EpochBuffer
from bci_online.decoding.evoked.features import balanced, is_clean
from bci_online.decoding.evoked.memory import Kept, bounded, from_arrays
from bci_online.decoding.evoked.selections import FlashTimeline, Selection, Stimulus
from bci_online.decoding.evoked.self_training import SelfTrainer, remembering
from bci_online.decoding.evoked.tally import Tally, buttons_of
from bci_online.decoding.model import Model
from bci_online.decoding.online.decoder import LABEL_WAIT_S, Decoder
from bci_online.decoding.online.recalibration import Recalibration, Refit
from bci_online.decoding.online.trials import UNLABELLED
from bci_online.errors import PluginError
from bci_online.frontend.frame import Fault, Frame
from bci_online.messages import RecalibrationOutcome

#: A command that late markers or invalid signal hold up for longer would come as a surprise.
_LATEST_COMMAND_S = 3.0
#: A selection's last posterior stays up this long.
_SHOWN_S = 1.0
#: Its markers can no longer find their epochs.
_FORGOTTEN_S = 15.0
#: Without a pace, the log-odds that the user attends are at most this, so that idling gives few
#: commands. Format 1 has even odds, since its epochs' log-odds are too low already.
_WARY = -1.5
_NO_MODEL = "There is no model yet."


class EvokedDecoder(Decoder):
    """A marker counts only once its epoch is complete: one that is less late changes nothing."""

    timeline_type = FlashTimeline
    timeline: FlashTimeline

    def __init__(self, config: Config, model: Model | None) -> None:
        self.model, self._trainer = None, SelfTrainer()
        #: The selections of the recalibration that is under way, for a model that keeps them.
        self._cued: list[Kept] = []
        #: The selections that have had their answer, and whether a stream ended amid another.
        self._told: WeakSet[Selection] = WeakSet()
        self._lost = False
        super().__init__(config, model)
        self._prior = [1 / len(config.classes)] * len(config.classes)

    @property
    def self_training(self) -> tuple[int, int]:
        """How many epochs have been offered so far, and how many accepted."""
        return self._trainer.offered, self._trainer.accepted

    def overdue(self, t: float) -> str | None:
        """Only reports: what is decided depends on frames alone, so that a replay is the same."""
        lost, self._lost = self._lost, False
        for selection in self.timeline.between(t - _FORGOTTEN_S, t):
            if not lost and selection not in self._told and selection.end + _LATEST_COMMAND_S < t:
                self._told.add(selection)
                lost = True
        if not (lost and self.config.commands.pace):
            return None
        return "No valid signal came in time for the selection's end." if self.model else _NO_MODEL

    def adopt(self, model: Model | None) -> None:
        # A refit keeps the front end, and so the selection that is under way.
        if not (model and self.model and model.front.is_like(self.model.front)):
            self._start_afresh(model)
        self._trainer.drop()
        super().adopt(model)

    def decide(self, frame: Frame) -> Decision:
        model, buffer, self._last_end = self.active, self._buffer, frame.end
        if model is None or buffer is None:
            return Decision(False, self._prior, self._prior, None)
        buffer.add(frame, wanted=not self.paused)
        if frame.valid:
            model.classifier.exclude(frame.missing)
        epochs: list[Epoch] = []
        ready = frame.t - buffer.wait_s
        for selection in self.timeline.between(ready - _FORGOTTEN_S, ready):
            tally = self._selections.setdefault(selection, Tally(self.recalibration))
            if tally.concluded:
                continue
            if new := [f for f in selection.flashes if f.t <= ready and f not in tally.epochs]:
                try:
                    epochs += self._take(new, selection, tally, model, buffer)
                except PluginError as error:
                    frame.fault, self.problem = Fault.PLUGIN, str(error)
                    tally.epochs |= dict.fromkeys(new)
                if not tally.answered:
                    self._show(tally, until=frame.t + LABEL_WAIT_S)
            if self._is_due(selection, tally, ready, frame.valid):
                tally.answered = True
                p = self._show(tally, until=frame.t + _SHOWN_S)
                objection = self._objection(tally)
                command = None if objection else p.index(max(p))
                withheld = objection if self.config.commands.pace else None
                self._told.add(selection)
                return Decision(True, p, p, command, tuple(epochs), selection.cue_t, withheld)
        p = self._shown if frame.t <= self._shown_until and not self.paused else self._prior
        return Decision(frame.valid, p if frame.valid else self._prior, p, None, tuple(epochs))

    def learn(self, frame: Frame, decision: Decision) -> None:
        self._label(until=frame.end - LABEL_WAIT_S)
        for selection in [s for s in self._selections if s.end < frame.t - 2 * _FORGOTTEN_S]:
            del self._selections[selection]
        model = self.model
        if not (model and model.classifier.self_trains) or self.recalibration:
            return
        if not _keeps_selections(model):
            self._adapt_classifier(model, decision)
        elif not self.paused and (refitted := self._trainer.step(model)) is not model:
            self.model = refitted
            for tally in self._selections.values():
                tally.rows.clear()

    def interrupt(self) -> None:
        self._lost |= any(last not in self._told for last in self.timeline.selections[-1:])
        super().interrupt()
        if self.model and not (self.paused or self.recalibration):
            self.model = self._trainer.finish(self.model)
        self._start_afresh(self.model)

    def recalibrate(self, stop: RecalibrationSettings) -> None:
        super().recalibrate(stop)
        self._trainer.drop()
        self._cued = []

    def finish(self) -> tuple[RecalibrationOutcome, Refit | None]:
        result = super().finish()
        if self.model and self._cued:
            memory = from_arrays(self.model.front.stage) + self._cued
            self.model, self._cued = remembering(self.model, memory), []
        return result

    def _start_afresh(self, model: Model | None) -> None:
        self._buffer = EpochBuffer(model.front.setup) if model else None
        self._selections: dict[Selection, Tally] = {}
        self._shown: list[float] = []
        self._shown_until = -math.inf
        #: The log-odds that the user attends to any button, going by the last selections.
        self._attending = 0.0

    def _take(
        self,
        new: list[Stimulus],
        selection: Selection,
        tally: Tally,
        model: Model,
        buffer: EpochBuffer,
    ) -> list[Epoch]:
        """Cut and score the epochs of `new` flashes, and bring the posterior up to date."""
        scored = []
        for flash in new:
            epoch = buffer.cut(flash.t)
            if epoch is None or not is_clean(epoch, model.front.stage["limits_uv"]):
                tally.epochs[flash], log_odds = None, math.nan
            else:
                tally.epochs[flash] = epoch
                log_odds = float(epoch_log_odds(model, tally.rows_by(model, [flash]))[0])
                tally.clean += buffer.is_valid(flash.t)
            scored.append(Epoch(*flash, log_odds))
        if flashes := tally.usable(selection):
            ratios = button_log_odds(model, tally.rows_by(model, flashes), buttons_of(flashes))
            tally.ratios = ratios if np.isfinite(ratios).all() else None
        if not tally.answered:
            wary = min(_WARY, self._attending) if "ignored" in model.front.stage else 0.0
            priors = {None: wary, "self": self._attending, "cued": math.inf}
            attending = priors[self.config.commands.pace]
            tally.p = None if tally.ratios is None else choose(tally.ratios, attending).tolist()
        return scored

    def _is_due(self, selection: Selection, tally: Tally, ready: float, valid: bool) -> bool:
        """Whether to answer now, with epochs complete up to `ready`. Notes a selection's end."""
        commands = self.config.commands
        overdue_s = ready - (selection.over_t if commands.pace else selection.closed_t)
        late = overdue_s > _LATEST_COMMAND_S
        if late or (overdue_s >= 0 and valid):
            tally.concluded = True
            if tally.ratios is not None:
                self._attending = next_prior(self._attending, float(any_button(tally.ratios)))
        if tally.answered or late or not valid:
            return False
        if tally.concluded or not (commands.pace and (p := tally.p)):
            return tally.concluded
        return max(p) >= commands.confidence and not self._objection(tally)

    def _show(self, tally: Tally, until: float) -> list[float]:
        self._shown, self._shown_until = tally.p or self._prior, until
        return self._shown

    def _objection(self, tally: Tally) -> str | None:
        """Why the best button gives no command now. None if it does."""
        config, p = self.config, tally.p
        if self.paused:
            return "The daemon is paused, or calibrating."
        if p is None or not tally.is_mostly_clean:  # Then the rest are not to be trusted either.
            return f"Only {tally.clean} of the selection's {len(tally.epochs)} epochs were clean."
        chance, name = max(p), config.classes[p.index(max(p))]
        if name == config.cues.rest:
            return "The best guess is rest."
        if config.commands.pace is None:
            return None if chance >= config.thresholds[name] else "The evidence is too weak."
        if len({flash.button for flash in tally.epochs}) < len(p):
            return "The selection ended before every button had flashed."
        if chance < (floor := config.commands.floor):
            return f"The best guess has a chance of {chance:.2f}, below commands.floor, {floor:g}."
        return None

    def _label(self, until: float) -> None:
        for selection, tally in self._selections.items():
            over = tally.concluded or selection.end <= self._last_end
            if tally.learned or not over or selection.end > until:
                continue
            tally.learned = True
            if tally.p is None:
                continue
            if self.model and _keeps_selections(self.model) and not self.recalibration:
                flashes = self._unmarked(tally.usable(selection))
                if flashes and tally.is_mostly_clean:
                    self._trainer.offer(tally.kept(flashes))
            if selection.label == UNLABELLED:
                continue
            self.running.add(selection, selection.label, tally.p)
            if self.recalibration and tally.recalibration is self.recalibration:
                try:
                    self._update(self.recalibration, selection, tally)
                except PluginError as error:
                    self.problem = str(error)

    def _update(self, adapting: Recalibration, selection: Selection, tally: Tally) -> None:
        model, flashes = adapting.model, tally.usable(selection)
        unmarked = self._unmarked(flashes)
        flashes = flashes if model.classifier.weighs_artifacts else unmarked
        attended = buttons_of(flashes) == selection.label
        if len(order := balanced(attended)):
            marked = np.array([flash not in unmarked for flash in flashes])
            rows = tally.rows_by(model, flashes)
            adapting.learn(selection, rows[order], attended[order].astype(np.intp), marked[order])
            if _keeps_selections(model):
                self._cued.append(tally.kept(flashes)._replace(target=selection.label, cued=True))
                self._cued = bounded(self._cued, most_attended=0)

    def _unmarked(self, flashes: list[Stimulus]) -> list[Stimulus]:
        assert self._buffer is not None
        return [f for f in flashes if not self.timeline.is_marked(f.t, f.t + self._buffer.wait_s)]

    def _adapt_classifier(self, model: Model, decision: Decision) -> None:
        """A model of format 1 has no epochs to refit on. Its classifier learns from commands."""
        if decision.command is None or decision.concludes is None:
            return
        if selection := self.timeline.selection_at(decision.concludes):
            tally = self._selections[selection]
            rows = tally.rows_by(model, flashes := tally.usable(selection))
            chosen = buttons_of(flashes) == decision.command
            # It expects both classes equally often.
            model.classifier.adapt(np.vstack([rows[chosen], rows[~chosen][: chosen.sum()]]))


def _keeps_selections(model: Model) -> bool:
    return "kept_epochs" in model.front.stage
