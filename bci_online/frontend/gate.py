"""The gate, which holds the signal to this user's calibration before re-centring can disguise it.

Four times a second it asks whether anybody is wearing the cap, whether the level has jumped, and
whether there is muscle in the signal. Now and then it asks whether the wearer is someone else.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from bci_online.config import FRAME_RATE_HZ
from bci_online.dsp.matrices import power, shrunk
from bci_online.dsp.quality import FAST
from bci_online.dsp.recentring import FLOOR, Centre
from bci_online.dsp.structure import correlation, partner_correlation, unshared_correlation
from bci_online.frontend.changes import BLOCK_S, Levels, LevelWatch, MuscleWatch
from bci_online.frontend.frame import Fault, Verdict
from bci_online.frontend.preprocessing import RHYTHMS_HZ, Preprocessor
from bci_online.frontend.presence import Presence
from bci_online.frontend.spec import FrontSpec, SignalSpec
from bci_online.frontend.stored_centre import CentreTrial, centre_level
from bci_online.frontend.wearer import WearerWatch

BLOCK_HOPS = round(BLOCK_S * FRAME_RATE_HZ)
#: The independent samples in a second of the band whose correlations are judged.
SAMPLES_PER_S = 2 * (RHYTHMS_HZ[1] - RHYTHMS_HZ[0])
#: More electrodes than this would cost time, and tell nothing new.
_MOST_ELECTRODES = 32
#: A block holds about so many independent samples of the fast band.
_FAST_SAMPLES = 8
#: Where the electrodes' correlations are slow to tell, a fifth of the calibration's amplitude is
#: an empty cap, and no change of gain.
_FAINTEST = 2 * math.log(1 / 5)
#: Two seconds of noise give a channel's closest partner a correlation of up to 0.25.
_RELATED_BLOCKS, _RELATED, _RELATED_UNSHARED = 8, 0.45, 0.35

_NO_COMPARISON = (
    "The signal that this model was made from does not look like EEG, since its electrodes are "
    "unrelated. Decoding goes on, but an empty cap may not be noticed."
)
#: So few electrodes may well be unrelated on a head.
_FEW_ELECTRODES = 3
_TOO_FEW = "So few electrodes cannot show whether the cap is empty, so that may not be noticed."
_ANOTHER_PERSON = (
    "The signal looks like another person's, or the cap sits very differently from the "
    "calibration. Check whose model this is, or calibrate again."
)


@dataclass
class Correction:
    """What should be done to the running centre at once."""

    #: A centre to start again from.
    centre: Centre | None = None
    #: The factor by which the signal's power has changed.
    factor: float = 1.0


class _Judged:
    """The electrodes that the gate reads, and what the calibration found on them."""

    def __init__(self, signal: SignalSpec, left_out: np.ndarray) -> None:
        good = np.flatnonzero(~left_out)
        spread = np.linspace(0, len(good) - 1, min(len(good), _MOST_ELECTRODES))
        self.left_out, self.columns = left_out, good[spread.round().astype(np.intp)]
        among = np.ix_(self.columns, self.columns)
        self.correlation = signal.usual_correlation()[among]
        self._band_powers = np.einsum("bii->bi", signal.reference)[:, self.columns]
        self._typical = signal.artifact_limits.typical[: FAST + 1, self.columns]
        sds = np.sqrt(self._typical[FAST])[:, np.newaxis]
        self._whitening = power(shrunk(self.correlation, FLOOR), -0.5) / sds

    def levels(self, block: np.ndarray, powers: np.ndarray, scale: float) -> Levels:
        """From the model's bands, (bands, samples, columns), and the artifact gate's `powers`."""
        own = np.einsum("bsc,bsc,bc->c", block, block, 1 / self._band_powers)
        slow, fast = powers[: FAST + 1, self.columns] / self._typical
        rows = np.array([slow, own / (block.shape[0] * block.shape[1]), fast])
        return Levels(*np.log(rows * scale**2).mean(axis=1).tolist())

    def muscle(self, fast: np.ndarray) -> float:
        """The level of what the electrodes do not share, which is where muscle shows most."""
        white = fast @ self._whitening
        return float(np.log(np.einsum("sc,sc->c", white, white)).mean())


class Gate:
    """Call `judge` after every `BLOCK_HOPS` of the `preprocessor`. The front end acts on that."""

    def __init__(self, spec: FrontSpec, preprocessor: Preprocessor, time_constant_s: float) -> None:
        assert spec.signal is not None
        #: EMPTY or LEVEL, if the window holds such signal.
        self.fault = Fault.NONE
        #: Whether the latest block had broken samples, which say nothing about the wearer.
        self.is_deaf = False
        #: Whether the electrodes have come to be related, as in the calibration they were not.
        self.has_found_eeg = False
        self._spec, self._signal, self._preprocessor = spec, spec.signal, preprocessor
        self._time_constant_s = time_constant_s
        self._window_blocks = math.ceil(spec.setup.window_hops / BLOCK_HOPS)
        self._judged = _Judged(spec.signal, preprocessor.electrodes.unused)
        self._presence = Presence(self._judged.correlation, SAMPLES_PER_S)
        self._has_comparison = self._presence.can_judge
        self._level = self._level_watch(spec.signal.centre)
        self._muscle = MuscleWatch(self._window_blocks)
        self._trial = CentreTrial(spec, self._judged.columns)
        self._wearer = WearerWatch(spec.signal, self._judged.columns)
        self._correlations: deque[np.ndarray] = deque(maxlen=_RELATED_BLOCKS)
        self._blocks_to_clear = 0

    @property
    def hears_noise(self) -> bool:
        """Whether the electrodes are unrelated. Unlike `fault`, this is free of the unit."""
        return self._presence.is_empty

    @property
    def allows_recentring(self) -> bool:
        """False if the cap may be coming off, a step awaits its correction, or muscle is strong."""
        return not (self._presence.is_wavering or self._level.has_stepped or self._muscle.is_strong)

    @property
    def verdict(self) -> Verdict:
        """What to make of the latest frame, if it is valid."""
        if self._muscle.is_active or self._level.has_stepped:
            return Verdict.BURST
        return Verdict.SHIFTED if self._level.is_shifted else Verdict.USUAL

    def has_calibration_of(self, other: "Gate") -> bool:
        """Whether both judge by one calibration, as a model and its recalibration do."""
        return np.array_equal(other._signal.reference, self._signal.reference)

    def go_on_from(self, earlier: "Gate") -> None:
        """Take over what the gate of an earlier model of the same calibration knew of the level.

        A step that it had begun to correct is then still refined, and not left half done.
        """
        self._level, self._trial = earlier._level, earlier._trial

    def warnings(self) -> list[str]:
        """What the operator should know, though decoding goes on."""
        if not self._has_comparison:
            return [_TOO_FEW if len(self._judged.columns) <= _FEW_ELECTRODES else _NO_COMPARISON]
        return [_ANOTHER_PERSON] if self._wearer.is_stranger else []

    def judge(self, has_settled: bool, is_clean: bool) -> Correction | None:
        """Take the latest block. Its levels count only if the preprocessor `has_settled`.

        `is_clean` says that the preprocessor found no fault in the window.
        """
        preprocessor, presence = self._preprocessor, self._presence
        self._choose_electrodes()
        self.is_deaf = not preprocessor.gate.powers[:, FAST, self._judged.columns].all()
        if self.is_deaf:
            return None
        rhythms, fast = preprocessor.probe.window()[:, :, self._judged.columns]
        found = correlation(rhythms.T @ rhythms)
        presence.add(found, BLOCK_S)
        if not self._has_comparison:
            self._look_for_eeg(found)
        correction = None
        if preprocessor.scale and not presence.is_empty and has_settled:
            correction = self._watch_user(fast, preprocessor.scale, is_clean)
        self._set_fault()
        return correction

    def _choose_electrodes(self) -> None:
        electrodes = self._preprocessor.electrodes
        left_out = electrodes.bad
        # An empty cap may make every electrode bad, and then they are all that there is to judge.
        if 3 * np.count_nonzero(~left_out) < np.count_nonzero(~electrodes.unused):
            left_out = electrodes.unused
        if left_out is not self._judged.left_out:
            self._judged = _Judged(self._signal, left_out)
            self._presence.expect(self._judged.correlation)
            self._correlations.clear()

    def _look_for_eeg(self, found: np.ndarray) -> None:
        self._correlations.append(found)
        if len(self._correlations) == _RELATED_BLOCKS:
            mean = np.mean(self._correlations, 0)
            is_related = partner_correlation(mean) > _RELATED
            self.has_found_eeg |= is_related and unshared_correlation(mean) > _RELATED_UNSHARED

    def _set_fault(self) -> None:
        if self._presence.is_empty or self._is_too_faint():
            self.fault, self._blocks_to_clear = Fault.EMPTY, self._window_blocks
        elif self._blocks_to_clear:
            self._blocks_to_clear -= 1
        elif self._level.has_stepped and self._level.change < 0:
            self.fault = Fault.LEVEL
        else:
            self.fault = Fault.NONE

    def _is_too_faint(self) -> bool:
        return not self._presence.is_quick and self._level.is_below(_FAINTEST)

    def _watch_user(self, fast: np.ndarray, scale: float, is_clean: bool) -> Correction | None:
        judged, preprocessor, ring = self._judged, self._preprocessor, self._preprocessor.ring
        whole = ring.window()[:, -max(1, ring.length // self._window_blocks) :]
        levels = judged.levels(whole[:, :, judged.columns], preprocessor.gate.levels, scale)
        luck = math.sqrt(2 / (_FAST_SAMPLES * len(judged.columns)))
        self._muscle.add(judged.muscle(scale * fast), luck)
        is_user = self._presence.is_sure_of_user and not self._is_too_faint()
        is_calm = is_clean and not self._muscle.is_active
        step = self._level.add(levels, is_user, is_calm)
        if is_calm and not self.fault:
            self._wearer.add(whole, preprocessor.probe.window()[0], preprocessor.electrodes.bad)
        if step:
            self._muscle.shift(step)
            self._trial.is_open = False
            return Correction(factor=math.exp(step))
        if self._trial.is_open and is_clean and not self._presence.is_wavering:
            centre = self._trial.add(scale * whole)
            if centre:
                self._level = self._level_watch(centre)
                return Correction(centre)
        return None

    def _level_watch(self, centre: Centre) -> LevelWatch:
        return LevelWatch(centre_level(self._spec, centre), centre.weight_s, self._time_constant_s)
