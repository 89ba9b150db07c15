"""A fitted model: where it came from, its front end, its classifier, and its other parts."""

import copy
import hashlib
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from bci_online.classifiers.base.arrays import Reader
from bci_online.classifiers.base.protocol import Classifier
from bci_online.classifiers.registry import KINDS, build
from bci_online.classifiers.state import dump, restore
from bci_online.config import Config
from bci_online.core.temperature import Temperature
from bci_online.dsp.recentring import Centre
from bci_online.errors import BciError
from bci_online.frontend.frame import Features
from bci_online.frontend.spec import FrontSpec
from bci_online.messages import CalibrationOutcome
from bci_online.parts import Part
from bci_online.plugins import ARCHIVE


@dataclass(frozen=True, kw_only=True)
class Model(Part):
    """What every paradigm's model has. A subclass adds its own parts as fields.

    Only the classifiers change in place, as they learn. Take a `snapshot` to keep them as they are.
    """

    #: The name by which a model file says which subclass it holds.
    stored_as: ClassVar[str]
    unstored = ("id", "parent", "classes", "kind", "calibration", "front")

    #: It is empty until `named` gives one.
    id: str = ""
    #: The id of the model that this one replaced.
    parent: str | None = None
    #: The options that the user chooses among.
    classes: tuple[str, ...]
    #: The classifier's kind.
    kind: str
    calibration: CalibrationOutcome
    front: FrontSpec
    classifier: Classifier
    temperature: Temperature

    @classmethod
    def read_parts(cls, stored: Reader, front: FrontSpec, classes: int) -> dict[str, Any]:
        """The stored fields, by name. A subclass adds its own to these."""
        return {
            "classifier": restore(stored.within("classifier").arrays()),
            "temperature": Temperature.read(stored.within("temperature")),
        }

    @property
    def labels(self) -> tuple[str, ...]:
        """What the classifier tells apart. Often these are the options themselves."""
        return self.front.setup.features.labels or self.classes

    @property
    def rows_per_sample(self) -> int:
        """How many rows of features are worth as much as one independent sample."""
        return self.front.setup.overlap

    @property
    def self_trains(self) -> bool:
        """Whether it goes on learning from use, with no labels."""
        return self.classifier.self_trains

    def inputs(self, features: Features) -> np.ndarray:
        """Those of the `features` that the classifier reads."""
        return features[self.front.stages[0].name]

    def scores(self, features: Features) -> np.ndarray:
        """The scores of n rows, (n, m), before the temperature divides them."""
        return self.classifier.scores(self.inputs(features))

    def probabilities(self, features: Features) -> np.ndarray:
        """The probability of each label in n rows, (n, labels)."""
        return self.classifier.posterior(self.scores(features) / self.temperature.value)

    def describe(self) -> dict[str, Any]:
        """What the status says of the classifier."""
        return {"kind": self.kind, **self.classifier.describe()}

    def for_recalibration(self) -> Self:
        """A copy to `update`, in which the past counts for less."""
        model = self.snapshot()
        if model.classifier.updates:
            model.classifier.begin_recalibration()
        return model

    def update(self, features: Features, labels: np.ndarray) -> None:
        """Learn from labelled rows, with whatever can do so in place."""
        if self.classifier.updates:
            self.classifier.partial_fit(self.inputs(features), labels)

    def snapshot(self) -> Self:
        """A copy that stays as it is while this model goes on learning."""
        return replace(self, classifier=copy.deepcopy(self.classifier))

    def for_deciding(self) -> Self:
        """The model without any large part that a replay of its decisions does not need."""
        return self

    def named(self, parent: str | None) -> Self:
        """The model with an id, as the successor of `parent`. The same data gives the same id."""
        digest = hashlib.sha256(repr((parent, self.classes, self.temperature.value)).encode())
        for name, array in sorted(dump(self.classifier).items()):
            if not name.endswith(ARCHIVE):
                digest.update(array.tobytes())
        return replace(self, id=digest.hexdigest()[:12], parent=parent)

    @property
    def centre(self) -> Centre | None:
        """Where re-centring has got to. Ready-made features are not re-centred."""
        return self.front.signal.centre if self.front.signal else None

    def centred(self, centre: Centre | None) -> Self:
        """The same model at another centre."""
        return replace(self, front=self.front.centred(centre))

    def at_centre_of(self, old: "Model") -> Self:
        """The model at the centre that `old` has got to, if both go back to one calibration."""
        own, other = self.front.signal, old.front.signal
        is_related = own and other and np.array_equal(own.reference, other.reference)
        return self.centred(old.centre) if is_related else self

    def check(self, config: Config) -> list[str]:
        """Raise if `config` is for another task. Returns warnings about what it cannot change."""
        given, stored = config.features, self.front.setup.features
        if set(self.classes) != set(config.classes):
            raise BciError(
                f"The model knows the classes {list(self.classes)}, but the config has "
                f"{list(config.classes)}. Correct cues.classes, or train a new model."
            )
        if given.paradigm != stored.paradigm:
            raise BciError(
                f"The model is for features.kind = {stored.kind!r}, but the config has "
                f"{given.kind!r}. Correct the config, or train a new model."
            )
        warnings = self._ordered(config).warnings()
        keys = ", ".join(self.differing_keys(config))
        if keys and not self.front.is_starter:
            warnings.insert(
                0, f"The model was fitted with other {keys}; they apply to the next one."
            )
        return warnings

    def differing_keys(self, config: Config) -> list[str]:
        """The keys that `config` sets to other values than this model was fitted with."""
        given, stored = config.features, self.front.setup.features
        keys = [
            f"features.{key}"
            for key in sorted(given.model_fields_set)
            if getattr(given, key) != getattr(stored, key, None)
        ]
        if "kind" in config.classifier.model_fields_set and config.classifier.kind != self.kind:
            keys.append("classifier.kind")
        options = self.classifier.get_params()
        return keys + [
            f"classifier.options.{key}"
            for key, value in config.classifier.options.items()
            if options.get(key) != value
        ]

    def pace_warnings(self, config: Config) -> list[str]:
        """A warning, if this model can give no command at the config's pace."""
        return []

    def ordered(self, config: Config) -> Config:
        """`config` with its classes in this model's order, by which options are numbered."""
        self.check(config)
        return self._ordered(config)

    def _ordered(self, config: Config) -> Config:
        classes = {name: config.cues.classes[name] for name in self.classes}
        cues, classifier = config.cues.model_copy(update={"classes": classes}), config.classifier
        if self.classifier.get_params().get("coupling") == "vote":  # It bounds the evidence.
            options = classifier.options | {"coupling": "vote"}
            classifier = classifier.model_copy(update={"options": options})
        return config.model_copy(update={"cues": cues, "classifier": classifier})


def new_classifier(config: Config, *, per_pair: bool = False, groups: int = 2) -> Classifier:
    """The unfitted classifier that a config asks for, with the defaults that suit its features.

    `per_pair` and `groups` describe the columns, as for `classifiers.registry.build`. Raises if the
    kind or an option is wrong.
    """
    kind, defaults = config.classifier.kind, config.features.classifier_defaults
    known = KINDS[kind]().get_params() if kind in KINDS else {}
    options = {key: value for key, value in defaults.items() if key in known}
    return build(kind, options | config.classifier.options, per_pair=per_pair, groups=groups)
