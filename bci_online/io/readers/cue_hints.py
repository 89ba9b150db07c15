"""What to tell a user whose config finds none of its cues in a recording."""

import re
from collections import Counter
from collections.abc import Collection

from bci_online.frontend.markers import ANY_NUMBER, marker_key
from bci_online.frontend.names import listed
from bci_online.frontend.recording import Recording

#: A judgement: this many markers that each come once, and differ only in a number, are counted.
_LEAST_COUNTED = 5


def cue_hints(recording: Recording, cues: Collection[str]) -> list[str]:
    """Warnings that name the setting which would find the `cues`, if no marker is one of them."""
    counts = Counter(marker_key(text) for _, text in recording.markers)
    if not cues or any(key in cues for key in counts):
        return []
    hints = []
    holding = [
        name
        for name, values in recording.cue_columns.items()
        if sum(marker_key(value) in cues for value in values) > 1
    ]
    if holding:
        hints.append(
            f"{recording.name} has the config's markers in {listed(holding)}. To read them, name "
            "that column in cues.channel."
        )
    singles = (key for key, count in counts.items() if count == 1 and re.search(r"[^\W\d]", key))
    patterns = Counter(re.sub("[0-9]+", ANY_NUMBER, key) for key in singles)
    counted = [pattern for pattern, count in patterns.items() if count >= _LEAST_COUNTED]
    if counted:
        hints.append(
            f"{recording.name} has markers that differ only in a number. In cues.classes, "
            f"{ANY_NUMBER} stands for any whole number, as in {listed(counted, 2)}."
        )
    return hints
