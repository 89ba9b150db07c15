"""The life cycle, joined to the daemon's disk, workers and acquisition process.

A new model goes to disk first, so that none is ever seen which a crash could take back. Then
acquisition switches its front end between two frames, and says so. Only then is it adopted.
"""

from collections import deque
from collections.abc import Mapping
from typing import Any

from pydantic import JsonValue

from bci_online.config import Config, RecalibrationSettings
from bci_online.core.lifecycle import Event, Lifecycle, Listener
from bci_online.core.model import Model
from bci_online.core.timeline import MOST_KEPT
from bci_online.frontend.provenance import provenance
from bci_online.frontend.recording import Marker
from bci_online.io.config_file import state_folder
from bci_online.io.journal import decoding_settings
from bci_online.io.model_file import encode_model
from bci_online.messages import Outcome, Score, Source, Unfinished
from bci_online.service.classifier.fitter import Fitter, JobFailed
from bci_online.service.classifier.history import History
from bci_online.service.classifier.keeper import CalibrationKeeper
from bci_online.service.classifier.recorder import Recorder
from bci_online.service.classifier.saved_models import SavedModels
from bci_online.service.ipc.link import Downlink
from bci_online.service.ipc.packets import Kind, Packet
from bci_online.service.ipc.payloads import unpack_layout
from bci_online.service.runtime.logs import log

_SIMULATED_MODEL = (
    "This model was calibrated on simulated signal, and the stream is real. Calibrate again."
)


class Session(Listener):
    """Carries out what the `lifecycle` calls for. Call `tend` often."""

    def __init__(
        self, config: Config, history: History, recorder: Recorder, link: Downlink, paused: bool
    ) -> None:
        self._history, self._recorder, self._link = history, recorder, link
        self.lifecycle = Lifecycle(config, history.first, self, history.previous, paused)
        self.decoder = self.lifecycle.decoder
        self._saved = SavedModels(state_folder(config))
        self._keeper = CalibrationKeeper(state_folder(config), config, recorder, self._saved)
        #: One runs the job of a calibration or a recalibration, and one those of self-training.
        self.fitter: Fitter | None = None
        self._trainer: Fitter | None = None
        #: Whether acquisition has been told to switch to the incoming model, and is yet to say so.
        self._is_switching = False
        self._logged: Outcome | None = None
        self._has_starter = False
        # What acquisition has reported: its stream, whether re-centring stands still, and
        # whether the gate is on.
        self._stream: Packet | None = None
        self._source: Source | None = None
        self._held, self._is_gated = False, config.health.gate
        self._early_markers: deque[Marker] = deque(maxlen=MOST_KEPT)

    @property
    def config(self) -> Config:
        return self.decoder.config

    @property
    def has_stream(self) -> bool:
        return self._stream is not None

    @property
    def settled(self) -> bool:
        """Whether the model in use is the one that a restart would find."""
        return self.lifecycle.incoming is None and self._history.settled

    @property
    def fitting(self) -> float | None:
        """How far the fit of a new model is, from 0 to 1. None if there is no fit."""
        lifecycle = self.lifecycle
        if lifecycle.refitted or (lifecycle.incoming and lifecycle.task):
            return 1.0
        return self.fitter.progress if self.fitter and lifecycle.job else None

    @property
    def source_warning(self) -> str | None:
        is_real = self._source is not None and not self._source.simulated
        return _SIMULATED_MODEL if is_real and self._is_model_simulated else None

    @property
    def _is_model_simulated(self) -> bool:
        model = self.decoder.model
        return bool(model and model.calibration.details.get("simulated"))

    def facts(self) -> dict[str, Any]:
        """The status's fields on the source, the models' dates and an unfinished calibration."""
        note, previous = self._keeper.unfinished, self.lifecycle.previous
        return {
            "source": self._source,
            "simulated_model": self._is_model_simulated,
            "unfinished": note
            and Unfinished(time=note.time.isoformat(timespec="seconds"), trials=note.trials),
            "model_time": self._saved.time_of(self.decoder.model),
            "previous_model_time": self._saved.time_of(previous[-1] if previous else None),
        }

    def with_earlier_trials(self, usable: dict[str, int]) -> dict[str, int]:
        """These counts of usable trials, plus those of the calibration that was resumed."""
        earlier = self.decoder.timeline.trials_per_option(self.lifecycle.earlier_targets)
        return {name: count + earlier[name] for name, count in usable.items()}

    # What the life cycle tells.

    def note(self, event: Event, model: Model | None = None) -> None:
        self._recorder.note(event, model)
        if event in ("pause", "resume"):
            self._link.send(Packet(Kind.HOLD, event == "pause"))

    def save(self, model: Model) -> None:
        self._history.save(model)
        if self.lifecycle.task == "calibrating":
            self._keeper.fitted(model.id)

    def keep(self, outcome: Outcome, model: Model | None, replaced: Score | None = None) -> None:
        self._history.note(outcome, model, replaced)
        if model:
            self._keeper.adopted()
        elif self.lifecycle.task is None:
            self._keeper.failed()

    def keep_rollback(self, discarded: Model | None, model: Model) -> None:
        self._history.note_rollback(discarded, model)

    def amend(self, remarks: str, model: Model | None) -> None:
        self._history.amend(remarks, model)

    # The ops that need more than the life cycle. Each assumes that it was not refused.

    def calibrate(self, resume: bool) -> None:
        """With `resume`, the unfinished calibration goes on. Without it, that is given up."""
        layout = unpack_layout(self._stream) if self._stream else None
        earlier = self._keeper.resumable(layout) if resume else None
        self.lifecycle.calibrate()
        self._keeper.begin(earlier)
        if earlier:
            for option, name in enumerate(self.config.classes):
                self.lifecycle.earlier_targets += [option] * earlier.trials[name]
        stretches = earlier.stretches if earlier else ()
        self._replace_fitter(Fitter(self.config, gathers=True, start_now=True, earlier=stretches))

    @property
    def can_discard(self) -> bool:
        """Whether `abort` has an unfinished calibration to give up, and no task."""
        return self._keeper.unfinished is not None and self.lifecycle.task is None

    def abort(self) -> None:
        if self.lifecycle.task != "recalibrating":
            self._keeper.discard()
        if self.lifecycle.task:
            self.lifecycle.abort()

    def recalibrate(self, stop: RecalibrationSettings) -> None:
        self.lifecycle.recalibrate(stop)
        self._replace_fitter(Fitter(self.config, self.decoder.paradigm.recalibration.needs_signal))

    def switch(self, switches: Mapping[str, JsonValue]) -> None:
        self.decoder.switch(switches)
        self._recorder.note("commands", config=self.config.switches())
        self._link.send(Packet(Kind.GATE, self.config.health.gate))

    def mark(self, marker: Marker) -> None:
        self.lifecycle.mark(marker)
        self._recorder.marker(marker)
        if self._stream is None:
            self._early_markers.append(marker)
        self.gather(Packet(Kind.MARKER, marker))

    # What acquisition reports.

    def linked(self) -> None:
        """A new acquisition process needs to be told everything."""
        if self.lifecycle.refitted:
            self.lifecycle.adopt()
        self._held = self._is_switching = False
        self._order(self.decoder.model, is_new=False)
        self._link.send(Packet(Kind.HOLD, self.decoder.paused))
        self._link.send(Packet(Kind.GATE, self.config.health.gate))

    def connected(self, packet: Packet) -> None:
        """A stream begins. Its recording must replay by itself, so no job may reach into it."""
        self._stream, recorder, decoder = packet, self._recorder, self.decoder
        if decoder.job:
            self._shelve_job()
        layout = unpack_layout(packet)
        misfit = self._keeper.misfit(layout) if self.fitting is None else None
        if misfit:
            self.lifecycle.fail(misfit, trials_are_lost=True)
        simulated, board, _ = provenance(layout)
        self._source = Source(name=self.config.source.name, simulated=simulated, board=board)
        recorder.begin(layout, packet.head["dtype"])
        doing = {"recalibrate": decoder.recalibration, "pause": decoder.paused, "hold": self._held}
        active = [event for event, state in doing.items() if state]
        state = {"config": decoding_settings(self.config), "memory": decoder.scorer.memory()}
        recorder.note(
            "start", decoder.model, active=active, notes_jobs=True, gated=self._is_gated, **state
        )
        self.gather(packet)
        while self._early_markers:
            marker = self._early_markers.popleft()
            if marker.t > packet.head["t"] - self.config.cues.window[1]:
                self.mark(marker)

    def disconnected(self) -> None:
        if self._stream:
            self._stream = self._source = None
            self.decoder.interrupt()
            self._recorder.note("end")
            self._recorder.flush()

    def gather(self, packet: Packet) -> None:
        """Keep a stream's layout, samples or marker for the job that will end the task."""
        if self.fitter and not (self.lifecycle.paused and packet.kind is Kind.RAW):
            self.fitter.gather(packet)
            self._keeper.gather(packet)

    def echoed(self, packet: Packet) -> None:
        """Acquisition has obeyed an order, between the last frame and the next."""
        if packet.kind is Kind.HOLD and self._held != packet.head:
            self._held = packet.head
            self._recorder.note("hold" if self._held else "release")
        elif packet.kind is Kind.GATE and self._is_gated != packet.head:
            self._is_gated = packet.head
            self._recorder.note("gate", gated=self._is_gated)
        elif packet.kind is Kind.ADOPT and packet.head:
            if not self.lifecycle.refitted:
                self._is_switching = False
            self.lifecycle.adopt()

    def tend(self) -> None:
        """Move on whatever is under way."""
        lifecycle, has_acquisition = self.lifecycle, self._link.peer is not None
        lifecycle.finish_if_done()
        if lifecycle.usable_trials:
            self._keeper.tend(lifecycle.usable_trials)
        self._tend_fitter()
        self.tend_self_training()
        self._tend_starter()
        if lifecycle.refitted and not has_acquisition:
            lifecycle.adopt()
        if lifecycle.incoming and self._history.settled:
            if not has_acquisition:
                lifecycle.adopt()
            elif not self._is_switching:
                self._is_switching = True
                self._order(lifecycle.incoming, is_new=True)
        if lifecycle.outcome and lifecycle.outcome is not self._logged:
            self._logged = lifecycle.outcome
            log.info(self._logged.kind, summary=self._logged.summary)

    def tend_self_training(self) -> None:
        """Call after each frame, so that a result that is there is used as soon as it is due."""
        decoder, trainer = self.decoder, self._trainer
        if trainer and trainer.job and trainer.job is not decoder.job:  # The job was dropped.
            trainer.close()
            trainer = self._trainer = None
        if decoder.job is None:
            return
        if trainer is None:
            trainer = self._trainer = Fitter(self.config)
        if trainer.job is None:
            trainer.submit(decoder.job)
        try:
            result = trainer.poll() if decoder.job_is_due else None
        except JobFailed as failure:
            log.warning("self-training put off", cause=failure.cause)
            self._shelve_job()
            return
        if result:
            decoder.finish_job(result)
            self._recorder.note("learned")

    def close(self) -> None:
        """Save the newest model. A recalibration that was never finished is not kept."""
        if self.lifecycle.usable_trials:
            self._keeper.tend(self.lifecycle.usable_trials)
        for fitter in filter(None, (self.fitter, self._trainer)):
            fitter.close()
        self.decoder.shelve_job()
        if self._newest_model:
            self._history.save(self._newest_model)

    def what_was_lost(self) -> str | None:
        """After `close`, once the disk has had its time: what it did not take, in words."""
        model, history = self._newest_model, self._history
        is_new = model and model.id != (history.first and history.first.id)
        if model and is_new and not (model.front.is_starter or self._saved.is_saved(model.id)):
            lost, cause = "The new model is", history.problem or "The disk was too slow"
        elif self._keeper.has_lost_trials:
            lost, cause = (
                "Trials of the calibration are",
                self._recorder.problem or "The disk failed",
            )
        elif history.problem:
            lost, cause = "What the model has learned of late is", history.problem
        else:
            return None
        # A warning's later sentences are for a daemon that goes on.
        return f"{lost} lost. {cause.partition('. ')[0]}. {self._keeper.advice}"

    @property
    def _newest_model(self) -> Model | None:
        lifecycle = self.lifecycle
        refitted = lifecycle.refitted.model if lifecycle.refitted else None
        return lifecycle.incoming or refitted or self.decoder.model

    def _tend_starter(self) -> None:
        """A starter that has learned from use is the user's model, which no starter replaces."""
        model, had_starter = self.decoder.model, self._has_starter
        self._has_starter = model is not None and model.front.is_starter
        if model and had_starter and not self._has_starter and model.self_trains:
            self._link.send(Packet(Kind.KEEP_STARTER))
            self._history.save(model)

    def _tend_fitter(self) -> None:
        lifecycle, fitter = self.lifecycle, self.fitter
        if fitter is None:
            return
        if lifecycle.incoming or not (lifecycle.task or lifecycle.job):
            self._replace_fitter(None)
            return
        if lifecycle.job and fitter.job is None:
            fitter.submit(lifecycle.job)
        try:
            result = fitter.poll()
        except JobFailed as failure:
            model = self.decoder.model
            if lifecycle.task == "recalibrating" and model and model.classifier.updates:
                self._replace_fitter(Fitter(self.config))  # It can do without the signal.
            else:
                lifecycle.fail(failure.cause, failure.advice, failure.trials_are_lost)
            return
        if result:
            model = lifecycle.take_result(result)
            if lifecycle.refitted:  # A crash would lose only this refit, so it need not wait.
                self._order(model, is_new=True)

    def _replace_fitter(self, fitter: Fitter | None) -> None:
        if self.fitter:
            self.fitter.close()
        self.fitter = fitter
        if self._stream:
            self.gather(self._stream)

    def _shelve_job(self) -> None:
        self.decoder.shelve_job()
        self._recorder.note("shelved")

    def _order(self, model: Model | None, is_new: bool) -> None:
        body = encode_model(model.for_deciding()) if model else b""
        self._link.send(Packet(Kind.ADOPT, is_new, body))
