"""Samples in, frames out. The daemon, `evaluate` and training all drive these objects."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import get_args

import numpy as np

from bci_online.config import FRAME_RATE_HZ, Config
from bci_online.dsp.matrices import transposed
from bci_online.dsp.quality import CLIPPED, FAST, OK
from bci_online.dsp.recentring import Centre
from bci_online.dsp.ring import HopRing
from bci_online.errors import BciError, PluginError
from bci_online.frontend.alignment import Alignment
from bci_online.frontend.columns import left_out
from bci_online.frontend.frame import NOISE_FAULTS, Fault, Features, Frame, Verdict
from bci_online.frontend.gaps import GapDetector
from bci_online.frontend.gate import BLOCK_HOPS, Correction, Gate
from bci_online.frontend.peers import PeerWatch
from bci_online.frontend.preprocessing import SETTLING_HOPS, Preprocessor
from bci_online.frontend.presence import SpectraPresence
from bci_online.frontend.ready import ReadyStage
from bci_online.frontend.recording import Layout, Samples, blocks
from bci_online.frontend.setup import Setup
from bci_online.frontend.spec import FrontSpec
from bci_online.messages import ChannelState

_STATES: tuple[ChannelState, ...] = get_args(ChannelState)
#: However short the window, the signal's unit takes this long to settle.
FIRST_FRAME_HOPS = 8
_OVERRIDDEN = (
    "The cap seems to be empty, but the gate is off, so decoding and learning go on. Commands may "
    "come from noise."
)


class FrontEnd(ABC):
    """One unbroken stream. `feed` it, publish the frame that comes out, then call `adapt`."""

    def __init__(self, layout: Layout, config: Config, source: str) -> None:
        self.layout, self.source = layout, source
        #: Whether the gate's judgement is acted on. It may be changed between any two frames.
        self.is_gated = config.health.gate
        self.samples = self.gaps = self.lost_samples = 0

    @property
    def needed(self) -> int:
        """The most samples that `feed` takes now: those that would complete a hop."""
        return 1

    @property
    def will_adapt(self) -> bool:
        """Whether `adapt` has real work to do on a valid frame now."""
        return False

    @property
    def has_outgrown_starter(self) -> bool:
        """Whether its starter heard a bad electrode or an empty cap, and that is now mended."""
        return False

    @abstractmethod
    def adopt(self, spec: FrontSpec) -> None:
        """Use `spec` from the next frame on. Raises, and changes nothing, if it does not fit."""

    @abstractmethod
    def feed(self, samples: np.ndarray, stamps: np.ndarray) -> Frame | None:
        """Take up to `needed` samples, (n, columns)."""

    def left_out(self) -> dict[str, str]:
        """The source's columns that are not taken for EEG, and why."""
        return {}

    def adapt(self, frame: Frame) -> Centre | None:
        """Learn from the latest frame, without a label. Returns the centre if it has moved."""
        return None

    @abstractmethod
    def channel_states(self) -> dict[str, ChannelState]:
        """The state of each electrode, by its name."""

    @abstractmethod
    def warnings(self) -> list[str]:
        """What the user should know about how the source is being read."""

    @abstractmethod
    def training_signal(self, frame: Frame, whole: bool) -> np.ndarray:
        """The latest frame's aligned window, (bands, n, channels), or only what is new in it."""

    def _override_warning(self, found: Fault) -> list[str]:
        return [_OVERRIDDEN] if found is Fault.EMPTY and not self.is_gated else []

    def frames(self, samples: Samples, stamps: np.ndarray) -> Iterator[Frame]:
        """Feed a chunk of any length, and stay at each frame until the next is wanted."""
        for first, block in blocks(samples):
            at, times = 0, stamps[first : first + len(block)]
            while at < len(times):
                stop = at + self.needed
                frame = self.feed(block[at:stop], times[at:stop])
                if frame:
                    yield frame
                at = stop


def fit_or_watch(
    spec: FrontSpec | None, layout: Layout, config: Config, source: str
) -> tuple[FrontSpec, str | None]:
    """`spec` if it fits the source. If not, one that only watches the electrodes, and why."""
    misfit = None
    if spec:
        try:
            spec.setup.match(layout, source)
            return spec, None
        except BciError as error:
            misfit = str(error)
    try:
        return FrontSpec(Setup.choose(layout, config, source)), misfit
    except BciError as error:
        raise BciError(misfit or str(error)) from None


def open_front_end(spec: FrontSpec, layout: Layout, config: Config, source: str) -> FrontEnd:
    """A front end for a stream with this layout. `source` names the stream in messages."""
    if spec.setup.features.precomputed:
        return RowFrontEnd(spec, layout, config, source)
    return SignalFrontEnd(spec, layout, config, source)


class SignalFrontEnd(FrontEnd):
    """The front end for EEG. With a spec that has only a setup, it makes no features."""

    def __init__(self, spec: FrontSpec, layout: Layout, config: Config, source: str) -> None:
        super().__init__(layout, config, source)
        spec.setup.match(layout, source)
        self._config = config
        span = spec.setup.window_hops + SETTLING_HOPS
        self._raw = HopRing(layout.rate_hz / FRAME_RATE_HZ, len(layout.labels), slots=3 * span)
        self._gap_detector = GapDetector(layout.rate_hz, span)
        self._period_s = 1 / layout.rate_hz
        self._gate: Gate | None = None
        self.adopt(spec)

    @property
    def needed(self) -> int:
        return self._raw.needed

    @property
    def will_adapt(self) -> bool:
        return (self._valid_frames + 1) % self._setup.window_hops == 0

    @property
    def has_outgrown_starter(self) -> bool:
        peers, gate = self._peers, self._gate
        return bool(peers and gate and (peers.has_seen_repair or gate.has_found_eeg))

    def adopt(self, spec: FrontSpec) -> None:
        setup, signal = spec.setup, spec.signal
        self._match = setup.match(self.layout, self.source)
        self._left_out = left_out(self.layout, self._match.columns.tolist())
        self._setup: Setup = setup
        self.preprocessor = Preprocessor(
            setup,
            self._match,
            self._raw.max_hop,
            signal.artifact_limits if signal else None,
            self._config.health.tolerance,
        )
        self._gap_detector.span = self.preprocessor.span
        earlier, self._alignment, self._gate = self._gate, None, None
        if signal:
            self._gate = Gate(spec, self.preprocessor, self._config.recentring.time_constant_s)
            unused = signal.artifact_limits.unused
            self._alignment = Alignment(signal.reference, unused, signal.centre, setup.features)
        self._peers, self._hops = None, 0
        #: The latest hop's fault until `review` has seen that hop, and what it found to correct.
        self._unreviewed: Fault | None = None
        self._correction: Correction | None = None
        if spec.is_starter or not signal:
            all_good = np.full(len(setup.channels), OK)
            self._peers = PeerWatch(signal.artifact_limits.states() if signal else all_good)
        self._stages = [stage.start() for stage in spec.stages]
        self._align_stages()
        self._missing: frozenset[int] = frozenset()
        self._plugin_problem: list[str] = []
        self._valid_frames = self._filtered = 0
        self._catch_up(earlier)

    def _catch_up(self, earlier: Gate | None) -> None:
        """Run the new filters over the recent signal, so the very next frame has a full window."""
        gate = self._gate
        if not (gate and earlier and gate.has_calibration_of(earlier)):
            earlier = None
        for raw in self._raw.history():
            self._step(raw, after_gap=False)
            self._filtered += len(raw)
            if (
                earlier
            ):  # It has judged this signal already, and the centre has had its corrections.
                self.review()
                self._correction = None
        if gate and earlier:
            gate.go_on_from(earlier)

    def feed(self, samples: np.ndarray, stamps: np.ndarray) -> Frame | None:
        self.samples += len(stamps)
        if not self._raw.write(samples, stamps):
            return None
        raw, stamps = self._raw.hop(self._raw.hops - 1)
        detector, window = self._gap_detector, self._setup.window_samples
        late = detector.check(stamps)
        contaminated = self._step(raw, after_gap=detector.broke)
        self.gaps, self.lost_samples = detector.gaps, detector.lost_samples
        self._filtered += len(raw)
        if self._filtered < window or self._raw.hops < FIRST_FRAME_HOPS:
            return None
        fault = late or contaminated or (Fault.NONE if self._alignment else Fault.NO_MODEL)
        features = Features()
        if not fault or self._is_taken(fault):
            try:
                features = self._features()
            except PluginError as error:
                fault, self._plugin_problem = Fault.PLUGIN, [str(error)]
        t = float(stamps[-1])
        end = t + self._period_s
        start = end - window * self._period_s
        return Frame(self.samples, t, start, end, fault, features, self._missing, self._verdict())

    def adapt(self, frame: Frame) -> Centre | None:
        self.review()
        settings, alignment = self._config.recentring, self._alignment
        if not (frame.valid and settings.enabled and alignment):
            return None
        due = self.will_adapt
        self._valid_frames += 1
        if not due:
            return None
        if self.is_gated and self._gate and not self._gate.allows_recentring:
            return None
        if not alignment.observe(
            self.preprocessor.ring.window(), frame.features, settings.time_constant_s
        ):
            return None
        self._align_stages()
        for stage in self._stages:
            stage.catch_up(self.preprocessor.ring)
        return alignment.recentring.centre

    def left_out(self) -> dict[str, str]:
        return self._left_out

    def channel_states(self) -> dict[str, ChannelState]:
        states = self.preprocessor.electrodes.states
        numbers = (self._peers.joined(states) if self._peers else states).tolist()
        return {name: _STATES[i] for name, i in zip(self._setup.channels, numbers, strict=True)}

    def warnings(self) -> list[str]:
        warnings = [*self._match.warnings, *self._plugin_problem]
        if self._gate:
            warnings += self._gate.warnings() + self._override_warning(self._gate.fault)
        if (scale := self.preprocessor.scale) not in (None, 1.0):
            warnings.append(
                f"{self.source}: the unit is missing or wrong. Going by the calibration's "
                f"amplitude, the signal is multiplied by {scale:g}."
            )
        return warnings

    def training_signal(self, frame: Frame, whole: bool) -> np.ndarray:
        assert self._alignment is not None
        ring = self.preprocessor.ring
        return (ring.window() if whole else ring.newest()) @ transposed(self._alignment.matrix)

    def review(self) -> None:
        """Let the gate judge the latest hop, if it has not yet. That counts from the next hop on.

        `adapt` does this, so that no frame waits for it. Otherwise the next hop does it first.
        """
        fault, self._unreviewed = self._unreviewed, None
        if fault is None:
            return
        self.preprocessor.run_probe()
        self._hops += 1
        if self._hops % BLOCK_HOPS:
            return
        has_settled = self._hops > BLOCK_HOPS  # The filters are still ringing in the first block.
        if self._peers and has_settled:
            levels = self.preprocessor.gate
            is_broken = ~levels.powers[:, FAST].all(axis=0) | (levels.faults == CLIPPED)
            self._peers.add(levels.levels, is_broken)
        if self._gate:
            self._correction = self._gate.judge(has_settled, is_clean=not fault)

    def _step(self, raw: np.ndarray, after_gap: bool) -> Fault:
        """Filter one hop. Returns the window's fault."""
        self.review()
        gate, alignment = self._gate if self.is_gated else None, self._alignment
        correction, self._correction = self._correction, None
        is_empty = gate is not None and gate.hears_noise
        fault = self._unreviewed = self.preprocessor.step(raw, after_gap, is_empty)
        if not (gate and alignment):
            return fault
        if correction:
            alignment.correct(correction.centre, correction.factor)
            self._align_stages()
        if not gate.fault:
            return fault
        alignment.forget()  # The fault began before it could be noticed.
        return fault if fault and gate.is_deaf else gate.fault

    def _verdict(self) -> Verdict:
        if not (self._gate and self.is_gated):
            return Verdict.NONE
        return self._gate.verdict

    def _is_taken(self, fault: Fault) -> bool:
        """Whether the stage wants the features of a frame with this fault."""
        preprocessor = self.preprocessor
        if not (self._stages and self._stages[0].takes_noise and fault in NOISE_FAULTS):
            return False
        unbroken = fault is Fault.ARTIFACT or preprocessor.electrodes.are_unbroken()
        return unbroken and preprocessor.scale is not None

    def _features(self) -> Features:
        alignment, preprocessor = self._alignment, self.preprocessor
        bad, scale = preprocessor.electrodes.bad, preprocessor.scale
        assert alignment is not None and scale is not None
        if bad is not alignment.bad or scale != alignment.scale:
            alignment.set_electrodes(bad, scale)
            self._align_stages()
            if self._stages and self._stages[0].stage.by_electrode:
                self._missing = frozenset(np.flatnonzero(bad).tolist())
        features = Features()
        for stage in self._stages:
            features.update(stage.features(preprocessor.ring))
        return features

    def _align_stages(self) -> None:
        for stage in self._stages:
            assert self._alignment is not None
            stage.align(self._alignment)


class RowFrontEnd(FrontEnd):
    """The front end for ready-made features, where every sample is a frame."""

    def __init__(self, spec: FrontSpec, layout: Layout, config: Config, source: str) -> None:
        super().__init__(layout, config, source)
        self.adopt(spec)

    def adopt(self, spec: FrontSpec) -> None:
        self._match = spec.setup.match(self.layout, self.source)
        self._stage = spec.stage(ReadyStage) or ReadyStage(spec.setup)
        self._has_model = bool(spec.stages)
        self._dead = np.zeros(self._stage.groups, dtype=np.bool_)
        self._presence = None
        if spec.setup.features.electrodes and self._stage.mean is not None:
            self._presence = SpectraPresence(self._stage.mean.reshape(self._stage.groups, -1))

    def feed(self, samples: np.ndarray, stamps: np.ndarray) -> Frame | None:
        if not len(stamps):
            return None
        self.samples += 1
        setup = self._stage.setup
        row, self._dead = self._stage.prepared(samples[0, self._match.columns].astype(float))
        missing = frozenset(np.flatnonzero(self._dead).tolist())
        fault = Fault.NONE if self._has_model else Fault.NO_MODEL
        if missing and not setup.features.electrodes:
            fault = Fault.NAN
        elif len(missing) > self._stage.groups // 3:
            fault = Fault.ELECTRODES
        elif self._presence:
            self._presence.add(row, 1 / setup.rate_hz)
            if self.is_gated and self._presence.is_empty:
                fault = Fault.EMPTY
        t = float(stamps[0])
        features = Features({ReadyStage.name: row})
        return Frame(self.samples, t, t, t + 1 / setup.rate_hz, fault, features, missing)

    def channel_states(self) -> dict[str, ChannelState]:
        if not self._stage.setup.features.electrodes:
            return {}
        return {f"#{i + 1}": "flat" if dead else "ok" for i, dead in enumerate(self._dead)}

    def warnings(self) -> list[str]:
        named = not self._stage.setup.channels[0].startswith("#")
        found = Fault.EMPTY if self._presence and self._presence.is_empty else Fault.NONE
        return [*(self._match.warnings if named else ()), *self._override_warning(found)]

    def training_signal(self, frame: Frame, whole: bool) -> np.ndarray:
        return frame.features[ReadyStage.name][np.newaxis, np.newaxis]
