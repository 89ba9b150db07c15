"""What the self pace needs of a model: a detector of control against rest, and its thresholds."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bci_online.classifiers.base.arrays import POSITIVE, Reader
from bci_online.classifiers.prior import PriorLDA
from bci_online.classifiers.state import restore
from bci_online.frontend.frame import Features
from bci_online.frontend.spec import FrontSpec
from bci_online.parts import Part

#: The false commands a minute for which a threshold is stored.
FALSE_RATES = (0.05, 0.1, 0.25, 0.5, 1.0, 2.0, 3.0, 5.0, 8.0, 15.0)
#: These stand in for a trial's number when the user rests, and when that is not known.
REST, UNKNOWN = -1, -2
#: The baseline follows this quantile of the detector's score, which lies among the rest even
#: while the user is busy. It is kept `BASELINE_SDS` above it.
BASELINE_QUANTILE, BASELINE_SDS = 0.1, 0.5
#: The time constant of the score for the baseline, and for the probability of control.
SMOOTHING_S = 0.7
#: A strong user's probabilities are extreme even at rest, and their order of size still tells.
LEAST_P = 1e-12


@dataclass(frozen=True)
class HeldOut(Part):
    """Unseen frames in order of time, on which the thresholds are set. Each array has a row each.

    `step_s` is the time since the frame before. `control` is the detector's score over its
    baseline, and `scores`, (n, options), are centred log probabilities. Both are in units of their
    spread at rest. `trial` and `target` say what a command at that frame would answer.
    """

    step_s: np.ndarray
    control: np.ndarray
    scores: np.ndarray
    trial: np.ndarray
    target: np.ndarray

    def columns(self) -> list[np.ndarray]:
        """Its arrays, in the order of the constructor's arguments."""
        return list(vars(self).values())


@dataclass(frozen=True)
class Detector(Part):
    """Tells control from rest. For its `lda`, rest is the class 0 and control the class 1."""

    #: The name of the stage whose features `lda` reads.
    stage: str
    lda: PriorLDA
    #: The spreads at rest: that of `lda`'s score, and that of the best option's lead over the
    #: next, in log-odds at a temperature of 1.
    control_sd: float
    class_sd: float
    #: A few smoothed scores like the calibration's, from which the baseline starts.
    opening: np.ndarray
    #: The log-odds of control are `slope` × (the smoothed score over its baseline − `middle`).
    slope: float
    middle: float
    #: For each of FALSE_RATES.
    thresholds: np.ndarray
    held_out: HeldOut

    @classmethod
    def read(cls, stored: Reader, front: FrontSpec, classes: int) -> Self:
        """The inverse of `fields`."""
        stage = next((s for s in front.stages if s.name == stored.text("stage")), None)
        if stage is None or not stored.array("opening", None).size:
            raise stored.damaged("stage", "or opening does not fit the model")
        series = stored.within("held_out")
        n = len(series.array("step_s", None))
        held_out = HeldOut(
            series.array("step_s", n, least=0),
            series.array("control", n),
            series.array("scores", n, classes),
            series.raw("trial", "i", n),
            series.raw("target", "i", n),
        )
        return cls(
            stage.name,
            read_lda(stored.within("lda"), 2, stage.centred_size),
            stored.number("control_sd", POSITIVE),
            stored.number("class_sd", POSITIVE),
            stored.array("opening", None),
            stored.number("slope"),
            stored.number("middle"),
            stored.array("thresholds", len(FALSE_RATES), least=POSITIVE),
            held_out,
        )

    def score(self, features: Features) -> float:
        """How much one frame looks like control, in units of the score's spread at rest."""
        return float(self.lda.model_.scores(features[self.stage])[0]) / self.control_sd

    def threshold(self, false_per_minute: float) -> float:
        """The level of evidence at which this user's rest gives that many commands a minute."""
        return float(np.interp(np.log(false_per_minute), np.log(FALSE_RATES), self.thresholds))


def read_lda(stored: Reader, classes: int, columns: int) -> PriorLDA:
    """A stored `PriorLDA` for this many classes, and for this many columns unless that is 0."""
    lda: object = restore(stored.arrays())
    if (
        isinstance(lda, PriorLDA)
        and len(lda.classes_) == classes
        and columns in (0, lda.n_features_in_)
    ):
        return lda
    raise ValueError("its prior or its detector does not fit its features")
