"""Put the state of everything into one status, with the reason for it in words."""

import math
from collections import deque
from typing import get_args

from bci_online.frontend.frame import RATE_TOLERANCE, Fault, Frame
from bci_online.messages import (
    CommandState,
    Forecast,
    Latency,
    Losses,
    Op,
    State,
    Status,
)
from bci_online.service.classifier.history import History
from bci_online.service.classifier.recorder import Recorder
from bci_online.service.classifier.session import Session
from bci_online.service.ipc.payloads import SourceState

_REASONS = {
    Fault.STALE: "The signal arrives more than source.max_age_s after its stamps, so it is "
    "ignored. If this lasts, the source's chunks are too long, or its clock is behind LSL's.",
    Fault.GAP: "Samples were lost, or their stamps jumped.",
    Fault.NAN: "The signal holds values that are not numbers.",
    Fault.FLAT: "The signal went flat.",
    Fault.CLIPPED: "The signal is clipping.",
    Fault.ARTIFACT: "There is a transient artifact, such as a blink or a clenched jaw.",
    Fault.ELECTRODES: "Over a third of the electrodes are bad, or the cap is empty. Check the cap "
    "and the reference.",
    Fault.SCALE: "The amplitude is unlike the calibration's in any unit. Check the cap and the "
    "gain, or calibrate again.",
    Fault.PLUGIN: "A plug-in has failed. The warnings say how.",
    Fault.EMPTY: "The cap seems to be empty: the signal looks like noise, and not like this user's "
    "EEG. If somebody wears it, check the reference, calibrate again, or switch the gate off.",
    Fault.LEVEL: "The signal's level has suddenly fallen, and is being measured.",
}
_EMPTY_IN_CALIBRATION = (
    "Going by the old model, the cap is empty. If somebody is wearing it, go on: the new model "
    "does not depend on the old."
)
#: These do not pass by themselves.
_STALLING = (Fault.STALE, Fault.RATE, Fault.ELECTRODES, Fault.SCALE, Fault.EMPTY)
#: Acquisition reports twice a second, even without a stream.
_UNHEARD_S = 1.0
#: The main loop asks for the headline several times in this long, unless it is held up. After
#: that, acquisition gets as long again to find that the source has been sending all along.
_HELD_UP_S = 0.5


class StatusMonitor:
    def __init__(
        self, session: Session, history: History, recorder: Recorder, restarts: int
    ) -> None:
        self.source = SourceState(problem="Acquisition is starting.")
        self.restarts = restarts
        #: When acquisition last sent anything.
        self.heard_at = 0.0
        self.warnings: list[str] = []
        self._session, self._history, self._recorder = session, history, recorder
        self._lifecycle = session.lifecycle
        self._fault, self._frame_t = Fault.NONE, 0.0
        self._frames = self._stale = self._invalid = 0
        self._latencies_s: deque[float] = deque(maxlen=160)
        #: When this process was last seen to run, and its latest hold-up's end and length.
        self._ran_at, self._woke_at, self._held_up_s = math.inf, -math.inf, 0.0

    def connected(self) -> None:
        """What was wrong with the last stream says nothing about this one."""
        self._fault, self._frame_t = Fault.NONE, 0.0

    def count(self, frame: Frame, now: float) -> bool:
        """True if this frame's fault is not the last one's."""
        self._note_running(now)
        changed = frame.fault is not self._fault
        self._fault, self._frame_t = frame.fault, frame.t
        if (usable := self._lifecycle.usable_trials) and not self._lifecycle.paused:
            usable.observe(frame, Fault.NONE if self._fit_could_cope() else frame.fault)
        self._frames += 1
        self._stale += frame.fault is Fault.STALE
        self._invalid += frame.fault not in (Fault.NONE, Fault.NO_MODEL)
        self._latencies_s.append(now + self.source.lead_s - frame.t)
        return changed

    def signal_time(self, now: float) -> float:
        """The present on the signal's stamps, which may run ahead of the clock.

        A stream that has gone does not count, or a cue would fall into the next one's trials.
        """
        return max(now + self.source.lead_s, self._frame_t) if self._session.has_stream else now

    def headline(self, now: float) -> tuple[object, ...]:
        """Cheap, and different whenever a status should go out at once."""
        session, lifecycle, source = self._session, self._lifecycle, self.source
        return (
            lifecycle.mode, lifecycle.paused, id(lifecycle.outcome), session.fitting,
            session.settled,
            self._fault, self._problem(now), source.misfit, source.channels, source.warnings,
            source.cue_stream, self.restarts, source.no_starter, session.config.commands,
        )  # fmt: skip

    def status(self, now: float) -> Status:
        session, source = self._session, self.source
        decoder, (state, reason) = session.decoder, self._state(self._problem(now))
        needless = ("pause" if self._lifecycle.paused else "resume",)
        full = session.fitter and session.fitter.is_full and "The calibration is full. Finish it."
        usable, lost = dict[str, int](), None
        if self._lifecycle.usable_trials:
            usable, lost = self._lifecycle.usable_trials.review(self.signal_time(now))
        if self._fit_could_cope():
            lost = lost or _REASONS[Fault.ELECTRODES]
        if self._fault is Fault.EMPTY and self._lifecycle.mode == "calibrating":
            lost = lost or _EMPTY_IN_CALIBRATION
        problems = (
            self._recorder.problem,
            self._history.problem,
            decoder.scorer.problem,
            session.source_warning,
            full,
            lost,
        )
        config, model = session.config, decoder.model
        thresholds = config.thresholds
        if config.commands.pace == "cued":
            thresholds = dict.fromkeys(thresholds, config.commands.confidence)
        forecast = model.calibration.forecast if model else Forecast()
        lacks = model.pace_warnings(config) if model else []
        return Status(
            t=now,
            state=state,
            reason=reason,
            mode=self._lifecycle.mode,
            model=decoder.model.id if decoder.model else None,
            allowed=[
                op for op in get_args(Op) if op not in needless and not self._lifecycle.refusal(op)
            ],
            classes=list(session.config.classes),
            thresholds=thresholds,
            trials=self._lifecycle.trials,
            usable_trials=session.with_earlier_trials(usable),
            classifier=(decoder.active.describe() if decoder.active else {}),
            fitting=session.fitting,
            outcome=self._lifecycle.outcome,
            channels=source.channels,
            left_out=source.left_out,
            rate_hz=source.rate_hz,
            measured_rate_hz=source.measured_rate_hz,
            cue_stream=source.cue_stream,
            frames=self._frames,
            latency=self._latency(),
            losses=Losses(
                gaps=source.gaps,
                lost_samples=source.lost_samples,
                stale_frames=self._stale,
                invalid_frames=self._invalid,
            ),
            recording=self._recorder.name,
            restarts=self.restarts,
            starter=model is not None and model.front.is_starter,
            commands=CommandState.model_validate(config.switches() | {"forecast": forecast}),
            self_training=decoder.self_training.model_copy(),
            warnings=[*self.warnings, *lacks, *source.warnings, *(p for p in problems if p)],
            **vars(decoder.running.score()),
            **session.facts(),
        )

    def _fit_could_cope(self) -> bool:
        """With many bad electrodes: a fit leaves out the dead, and learns the noise anew."""
        if self._fault is not Fault.ELECTRODES or self._lifecycle.mode != "calibrating":
            return False
        return sum(state in ("ok", "hum", "noisy") for state in self.source.channels.values()) > 1

    def _note_running(self, now: float) -> None:
        if now - self._ran_at > _HELD_UP_S:
            self._woke_at, self._held_up_s = now, now - self._ran_at
        self._ran_at = now

    def _problem(self, now: float) -> str | None:
        """Why there is no signal, or none that is fresh."""
        self._note_running(now)
        source, problem = self.source, self.source.problem
        if problem is None and now - self.heard_at > _UNHEARD_S:
            problem = "The acquisition process does not respond."
        # Our own hold-up looks like a silent or slow source, or a silent acquisition.
        if problem:
            is_ours = bool(source.rate_hz) and now - self._woke_at < _HELD_UP_S
        else:
            is_ours = self._fault is Fault.STALE and self._frame_t - source.lead_s < self._woke_at
        if is_ours:
            return (
                f"The daemon was held up for {self._held_up_s:.1f} s: it was suspended, or the "
                "machine is overloaded. Signal older than source.max_age_s is ignored."
            )
        return problem

    def _state(self, problem: str | None) -> tuple[State, str]:
        session, source, fault = self._session, self.source, self._fault
        if self._lifecycle.paused:
            return "paused", problem or "No commands and no learning until `resume`."
        if problem:
            reason = f"{problem} {source.misfit}" if source.misfit else problem
            return "stalled" if self._frames else "waiting", reason
        if self._lifecycle.mode == "calibrating" and fault not in (Fault.STALE, Fault.RATE):
            gathering = "Gathering cued trials. `finish` fits the model."
            return "calibrating", gathering if session.fitting is None else "Fitting the model."
        if source.misfit:
            return "stalled", source.misfit
        if fault in _STALLING:
            return "stalled", self._wrong_rate() or _REASONS[fault]
        if self._lifecycle.mode == "uncalibrated":
            advice = "There is no model yet. `calibrate` starts one."
            return "uncalibrated", f"{source.no_starter} {advice}" if source.no_starter else advice
        return self._lifecycle.mode, _REASONS.get(fault, "")

    def _wrong_rate(self) -> str | None:
        declared, measured = self.source.rate_hz, self.source.measured_rate_hz
        if declared and measured:
            slow = self._fault is Fault.STALE and measured < (1 - RATE_TOLERANCE) * declared
            if self._fault is Fault.RATE and abs(measured / declared - 1) < RATE_TOLERANCE / 2:
                return (
                    f"The stream's samples arrive at its {declared:g} Hz, but their stamps go at "
                    "another rate. Have the source stamp in seconds, with LSL's local_clock()."
                )
            if slow or self._fault is Fault.RATE:
                return (
                    f"The stream declares {declared:g} Hz, but {measured:.0f} Hz arrive. "
                    "Check the amplifier's connection and settings."
                )
        return "The stream is not at its declared rate." if self._fault is Fault.RATE else None

    def _latency(self) -> Latency | None:
        if not (ordered := sorted(self._latencies_s)):
            return None
        median_s, p99_s = ordered[len(ordered) // 2], ordered[int(0.99 * len(ordered))]
        return Latency(median_ms=round(1e3 * median_s, 3), p99_ms=round(1e3 * p99_s, 3))
