"""What is wrong with a config, in the words of someone who writes one by hand."""

import json
import re
import unicodedata
from typing import Any

from pydantic_core import ErrorDetails, to_jsonable_python

from bci_online import limits
from bci_online.config import Config
from bci_online.config.whole import section_types, too_many_or_few
from bci_online.errors import suggestion

BACKSLASH_CURE = "Between double quotes a backslash starts an escape. Use 'single quotes', or /"
_STRING_OR_COMMENT = re.compile(r"""'[^']*'|"(\\.|[^"\\])*"|#.*""")
#: What a line may hold outside its strings, and what to say about it. The first match counts.
_CAUSES = {
    r"[“”„‘’«»]": "It has typographic quotes. Use straight ones",
    r"\b(True|TRUE|False|FALSE)\b": "Write true and false in lower case",
    r"=\s*(yes|no|on|off)\s*$": "Write true or false",
    r"=\s*(None|null|nil)?\s*$": "It has no value. Leave the line out to use the default",
    r"=\s*-?\d+,\d+\s*$": "Write decimals with a point",
    r"(?<![\w.])\.\d": "Write a 0 before the decimal point",
    r"=\s*\(": "Write a list in [square brackets]",
    r"^\s*(;|//)": "Start a comment with #",
    r"^\s*[\w.]+\s*:|\{[^}=]*:": "Write = between a key and its value",
    r"=\s*[\d.]+\s*[a-zA-Zµ%]+\s*$": "Write the number without its unit",
    r"[\"']": "A quote is not closed",
    r"[=\[,]\s*(?!true|false)[^\W\d][^=]*?(,|\]|\}|$)": "Text needs quotes around it",
}
_EXAMPLES = {
    "classes": '{ left = ["769"], right = ["770"] }',
    "channels": '["C3", "Cz", "C4"]',
    "bands_hz": "[[8, 30]]",
    "end": '["800"]',
    "threshold": "0.7",
}


def explain_syntax(text: str, error: Exception) -> str:
    """The line that tomllib stopped at, and the likeliest cause."""
    lines, complaint = text.rstrip().split("\n"), str(error)
    place = re.search(r" \(at line (\d+), column \d+\)| \(at end of document\)", complaint)
    if place is None:
        return f"{complaint}."
    number = min(int(place[1] or len(lines)), len(lines))
    line = lines[number - 1]
    cause = _cause(line, complaint[: place.start()])
    return f"line {number}, {line.strip()[:80]}: {cause}."


def _cause(line: str, complaint: str) -> str:
    if re.search(r"twice|overwrite|Duplicate|immutable|redefine", complaint):
        if line.lstrip().startswith("["):
            return "This section is there twice. Put all its keys under one heading"
        return "This key is set twice. Remove one"
    bare = _STRING_OR_COMMENT.sub(lambda found: "" if found[0][0] == "#" else "0", line)
    for char in bare:
        if char != "\t" and not char.isprintable():
            name = unicodedata.name(char, "control character").lower()
            return f"It has an invisible {name} (U+{ord(char):04X}). Type the line again"
    if re.search(r'"[^"]*\\', line) and re.search(r"hex|scape|Illegal|Unterminated", complaint):
        return BACKSLASH_CURE
    causes = (cause for pattern, cause in _CAUSES.items() if re.search(pattern, bare))
    return next(causes, complaint)


def explain_setting(problem: ErrorDetails) -> str:
    """One of pydantic's errors about a Config."""
    keys = [str(part) for part in problem["loc"] if "[" not in str(part)]
    place = ".".join(keys).removesuffix(".constrained-float")
    if problem["type"] == "extra_forbidden":
        return f"unknown key {place!r}. {_where_it_belongs(keys)}"
    if problem["type"] == "missing" and keys[-1] in ("cues", "classes"):
        return 'cues.classes is missing. Under [cues], add: classes = { left = ["769"], ... }'
    message = problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "value_error":
        return f"{place}: {message}." if place else f"{message}."
    if place == "cues.classes" and problem["type"] in ("too_long", "too_short"):
        most = limits.OPTIONS if problem["type"] == "too_long" else limits.CLASSES
        return too_many_or_few(len(problem["input"]), most)
    if len(keys) == 1:
        return f"{place} is a section. Write [{place}] on a line, and its keys under it."
    example = _example(*keys[:2])
    if re.search(r"tuple|list|dict|missing", problem["type"]) and example:
        return f"{keys[0]}.{keys[1]} has the wrong form. Write it as in: {example}"
    wrong = f"{place} = {problem['input']!r:.80} is wrong. {message.replace('Input', 'It', 1)}."
    return f"{wrong} For example: {example}" if example else wrong


def _fields(section: str) -> dict[str, Any]:
    return section_types()[section].model_fields


def _where_it_belongs(keys: list[str]) -> str:
    *parents, key = keys
    if homes := [f"[{name}]" for name in Config.model_fields if key.lower() in _fields(name)]:
        if f"[{parents[0] if parents else ''}]" not in homes:
            return f"It belongs under {' or '.join(homes)}."
    elif parents and key in Config.model_fields:
        return f"It is a section of its own: [{key}]."
    return suggestion(key, _fields(parents[0]) if parents else Config.model_fields)


def _example(section: str, key: str) -> str | None:
    default = to_jsonable_python(_fields(section)[key].default, fallback=lambda _: None)
    value = _EXAMPLES.get(key) or (json.dumps(default) if default not in (None, [], {}) else None)
    return value and f"{key} = {value}"
