"""The models of evoked potentials, and how each turns a selection's epochs into evidence."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from bci_online.classifiers.base.arrays import POSITIVE, Reader
from bci_online.classifiers.base.protocol import Classifier
from bci_online.config import Config
from bci_online.core.model import Model
from bci_online.frontend.frame import Features
from bci_online.frontend.spec import FrontSpec
from bci_online.paradigms.evoked.attention import any_option
from bci_online.paradigms.evoked.evidence import score_ratios
from bci_online.paradigms.evoked.features import Choice, Whitening
from bci_online.paradigms.evoked.memory import KeptSelection, Memory
from bci_online.parts import Part

#: The name of an epoch's row of features.
EPOCH = "epoch"
#: Balancing the labels repeats epochs, up to twice on average.
ROWS_PER_SAMPLE = 2
#: The share of the target's flashes that a user misses. So no one epoch rules an option out.
_MISSED = 0.05
#: A wary rule takes the log-odds that the user attends to be at most this, a judgement that keeps
#: an idle user's commands few.
_WARY = -1.5


@dataclass(frozen=True, kw_only=True)
class EvokedModel(Model, ABC):
    """Its classifier tells non-target epochs, the label 0, from target epochs, the label 1."""

    #: Whether it withholds its answer from a user who seems to look away, whatever the pace.
    notices_idling: ClassVar[bool] = False
    #: Whether its kept selections have a probability for each option, besides one target.
    weighs_labels: ClassVar[bool] = False

    #: An epoch that exceeds these on any channel is rejected.
    limits_uv: np.ndarray
    whitening: Whitening
    choice: Choice
    #: The selections that self-training refits on. Other models keep none.
    memory: Memory | None = None

    @classmethod
    def read_parts(cls, stored: Reader, front: FrontSpec, classes: int) -> dict[str, Any]:
        parts, setup = super().read_parts(stored, front, classes), front.setup
        parts["limits_uv"] = stored.array("limits_uv", len(setup.channels))
        parts["whitening"] = Whitening.read(stored.within("whitening"), setup)
        parts["choice"] = choice = Choice.read(stored.within("choice"), setup)
        parts["classifier"].scores(np.zeros((1, choice.channels.sum() * choice.times.sum())))
        return parts

    @property
    def rows_per_sample(self) -> int:
        return ROWS_PER_SAMPLE

    @property
    def keeps_selections(self) -> bool:
        """Whether it learns by refits on a `memory`, which may still be empty."""
        return self.memory is not None

    def inputs(self, features: Features) -> np.ndarray:
        return features[EPOCH]

    def differing_keys(self, config: Config) -> list[str]:
        keys, cues = super().differing_keys(config), config.cues
        if "window" in cues.model_fields_set and cues.window != self.front.setup.interval_s:
            keys.append("cues.window")
        return keys

    def rows(self, epochs: np.ndarray) -> np.ndarray:
        """A row of features, channel by channel, for each of the epochs, (n, times, channels)."""
        return self.choice.apply(self.whitening.apply(epochs)).reshape(len(epochs), -1)

    def keeping(self, selections: Sequence[KeptSelection]) -> Self:
        """The model with as many of these selections in its memory as it may keep."""
        most_targets = self.classifier.get_params()["memory"]
        return replace(self, memory=Memory.bounded(selections, most_targets))

    def taught(self, cued: Sequence[KeptSelection]) -> Self:
        """The model at the end of a recalibration, whose selections it keeps for later refits."""
        return self.keeping([*(self.memory.selections if self.memory else ()), *cued])

    @abstractmethod
    def epoch_log_odds(self, rows: np.ndarray) -> np.ndarray:
        """For each of n rows, the log-likelihood ratio of a target against a non-target."""

    @abstractmethod
    def option_log_odds(
        self, rows: np.ndarray, lit: np.ndarray, strengths: np.ndarray
    ) -> np.ndarray:
        """For each option, the log-likelihood ratio of attending to it against attending to none.

        `lit`, (n, options), says which options each row's flash lit. `strengths` is the same, less
        what responses lose by following each other closely.
        """

    def capped(self, attending: float) -> float:
        """The log-odds that the user attends, for a rule that is to ignore an idle user."""
        return min(_WARY, attending)


@dataclass(frozen=True)
class ScoreScale(Part):
    """Where the scores of unseen non-target epochs lie."""

    #: The mean row of the non-target epochs, from whose score all others are counted.
    non_target: np.ndarray
    mean: float
    sd: float


@dataclass(frozen=True, kw_only=True)
class SingleEpochModel(EvokedModel):
    """Takes each epoch's score to be Gaussian, and adds up the evidence of the flashes."""

    stored_as = "evoked"

    scale: ScoreScale
    #: The factor on the evidence for one option against another. See `evidence_weight` in `fit`.
    evidence_weight: float

    @classmethod
    def read_parts(cls, stored: Reader, front: FrontSpec, classes: int) -> dict[str, Any]:
        parts, scale = super().read_parts(stored, front, classes), stored.within("scale")
        non_target = scale.array("non_target", parts["classifier"].n_features_in_)
        parts["scale"] = ScoreScale(non_target, scale.number("mean"), scale.number("sd", POSITIVE))
        parts["evidence_weight"] = stored.number("evidence_weight", POSITIVE)
        if parts["classifier"].self_trains:
            parts["memory"] = Memory.read(stored.within("memory"), front.setup, classes)
        return parts

    @property
    def gap(self) -> float:
        """The sensitivity index d′: the mean of the target epochs' `z_scores`."""
        return self.scale.sd / self.temperature.value

    def z_scores(self, rows: np.ndarray) -> np.ndarray:
        """A score for each row, which is standard normal for non-target epochs."""
        scale = self.scale
        return (relative_scores(self.classifier, rows, scale.non_target) - scale.mean) / scale.sd

    def epoch_log_odds(self, rows: np.ndarray) -> np.ndarray:
        return self.gap * self.z_scores(rows) - self.gap**2 / 2

    def option_log_odds(
        self, rows: np.ndarray, lit: np.ndarray, strengths: np.ndarray
    ) -> np.ndarray:
        seen = math.log(1 - _MISSED) + self.epoch_log_odds(rows)
        ratios = np.logaddexp(seen, math.log(_MISSED)) @ lit
        weighted = self.evidence_weight * ratios
        # The weight is about which option is meant, and leaves the evidence that any one is.
        return weighted + (any_option(ratios) - any_option(weighted))


@dataclass(frozen=True, kw_only=True)
class MatrixModel(SingleEpochModel):
    """For flashes of groups. Those light the target so often that its responses run together."""

    stored_as = "evoked-matrix"
    notices_idling = True

    def option_log_odds(
        self, rows: np.ndarray, lit: np.ndarray, strengths: np.ndarray
    ) -> np.ndarray:
        z = self.z_scores(rows)
        return score_ratios(z, strengths, self.gap, self.evidence_weight).joined()


@dataclass(frozen=True, kw_only=True)
class AveragingModel(EvokedModel):
    """Scores the average of each option's epochs. No fit makes one, but stored ones still work."""

    stored_as = "evoked-averages"

    def epoch_log_odds(self, rows: np.ndarray) -> np.ndarray:
        logs = np.log(np.maximum(self.probabilities(Features({EPOCH: rows})), 1e-300))
        return logs[:, 1] - logs[:, 0]

    def option_log_odds(
        self, rows: np.ndarray, lit: np.ndarray, strengths: np.ndarray
    ) -> np.ndarray:
        flashes = lit.sum(axis=0)
        return flashes * self.epoch_log_odds((lit / np.maximum(flashes, 1)).T @ rows)

    def capped(self, attending: float) -> float:
        return 0.0  # The log-odds of its epochs are too low already.


def relative_scores(classifier: Classifier, rows: np.ndarray, non_target: np.ndarray) -> np.ndarray:
    """How far each row scores above the mean `non_target` row.

    The classifier's own threshold drops out. It was fitted in sample, and so lies too high.
    """
    scores = classifier.scores(np.vstack([non_target, rows]))
    scores = scores[:, 0] if scores.shape[1] == 1 else scores[:, 1] - scores[:, 0]
    return scores[1:] - scores[0]
