"""Guess from a recording's markers what they mean."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from statistics import median
from typing import Any, NamedTuple

from bci_online import limits
from bci_online.decoding.online.trials import END_MARKER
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
#: What recorders and readers note for themselves.
_INTERNAL = re.compile(r"bad[_ ].*|sync (on|off)|/muse/.*")
#: Cues that follow each other faster than this leave no room for imagery: they are stimuli.
_SLOWEST_FLASH_S = 1.45
_LEAST_FLASHES = 8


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
    classes, remark = _classes([text for text in counts if text not in end], kind == "ready")
    if kind == "ready":  # A label holds until the next one.
        return Guess({"cues": {"window": [0, 600], "classes": classes}}, remark, counts)
    guessed = {text for texts in classes.values() for text in texts}
    is_sure = len(guessed & counts.keys()) > 1 and "Guessed" in remark
    flashes = _flashes([c for c in cues if not is_sure or c.text in guessed], kind == "evoked")
    stimuli = len({text for _, text in flashes})
    if stimuli > limits.CLASSES:
        remark = (
            f"These {stimuli} markers come quickly, as a speller's stimuli do, but an evoked "
            f"config takes at most {limits.CLASSES}. Put your own markers here."
        )
    elif flashes and kind in (None, "evoked"):
        settings, remark = _evoked(flashes, cues)
        settings["cues"]["end"] = end
        return Guess(settings, remark, counts)
    window = {} if kind == "evoked" else {"window": [0.5, 4.0]}
    return Guess({"cues": {**window, "end": end, "classes": classes}}, remark, counts)


def _is_internal(key: str) -> bool:
    return key == END_MARKER or key in JOIN_MARKERS or bool(_INTERNAL.fullmatch(key))


def _classes(markers: list[str], are_labels: bool) -> tuple[dict[str, list[str]], str]:
    known = {
        name: texts
        for name, keys in _CLASS_MARKERS.items()
        if (texts := [text for text in markers if marker_key(text) in keys])
    }
    fits = 2 <= len(markers) <= limits.CLASSES
    if len(known) >= 2 and not (are_labels and fits):
        if "t1" in map(marker_key, markers):
            return known, "Guessed. In some PhysioNet runs, T1 is both fists and T2 both feet."
        return known, "Guessed from well-known markers."
    if fits:
        classes = {text: [text] for text in markers}
        return classes, "One class for each marker: rename them, and delete any that is no cue."
    return {"left": ["769"], "right": ["770"]}, "Nothing to guess from: put your own markers here."


def _flashes(cues: list[Marker], is_known: bool) -> list[Marker]:
    """The stimuli of an evoked paradigm: a few frequent markers that come quickly."""
    counts = Counter(text for _, text in cues)
    frequent = {text for text, count in counts.items() if count >= _LEAST_FLASHES}
    frequent -= {text for text in counts if _announced(text, frequent) and _is_rare(text, counts)}
    flashes = [cue for cue in cues if cue.text in frequent]
    if len(frequent) < 2:
        return []
    steps_s = sorted(b.t - a.t for a, b in pairwise(flashes))
    is_quick = 0 < steps_s[math.ceil(0.75 * len(steps_s))] < _SLOWEST_FLASH_S
    return flashes if is_quick or is_known else []


def _announced(text: str, buttons: set[str]) -> str | None:
    """The button that a marker such as "attend 3" or "target/yes" names."""
    name = re.split(r"[\s/:_=-]+", text.strip())[-1]
    named = (b for b in buttons if b != text and re.split(r"[\s/:_=-]+", b.strip())[-1] == name)
    return next(named, None) if re.search(r"target|attend|cue|focus", text, re.I) else None


def _is_rare(text: str, counts: Counter[str]) -> bool:
    """Whether it is too rare to be a stimulus, as "target" is not beside "non-target"."""
    return 3 * counts[text] < max(counts.values()) and marker_key(text) != "target"


def _evoked(flashes: list[Marker], cues: list[Marker]) -> tuple[dict[str, dict[str, Any]], str]:
    counts = Counter(text for _, text in flashes)
    buttons = sorted(counts)
    chosen: dict[str, Any] = {"classes": {text: [text] for text in buttons}}
    calls = [(text, _announced(text, set(buttons))) for _, text in cues if text not in counts]
    targets = {button: [text] for text, button in calls if button}
    remark = "Guessed: these come quickly, so they are stimuli. "
    if targets:
        selections = sum(button is not None for _, button in calls)
        rounds = round(len(flashes) / len(buttons) / selections)
        # A button that this file never announces is presumably announced like the others.
        if (
            len(leads := {text.removesuffix(b) for b, (text,) in targets.items()})
            == 1
            < len(targets)
        ):
            targets = {button: [min(leads) + button] for button in buttons}
        chosen |= {"targets": targets, "repetitions": min(max(rounds, 1), 100)}
    elif 1.5 * min(counts.values()) < max(counts.values()):
        # Fitting takes several selections, and each takes this many of the rarest stimulus.
        rounds = min(max(min(counts.values()) // 8, 1), 5)
        chosen |= {"target": min(buttons, key=counts.__getitem__), "repetitions": rounds}
        remark += "The rarest is taken for the target."
    else:
        remark += "Add cues.targets, the markers that announce the one to attend."
    step_s = min(max(round(median(b.t - a.t for a, b in pairwise(flashes)), 2), 0.05), 10)
    schedule = {"flash_interval_s": step_s}
    return {"features": {"kind": "evoked"}, "schedule": schedule, "cues": chosen}, remark.strip()
