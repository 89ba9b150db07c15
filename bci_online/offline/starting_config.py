"""Draft a config that fits a recording or a stream."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bci_online.config import FRAME_RATE_HZ, Config
from bci_online.core.paradigm import paradigm_of
from bci_online.core.timeline import END_MARKER
from bci_online.core.training.starter import StarterBuilder
from bci_online.errors import BciError
from bci_online.frontend.columns import describe_columns
from bci_online.frontend.names import is_electrode
from bci_online.frontend.recording import Layout, Marker, Recording
from bci_online.frontend.triggers import trigger_columns
from bci_online.io.config_file import (
    apply_override,
    check_config,
    load_config,
    toml_key,
    toml_value,
)
from bci_online.offline.files import read_all
from bci_online.offline.guessing import Guess, guess

_MOST_LISTED = 20
#: The settings that say how to read a file. Others may make sense only once the cues are guessed.
_FOR_READING = ("source.", "cues.channel", "cues.stream", "features.kind")
_READY = "features.kind=ready"
_COMMENTS = {
    "source.name": "LSL stream name",
    "cues.stream": "LSL marker stream",
    "cues.channel": "the channel of event codes",
    "cues.window": "seconds after a cue that belong to its trial",
    "cues.end": "markers that end a trial early; the next cue does too",
    "cues.repetitions": "a selection ends once each stimulus has come this often",
    "starter.enabled": "decode before there is a calibration",
    "commands.pace": '"self": the user acts when they wish; "cued": one command for each trial',
    "storage.directory": "checkpoints and recordings, next to this file",
}


def config_for_file(path: Path, source_name: str | None, overrides: Sequence[str] = ()) -> str:
    """A table of features is known by its labels, and by having no rate that suits EEG."""
    reading = [text for text in overrides if text.strip().startswith(_FOR_READING)]
    may_be_table = not any(text.strip().startswith("features.kind") for text in overrides)
    try:
        recording = next(read_all([path], load_config(None, reading)))
    except BciError:
        if not (may_be_table and (table := _as_table(path, reading))):
            raise
    else:
        is_slow = recording.layout.rate_hz <= 2 * FRAME_RATE_HZ
        if not (is_slow and may_be_table and (table := _as_table(path, reading))):
            return starting_config(
                recording.layout, recording.markers, source_name, None, overrides
            )
        overrides = [f"source.rate_hz={recording.layout.rate_hz}", *overrides]
    return starting_config(table.layout, table.markers, source_name, None, [_READY, *overrides])


def _as_table(path: Path, reading: list[str]) -> Recording | None:
    try:
        table = next(read_all([path], load_config(None, [*reading, _READY])))
    except BciError:
        return None
    # Features are often called f1, f2 and so on, which are electrodes' names too.
    labels = [label for label in table.layout.labels if label[:1] not in "fF"]
    is_eeg = 2 * sum(map(is_electrode, labels)) > max(len(labels), 1)
    return table if len(table.markers) > 1 and not (is_eeg or _is_mostly_idle(table)) else None


def _is_mostly_idle(table: Recording) -> bool:
    """As a trigger column is, in EEG that lacks only its rate."""
    ends = [*(t for t, _ in table.markers[1:]), table.stamps[-1]]
    spans = zip(table.markers, ends, strict=True)
    labelled_s = sum(end - t for (t, text), end in spans if text not in ("0", END_MARKER))
    return labelled_s < 0.1 * table.stamps[-1]


def starting_config(
    layout: Layout,
    markers: Sequence[Marker],
    source_name: str | None,
    cue_stream: str | None,
    overrides: Sequence[str] = (),
) -> str:
    """A valid, commented TOML config, with classes guessed from the markers."""
    given: dict[str, Any] = {}
    for override in overrides:
        apply_override(given, override)
    guessed = guess(markers, given.get("features", {}).get("kind"))
    raw: dict[str, Any] = {
        "source": {"name": source_name or "EEG"},
        "cues": _cue_source(layout, cue_stream),
        "storage": {"directory": "state"},
    }
    for section, settings in guessed.settings.items():
        raw[section] = raw.get(section, {}) | settings
    if "classes" in given.get("cues", {}):  # The guessed targets are among the guessed classes.
        raw["cues"] = {k: v for k, v in raw["cues"].items() if k not in ("target", "targets")}
    for override in overrides:
        apply_override(raw, override)
    config = check_config(raw, "--set", Path.cwd())
    if "evidence" not in given and (pace := _pace(config, is_live=not markers)):
        raw["commands"] = {"pace": pace} | raw.get("commands", {})
    if StarterBuilder(layout, config, "The source").is_possible:
        raw["starter"] = {"enabled": True} | raw.get("starter", {})
    lines = [
        "# A starting point: check the cues before you train. All other settings have defaults."
    ]
    for section in filter(raw.__contains__, Config.model_fields):
        lines += ["", f"[{section}]"]
        for key, value in raw[section].items():
            if key != "classes":
                comment = _COMMENTS.get(f"{section}.{key}")
                lines.append(f"{key} = {toml_value(value)}" + (f"  # {comment}" if comment else ""))
        if section == "source" and "channels" not in raw[section]:
            lines += _channel_lines(layout)
        if section == "cues":
            lines += _class_lines(raw[section], guessed, "classes" in given.get("cues", {}))
    return "\n".join(lines) + "\n"


def _pace(config: Config, is_live: bool) -> str | None:
    """The self pace has to learn rest. Our own cues leave room for it; a recording's may not."""
    if config.features.precomputed:  # A label holds until the next: there are no short trials.
        return None
    return "self" if is_live and paradigm_of(config).scorer.is_continuous else "cued"


def _cue_source(layout: Layout, cue_stream: str | None) -> dict[str, str]:
    """Several triggers are all read if none is named."""
    columns = list(trigger_columns(layout))
    if not cue_stream and len(columns) == 1:
        return {"channel": describe_columns(layout)[columns[0]].name}
    return {"stream": cue_stream or "Cues"} if cue_stream or not columns else {}


def _channel_lines(layout: Layout) -> list[str]:
    eeg = [column.name for column in describe_columns(layout) if column.is_eeg]
    return [
        f"# The source has {len(layout.labels)} columns. To choose among them:",
        f"# channels = {toml_value(eeg)}",
    ]


def _class_lines(cues: dict[str, Any], guessed: Guess, are_given: bool) -> list[str]:
    lines = ["", "[cues.classes]", *([] if are_given else [f"# {guessed.remark}"])]
    used = [*_texts(cues.get("end", [])), *_texts(list(cues.get("targets", {}).values()))]
    for name, texts in cues["classes"].items():
        used += _texts(texts)
        seen = sum(guessed.counts[text] for text in _texts(texts))
        lines.append(f"{toml_key(name)} = {toml_value(texts)}  # {seen} seen")
    if others := [(text, n) for text, n in guessed.counts.most_common() if text not in used]:
        lines.append("# Other markers, with their counts:")
        lines += [f"#   {toml_value(text[:80])}: {count}" for text, count in others[:_MOST_LISTED]]
    if len(others) > _MOST_LISTED:
        lines.append(f"#   and {len(others) - _MOST_LISTED} more")
    return lines


def _texts(value: Any) -> list[str]:
    return [t for item in value for t in _texts(item)] if isinstance(value, list) else [str(value)]
