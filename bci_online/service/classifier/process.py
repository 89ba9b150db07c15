"""The classifier process: decide on each frame, publish, and only then do everything else."""

import gc
import select
import time
from pathlib import Path
from typing import Any

import zmq

from bci_online.core.model import new_classifier
from bci_online.core.scorer import Decision
from bci_online.errors import BciError
from bci_online.frontend.frame import Fault, Frame
from bci_online.frontend.recording import Marker
from bci_online.io import recording_file
from bci_online.io.config_file import state_folder
from bci_online.io.lsl import library
from bci_online.io.model_file import decode_model, load_model
from bci_online.messages import Command, Heard, Prob, Status, Withheld
from bci_online.service.classifier.announcer import CueAnnouncer, SignalDecimator
from bci_online.service.classifier.control import Control
from bci_online.service.classifier.history import History
from bci_online.service.classifier.lsl_mirror import LslMirror
from bci_online.service.classifier.publisher import Publisher
from bci_online.service.classifier.recorder import Recorder
from bci_online.service.classifier.requests import Requests
from bci_online.service.classifier.session import Session
from bci_online.service.classifier.sockets import Sockets
from bci_online.service.classifier.status import StatusMonitor
from bci_online.service.ipc import payloads
from bci_online.service.ipc.link import Downlink
from bci_online.service.ipc.packets import Kind, Packet
from bci_online.service.ipc.payloads import SourceState
from bci_online.service.runtime.lifeline import Lifeline
from bci_online.service.runtime.logs import log
from bci_online.service.runtime.system import stand_aside

_IDLE_S, _BUSY_S = 0.1, 0.01
_STATUS_S = 1.0
_REMEMBER_CUES_S = 60.0
_LAST_SAMPLES_S = 0.4
_LAST_WRITE_S = 0.5
_RESTARTED = (
    "The classifier process was restarted from the last checkpoint. A calibration that was under "
    "way can be resumed if it was recorded. A recalibration must be started again."
)


def main(lifeline: Lifeline) -> None:
    library.configure(lifeline.config.lsl.scope, lifeline.config.lsl.peers, dns_wait_s=0)
    ClassifierProcess(lifeline).run()


class ClassifierProcess:
    def __init__(self, lifeline: Lifeline) -> None:
        config, setup = lifeline.config, lifeline.setup
        new_classifier(config)  # A wrong option must not wait for the end of a calibration.
        self._lifeline, self._now = lifeline, library.lsl().local_clock
        given = load_model(Path(setup["model"])) if setup["model"] else None
        folder = state_folder(config)
        self._history = History(folder, config.storage, given)
        if (
            not given
            and (found := self._history.first)
            and set(found.classes) != set(config.classes)
        ):
            raise BciError(
                f"The newest checkpoint in {folder} is for the classes {list(found.classes)}, not "
                f"{list(config.classes)}. Correct cues.classes, or use another storage.directory."
            )
        self._recorder = Recorder(folder / "recordings", config, self._now)
        self._link = Downlink()
        self._session = Session(config, self._history, self._recorder, self._link, setup["paused"])
        if setup["switches"] != config.switches():  # They were changed before a restart.
            self._session.decoder.switch(setup["switches"])
        self._decoder, self._classes = self._session.decoder, self._session.config.classes
        self._monitor = StatusMonitor(
            self._session, self._history, self._recorder, setup["restarts"]
        )
        model = self._decoder.model
        doubts = model.check(config) if model else config.warnings()
        self._monitor.warnings = self._history.warnings + doubts
        if setup["restarts"]:
            self._monitor.warnings.append(_RESTARTED)
        sockets = Sockets(config.security)
        self._publisher = Publisher(sockets, config.output.publish)
        self._control = Control(sockets, config.output.control)
        self._mirror = LslMirror(config.output.lsl, self._classes) if config.output.lsl else None
        self._requests = Requests(
            self._session, self._monitor, self._recorder, self._mark, self._now
        )
        self._cues = CueAnnouncer(self._classes)
        self._decimator: SignalDecimator | None = None
        self._poller = zmq.Poller()
        for socket in (self._control.socket, self._publisher.socket):
            self._poller.register(socket, zmq.POLLIN)
        self._descriptors: list[Any] = [socket.fileno() for socket, _ in self._poller.sockets]
        self._max_age_s = config.source.max_age_s
        self._status_at = 0.0
        self._headline: object = None
        self._logged: Status | None = None
        self._learned = self._put_off = False
        if given:
            self._history.save(given)

    def run(self) -> None:
        gc.freeze()
        self._lifeline.tell(Kind.READY, self._link.address)
        while not self._lifeline.stopping:
            self._turn()
        deadline = time.monotonic() + _LAST_SAMPLES_S
        while self._link.peer and time.monotonic() < deadline:
            self._turn()
        self._session.close()
        self._recorder.close(_LAST_WRITE_S)
        self._history.close(_LAST_WRITE_S)
        lost = self._session.what_was_lost()
        if lost:
            raise BciError(lost)

    def _turn(self) -> None:
        link, peer = self._link, self._link.peer
        # ZeroMQ's own poll would ask both its sockets again before it let a frame through. Their
        # descriptors signal only what comes after this.
        ready = dict(self._poller.poll(0))
        wait_s = _IDLE_S if peer and self._session.settled and not link.is_sending else _BUSY_S
        if ready:
            wait_s = 0 if self._publisher.socket in ready else self._control.pause_s
        watched = [*self._descriptors, peer] if peer else self._descriptors
        routine = False
        if peer in select.select(watched, (), (), wait_s)[0]:
            routine, self._monitor.heard_at = not ready, self._now()
            for packet in link.receive():
                self._take(packet)
                routine &= packet.kind in (Kind.FRAME, Kind.RAW)
            if link.peer is None:
                self._lose_acquisition()
        if self._control.socket in ready and not self._control.pause_s:
            self._control.serve(self._requests.handle)
        if self._publisher.socket in ready:
            self._publisher.note_subscription()
        if link.peer is None and link.accept():
            self._session.linked()
        # While nothing but signal comes, every other turn is often enough.
        self._put_off = routine and not self._put_off
        if not self._put_off:
            self._do_chores()

    def _decide(self, frame: Frame) -> None:
        was_stale = frame.fault is Fault.STALE
        if frame.valid and self._now() + self._monitor.source.lead_s - frame.t > self._max_age_s:
            frame.fault = Fault.STALE
        self._decoder.step(frame, self._publish)
        self._recorder.sample = frame.sample
        if frame.fault is Fault.STALE:
            self._recorder.note("stale" if was_stale else "late")
        self._session.tend_self_training()

    def _publish(self, frame: Frame, decision: Decision) -> None:
        decoder, recorder, classes = self._decoder, self._recorder, self._classes
        prob = Prob(
            t=frame.t,
            valid=decision.valid,
            p=dict(zip(classes, decision.p, strict=True)),
            evidence=dict(zip(classes, decision.evidence, strict=True)),
            model=decoder.model.id if decoder.model else None,
            control=decision.control,
        )
        recorder.text(recording_file.PROB, frame.t, self._publisher.publish(prob))
        command = None
        if (fired := decision.command) is not None:
            command = Command(
                t=frame.t,
                command=classes[fired],
                confidence=decision.confidence,
                trial=decision.trial,
            )
            recorder.text(recording_file.COMMAND, frame.t, self._publisher.publish(command))
        elif decision.withheld:
            self._publisher.publish(
                Withheld(t=frame.t, reason=decision.withheld, trial=decision.trial)
            )
        if self._mirror:
            self._mirror.send(frame.t, decision, command)
        stand_aside()
        if self._monitor.count(frame, now := self._now()):
            self._publish_status(now)  # At once: a whole backlog may pass within this turn.
        self._learned |= decision.valid and not decoder.paused

    def _take(self, packet: Packet) -> None:
        session = self._session
        match packet.kind:
            case Kind.FRAME:
                self._decide(payloads.unpack_frame(packet))
            case Kind.RAW:
                first_sample, samples, stamps = payloads.unpack_raw(packet)
                self._recorder.samples(first_sample, samples, stamps)
                session.gather(packet)
                if self._decimator and self._publisher.signal_is_wanted:
                    self._publisher.publish(self._decimator.decimate(samples, stamps))
            case Kind.MARKER:
                self._mark(Marker(*packet.head))
            case Kind.CENTRE:
                self._decoder.move_centre(payloads.unpack_centre(packet))
            case Kind.STARTER:
                session.lifecycle.switch(decode_model(packet.body))
            case Kind.SOURCE:
                self._monitor.source = SourceState(**packet.head)
            case Kind.CONNECTED:
                self._decimator = SignalDecimator(payloads.unpack_layout(packet))
                self._monitor.connected()
                session.connected(packet)
            case Kind.DISCONNECTED:
                session.disconnected()
            case _:
                session.echoed(packet)

    def _mark(self, marker: Marker) -> None:
        self._session.mark(marker)
        self._publisher.publish(Heard(t=marker.t, text=marker.text))

    def _lose_acquisition(self) -> None:
        self._session.disconnected()
        problem = "The daemon is stopping."
        if not self._lifeline.stopping:
            self._monitor.restarts += 1
            problem = "The acquisition process ended, and is being restarted."
        self._monitor.source = SourceState(problem)

    def _do_chores(self) -> None:
        session, now = self._session, self._now()
        self._link.flush()
        session.tend()
        # Once the first checkpoint is written, a restart resumes that instead of the file.
        resumable = {"model": None} if self._history.saved else {}
        # Before any reply, so that a pause which was confirmed survives a crash.
        self._lifeline.beat(
            {
                "paused": session.lifecycle.paused,
                "switches": session.config.switches(),
                "has_stream": session.has_stream,
                **resumable,
            }
        )
        self._control.answer()
        for cue in self._cues.until(self._decoder.timeline, self._monitor.signal_time(now)):
            self._publisher.publish(cue)
        # A frame that came later than this would be too old to answer a trial.
        t = self._monitor.signal_time(now)
        if overdue := self._decoder.scorer.overdue(t - self._max_age_s - 1.0):
            self._publisher.publish(Withheld(t=t, reason=overdue.reason, trial=overdue.trial))
        if self._monitor.headline(now) != self._headline or now >= self._status_at:
            self._publish_status(now)
        if now >= self._status_at:
            self._status_at = now + _STATUS_S - min(now - self._status_at, 0.1)
            self._decoder.timeline.forget(before=now - _REMEMBER_CUES_S)
            self._recorder.flush()
            unsaved = self._learned or self._history.problem
            if unsaved and self._history.due and session.settled and self._decoder.model:
                self._history.save(self._decoder.model)
                self._learned = False

    def _publish_status(self, now: float) -> None:
        self._headline = self._monitor.headline(now)
        status, last = self._monitor.status(now), self._logged
        self._publisher.publish(status)
        idle = status.state in ("waiting", "stalled") and self._link.peer
        problem = idle and self._monitor.source.problem
        if last is None or status.state != last.state or (problem and status.reason != last.reason):
            log.info(status.state, reason=status.reason, model=status.model)
        for warning in status.warnings:
            if last is None or warning[:40] not in {old[:40] for old in last.warnings}:
                log.warning("warning", text=warning)
        self._logged = status
