"""The settings with which a user's speller begins."""

from typing import Any

from bci_online.apps.speller.layout import chosen_layout
from bci_online.config import Config

#: A row or a column flashes eight times a second, which is within the 6 to 13 of public recordings.
_FLASH_INTERVAL_S = 0.125
#: Time to read the text and the offered words, and to find the next key. It is a judgement.
_LOOK_S = 2.5
#: A selection that has not become sure after this many rounds ends without a key.
_MOST_ROUNDS = 15


def first_settings(given: Config) -> dict[str, Any]:
    """The sections of a new config. Only `[speller]` and `[words]` are read of what is `given`."""
    places = {key: (i + 1, j + 1) for key, (i, j) in chosen_layout(given).places.items()}
    names_language = "language" in given.words.model_fields_set
    return {
        "speller": {} if names_language else {"language": given.words.language},
        "features": {"kind": "evoked"},
        "starter": {"enabled": True},
        "commands": {"pace": "self", "floor": 0.5},
        "schedule": {"fixation_s": _LOOK_S, "flash_interval_s": _FLASH_INTERVAL_S},
        "cues": {
            "repetitions": _MOST_ROUNDS,
            "classes": {key: [f"row {i}", f"col {j}"] for key, (i, j) in places.items()},
            "targets": {key: [f"target {i} {j}"] for key, (i, j) in places.items()},
        },
    }
