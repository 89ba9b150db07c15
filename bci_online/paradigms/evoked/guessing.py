"""For `init`: recognise flashing buttons among a recording's markers."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from statistics import median
from typing import Any

from bci_online import limits
from bci_online.frontend.markers import marker_key
from bci_online.frontend.recording import Marker

#: Markers that follow each other faster than this leave no room for a task: they are stimuli.
_SLOWEST_FLASH_S = 1.45
_LEAST_FLASHES = 8


def flashes_among(cues: Sequence[Marker], is_named: bool) -> list[Marker]:
    """The markers that are flashes: a few frequent ones, which come quickly unless `is_named`."""
    counts = Counter(text for _, text in cues)
    frequent = {text for text, count in counts.items() if count >= _LEAST_FLASHES}
    frequent -= {text for text in counts if _announced(text, frequent) and _is_rare(text, counts)}
    flashes = [cue for cue in cues if cue.text in frequent]
    if len(frequent) < 2:
        return []
    steps_s = sorted(b.t - a.t for a, b in pairwise(flashes))
    is_quick = 0 < steps_s[math.ceil(0.75 * len(steps_s))] < _SLOWEST_FLASH_S
    return flashes if is_quick or is_named else []


def settings_for(
    flashes: list[Marker], cues: Sequence[Marker]
) -> tuple[dict[str, dict[str, Any]], str]:
    """The settings for these flashes, by section and key, and a remark on how they were guessed."""
    counts = Counter(text for _, text in flashes)
    buttons = sorted(counts)
    if len(buttons) > limits.CLASSES:
        return {"cues": {"classes": {"yes": ["1"], "no": ["2"]}}}, (
            f"These {len(buttons)} markers come quickly, as a speller's stimuli do, but an evoked "
            f"config takes at most {limits.CLASSES}. Put your own markers here."
        )
    chosen: dict[str, Any] = {"classes": {text: [text] for text in buttons}}
    calls = [(text, _announced(text, set(buttons))) for _, text in cues if text not in counts]
    targets = {button: [text] for text, button in calls if button}
    remark = "Guessed: these come quickly, so they are stimuli. "
    if targets:
        selections = sum(button is not None for _, button in calls)
        rounds = round(len(flashes) / len(buttons) / selections)
        # A button that this file never announces is presumably announced like the others.
        leads = {text.removesuffix(button) for button, (text,) in targets.items()}
        if len(leads) == 1 < len(targets):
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


def _announced(text: str, buttons: set[str]) -> str | None:
    """The button that a marker such as "attend 3" or "target/yes" names."""
    name = re.split(r"[\s/:_=-]+", text.strip())[-1]
    named = (b for b in buttons if b != text and re.split(r"[\s/:_=-]+", b.strip())[-1] == name)
    return next(named, None) if re.search(r"target|attend|cue|focus", text, re.I) else None


def _is_rare(text: str, counts: Counter[str]) -> bool:
    """Whether it is too rare to be a stimulus, as "target" is not beside "non-target"."""
    return 3 * counts[text] < max(counts.values()) and marker_key(text) != "target"
