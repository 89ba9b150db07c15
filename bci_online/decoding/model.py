"""A fitted model: its front end, its classifier, and where it came from."""

import copy
import hashlib
from dataclasses import dataclass, replace

import numpy as np

from bci_online.classifiers.base.protocol import Classifier
from bci_online.classifiers.prior import PriorLDA
from bci_online.classifiers.state import dump
from bci_online.config import Config
from bci_online.decoding.detector import Detector
from bci_online.decoding.frontend.parameters import FrontSpec
from bci_online.decoding.summary import Summary
from bci_online.decoding.temperature import USUAL_CORRELATION, Temperature
from bci_online.dsp.recentring import Centre
from bci_online.errors import BciError
from bci_online.messages import CalibrationOutcome
from bci_online.plugins import ARCHIVE


@dataclass(frozen=True)
class Model:
    """Only `classifier` and `prior` change in place: take a `snapshot` to keep them as they are."""

    id: str
    #: The id of the model that this one replaced.
    parent: str | None
    classes: tuple[str, ...]
    kind: str
    front: FrontSpec
    classifier: Classifier
    temperature: Temperature
    calibration: CalibrationOutcome
    #: Reads the sensorimotor features. Its scores, times `prior_weight`, join the classifier's.
    prior: PriorLDA | None = None
    prior_weight: float = 0.0
    #: How alike the errors of one trial's frames are.
    correlation: float = USUAL_CORRELATION
    detector: Detector | None = None
    #: None for a model that recalibrates by Perdikis's updates alone, as those of format 1 do.
    summary: Summary | None = None

    def scores(self, rows: np.ndarray) -> np.ndarray:
        """For a frame's whole rows, (n, features)."""
        scores = self.classifier.scores(self.own_part(rows))
        if self.prior:
            scores += self.prior_weight * self.prior.scores(rows[:, -self.prior.n_features_in_ :])
        return scores

    def predict_one(self, row: np.ndarray, temperature: float) -> list[float]:
        offset, prior = None, self.prior
        if prior:
            offset = self.prior_weight * prior.model_.scores(row[-prior.n_features_in_ :])
        return self.classifier.predict_one(self.own_part(row), temperature, offset)

    def own_part(self, rows: np.ndarray) -> np.ndarray:
        """The classifier's features, without the sensorimotor ones that follow them."""
        return rows[..., : self.classifier.n_features_in_] if self.front.sensorimotor else rows

    def begin_recalibration(self) -> None:
        for part in (self.classifier, self.prior):
            if part and part.updates:
                part.begin_recalibration()

    def update(self, rows: np.ndarray, labels: np.ndarray) -> None:
        """Learn from labelled rows, with whatever can do so in place."""
        if self.classifier.updates:
            self.classifier.partial_fit(self.own_part(rows), labels)
        if self.prior:
            self.prior.partial_fit(rows[:, -self.prior.n_features_in_ :], labels)

    def probabilities(self, rows: np.ndarray) -> np.ndarray:
        """(n, labels) for (n, features)."""
        return self.classifier.posterior(self.scores(rows) / self.temperature.value)

    @property
    def labels(self) -> tuple[str, ...]:
        """What the classifier tells apart."""
        return self.front.setup.labels(self.classes)

    def snapshot(self) -> "Model":
        classifier, prior = copy.deepcopy((self.classifier, self.prior))
        return replace(self, classifier=classifier, prior=prior)

    def for_deciding(self) -> "Model":
        """Without what only a refit needs, which is most of its size."""
        return replace(self, summary=self.summary and Summary())

    def named(self, parent: str | None) -> "Model":
        """This model as the successor of `parent`. The same data always gives the same id."""
        digest = hashlib.sha256(repr((parent, self.classes, self.temperature.value)).encode())
        for name, array in sorted(dump(self.classifier).items()):
            if not name.endswith(ARCHIVE):
                digest.update(array.tobytes())
        return replace(self, id=digest.hexdigest()[:12], parent=parent)

    @property
    def centre(self) -> Centre | None:
        return self.front.signal.centre if self.front.signal else None

    def centred(self, centre: Centre | None) -> "Model":
        return replace(self, front=self.front.centred(centre))

    def succeeding(self, old: "Model") -> "Model":
        """With the centre that `old` has got to, if both go back to one calibration."""
        own, other = self.front.signal, old.front.signal
        related = own and other and np.array_equal(own.reference, other.reference)
        return self.centred(old.centre) if related else self

    def check(self, config: Config) -> list[str]:
        """Raise if `config` is for other classes. Returns warnings about what it cannot change."""
        if set(self.classes) != set(config.classes):
            raise BciError(
                f"The model knows the classes {list(self.classes)}, but the config has "
                f"{list(config.classes)}. Correct cues.classes, or train a new model."
            )
        if self.front.is_starter and config.features.band_power:
            return config.warnings()
        given, stored = config.features, self.front.setup.features
        if given.paradigm != stored.paradigm:
            raise BciError(
                f"The model is for features.kind = {stored.kind!r}, but the config has "
                f"{given.kind!r}. Correct the config, or train a new model."
            )
        differ = self.front.setup.differences(config)
        if "kind" in config.classifier.model_fields_set and config.classifier.kind != self.kind:
            differ.append("classifier.kind")
        options = self.classifier.get_params()
        differ += [
            f"classifier.options.{key}"
            for key, value in config.classifier.options.items()
            if options.get(key) != value
        ]
        other = f"The model was fitted with other {', '.join(differ)}; they apply to the next one."
        return [other] * bool(differ) + self._ordered(config).warnings()

    def lacks(self, config: Config) -> list[str]:
        """A warning, if it can give no command at the config's pace."""
        if config.commands.pace != "self" or self.detector or self.labels != self.classes:
            return []
        who, cure = ("The starter", "A calibration")
        if not self.front.is_starter:
            who, cure = ("This model", "A recalibration")
        return [
            f"{who} has not learned what rest looks like, so it gives no self-paced command. "
            f"{cure} with an idle block or pauses supplies that. The cued pace works without."
        ]

    def ordered(self, config: Config) -> Config:
        """`config` with its classes in this model's order, which is what labels count by."""
        self.check(config)
        return self._ordered(config)

    def _ordered(self, config: Config) -> Config:
        classes = {name: config.cues.classes[name] for name in self.classes}
        cues, classifier = config.cues.model_copy(update={"classes": classes}), config.classifier
        if self.classifier.get_params().get("coupling") == "vote":  # It bounds the evidence.
            options = classifier.options | {"coupling": "vote"}
            classifier = classifier.model_copy(update={"options": options})
        return config.model_copy(update={"cues": cues, "classifier": classifier})
