"""The settings of imagery's kinds of features."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from pydantic import Field, JsonValue

from bci_online.config import FeatureSettings
from bci_online.config.features import Bands
from bci_online.config.sections import Name
from bci_online.errors import BciError, suggestion
from bci_online.registry import PLUG_IN


class ImagerySettings(FeatureSettings):
    """What all the kinds share."""

    paradigm = "bci_online.paradigms.imagery.paradigm:IMAGERY"


class CspSettings(ImagerySettings):
    """Common spatial patterns in each band."""

    other_keys = FeatureSettings.other_keys | {"tuning.enabled"}
    # These features share one scale, and shrinking towards the identity keeps what their sizes
    # say. A direction needs many trials to learn, and a shift that both classes share needs few.
    classifier_defaults: ClassVar[Mapping[str, Any]] = {
        "standardise": False,
        "prior_count": 2000,
        "shift_count": 300,
        "follow_shift": True,
    }

    shrinkage: float = Field(default=0.003, gt=0, le=1)
    filters: int = Field(default=8, ge=2, le=16, multiple_of=2)
    tangent: bool = True
    plausible: list[Name] = Field(default=[])

    def check_channels(self, channels: Sequence[str]) -> None:
        from bci_online.frontend.names import channel_key  # The supervisor does without numpy.

        keys = set(map(channel_key, channels))
        for name in self.plausible:
            if channel_key(name) not in keys:
                raise BciError(
                    f"features.plausible names {name!r}, which is not among the channels in "
                    f"use. {suggestion(name, channels)}"
                )


class SpectraSettings(ImagerySettings):
    """Each electrode's power spectrum."""

    one_band = True

    bands_hz: Bands = Field(default=[(8.0, 30.0)])


class ReadySettings(ImagerySettings):
    """Features that the source has computed."""

    precomputed = True
    unread_keys = frozenset({"bands_hz", "order", "notch_hz", "common_average", "window_s"})


class PluginSettings(ImagerySettings):
    """A lab's own transformer of windows."""

    options: dict[str, JsonValue] = Field(default={})


KINDS = {
    "csp": CspSettings,
    "spectra": SpectraSettings,
    "ready": ReadySettings,
    PLUG_IN: PluginSettings,
}
