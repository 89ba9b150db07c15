"""The model for paradigms in which each frame's window is evidence, and its label is an option."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bci_online.classifiers.base.arrays import Reader
from bci_online.classifiers.base.coupling import softmax
from bci_online.config import Config
from bci_online.core.balance import Offsets
from bci_online.core.detector import Detector
from bci_online.core.model import Model
from bci_online.core.temperature import TINY, USUAL_CORRELATION
from bci_online.core.weighing import Predecessor
from bci_online.frontend.frame import Features
from bci_online.frontend.spec import FrontSpec

#: A model that has had no calibration is taken to be right in this share of the frames.
_USUAL_ACCURACY = 0.65


@dataclass(frozen=True, kw_only=True)
class WindowModel(Model):
    """A model whose classifier gives the options' probabilities for each window."""

    stored_as = "windows"

    #: How alike the errors of one trial's frames are. See `temperature.variance_ratio`.
    correlation: float = USUAL_CORRELATION
    #: None if the calibration held too little rest to learn from.
    detector: Detector | None = None
    #: The model that this one is weighed together with.
    predecessor: Predecessor | None = None
    offsets: Offsets | None = None

    @classmethod
    def read_parts(cls, stored: Reader, front: FrontSpec, classes: int) -> dict[str, Any]:
        parts = super().read_parts(stored, front, classes)
        parts["correlation"] = min(stored.number("correlation", least=0), 1.0)
        if "detector" in stored:
            parts["detector"] = Detector.read(stored.within("detector"), front, classes)
        if "predecessor" in stored:
            stages = [stage.name for stage in front.stages]
            parts["predecessor"] = Predecessor.read(stored.within("predecessor"), stages, classes)
        if "offsets" in stored:
            parts["offsets"] = Offsets.read(stored.within("offsets"), classes)
        return parts

    @property
    def confusion(self) -> np.ndarray:
        """The shares of each option's frames, down, that it gives each option if it has no bias."""
        options = len(self.classes)
        if self.offsets and options > 2:
            return self.offsets.confusion
        right = max(self.calibration.accuracy or _USUAL_ACCURACY, 1 / options)
        return np.where(np.eye(options), right, (1 - right) / (options - 1))

    def probabilities(self, features: Features) -> np.ndarray:
        p = super().probabilities(features)
        return softmax(self.corrected(p, features)) if self.predecessor or self.offsets else p

    def frame_probabilities(self, features: Features) -> list[float]:
        """`probabilities` for the features of one frame, with no checks: the live path."""
        p = self._own_frame_probabilities(features)
        if not (self.predecessor or self.offsets):
            return p
        return softmax(self.corrected(np.array([p]), features))[0].tolist()

    def corrected(self, p: np.ndarray, features: Features) -> np.ndarray:
        """The classifier's own `p`, (n, options), as logarithms with the other two parts added."""
        logs = np.log(np.maximum(p, TINY))
        logs = self.predecessor.joined(logs, features) if self.predecessor else logs
        return logs + self.offsets.values if self.offsets else logs

    def for_recalibration(self) -> Self:
        """The classifier learns alone, so that nothing holds a bias in place.

        Its updates even out each pair of options. With more than two, the offsets do the rest.
        """
        offsets = self.offsets if len(self.classes) > 2 else None
        return replace(super().for_recalibration(), predecessor=None, offsets=offsets)

    def _own_frame_probabilities(self, features: Features) -> list[float]:
        return self.classifier.predict_one(self.inputs(features), self.temperature.value)

    def pace_warnings(self, config: Config) -> list[str]:
        if config.commands.pace != "self" or self.detector:
            return []
        who, cure = ("The starter", "A calibration")
        if not self.front.is_starter:
            who, cure = ("This model", "A recalibration")
        return [
            f"{who} has not learned what rest looks like, so it gives no self-paced command. "
            f"{cure} with an idle block or pauses supplies that. The cued pace works without."
        ]
