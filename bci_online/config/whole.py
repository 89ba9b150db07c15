"""A whole config: the rules that span its sections, and what follows from several of them."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field, JsonValue, ModelWrapValidatorHandler, model_validator

from bci_online.config import sections
from bci_online.config.features import AnyFeatures, all_feature_keys, settings_type
from bci_online.config.sections import Section
from bci_online.config.words import WordSettings
from bci_online.errors import BciError
from bci_online.registry import PLUG_IN, feature_kinds

#: The section of each key that can be switched.
_SWITCHES = dict.fromkeys(sections.CommandSettings.model_fields, "commands") | {
    "balance": "recentring",
    "gate": "health",
}


class Config(Section):
    source: sections.SourceSettings = sections.SourceSettings()
    cues: sections.CueSettings
    features: AnyFeatures = Field(default={}, validate_default=True)
    recentring: sections.RecentringSettings = sections.RecentringSettings()
    health: sections.HealthSettings = sections.HealthSettings()
    classifier: sections.ClassifierSettings = sections.ClassifierSettings()
    tuning: sections.TuningSettings = sections.TuningSettings()
    starter: sections.StarterSettings = sections.StarterSettings()
    recalibration: sections.RecalibrationSettings = sections.RecalibrationSettings()
    evidence: sections.EvidenceSettings = sections.EvidenceSettings()
    commands: sections.CommandSettings = sections.CommandSettings()
    schedule: sections.ScheduleSettings = sections.ScheduleSettings()
    words: WordSettings = WordSettings()
    speller: sections.SpellerSettings = sections.SpellerSettings()
    output: sections.OutputSettings = sections.OutputSettings()
    security: sections.SecuritySettings = sections.SecuritySettings()
    storage: sections.StorageSettings = sections.StorageSettings()
    lsl: sections.LslSettings = sections.LslSettings()
    board: sections.BoardSettings = sections.BoardSettings()

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple(self.cues.classes)

    @property
    def rest_option(self) -> int | None:
        """The index of the class that stands for rest, if there is one."""
        return self.classes.index(self.cues.rest) if self.cues.rest else None

    @property
    def thresholds(self) -> dict[str, float]:
        """The evidence at which each class fires. Rest never does, and has none."""
        chance = 1 / len(self.classes)
        share, given = self.features.threshold_share, self.evidence.threshold
        default = round(chance + share * (self._most_evidence - chance), 3)
        return {
            name: given.get(name, default) if isinstance(given, dict) else given or default
            for name in self.classes
            if name != self.cues.rest
        }

    def switches(self) -> dict[str, JsonValue]:
        """The settings that the `commands` op can change while the daemon runs, by their keys."""
        return {key: getattr(getattr(self, name), key) for key, name in _SWITCHES.items()}

    def switched(self, switches: Mapping[str, JsonValue]) -> Self:
        """The config with other values for some of its `switches`."""
        config = self
        for key, value in switches.items():
            section = getattr(config, _SWITCHES[key]).model_copy(update={key: value})
            config = config.model_copy(update={_SWITCHES[key]: section})
        if config.recentring.balance and "recentring.balance" not in self.features.other_keys:
            raise BciError(f"Balance has no effect with {self.features.kind!r} features.")
        return config

    def warnings(self) -> list[str]:
        """About `[evidence]` settings that cannot do what they say."""
        if not (pace := self.commands.pace):
            return self.out_of_reach()
        idle = [f"evidence.{key}" for key in sorted(self.evidence.model_fields_set - {"threshold"})]
        if not idle:
            return []
        return [f'With commands.pace = "{pace}", these have no effect: {", ".join(idle)}.']

    def out_of_reach(self) -> list[str]:
        """A warning, if voting keeps a threshold or a confidence out of reach."""
        most = self._most_evidence
        if most < 1 and self.commands.pace:
            return [
                'With coupling = "vote", a command\'s confidence understates its chance of being '
                "right. Leave that option out, and calibrate again."
            ]
        if not (names := [name for name, value in self.thresholds.items() if value >= most]):
            return []
        return [
            f'With coupling = "vote" and {len(self.classes)} classes, evidence stays below '
            f"{most:.2f}, so {names[0]!r} can never fire. Lower evidence.threshold."
        ]

    @property
    def _most_evidence(self) -> float:
        voted = self.classifier.options.get("coupling") == "vote"
        return 2 / len(self.classes) if voted and not self.features.labels else 1.0

    @model_validator(mode="wrap")
    @classmethod
    def _window_of_the_kind(cls, given: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        match given:
            case {"features": {"kind": kind}, "cues": dict(cues)}:
                window = {"window": settings_type(kind).cue_window_s}
                config = validate(given | {"cues": window | cues})
                config.cues.model_fields_set.intersection_update(cues)  # It was not given.
                return config
        return validate(given)

    @model_validator(mode="after")
    def _sections_suit_the_features(self) -> Self:
        kinds = {kind: type_ for kind, type_ in feature_kinds().items() if kind != PLUG_IN}
        optional = {name for type_ in kinds.values() for name in type_.other_keys}
        for name in sorted(optional - self.features.other_keys):
            section_name, key = name.split(".")
            section = getattr(self, section_name)
            if getattr(section, key) != type(section).model_fields[key].default:
                readers = [f'"{kind}"' for kind, type_ in kinds.items() if name in type_.other_keys]
                raise ValueError(
                    f"{name} needs features.kind = {' or '.join(readers)}, and has no effect with "
                    f"{self.features.kind!r}; remove it"
                )
        if len(self.classes) > self.features.most_classes:
            raise ValueError(too_many_or_few(len(self.classes), self.features.most_classes))
        self.features.check_config(self)
        return self

    @model_validator(mode="after")
    def _thresholds_can_work(self) -> Self:
        given = self.evidence.threshold
        if isinstance(given, dict) and (unknown := given.keys() - self.thresholds.keys()):
            raise ValueError(f"evidence.threshold names {min(unknown)!r}, which is not a command")
        chance = 1 / len(self.classes)
        if min(self.thresholds.values()) <= chance:
            raise ValueError(f"evidence.threshold must be above chance, {chance:.2f}")
        return self


def too_many_or_few(classes: int, most: int) -> str:
    """What is wrong with this number of `cues.classes`."""
    return (
        f"cues.classes has {classes} classes, and takes 2 to {most}. "
        "Several markers can share one, as in: classes = { left = [1, 3], right = [2, 4] }"
    )


def section_types() -> dict[str, Any]:
    """The class of each section, by its name. That of `[features]` has the keys of every kind."""
    types = {name: field.annotation for name, field in Config.model_fields.items()}
    return types | {"features": all_feature_keys()}
