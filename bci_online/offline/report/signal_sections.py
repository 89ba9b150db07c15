"""The sections on the files, the electrodes and the settings. They need no model."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from bci_online.config import CommandSettings, Config
from bci_online.core.paradigm import paradigm_of
from bci_online.errors import BciError
from bci_online.frontend.frame import Fault
from bci_online.frontend.pipeline import open_front_end
from bci_online.frontend.recording import Recording
from bci_online.frontend.setup import Setup
from bci_online.frontend.spec import FrontSpec
from bci_online.io.journal import decoding_settings
from bci_online.offline.report.inputs import ReportInputs
from bci_online.offline.report.page import Picture, Section, Table
from bci_online.offline.report.scalp import Scalp

_LOOK_EVERY_FRAMES = 32
_STATES = {"nan": "not a number", "hum": "mains hum"}
_FAULTS = {
    Fault.STALE: "Signal came too late",
    Fault.GAP: "Samples were lost",
    Fault.RATE: "Wrong sampling rate",
    Fault.NAN: "Not a number",
    Fault.ELECTRODES: "Too many bad electrodes",
    Fault.SCALE: "Wrong amplitude",
}


@dataclass
class Survey:
    """What one pass over the files found."""

    setup: Setup
    files: list[tuple[str, str, int]] = field(default_factory=list)
    bad_channels: dict[str, str] = field(default_factory=dict)
    faults: Counter[Fault] = field(default_factory=Counter)


def survey(inputs: ReportInputs) -> Survey:
    playback, config, found = inputs.playback, inputs.config, None
    if playback:
        faults = Counter(map(Fault, playback.steps.fault.tolist()))
        found = Survey(playback.model.front.setup, faults=faults)
        found.bad_channels |= playback.bad_channels
    for recording in inputs.recordings():
        found = found or Survey(Setup.choose(recording.layout, config, recording.name))
        trials = paradigm_of(config).timeline(config, recording.markers).trials
        length_s = len(recording.stamps) / found.setup.rate_hz
        found.files.append((Path(recording.name).name, f"{length_s:,.0f} s", len(trials)))
        try:
            if not playback:
                _watch(found, recording, inputs)
        except BciError:
            if not inputs.as_recorded:  # The daemon also records a stream that does not fit.
                raise
    assert found is not None
    return found


def _watch(found: Survey, recording: Recording, inputs: ReportInputs) -> None:
    """Judge the electrodes as an uncalibrated daemon does."""
    front = open_front_end(FrontSpec(found.setup), recording.layout, inputs.config, recording.name)
    for i, frame in enumerate(front.frames(recording.samples, recording.stamps), start=1):
        found.faults[frame.fault] += 1
        if i % _LOOK_EVERY_FRAMES == 0:
            found.bad_channels |= {k: v for k, v in front.channel_states().items() if v != "ok"}


def electrodes(inputs: ReportInputs, found: Survey) -> Section:
    channels = found.setup.channels
    bad = {name: _STATES.get(state, state) for name, state in found.bad_channels.items()}
    if inputs.playback and (signal := inputs.playback.model.front.signal):
        unused = np.flatnonzero(signal.artifact_limits.unused)
        bad |= {channels[i]: "left out at calibration" for i in unused}
    faults = {k: n for k, n in found.faults.most_common() if k not in (Fault.NONE, Fault.NO_MODEL)}
    frames = found.faults.total()
    text = f"Channels that were in trouble at some time: {len(bad) or 'none'}. "
    text += f"Frames with unusable signal: {sum(faults.values()):,} of {frames:,}."
    blocks: list[Picture | Table] = []
    if bad:
        if (scalp := Scalp(channels)).drawable:
            source = scalp.electrodes(bad)
            blocks.append(Picture("A square marks a bad channel", source, "tall"))
        groups = [
            (state, ", ".join(name for name in bad if bad[name] == state))
            for state in dict.fromkeys(bad.values())
        ]
        blocks.append(Table("Bad channels", ("Last trouble", "Channels"), groups))
    if faults:
        rows = [
            (_FAULTS.get(fault, fault.name.capitalize()), f"{count:,}", f"{count / frames:.1%}")
            for fault, count in faults.items()
        ]
        blocks.append(Table("Unusable frames", ("Cause", "Frames", "Share"), rows))
    return Section("Bad channels", text, blocks)


def settings(inputs: ReportInputs, files: Sequence[tuple[str, str, int]]) -> Section:
    config, tables = inputs.config, [Table("Files", ("File", "Length", "Trials"), files)]
    text = "All that decisions depend on, defaults included."
    if inputs.playback:
        model = inputs.playback.model
        setup, options = model.front.setup, model.classifier.get_params()
        classifier = config.classifier.model_copy(update={"kind": model.kind, "options": options})
        config = config.model_copy(update={"features": setup.features, "classifier": classifier})
        text += " The features and the classifier are the model's own."
        facts = [
            ("Id", model.id),
            ("Replaced", model.parent or "–"),
            ("Input", f"{len(setup.channels)} channels at {setup.rate_hz:g} Hz"),
        ]
        counts = inputs.playback.self_training
        if counts.offered:
            facts.append(
                ("Self-training", f"accepted {counts.accepted:,} of {counts.offered:,} samples")
            )
        tables.append(Table("The model at the end", (), facts))
    sections: dict[str, Any] = decoding_settings(config)
    sections["evidence"]["threshold"] = config.thresholds
    if None not in inputs.paces:
        del sections["evidence"]
    del sections["commands"]
    features = sections["features"]
    sections["features"] = {
        k: v for k, v in features.items() if k not in config.features.unread_keys
    }
    held = dict.fromkeys(
        inputs.playback.commands.values() if inputs.playback else [config.commands]
    )
    paces = [("commands", _in_use(each, config)) for each in held if each.pace]
    rows = [
        (
            f"[{name}]",
            ", ".join(f"{key} = {_written(v)}" for key, v in keys.items() if v is not None),
        )
        for name, keys in [*sections.items(), *paces]
    ]
    return Section("Settings", text, [*tables, Table("Config", (), rows, "code")])


def _in_use(commands: CommandSettings, config: Config) -> dict[str, Any]:
    by_detector = commands.pace == "self" and paradigm_of(config).scorer.is_continuous
    return commands.model_dump(
        exclude={"confidence", "floor"} if by_detector else {"false_per_minute"}
    )


def _written(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
