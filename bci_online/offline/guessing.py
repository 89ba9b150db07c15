"""Guess from a recording's markers what they mean."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from bci_online import limits
from bci_online.config.features import settings_type
from bci_online.core.paradigm import all_paradigms, paradigm_of
from bci_online.frontend.markers import marker_key
from bci_online.frontend.recording import Marker
from bci_online.io.readers.joins import JOIN_MARKERS

# GDF event codes, their OpenViBE names, PhysioNet's annotations, and plain words.
_CLASS_MARKERS = {
    "left": {"769", "ovtk_gdf_left", "t1", "left", "left hand", "left_hand"},
    "right": {"770", "ovtk_gdf_right", "t2", "right", "right hand", "right_hand"},
    "feet": {"771", "ovtk_gdf_foot", "feet", "foot", "both feet", "both_feet"},
    "tongue": {"772", "ovtk_gdf_tongue", "tongue"},
    "hands": {"hands", "both hands", "both_hands"},
    "up": {"780", "ovtk_gdf_up", "up"},
    "down": {"774", "ovtk_gdf_down", "down"},
}
_END_MARKERS = {"800", "ovtk_gdf_end_of_trial"}
#: What recorders, readers and the daemon note for themselves.
_INTERNAL = re.compile(r"bad[_ ].*|sync (on|off)|/muse/.*|bci-online/.*")


class Guess(NamedTuple):
    """`settings` are by section and key. `remark` says how far to trust the classes."""

    settings: dict[str, dict[str, Any]]
    remark: str
    #: Every marker that could be a cue, with its count.
    counts: Counter[str]


def guess(markers: Sequence[Marker], kind: str | None) -> Guess:
    """`kind` is features.kind, if that is known. `markers` are in order of time."""
    # Spellings of one marker count as one, under the first of them.
    spellings: dict[str, str] = {}
    cues = [
        Marker(t, spellings.setdefault(key, text))
        for t, text in markers
        if (key := marker_key(text)) and len(text) <= limits.MARKER_CHARS and not _is_internal(key)
    ]
    counts = Counter(text for _, text in cues)
    end = [text for text in counts if marker_key(text) in _END_MARKERS]
    cues = [cue for cue in cues if cue.text not in end]
    settings = settings_type(kind or "csp")
    texts = [text for text in counts if text not in end]
    classes, remark, are_well_known = _classes(texts, settings.precomputed)
    if settings.precomputed:  # A label holds until the next one.
        return Guess({"cues": {"window": [0, 600], "classes": classes}}, remark, counts)
    guessed = {text for texts in classes.values() for text in texts}
    likely = [cue for cue in cues if cue.text in guessed] if are_well_known else cues
    for paradigm in [paradigm_of(settings)] if kind else all_paradigms():
        recognised = paradigm.recognise(likely, cues, is_named=bool(kind))
        if recognised:
            recognised[0]["cues"]["end"] = end
            return Guess(*recognised, counts)
    window = list(settings.cue_window_s)
    return Guess({"cues": {"window": window, "end": end, "classes": classes}}, remark, counts)


def _is_internal(key: str) -> bool:
    return key in JOIN_MARKERS or bool(_INTERNAL.fullmatch(key))


def _classes(markers: list[str], are_labels: bool) -> tuple[dict[str, list[str]], str, bool]:
    """The classes, a remark on them, and whether their markers are well-known ones."""
    known = {
        name: texts
        for name, keys in _CLASS_MARKERS.items()
        if (texts := [text for text in markers if marker_key(text) in keys])
    }
    fits = 2 <= len(markers) <= limits.CLASSES
    if len(known) >= 2 and not (are_labels and fits):
        if "t1" in map(marker_key, markers):
            return (
                known,
                "Guessed. In some PhysioNet runs, T1 is both fists and T2 both feet.",
                True,
            )
        return known, "Guessed from well-known markers.", True
    if fits:
        classes = {text: [text] for text in markers}
        return (
            classes,
            "One class for each marker: rename them, and delete any that is no cue.",
            False,
        )
    return (
        {"left": ["769"], "right": ["770"]},
        "Nothing to guess from: put your own markers here.",
        False,
    )
