"""The section `[features]`. Its `kind` chooses a paradigm, and the keys that the section takes."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, SerializeAsAny, create_model, model_validator

from bci_online import limits, plugins
from bci_online.config.sections import Band, Name, Positive, Section
from bci_online.errors import PluginError
from bci_online.registry import PLUG_IN, feature_kinds

if TYPE_CHECKING:
    from bci_online.config.whole import Config

Bands = Annotated[list[Band], Field(min_length=1, max_length=12)]
FilterOrder = Annotated[int, Field(ge=1, le=8)]
WindowLength = Annotated[float, Field(ge=0.25, le=8)]


class FeatureSettings(Section):
    """The settings of the front end. They are fixed when a model is fitted, and stored in it.

    Each kind has a subclass in its paradigm's package, which adds keys and may change defaults.
    """

    #: Where this kind's `Paradigm` is, as "module:name".
    paradigm: ClassVar[str]
    #: What the classifier tells apart, if that is not the options that the user chooses among.
    labels: ClassVar[tuple[str, ...]] = ()
    #: The most `cues.classes` that it takes, and whether one marker may stand under several.
    most_classes: ClassVar[int] = limits.CLASSES
    has_groups: ClassVar[bool] = False
    #: Whether the source sends ready-made features in place of EEG.
    precomputed: ClassVar[bool] = False
    one_band: ClassVar[bool] = False
    #: Decimation keeps this many samples of the fastest cycle in the bands.
    samples_per_cycle: ClassVar[int] = 4
    #: The default of `cues.window`.
    cue_window_s: ClassVar[tuple[float, float]] = (0.5, 4.0)
    #: The default of `evidence.threshold` lies this share of the way from chance to certainty.
    threshold_share: ClassVar[float] = 0.4
    #: Defaults for classifier options. Each applies to the classifiers that have that option.
    classifier_defaults: ClassVar[Mapping[str, Any]] = {}
    #: Of the keys below, those that this kind does not read.
    unread_keys: ClassVar[frozenset[str]] = frozenset({"electrodes"})
    #: The keys of other sections that this kind reads, among those that only some kinds read.
    other_keys: ClassVar[frozenset[str]] = frozenset(
        {
            "evidence.time_constant_s",
            "evidence.ignore_below",
            "evidence.refractory_s",
            "recentring.balance",
        }
    )
    #: A config for another kind may hold this kind's keys at their defaults, or at these values.
    idle_values: ClassVar[Mapping[str, Any]] = {}

    kind: Name = "csp"
    bands_hz: Bands = [(7.0, 11.0), (10.0, 14.0), (14.0, 20.0), (20.0, 30.0)]
    order: FilterOrder = 2
    notch_hz: Positive | None = None
    common_average: bool = False
    window_s: WindowLength = 1.0
    electrodes: int | None = Field(default=None, ge=1, le=limits.CHANNELS)

    def check_config(self, config: "Config") -> None:
        """Raise ValueError if the other sections do not suit this kind."""

    def check_channels(self, channels: Sequence[str]) -> None:
        """Raise BciError if these settings do not suit the channels that are in use."""

    @model_validator(mode="after")
    def _keys_belong_to_the_kind(self) -> Self:
        for key in sorted(self.unread_keys):
            if getattr(self, key) != type(self).model_fields[key].default:
                raise _no_effect(key, self.kind)
        if self.one_band and len(self.bands_hz) > 1:
            raise ValueError(f"features of kind {self.kind!r} take one band")
        return self


def settings_type(kind: object) -> type[FeatureSettings]:
    """The class of settings for a `features.kind`. An unknown kind is taken for a plug-in's."""
    kinds = feature_kinds()
    return kinds.get(str(kind), kinds[PLUG_IN])


def built_in_kinds() -> list[str]:
    """Every `features.kind` that needs no plug-in."""
    return [kind for kind in feature_kinds() if kind != PLUG_IN]


def all_feature_keys() -> type[Section]:
    """A section with the keys of every kind, for the JSON Schema and for advice on misspellings."""
    fields: dict[str, Any] = {}
    for settings in (FeatureSettings, *feature_kinds().values()):
        for key, field in settings.model_fields.items():
            fields.setdefault(key, (field.annotation, field))
    return create_model("FeatureSettings", __base__=Section, **fields)


def _of_its_kind(given: Any) -> Any:
    """Validate a section as the subclass for its `kind`."""
    if not isinstance(given, dict):
        return given
    kind = given.get("kind", FeatureSettings.model_fields["kind"].default)
    own, given = settings_type(kind), dict(given)
    if isinstance(kind, str | int | float) and kind not in built_in_kinds():
        try:
            plugins.require(plugins.FEATURES, str(kind), built_in_kinds())
        except PluginError as error:
            raise ValueError(str(error).rstrip(".")) from None
    for other in feature_kinds().values():
        for key in sorted(given.keys() & other.model_fields.keys() - own.model_fields.keys()):
            default = other.model_fields[key].default
            if given.pop(key) not in (default, other.idle_values.get(key, default)):
                raise _no_effect(key, kind)
    return own.model_validate(given)


def _no_effect(key: str, kind: str) -> ValueError:
    return ValueError(f"{key} has no effect with kind = {kind!r}; remove it")


#: The type of a field that holds the settings of any kind.
AnyFeatures = Annotated[SerializeAsAny[FeatureSettings], BeforeValidator(_of_its_kind)]
