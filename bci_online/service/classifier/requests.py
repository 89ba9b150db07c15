"""From a control request to an op on the session, and its reply."""

import json
from collections.abc import Callable
from typing import Any

from bci_online.config import RecalibrationSettings
from bci_online.core.timeline import ASK_MARKER, END_MARKER, PRIOR_MARKER, normalised
from bci_online.errors import BciError, suggestion
from bci_online.frontend.recording import Marker
from bci_online.messages import Request
from bci_online.service.classifier.control import Answer
from bci_online.service.classifier.recorder import Recorder
from bci_online.service.classifier.session import Session
from bci_online.service.classifier.status import StatusMonitor
from bci_online.service.runtime.logs import log

_FURTHEST_CUE_S = 3600.0
_REPLY_FIELDS = {"state", "mode", "model", "fitting", "outcome"}


class Requests:
    def __init__(
        self,
        session: Session,
        monitor: StatusMonitor,
        recorder: Recorder,
        mark: Callable[[Marker], None],
        now: Callable[[], float],
    ) -> None:
        self._session, self._monitor, self._recorder, self._now = session, monitor, recorder, now
        self._mark = mark

    def handle(self, request: Request) -> Answer:
        session, op = self._session, request.op
        if op == "status":
            return lambda: self._status(include=None)
        if op == "cue":
            reply = self._cue(request)
            return lambda: reply
        refusal = session.lifecycle.refusal(op)
        if refusal and not (op == "abort" and session.can_discard):
            raise BciError(refusal)
        self._recorder.note("request", request=request.model_dump(exclude_none=True))
        if op == "recalibrate":
            given = request.model_dump(include={"trials", "until_settled"}, exclude_none=True)
            session.recalibrate(
                RecalibrationSettings(**given) if given else session.config.recalibration
            )
        elif op == "commands":
            given = request.model_dump(exclude={"op"}, exclude_none=True)
            session.switch(given)
            log.info(op, **given)
            return lambda: self._status({"commands", "warnings", *_REPLY_FIELDS})
        elif op in ("pause", "resume"):
            if session.lifecycle.paused != (op == "pause"):
                log.info(op)
            session.lifecycle.pause(op == "pause")
            return lambda: self._status(_REPLY_FIELDS)
        elif op == "calibrate":
            session.calibrate(bool(request.resume))
        elif op == "abort":
            session.abort()
        else:
            getattr(session.lifecycle, op)()
        session.tend()
        log.info(op)
        # Whoever is told of a new model can count on it, even after a crash.
        return lambda: self._status(_REPLY_FIELDS) if session.settled else None

    def _status(self, include: set[str] | None) -> dict[str, Any]:
        return self._monitor.status(self._now()).model_dump(mode="json", include=include)

    def _cue(self, request: Request) -> dict[str, Any]:
        session, marker = self._session, self._marker(request)
        if request.prior is not None:  # As a marker, it is recorded and replayed with the cue.
            normalised(request.prior, session.config.classes)
            self._mark(Marker(marker.t, PRIOR_MARKER + json.dumps(request.prior)))
        self._mark(marker)
        return {"t": marker.t, "trial": session.decoder.timeline.number_at(marker.t)}

    def _marker(self, request: Request) -> Marker:
        cues, now = self._session.config.cues, self._now()
        if (t := request.t) is not None and abs(t - now) > _FURTHEST_CUE_S:
            raise BciError(f"t = {t:.1f} is not on the daemon's LSL clock, which is at {now:.1f}.")
        t = self._monitor.signal_time(now) if t is None else t + self._monitor.source.lead_s
        if request.phase == "end":
            return Marker(t, cues.end[0] if cues.end else END_MARKER)
        if request.label is None:
            return Marker(t, ASK_MARKER if request.marker is None else request.marker)
        if request.label not in cues.classes:
            advice = suggestion(request.label, cues.classes)
            raise BciError(f"There is no class {request.label[:40]!r}. {advice}")
        return Marker(t, cues.classes[request.label][0])
