"""The model for paradigms in which each frame's window is evidence, and its label is an option."""

import math
from dataclasses import dataclass, replace
from itertools import combinations
from statistics import NormalDist
from typing import Any, Self

import numpy as np

from bci_online.classifiers.base.arrays import Reader
from bci_online.classifiers.base.coupling import softmax
from bci_online.config import Config
from bci_online.core.detector import Detector
from bci_online.core.model import Model
from bci_online.core.temperature import TINY, USUAL_CORRELATION
from bci_online.core.weighing import Predecessor
from bci_online.frontend.frame import Features
from bci_online.frontend.spec import FrontSpec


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
    #: With more than two options, what is added to their log-probabilities for equal recalls.
    offsets: np.ndarray | None = None
    #: For each pair of options, how often it told them apart in held-out rows.
    pair_accuracies: np.ndarray | None = None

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
            parts["offsets"] = stored.array("offsets", classes)
        if "pair_accuracies" in stored:
            parts["pair_accuracies"] = stored.array("pair_accuracies", math.comb(classes, 2))
        return parts

    def probabilities(self, features: Features) -> np.ndarray:
        return self.corrected(super().probabilities(features), features)

    def frame_probabilities(self, features: Features) -> list[float]:
        """`probabilities` for the features of one frame, with no checks: the live path."""
        p = self._own_frame_probabilities(features)
        return self.corrected(np.array([p]), features)[0].tolist()

    def corrected(self, p: np.ndarray, features: Features) -> np.ndarray:
        """The classifier's own `p`, (n, options), with the predecessor and the offsets."""
        if self.predecessor is None and self.offsets is None:
            return p
        logs = np.log(np.maximum(p, TINY))
        logs = self.predecessor.joined(logs, features) if self.predecessor else logs
        return softmax(logs if self.offsets is None else logs + self.offsets)

    def describe(self) -> dict[str, Any]:
        """The means of each pair lie only as far apart as held-out rows bear out."""
        described, held_out = super().describe(), self.pair_accuracies
        pairs = [pair for pair in described.get("pairs", [described]) if "means" in pair]
        if held_out is None:  # In a model of an earlier format, the calibration's must do.
            if self.calibration.accuracy is None:
                return described
            errors = (1 - self.calibration.accuracy) / (len(self.classes) - 1)
            held_out = np.full(len(pairs), 1 - errors / (errors + self.calibration.accuracy))
        for pair, accuracy in zip(pairs, held_out.tolist(), strict=False):
            apart = NormalDist().inv_cdf(min(max(accuracy, 0.5), 0.999)) * sum(pair["sds"])
            factor = apart / max(abs(pair["means"][1] - pair["means"][0]), TINY)
            pair["means"] = [
                pair["threshold"] + factor * (m - pair["threshold"]) for m in pair["means"]
            ]
        return described

    def for_recalibration(self) -> Self:
        """The classifier learns without the predecessor, which would hold a bias in place."""
        return replace(super().for_recalibration(), predecessor=None)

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


def pair_accuracies(p: np.ndarray, labels: np.ndarray) -> np.ndarray | None:
    """A model's `pair_accuracies`, from held-out probabilities. None if an option is missing."""
    if len(np.unique(labels)) < p.shape[1]:
        return None

    def recall(option: int, other: int) -> float:
        own = p[labels == option]
        return float(np.mean(own[:, option] > own[:, other]))

    pairs = combinations(range(p.shape[1]), 2)
    return np.array(
        [(recall(first, second) + recall(second, first)) / 2 for first, second in pairs]
    )
