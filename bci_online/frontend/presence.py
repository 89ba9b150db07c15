"""Whether anybody is wearing the cap: sequential tests of this user's signal against noise."""

import math

import numpy as np

from bci_online.dsp.structure import Structure

#: A measure of 1 is the calibration's, and 0 is noise. The line between them lies nearer to noise,
#: since another day may have much less structure than the calibration had. The lowest that a real
#: day had on average was 0.82 and 0.76 in the two measures of `Structure`.
_PARTNERS_LINE, _CONTRAST_LINE = 0.35, 0.2
#: However many electrodes there are, noise must last this long. Artifacts upset the contrast more.
_PARTNERS_S, _CONTRAST_S = 0.6, 2.0
#: The log-odds against a change of mind by luck, each time that the evidence wavers.
_LOG_ODDS = 12.0
#: Before a test has made up its mind, this much doubt counts as noise. It starts from a half.
_LEANING = 0.7
#: One block of noise is enough to give a well-covered head this much doubt.
_WAVERING = 0.35
#: A test that would take longer than this has too little to go by.
_LONGEST_S = 12.0


class SequentialTest:
    """Page's cumulative sum, in both directions, of a measure that is 1 for the user, 0 for noise.

    Noise convinces it in `patience_s`. Until it has first been convinced either way, it goes by
    whether the evidence clearly leans to noise.
    """

    def __init__(self, line: float, patience_s: float) -> None:
        self._line, self.patience_s = line, patience_s
        #: From 0, when it is sure of the user, to 1, when it is sure of noise.
        self.doubt = 0.5
        self.is_noise = self._has_decided = False

    @property
    def is_wavering(self) -> bool:
        """Whether it was sure of the user, and has since met a good deal of contrary evidence."""
        return self._has_decided and self.doubt > _WAVERING

    def add(self, measure: float, duration_s: float) -> None:
        """Take the measure of the latest `duration_s` of signal."""
        step = (1 - min(max(measure, -0.5), 1.5) / self._line) * duration_s / self.patience_s
        self.doubt = min(max(self.doubt + step, 0.0), 1.0)
        is_sure = self.doubt in (0.0, 1.0)
        if is_sure or not self._has_decided:
            self.is_noise = self.doubt > _LEANING
        self._has_decided |= is_sure


class Presence:
    """Compares how the electrodes go together with how they did in calibration.

    `samples_per_s` is how many independent samples a second of the signal holds.
    """

    def __init__(self, usual: np.ndarray, samples_per_s: float) -> None:
        self._samples_per_s = samples_per_s
        self._tests = [
            SequentialTest(_PARTNERS_LINE, math.inf),
            SequentialTest(_CONTRAST_LINE, math.inf),
        ]
        self.expect(usual)

    def expect(self, usual: np.ndarray) -> None:
        """Take the calibration's correlations among the electrodes that are judged from now on."""
        self._structure = Structure(usual)
        variances = self._structure.variances / self._samples_per_s
        needed_s = _LOG_ODDS * variances / (2 * np.square([_PARTNERS_LINE, _CONTRAST_LINE]))
        patiences_s = np.maximum(needed_s, [_PARTNERS_S, _CONTRAST_S])
        for test, patience_s in zip(self._tests, patiences_s.tolist(), strict=True):
            test.patience_s = patience_s
        self._usable = [test for test in self._tests if test.patience_s < _LONGEST_S]

    @property
    def can_judge(self) -> bool:
        """False if the calibration's electrodes were hardly more related than those of noise."""
        return bool(self._usable)

    @property
    def is_quick(self) -> bool:
        """Whether it would notice noise within about a second."""
        return self._tests[0].patience_s < 1.0

    @property
    def is_empty(self) -> bool:
        """Whether the signal is noise, by either test."""
        return any(test.is_noise for test in self._usable)

    @property
    def is_wavering(self) -> bool:
        """Whether a test is well on its way to taking the signal for noise."""
        return any(test.is_wavering for test in self._usable)

    @property
    def is_sure_of_user(self) -> bool:
        """Whether neither test has any doubt."""
        return not any(test.doubt for test in self._usable)

    def add(self, correlations: np.ndarray, duration_s: float) -> None:
        """Take the correlations of the latest signal."""
        measures = self._structure.measure(correlations).tolist()
        for test, measure in zip(self._tests, measures, strict=True):
            if test in self._usable:
                test.add(measure, duration_s)


class SpectraPresence:
    """For ready-made spectra, which say nothing of how the electrodes go together.

    The spectrum of EEG has a shape, and that of an amplifier's noise is flat. `usual` is the
    calibration's mean, (electrodes, bins), in which each electrode's bins sum to 1.
    """

    #: Rows overlap and are noisy, so this is as long as the few-channel caps take.
    _PATIENCE_S = 2.0
    #: A shape is one whose bins differ from their mean by this share of it.
    _LEAST_SHAPE = 0.3

    def __init__(self, usual: np.ndarray) -> None:
        shape = usual - usual.mean(axis=1, keepdims=True)
        has_shape = shape.std() > self._LEAST_SHAPE * np.abs(usual).mean()
        self._weights = shape.ravel() / np.sum(shape**2) if has_shape else None
        self._test = SequentialTest(_PARTNERS_LINE, self._PATIENCE_S)

    @property
    def is_empty(self) -> bool:
        """Whether the spectra are flat, where the calibration's were not."""
        return self._test.is_noise

    def add(self, row: np.ndarray, duration_s: float) -> None:
        """Take a row of spectra that are scaled as `usual` is."""
        if self._weights is not None:
            self._test.add(float(row @ self._weights), duration_s)
