"""For `init`: recognise flashing buttons, or rows and columns, among a recording's markers."""

import math
import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, product
from statistics import fmean, median
from string import ascii_uppercase
from typing import Any

from bci_online import limits
from bci_online.frontend.markers import marker_key
from bci_online.frontend.recording import Marker

#: Markers that follow each other faster than this leave no room for a task: they are stimuli.
_SLOWEST_FLASH_S = 1.45
_LEAST_FLASHES = 8
_LINE = re.compile(r"(?:.*[\s/:_-])?(?:(r|row)|c|col|column)[\s/:_=-]*([0-9]{1,2})", re.I)
_ANNOUNCEMENT = re.compile(r"((?:.*[\s/:_-])?(?:target|attend|cue|focus)\w*?[\s/:_=-]+?)(.)", re.I)
#: The usual 6 × 6 matrices, row by row: Farwell and Donchin's as BCI2000 has it, and one with a 0.
_MATRICES = (ascii_uppercase + "123456789_", ascii_uppercase + "0123456789")


def matrix_settings(cues: Sequence[Marker]) -> tuple[dict[str, dict[str, Any]], str] | None:
    """The settings and a remark, if the markers are the flashes of rows and columns."""
    counts = Counter(text for _, text in cues)
    calls = {text: call for text in counts if (call := _ANNOUNCEMENT.fullmatch(text))}
    rows, columns = _lines(counts, spells=any(call[2].isalpha() for call in calls.values()))
    times = [t for t, text in cues if text in rows or text in columns]
    if min(len(rows), len(columns)) < 2 or len(rows) * len(columns) > limits.OPTIONS:
        return None
    steps_s = [later - t for t, later in pairwise(times)]
    step_s = median(steps_s)
    if not 0 < step_s < _SLOWEST_FLASH_S:
        return None
    called = {call[2].upper() for call in calls.values()}
    usual = [letters for letters in _MATRICES if called <= set(letters)]
    chosen: dict[str, Any] = {}
    remark = "Guessed: rows and columns flash. "
    if len(rows) == len(columns) == 6 and usual:
        names = list(usual[0])
        remark += "The letters are those of the usual matrix: check them against yours."
        if calls:
            lead = next(iter(calls.values()))[1]
            chosen["targets"] = {name: [lead + name] for name in names}
    else:
        names = [f"r{i + 1}c{j + 1}" for i in range(len(rows)) for j in range(len(columns))]
        remark += "Rename each cell, and add cues.targets, the markers that announce it."
    chosen["classes"] = dict(zip(names, map(list, product(rows, columns)), strict=True))
    # A speller that stops early has selections of all lengths, so the longest is what counts.
    starts = [0, *(i + 1 for i, s in enumerate(steps_s) if s > max(_SLOWEST_FLASH_S, 3 * step_s))]
    if len(starts) < sum(counts[text] for text in calls):
        starts = sorted({bisect_left(times, t) for t, text in cues if text in calls})
    longest = max(stop - start for start, stop in pairwise([*starts, len(times)]))
    chosen["repetitions"] = min(max(round(longest / (len(rows) + len(columns))), 1), 100)
    # Stamps are often whole samples, which the mean evens out and the median does not.
    mean_s = fmean(each for each in steps_s if each < 1.5 * step_s)
    schedule = {"flash_interval_s": max(round(mean_s, 3), 0.05)}
    return {"features": {"kind": "evoked"}, "schedule": schedule, "cues": chosen}, remark


def _lines(counts: Counter[str], spells: bool) -> tuple[list[str], list[str]]:
    """The markers of the rows, and those of the columns, each in order.

    Where letters are announced, the codes 1 to 12 are six rows and six columns, as in BCI2000.
    """
    codes = {marker_key(text): text for text in counts if marker_key(text).isdigit()}
    if spells and codes.keys() - {"0"} == {str(code) for code in range(1, 13)}:
        lines = [codes[str(code)] for code in range(1, 13)]
        return lines[:6], lines[6:]
    found = sorted(filter(None, map(_LINE.fullmatch, counts)), key=lambda line: int(line[2]))
    return [line[0] for line in found if line[1]], [line[0] for line in found if not line[1]]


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
    if len(buttons) > limits.OPTIONS:
        return {"cues": {"classes": {"yes": ["1"], "no": ["2"]}}}, (
            f"These {len(buttons)} markers come quickly, as a speller's stimuli do, but an evoked "
            f"config takes at most {limits.OPTIONS}. Put your own markers here."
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
