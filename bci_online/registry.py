"""The list of paradigms. No other code outside `paradigms` names one.

A paradigm is found through its settings, which are light enough for every process to import.
Its other modules are imported only by the processes that use them.
"""

import importlib
from typing import Any

#: A module for each paradigm. Its `KINDS` maps each `features.kind` to a class of settings.
SETTINGS_MODULES = [
    "bci_online.paradigms.imagery.settings",
    "bci_online.paradigms.evoked.settings",
]
#: The key in `KINDS` for every kind that a plug-in supplies.
PLUG_IN = "*"


def feature_kinds() -> dict[str, Any]:
    """The subclass of `FeatureSettings` for each `features.kind`, from all the paradigms."""
    modules = map(importlib.import_module, SETTINGS_MODULES)
    return {kind: settings for module in modules for kind, settings in module.KINDS.items()}
