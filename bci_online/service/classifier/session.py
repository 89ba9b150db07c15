"""The life cycle, joined to the daemon's disk, workers and acquisition process.

A new model goes to disk first, so that none is ever seen which a crash could take back. Then
acquisition switches its front end between two frames, and says so. Only then is it adopted.
"""

from collections import deque
from collections.abc import Mapping

from pydantic import JsonValue

from bci_online.config import Config, RecalibrationSettings
from bci_online.core.lifecycle import Event, Lifecycle, Listener
from bci_online.core.model import Model
from bci_online.core.timeline import MOST_KEPT
from bci_online.frontend.recording import Marker
from bci_online.io.journal import decoding_settings
from bci_online.io.model_file import encode_model
from bci_online.messages import Outcome, Score
from bci_online.service.classifier.fitter import Fitter, JobFailed
from bci_online.service.classifier.history import History
from bci_online.service.classifier.recorder import Recorder
from bci_online.service.ipc.link import Downlink
from bci_online.service.ipc.packets import Kind, Packet
from bci_online.service.ipc.payloads import unpack_layout
from bci_online.service.runtime.logs import log


class Session(Listener):
    """Carries out what the `lifecycle` calls for. Call `tend` often."""

    def __init__(
        self, config: Config, history: History, recorder: Recorder, link: Downlink, paused: bool
    ) -> None:
        self._history, self._recorder, self._link = history, recorder, link
        self.lifecycle = Lifecycle(config, history.first, self, history.previous, paused)
        self.decoder = self.lifecycle.decoder
        #: One runs the job of a calibration or a recalibration, and one those of self-training.
        self.fitter: Fitter | None = None
        self._trainer: Fitter | None = None
        #: Whether acquisition has been told to switch to the incoming model, and is yet to say so.
        self._is_switching = False
        self._logged: Outcome | None = None
        # What acquisition has reported: its stream, and whether re-centring stands still.
        self._stream: Packet | None = None
        self._held = False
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

    # What the life cycle tells.

    def note(self, event: Event, model: Model | None = None) -> None:
        self._recorder.note(event, model)
        if event in ("pause", "resume"):
            self._link.send(Packet(Kind.HOLD, event == "pause"))

    def save(self, model: Model) -> None:
        self._history.save(model)

    def keep(self, outcome: Outcome, model: Model | None, replaced: Score | None = None) -> None:
        self._history.note(outcome, model, replaced)

    def keep_rollback(self, discarded: Model | None, model: Model) -> None:
        self._history.note_rollback(discarded, model)

    def amend(self, remarks: str, model: Model | None) -> None:
        self._history.amend(remarks, model)

    # The ops that need more than the life cycle. Each assumes that it was not refused.

    def calibrate(self) -> None:
        self.lifecycle.calibrate()
        self._replace_fitter(Fitter(self.config, gathers=True, start_now=True))

    def recalibrate(self, stop: RecalibrationSettings) -> None:
        self.lifecycle.recalibrate(stop)
        self._replace_fitter(Fitter(self.config, self.decoder.paradigm.recalibration.needs_signal))

    def switch(self, switches: Mapping[str, JsonValue]) -> None:
        self.decoder.switch(switches)
        self._recorder.note("commands", config=self.config.switches())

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

    def connected(self, packet: Packet) -> None:
        """A stream begins. Its recording must replay by itself, so no job may reach into it."""
        self._stream, recorder, decoder = packet, self._recorder, self.decoder
        if decoder.job:
            self._shelve_job()
        recorder.begin(unpack_layout(packet), packet.head["dtype"])
        doing = {"recalibrate": decoder.recalibration, "pause": decoder.paused, "hold": self._held}
        active = [event for event, state in doing.items() if state]
        state = {"config": decoding_settings(self.config), "memory": decoder.scorer.memory()}
        recorder.note("start", decoder.model, active=active, notes_jobs=True, **state)
        self.gather(packet)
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
        """Keep a stream's layout, samples or marker for the job that will end the task."""
        if self.fitter and not (self.lifecycle.paused and packet.kind is Kind.RAW):
            self.fitter.gather(packet)

    def echoed(self, packet: Packet) -> None:
        """Acquisition has obeyed an order, between the last frame and the next."""
        if packet.kind is Kind.HOLD and self._held != packet.head:
            self._held = packet.head
            self._recorder.note("hold" if self._held else "release")
        elif packet.kind is Kind.ADOPT and packet.head:
            if not self.lifecycle.refitted:
                self._is_switching = False
            self.lifecycle.adopt()

    def tend(self) -> None:
        """Move on whatever is under way."""
        lifecycle, has_acquisition = self.lifecycle, self._link.peer is not None
        lifecycle.finish_if_done()
        self._tend_fitter()
        self.tend_self_training()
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
        lifecycle = self.lifecycle
        for fitter in filter(None, (self.fitter, self._trainer)):
            fitter.close()
        self.decoder.shelve_job()
        refitted = lifecycle.refitted.model if lifecycle.refitted else None
        model = lifecycle.incoming or refitted or self.decoder.model
        if model:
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
