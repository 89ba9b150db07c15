"""Every section but `[features]`: its settings, their types and their defaults."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    JsonValue,
    model_validator,
)

from bci_online import limits


def _ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("the first number must be below the second")
    return pair


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


Name = Annotated[str, Field(min_length=1, max_length=limits.MARKER_CHARS)]
Markers = Annotated[list[Name], BeforeValidator(_as_list)]
Positive = Annotated[float, Field(gt=0)]
Seconds = Annotated[float, Field(ge=0)]
Probability = Annotated[float, Field(gt=0, lt=1)]
Interval = Annotated[tuple[Seconds, Seconds], AfterValidator(_ascending)]
Band = Annotated[tuple[Positive, Positive], AfterValidator(_ascending)]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, coerce_numbers_to_str=True, allow_inf_nan=False
    )


#: A language, and perhaps a script and a region, as in zh-Hant-TW.
LANGUAGE_TAG = r"^[A-Za-z]{2,3}(-[A-Za-z]{4})?(-[A-Za-z]{2}|-[0-9]{3})?$"
PUBLISH = "tcp://127.0.0.1:5555"
CONTROL = "tcp://127.0.0.1:5556"


class SourceSettings(Section):
    name: Name = "EEG"
    source_id: Name | None = None
    channels: list[Name] = Field(default=[], max_length=limits.CHANNELS)
    rate_hz: float | None = Field(default=None, gt=0, le=limits.RATE_HZ)
    max_age_s: Positive = 0.5


class CueSettings(Section):
    classes: dict[Name, Annotated[Markers, Field(min_length=1)]] = Field(
        min_length=2, max_length=limits.OPTIONS
    )
    stream: Name | None = None
    channel: Name | None = None
    window: Interval = (0.5, 4.0)
    end: Markers = []
    rest: Name | None = None
    #: Where the classes' markers are stimuli and not cues: the markers that announce each class
    #: as the target, or the one class that always is.
    targets: dict[Name, Markers] = {}
    target: Name | None = None
    repetitions: int = Field(default=5, ge=1, le=100)

    @model_validator(mode="after")
    def _names_are_classes(self) -> Self:
        for key, name in (("rest", self.rest), ("target", self.target)):
            if name is not None and name not in self.classes:
                raise ValueError(f"{key} = {name!r} must be one of the classes")
        if unknown := self.targets.keys() - self.classes.keys():
            raise ValueError(f"targets names {min(unknown)!r}, which is not one of the classes")
        if self.target and self.targets:
            raise ValueError("give target or targets, not both")
        return self


class RecentringSettings(Section):
    enabled: bool = True
    time_constant_s: float = Field(default=90.0, ge=10)
    balance: bool = False


class HealthSettings(Section):
    gate: bool = True
    tolerance: float = Field(default=1.0, ge=0.25)
    artifact_markers: Markers = []


class ClassifierSettings(Section):
    """Fixed when a model is fitted, and stored in it."""

    kind: str = "unbiased-lda"
    options: dict[str, JsonValue] = {}


class TuningSettings(Section):
    enabled: bool = False


class StarterSettings(Section):
    enabled: bool = False
    prior: bool = True


class RecalibrationSettings(Section):
    refit: bool = True
    trials: int | None = Field(default=None, ge=1)
    until_settled: bool = False


class EvidenceSettings(Section):
    time_constant_s: Positive = 1.0
    threshold: Probability | dict[Name, Probability] | None = None
    ignore_below: float = Field(default=0.0, ge=0, lt=1)
    refractory_s: Seconds = 1.0


class CommandSettings(Section):
    """Without a `pace`, commands come from the `evidence` rule."""

    pace: Literal["self", "cued"] | None = None
    confidence: Probability = 0.9
    floor: float = Field(default=0.0, ge=0, lt=1)
    false_per_minute: float = Field(default=2.0, ge=0.05, le=15)


class ScheduleSettings(Section):
    trials_per_class: int = Field(default=20, ge=1, le=1000)
    fixation_s: Seconds = 2.0
    rest_s: Interval = (1.5, 2.5)
    idle_s: float = Field(default=60.0, ge=0, le=600)
    flash_interval_s: float = Field(default=0.2, ge=0.05, le=10)
    seed: int | None = None


class SpellerSettings(Section):
    """For classes that are letters. Without a `language`, all of them are equally likely."""

    language: str | None = Field(default=None, pattern=LANGUAGE_TAG)


class OutputSettings(Section):
    publish: Name = PUBLISH
    control: Name = CONTROL
    lsl: Name | None = None


class SecuritySettings(Section):
    server_key: Path | None = None
    allowed_keys: list[Path] = []
    client_key: Path | None = None
    insecure: bool = False

    @model_validator(mode="after")
    def _keys_come_together(self) -> Self:
        if (self.server_key is None) != (not self.allowed_keys):
            raise ValueError("server_key and allowed_keys must be set together")
        if self.client_key and not self.server_key:
            raise ValueError("client_key needs server_key and allowed_keys")
        return self


class StorageSettings(Section):
    directory: Path | None = None
    record: bool = True
    rotate_mb: Positive = 1000.0
    min_free_mb: float = Field(default=500.0, ge=0)
    checkpoint_every_s: Positive = 60.0
    keep_models: int = Field(default=10, ge=2, le=100)


class LslSettings(Section):
    scope: Literal["auto", "machine", "peers", "lab"] = "auto"
    peers: list[Name] = []


class BoardSettings(Section):
    name: Name | None = None
    channels: list[Name] = Field(default=[], max_length=limits.CHANNELS)
    markers: Name | None = None
    commands: list[Name] = []
    serial_port: Name | None = None
    mac_address: Name | None = None
    serial_number: Name | None = None
    ip_address: Name | None = None
    ip_port: int | None = Field(default=None, ge=1, le=65535)
    ip_protocol: Literal["udp", "tcp"] | None = None
    other_info: Name | None = None
    file: Path | None = None
    master: Name | None = None
