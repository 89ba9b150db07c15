"""Imagery's model, and what its recalibration adds to Perdikis's protocol."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bci_online.classifiers.base.arrays import Reader
from bci_online.classifiers.prior import PriorLDA
from bci_online.config import Config
from bci_online.core.detector import read_lda
from bci_online.core.learning.learner import Job, JobResult
from bci_online.core.learning.recalibration import Recalibration, Refit
from bci_online.core.window_model import WindowModel
from bci_online.frontend.frame import Features
from bci_online.frontend.recording import Progress, Recording
from bci_online.frontend.spec import FrontSpec
from bci_online.paradigms.imagery.csp import SensorimotorStage
from bci_online.paradigms.imagery.summary import Summary
from bci_online.parts import Part

#: Tuning chooses these, so a tuned model may differ from its config in them.
_TUNED_KEYS = ("features.bands_hz", "features.filters", "features.plausible")


@dataclass(frozen=True)
class Prior(Part):
    """A second opinion that starts from physiology. Its scores join the classifier's."""

    #: It reads the sensorimotor features.
    lda: PriorLDA
    weight: float

    @classmethod
    def read(cls, stored: Reader, front: FrontSpec, classes: int) -> Self:
        """The inverse of `fields`."""
        stage = front.stage(SensorimotorStage)
        if stage is None:
            raise stored.damaged("lda", "has no features to read")
        lda = read_lda(stored.within("lda"), classes, stage.centred_size)
        return cls(lda, stored.number("weight", least=0))

    def scores(self, features: Features) -> np.ndarray:
        """What it adds to the scores of one frame, or of several."""
        return self.weight * self.lda.model_.scores(features[SensorimotorStage.name])


@dataclass(frozen=True, kw_only=True)
class ImageryModel(WindowModel):
    """The starter is one too. Its classifier reads the sensorimotor features, its only stage."""

    stored_as = "imagery"

    prior: Prior | None = None
    #: None for a model that recalibrates by Perdikis's updates alone.
    summary: Summary | None = None

    @classmethod
    def read_parts(cls, stored: Reader, front: FrontSpec, classes: int) -> dict[str, Any]:
        parts = super().read_parts(stored, front, classes)
        if "prior" in stored:
            parts["prior"] = Prior.read(stored.within("prior"), front, classes)
        if "summary" in stored:
            parts["summary"] = Summary.read(stored.within("summary"), front.setup, classes)
        return parts

    def scores(self, features: Features) -> np.ndarray:
        scores = super().scores(features)
        return scores + self.prior.scores(features) if self.prior else scores

    def _own_frame_probabilities(self, features: Features) -> list[float]:
        offset = self.prior.scores(features) if self.prior else None
        return self.classifier.predict_one(self.inputs(features), self.temperature.value, offset)

    def for_recalibration(self) -> Self:
        model = super().for_recalibration()
        if model.prior:
            model.prior.lda.begin_recalibration()
        return model

    def update(self, features: Features, labels: np.ndarray) -> None:
        super().update(features, labels)
        if self.prior:
            self.prior.lda.partial_fit(features[SensorimotorStage.name], labels)

    def snapshot(self) -> Self:
        return replace(super().snapshot(), prior=copy.deepcopy(self.prior))

    def for_deciding(self) -> Self:
        return replace(self, summary=self.summary and Summary())

    def differing_keys(self, config: Config) -> list[str]:
        is_tuned = self.front.setup.interval_s is not None
        return [k for k in super().differing_keys(config) if not (is_tuned and k in _TUNED_KEYS)]


class Refinement(Refit):
    """A refit that goes on to the trials' signal, for new spatial filters and for the detector."""

    def run(self, recordings: Sequence[Recording], config: Config, progress: Progress) -> JobResult:
        from bci_online.paradigms.imagery.refit import refine

        model = super().run(recordings, config, progress).model
        return refine(self, model, recordings, config, progress)


class ImageryRecalibration(Recalibration):
    """It ends with a `Refinement`, unless the model is to follow Perdikis's protocol alone."""

    needs_signal = True

    @property
    def refits(self) -> bool:
        return self._has_summary and self.config.recalibration.refit

    @property
    def _has_summary(self) -> bool:
        return isinstance(self.original, ImageryModel) and self.original.summary is not None

    def _job(self, refit: Refit) -> Job | None:
        # With a pace, even a model without a summary gets a detector and a forecast.
        if self._has_summary or self.config.commands.pace:
            return Refinement(**vars(refit))
        return super()._job(refit)
