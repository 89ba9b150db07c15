"""The settings of `features.kind = "evoked"`."""

from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import Field

from bci_online import limits
from bci_online.config import Config, FeatureSettings
from bci_online.config.features import Bands, FilterOrder, WindowLength
from bci_online.config.sections import Positive

LONGEST_EPOCH_S = 2.0


class EvokedSettings(FeatureSettings):
    """The options are buttons, their markers are flashes, and `cues.window` is the epoch."""

    paradigm = "bci_online.paradigms.evoked.paradigm:EVOKED"
    #: Non-target and target epochs, by the names that the released messages give them.
    labels = ("ignored", "attended")
    most_classes = limits.OPTIONS
    has_groups = True
    one_band = True
    samples_per_cycle = 8  # Epochs are interpolated between samples.
    cue_window_s = (0.1, 0.8)
    threshold_share = 0.7  # The evidence is a posterior, which is surer than a leaky average.
    other_keys = frozenset({"cues.targets", "cues.target", "cues.repetitions"})
    # A selection's label is weighed by its chance, so a modest threshold does more good than harm.
    # The memory is in target epochs: 60 selections of four rounds.
    classifier_defaults: ClassVar[Mapping[str, Any]] = {"threshold": 0.3, "memory": 240}
    # The published schema gave these as the defaults, so some configs for other kinds hold them.
    idle_values: ClassVar[Mapping[str, Any]] = {"significance": 0.05, "reject": 4.0}

    bands_hz: Bands = Field(default=[(1.0, 10.0)])
    order: FilterOrder = 1
    window_s: WindowLength = 0.25
    significance: float = Field(default=0.5, gt=0, le=1)
    reject: float = Field(default=100.0, gt=1)
    reject_uv: Positive | None = None

    def check_config(self, config: Config) -> None:
        if config.cues.window[1] > LONGEST_EPOCH_S:
            raise ValueError(f"cues.window is the epoch, and must end by {LONGEST_EPOCH_S:g} s")


KINDS = {"evoked": EvokedSettings}
