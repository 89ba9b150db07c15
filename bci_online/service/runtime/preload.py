"""Import a config's paradigm and plug-ins while a process starts. Later, it would seem hung."""

from contextlib import suppress

from bci_online.classifiers import registry
from bci_online.config import Config
from bci_online.config.features import built_in_kinds
from bci_online.core.paradigm import paradigm_of
from bci_online.errors import PluginError
from bci_online.plugins import FEATURES, Plugin


def preload(config: Config) -> None:
    """Raises if one is missing or cannot be imported."""
    paradigm_of(config)
    features, classifier = config.features, config.classifier
    if classifier.kind not in registry.KINDS:
        registry.plugin(classifier.kind, classifier.options)
    if features.kind not in built_in_kinds():
        plugin = Plugin.load(FEATURES, features.kind)
        # A function may import its parts only when it is called. The stream is not known yet, so
        # a refusal means nothing here.
        with suppress(PluginError):
            plugin.build(
                vars(features)["options"],
                band_hz=features.bands_hz[0],
                rate_hz=256.0,
                channels=("C3", "C4"),
            )
