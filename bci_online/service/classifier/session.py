"""What the daemon is doing, and what each control op makes of that.

          calibrate            finish             fitted            checkpoint written
    IDLE ────────────▶ CUEING ────────▶ FITTING ─────────▶ SAVING ───────────────────▶ SWAPPING
      ▲   recalibrate     │ abort          │ abort                                         │
      └───────────────────┴────────────────┴───────────────────────────── front end switched

A recalibration that updates the classifier goes from CUEING straight to IDLE, a rollback from IDLE
to SAVING, and a fit that fails back to CUEING. Such a recalibration's refit goes on while IDLE: its
model keeps the id that `finish` gave, and any op that starts something else drops it.
"""

from collections import deque
from enum import Enum
from typing import Literal, NamedTuple

from bci_online.config import CommandSettings, Config, RecalibrationSettings
from bci_online.decoding.model import Model
from bci_online.decoding.online.trials import MOST_KEPT
from bci_online.decoding.online.usable_trials import UsableTrials
from bci_online.decoding.paradigms import open_decoder, open_timeline
from bci_online.errors import BciError
from bci_online.frontend.recording import Marker
from bci_online.io.journal import decoding_settings
from bci_online.io.model_file import encode_model
from bci_online.messages import AnyOp, Failure, Mode, Outcome
from bci_online.service.classifier.fitter import Fitter, WorkerLost
from bci_online.service.classifier.history import History
from bci_online.service.classifier.recorder import Recorder
from bci_online.service.ipc.link import Downlink
from bci_online.service.ipc.packets import Kind, Packet
from bci_online.service.ipc.payloads import unpack_layout
from bci_online.service.runtime.logs import log

#: The head of the order to adopt the result of a refit that went on while idle.
_REFITTED = "refitted"


class Phase(Enum):
    IDLE, CUEING, FITTING, SAVING, SWAPPING = range(5)


class _State(NamedTuple):
    phase: Phase = Phase.IDLE
    #: None while idle, and in a rollback.
    task: Literal["calibrating", "recalibrating"] | None = None
    #: While idle, it is the refit of the last recalibration.
    fitter: Fitter | None = None
    #: The model that is being saved or swapped in.
    incoming: Model | None = None


class Session:
    def __init__(
        self, config: Config, history: History, recorder: Recorder, link: Downlink, paused: bool
    ) -> None:
        self.decoder = open_decoder(config, history.first)
        self.paused = self.decoder.paused = paused
        self.outcome: Outcome | None = None
        #: While trials are cued, and until their model is in use.
        self.usable_trials: UsableTrials | None = None
        self._state = _State()
        #: The result of such a refit, until acquisition has switched to it.
        self._refitted: tuple[Model, str] | None = None
        self._history, self._recorder, self._link = history, recorder, link
        # What acquisition has reported: its stream, and whether re-centring stands still.
        self._stream: Packet | None = None
        self._held = False
        self._early_markers: deque[Marker] = deque(maxlen=MOST_KEPT)

    @property
    def config(self) -> Config:
        return self.decoder.config

    @property
    def mode(self) -> Mode:
        return self._state.task or ("running" if self.decoder.model else "uncalibrated")

    @property
    def has_stream(self) -> bool:
        return self._stream is not None

    @property
    def settled(self) -> bool:
        """The model in use is the one that a restart would find."""
        return self._state.incoming is None and self._history.settled

    @property
    def fitter(self) -> Fitter | None:
        return self._state.fitter

    @property
    def fitting(self) -> float | None:
        return 1.0 if self._refitted else self.fitter.progress if self.fitter else None

    @property
    def trials(self) -> dict[str, int]:
        if self.fitter and self.fitter.calibrates:
            return self.fitter.trials
        return self.decoder.recalibration.trials if self.decoder.recalibration else {}

    def refusal(self, op: AnyOp) -> str | None:
        """Why `op` does not apply now, or None if it does."""
        phase, busy = self._state.phase, self._state.task
        if op in ("status", "cue", "pause", "resume", "commands"):
            return None
        if self._state.incoming or (op == "finish" and phase is Phase.FITTING):
            return "A new model is on its way. Wait for it."
        if op in ("finish", "abort"):
            return None if busy else f"There is nothing to {op}. Calibrate or recalibrate first."
        if busy:
            return f"The daemon is already {self.mode}. Finish or abort that first."
        if op == "rollback":
            return None if self._history.previous else "There is no earlier model to return to."
        if op == "recalibrate" and self.decoder.model is None:
            return "There is no model to recalibrate. Calibrate first."
        return "The daemon is paused. Resume first." if self.paused else None

    # The ops. Each may assume that `refusal` had nothing against it.

    def calibrate(self) -> None:
        self.outcome = None
        self._enter(_State(Phase.CUEING, "calibrating", self._new_fitter(calibrates=True)))
        self._give_feedback()

    def recalibrate(self, stop: RecalibrationSettings) -> None:
        self._begin_recalibration(stop)
        self.outcome = None
        updates = self.decoder.model and self.decoder.model.classifier.updates
        needed = not updates or self.config.features.paradigm == "imagery"
        fitter = self._new_fitter(calibrates=False) if needed else None
        self._enter(_State(Phase.CUEING, "recalibrating", fitter))

    def finish(self) -> None:
        old, fitter = self.decoder.model, self.fitter
        if fitter and fitter.calibrates:
            fitter.fit(parent=old.id if old and not old.front.is_starter else None)
            self.outcome = None
            self._enter(self._state._replace(phase=Phase.FITTING))
            return
        self._recorder.note("finish")
        outcome, refit = self.decoder.finish()
        self._conclude(outcome)
        if refit and fitter:
            fitter.refit(refit)
        if refit and refit.is_needed:
            self._enter(self._state._replace(phase=Phase.FITTING))
        elif old and self.decoder.model:
            self._history.keep_for_rollback(old)
            self._history.save(self.decoder.model)
            self._history.note(outcome, self.decoder.model)
            self._enter(_State(fitter=fitter if refit else None))

    def abort(self) -> None:
        self.decoder.abort()
        self._recorder.note("abort")
        self.outcome = None
        self._enter(_State())

    def rollback(self) -> None:
        model, current = self._history.previous[-1], self.decoder.model
        model = model.succeeding(current) if current else model  # Stay with today's signal.
        self.outcome = None
        self._enter(_State())
        self._swap(model)

    def set_commands(self, settings: CommandSettings) -> None:
        self.decoder.set_commands(settings)
        self._recorder.note("commands", config=settings.model_dump())

    def pause(self, paused: bool) -> None:
        self.paused = paused
        self._hold()

    def mark(self, marker: Marker) -> None:
        self.decoder.timeline.add(marker)
        if self.usable_trials:
            self.usable_trials.mark(marker)
        self._recorder.marker(marker)
        if self._stream is None:
            self._early_markers.append(marker)
        self.gather(Packet(Kind.MARKER, marker))

    # What acquisition reports.

    def linked(self) -> None:
        """A new acquisition process needs to be told everything."""
        self._take_refitted()
        model = self.decoder.model
        self._held = False
        if self._state.phase is Phase.SWAPPING:
            self._state = self._state._replace(phase=Phase.SAVING)
        self._link.send(
            Packet(Kind.ADOPT, False, encode_model(model.for_deciding()) if model else b"")
        )
        self._link.send(Packet(Kind.HOLD, self.decoder.paused))

    def connected(self, packet: Packet) -> None:
        self._stream = packet
        recorder, decoder = self._recorder, self.decoder
        recorder.begin(unpack_layout(packet), packet.head["dtype"])
        doing = {"recalibrate": decoder.recalibration, "pause": decoder.paused, "hold": self._held}
        active = [event for event, state in doing.items() if state]
        recorder.note("start", decoder.model, config=decoding_settings(self.config), active=active)
        if self.fitter:
            self.fitter.gather(packet)
        while self._early_markers:
            marker = self._early_markers.popleft()
            if marker.t > packet.head["t"] - self.config.cues.window[1]:
                self.mark(marker)

    def disconnected(self) -> None:
        if self._stream:
            self._stream = None
            self.decoder.interrupt()
            self._recorder.note("end")
            self._recorder.flush()

    def gather(self, packet: Packet) -> None:
        if self.fitter and not (self.paused and packet.kind is Kind.RAW):
            self.fitter.gather(packet)

    def echoed(self, packet: Packet) -> None:
        """Acquisition has obeyed an order, between the last frame and the next."""
        if packet.kind is Kind.HOLD:
            if self._held != packet.head:
                self._held = packet.head
                self._recorder.note("hold" if self._held else "release")
        elif packet.head == _REFITTED:
            self._take_refitted()
        elif packet.head:
            self._adopt()

    def started(self, starter: Model) -> None:
        """Acquisition has made the starter, and uses it from the next frame on."""
        self._switch(starter)
        self._give_feedback()

    def tend(self) -> None:
        """Move on whatever is under way."""
        phase, _, fitter, incoming = self._state
        if self._link.peer is None:
            self._take_refitted()
        if incoming is None:
            if phase is Phase.CUEING and self.decoder.recalibration_is_done():
                try:
                    self.finish()
                except BciError as error:  # A plug-in has failed.
                    self.abort()
                    self._conclude(Failure(summary=str(error)))
            elif fitter:
                self._poll(fitter)
        elif self._history.settled and self._link.peer is None:
            self._adopt()
        elif self._history.settled and phase is Phase.SAVING:
            self._link.send(Packet(Kind.ADOPT, True, encode_model(incoming.for_deciding())))
            self._enter(self._state._replace(phase=Phase.SWAPPING))

    def close(self) -> None:
        """A recalibration that was never finished is not kept."""
        if self.fitter:
            self.fitter.close()
        if model := self._state.incoming or (self._refitted or [self.decoder.model])[0]:
            self._history.save(model)

    @property
    def _has_starter(self) -> bool:
        return self.decoder.model is not None and self.decoder.model.front.is_starter

    def _new_fitter(self, calibrates: bool) -> Fitter:
        fitter = Fitter(self.config, calibrates)
        if self._stream:
            fitter.gather(self._stream)
        return fitter

    def _begin_recalibration(self, stop: RecalibrationSettings) -> None:
        self.decoder.recalibrate(stop)
        self._recorder.note("recalibrate")

    def _give_feedback(self) -> None:
        """In a calibration the starter learns from each trial, until the fit replaces it."""
        if self.mode == "calibrating" and self._has_starter and not self.decoder.recalibration:
            self._begin_recalibration(RecalibrationSettings())
        self._hold()

    def _poll(self, fitter: Fitter) -> None:
        idle = self._state.task is None
        try:
            result = fitter.poll()
        except BciError as error:
            if idle:
                cause = (
                    str(error).partition(". ")[0].rstrip(".")
                )  # Its advice is for a calibration.
                self._enter(_State())
                self._add_to_outcome(words := f" Nothing more was refitted. {cause}.")
                self._history.amend(words, None)
                return
            if not fitter.calibrates and (old := self.decoder.model) and old.classifier.updates:
                self._enter(self._state._replace(fitter=None))  # It can do without the refit.
                return
            if isinstance(error, WorkerLost):
                self.abort()
            else:
                self._enter(self._state._replace(phase=Phase.CUEING))
            self._conclude(Failure(summary=str(error)))
            return
        if result is None:
            return
        (model, words), old = result, self.decoder.model
        model = model if fitter.calibrates or not old else model.succeeding(old)
        if idle:
            self._enter(_State())
            self._refitted = model, words
            self._history.save(model)
            self._link.send(Packet(Kind.ADOPT, _REFITTED, encode_model(model.for_deciding())))
        else:
            self._add_to_outcome(words)
            self._swap(model)

    def _take_refitted(self) -> None:
        if self._refitted:
            (model, words), self._refitted = self._refitted, None
            self._switch(model)
            self._add_to_outcome(words)
            self._history.amend(words, model)

    def _switch(self, model: Model) -> None:
        """For a model that no op has asked for. A recalibration starts again, from that model."""
        recalibration = self.decoder.recalibration
        self.decoder.adopt(model)
        self._recorder.note("model", model)
        if recalibration:
            self._begin_recalibration(recalibration.settings)

    def _add_to_outcome(self, words: str) -> None:
        if words and (outcome := self.outcome):
            self._conclude(outcome.model_copy(update={"summary": outcome.summary + words}))

    def _swap(self, model: Model) -> None:
        """To disk first, so that no model is ever seen which a crash could take back."""
        self._history.save(model)
        self._enter(self._state._replace(phase=Phase.SAVING, incoming=model))

    def _adopt(self) -> None:
        old, (_, task, _, model) = self.decoder.model, self._state
        assert model is not None
        replaced = self.decoder.running.score() if old and task == "calibrating" else None
        self.decoder.adopt(model)
        self._recorder.note("model", model)
        if task is None:
            self._history.previous.pop()
        elif old:
            self._history.keep_for_rollback(old)
        if task == "calibrating":
            self._conclude(model.calibration)
        if task and self.outcome:
            self._history.note(self.outcome, model, replaced)
        self._enter(_State())

    def _enter(self, state: _State) -> None:
        if self.fitter and self.fitter is not state.fitter:
            self.fitter.close()
        if state.task is None:
            self.usable_trials = None
        elif self.usable_trials is None:
            for_fit = state.task == "calibrating"
            self.usable_trials = UsableTrials(self.config, open_timeline(self.config), for_fit)
        self._state = state
        self._hold()

    def _hold(self) -> None:
        """Calibration quietens an old model, as a pause does. The starter gives feedback."""
        quiet = self.paused or (self.mode == "calibrating" and not self._has_starter)
        if quiet != self.decoder.paused:
            self.decoder.paused = quiet
            self._recorder.note("pause" if quiet else "resume")
            self._link.send(Packet(Kind.HOLD, quiet))

    def _conclude(self, outcome: Outcome) -> None:
        self.outcome = outcome
        log.info(outcome.kind, summary=outcome.summary)
        if isinstance(outcome, Failure):  # The others are kept once their model is in use.
            self._history.note(outcome, None)
