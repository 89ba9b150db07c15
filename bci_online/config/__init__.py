"""Every setting, with its default. docs/configuration.md is the reference."""

from bci_online.config.features import FeatureSettings
from bci_online.config.sections import CommandSettings, RecalibrationSettings
from bci_online.config.whole import Config

__all__ = ["FRAME_RATE_HZ", "CommandSettings", "Config", "FeatureSettings", "RecalibrationSettings"]

FRAME_RATE_HZ = 16
