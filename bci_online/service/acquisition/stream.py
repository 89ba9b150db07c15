"""One connection to the amplifier: the hot path from a pull to a sent frame."""

import time
from collections import deque
from dataclasses import replace

import numpy as np

from bci_online.config import FRAME_RATE_HZ, Config
from bci_online.core.training.starter import LISTEN_S, StarterBuilder
from bci_online.dsp.recentring import Centre
from bci_online.frontend.frame import Fault, Frame
from bci_online.frontend.gaps import JUMP_S
from bci_online.frontend.pipeline import FrontEnd, fit_or_watch, open_front_end
from bci_online.frontend.spec import FrontSpec
from bci_online.frontend.triggers import TriggerReader, with_triggers
from bci_online.io.lsl.inlets import SignalInlet
from bci_online.io.lsl.library import lsl
from bci_online.io.model_file import encode_model
from bci_online.service.acquisition.cue_listener import new_clock_sync
from bci_online.service.acquisition.opening import Opening
from bci_online.service.ipc.link import Uplink
from bci_online.service.ipc.packets import Kind, Packet
from bci_online.service.ipc.payloads import SourceState, pack_connected, pack_frame, pack_raw
from bci_online.service.runtime.system import stand_aside

_PULL_S = 0.125
#: Re-centring holds a core for milliseconds, so it lets the frame reach its subscribers first.
_DELIVERY_S = 0.003
_RAW_EVERY_S = 0.25
_RATE_OVER_S = 4.0
_LISTENING = f"The starter listens to {LISTEN_S:g} s of signal, and then decodes."


class Stream:
    def __init__(
        self, inlet: SignalInlet, spec: FrontSpec | None, config: Config, link: Uplink, name: str
    ) -> None:
        self._inlet, self._config, self._link, self._name = inlet, config, link, name
        self._now = lsl().local_clock
        #: Where the last step moved the centre to, if it did.
        self.centre: Centre | None = None
        inlet.layout = with_triggers(name, inlet.layout, config.cues.channel)
        self._triggers = TriggerReader(name, inlet.layout, config.cues.channel)
        #: The model's front end, which the starter's replaces if there is none.
        self.spec = spec
        self._misfit: str | None = None
        self._starter: StarterBuilder | None = None
        self._opening = Opening(inlet.layout, config, name)
        self._rate_hz = self._opening.layout.rate_hz or FRAME_RATE_HZ
        self.clock_sync = new_clock_sync(self._rate_hz)
        self._front: FrontEnd | None = None
        if config.features.precomputed:
            self._open()
        elif self._opening.layout.rate_hz:  # Refuse at once what no samples could mend.
            fit_or_watch(spec, self._opening.layout, config, name)
        self._flushed = 0
        self._arrivals: deque[tuple[float, int]] = deque(maxlen=64)

    @property
    def is_open(self) -> bool:
        """Whether its opening is over."""
        return self._front is not None

    def adopt(self, spec: FrontSpec | None) -> None:
        self.spec = spec
        if self._front:
            self._front.adopt(self._fitted())

    def keep_starter(self) -> None:
        """The starter has learned from use, so no new one is to replace it. No frame changes."""
        if self.spec and self.spec.is_starter:
            self.spec, self._starter = replace(self.spec, is_starter=False), None

    @property
    def _may_replace_starter(self) -> bool:
        return self._config.starter.enabled and bool(self.spec and self.spec.is_starter)

    def switch_gate(self, is_on: bool) -> None:
        """Say whether the gate's judgement is acted on, from the next frame."""
        self._config = self._config.switched({"gate": is_on})
        if self._front:
            self._front.is_gated = is_on

    def step(self, held: bool) -> bool:
        """Pull what completes the next frame, and send it. False if nothing came in time."""
        self.centre = None
        samples, stamps = self._inlet.pull((self._front or self._opening).needed, _PULL_S)
        if not len(stamps):
            self.flush()
            return False
        now = self._now()
        if self._front is None:
            self._opening.add(*self._inlet.take(), now)
            if self._opening.is_over:
                self._catch_up(held)
            return True
        self._align(stamps, now)
        if not self._flushed:  # Only now, so that no recording is ever without samples.
            self._link.send(pack_connected(self._inlet.layout, samples.dtype.name, stamps[0]))
            self.flush()
        if frame := self._front.feed(samples, stamps):
            self._send(self._front, frame, now, held)
        if self._starter:
            self._starter.add(samples, stamps)
            if frame and (model := self._starter.build()):
                self._link.send(Packet(Kind.STARTER, None, encode_model(model)))
                self.adopt(model.front)
        elif frame and self._front.has_outgrown_starter and self._may_replace_starter:
            self._starter = StarterBuilder(self._inlet.layout, self._config, self._name)
        self._send_triggers(samples, stamps)
        if self._inlet.held >= _RAW_EVERY_S * self._rate_hz:
            self.flush()
            self._arrivals.append((now, self._flushed))
        return True

    def _fitted(self) -> FrontSpec:
        spec, self._misfit = fit_or_watch(self.spec, self._inlet.layout, self._config, self._name)
        wanted = self.spec is None or (self.spec.is_starter and self._misfit)
        self._starter = None
        if wanted and self._config.starter.enabled:
            self._starter = StarterBuilder(self._inlet.layout, self._config, self._name)
        return spec

    def _open(self) -> FrontEnd:
        self._front = open_front_end(self._fitted(), self._inlet.layout, self._config, self._name)
        return self._front

    def _catch_up(self, held: bool) -> None:
        """Treat the opening's samples as `step` treats all later ones."""
        layout = self._inlet.layout = self._opening.layout
        if layout.rate_hz != self._rate_hz:
            self._rate_hz, self.clock_sync = layout.rate_hz, new_clock_sync(layout.rate_hz)
        self._triggers = TriggerReader(self._name, layout, self._config.cues.channel)
        front, chunks, self._opening.chunks = self._open(), self._opening.chunks, []
        for _, stamps, now in chunks:
            self._align(stamps, now)
        samples, stamps = (np.concatenate([chunk[i] for chunk in chunks]) for i in (0, 1))
        self._link.send(pack_connected(layout, samples.dtype.name, stamps[0]))
        self._link.send(pack_raw(0, samples, stamps))
        self._flushed = len(stamps)
        self._arrivals.append((now, self._flushed))
        self._send_triggers(samples, stamps)
        if self._starter:
            self._starter.add(samples, stamps)
        for frame in front.frames(samples, stamps):
            self._send(front, frame, self._now(), held)

    def _align(self, stamps: np.ndarray, now: float) -> None:
        if self._opening.clock:
            self._opening.clock.restamp(stamps)
        self.clock_sync.align(stamps, now)

    def _send(self, front: FrontEnd, frame: Frame, now: float, held: bool) -> None:
        age_s = now + self.clock_sync.lead_s - frame.t
        if age_s > self._config.source.max_age_s and frame.fault is not Fault.RATE:
            frame.fault = Fault.STALE
        self._link.send(pack_frame(frame))
        if front.will_adapt and abs(age_s) < JUMP_S:
            time.sleep(_DELIVERY_S)
        else:
            stand_aside()
        if not held:
            self.centre = front.adapt(frame) or self.centre

    def flush(self) -> None:
        """Hand over the raw samples, for the recording and for calibration."""
        samples, stamps = self._inlet.take()
        if len(stamps):
            self._link.send(pack_raw(self._flushed, samples, stamps))
            self._flushed += len(stamps)

    def describe(self, state: SourceState) -> SourceState:
        """`state`, with what this stream adds to it."""
        if self._front is None:
            return replace(state, problem=state.problem or self._opening.problem)
        warnings = [*self._front.warnings(), *self._opening.warnings, *self._triggers.warnings()]
        if abs(self.clock_sync.offset_s) > JUMP_S:
            warnings.append(f"{self._name} is stamped off the LSL clock, and is shifted onto it.")
        if lead_s := self.clock_sync.lead_s:
            warnings.append(f"{self._name} is stamped {lead_s:.1f} s ahead of the LSL clock.")
        return SourceState(
            problem=state.problem,
            lead_s=lead_s,
            misfit=self._misfit,
            no_starter=(self._starter.problem or _LISTENING) if self._starter else None,
            rate_hz=self._inlet.layout.rate_hz,
            measured_rate_hz=self._measured_rate_hz(),
            channels=self._front.channel_states(),
            left_out=self._front.left_out(),
            gaps=state.gaps + self._front.gaps,
            lost_samples=state.lost_samples + self._front.lost_samples,
            warnings=warnings,
        )

    def closed(self, state: SourceState) -> SourceState:
        """`state` once this stream is over: only its losses remain."""
        last = self.describe(state)
        return SourceState(last.problem, gaps=last.gaps, lost_samples=last.lost_samples)

    def _measured_rate_hz(self) -> float | None:
        """By arrival, since a source may stamp as if it kept its rate."""
        arrivals = self._arrivals
        while len(arrivals) > 2 and arrivals[-1][0] - arrivals[0][0] > _RATE_OVER_S:
            arrivals.popleft()
        if len(arrivals) < 2 or arrivals[-1][0] <= arrivals[0][0]:
            return None
        (then, before), (now, count) = arrivals[0], arrivals[-1]
        return round((count - before) / (now - then), 1)

    def _send_triggers(self, samples: np.ndarray, stamps: np.ndarray) -> None:
        for marker in self._triggers.feed(samples, stamps):
            self._link.send(Packet(Kind.MARKER, marker))
