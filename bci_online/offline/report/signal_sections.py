"""The sections on the signal itself. They need no model."""

import functools
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bci_online.decoding.frontend.frontend import open_front_end
from bci_online.decoding.frontend.parameters import FrontSpec, Setup
from bci_online.decoding.online.trials import Trial
from bci_online.decoding.paradigms import open_timeline
from bci_online.dsp.montage import laplacian
from bci_online.dsp.spectra import r_squared
from bci_online.errors import BciError
from bci_online.frontend.frame import Fault
from bci_online.frontend.names import channel_key
from bci_online.frontend.recording import Recording
from bci_online.offline.report import analysis, charts
from bci_online.offline.report.inputs import ReportInputs
from bci_online.offline.report.page import Picture, Section, Table
from bci_online.offline.report.scalp import Scalp

_SHORTEST_TRIAL_S = 0.5
_LEAST_FOR_LAPLACIAN = 8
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
    """What one pass over the files found. Each of `spectra_db` is a trial's, as in `labels`."""

    setup: Setup
    files: list[tuple[str, str, int]] = field(default_factory=list)
    spectra_db: list[np.ndarray] = field(default_factory=list)
    labels: list[int] = field(default_factory=list)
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
        trials = open_timeline(config, recording.markers).trials
        length_s = len(recording.stamps) / found.setup.rate_hz
        found.files.append((Path(recording.name).name, f"{length_s:,.0f} s", len(trials)))
        try:
            _add_spectra(found, recording, trials)
            if not playback:
                _watch(found, recording, inputs)
        except BciError:
            if not inputs.as_recorded:  # The daemon also records a stream that does not fit.
                raise
    assert found is not None
    return found


def _add_spectra(found: Survey, recording: Recording, trials: list[Trial]) -> None:
    setup = found.setup
    match = setup.match(recording.layout, recording.name)
    keys = np.array([channel_key(name) for name in setup.channels])
    for trial in trials if setup.features.band_power else ():
        start, stop = np.searchsorted(recording.stamps, (trial.start, trial.end))
        if stop - start < _SHORTEST_TRIAL_S * setup.rate_hz:
            continue
        samples = recording.samples[start:stop, match.columns] * match.to_microvolts
        clean = np.isfinite(samples).all(axis=0) & (samples != samples[0]).any(axis=0)
        if clean.any():
            sharpened = samples[:, clean] @ _spatial_filter(tuple(keys[clean])).T
            spectrum = np.full((len(keys), len(analysis.FREQUENCIES_HZ)), np.nan)
            spectrum[clean] = analysis.spectrum_db(sharpened, setup.rate_hz)
            found.spectra_db.append(spectrum)
            found.labels.append(trial.label)


@functools.lru_cache(maxsize=16)
def _spatial_filter(keys: tuple[str, ...]) -> np.ndarray:
    return laplacian(keys) if len(keys) >= _LEAST_FOR_LAPLACIAN else np.eye(len(keys))


def _watch(found: Survey, recording: Recording, inputs: ReportInputs) -> None:
    """Judge the electrodes as an uncalibrated daemon does."""
    front = open_front_end(FrontSpec(found.setup), recording.layout, inputs.config, recording.name)
    for i, frame in enumerate(front.frames(recording.samples, recording.stamps), start=1):
        found.faults[frame.fault] += 1
        if i % _LOOK_EVERY_FRAMES == 0:
            found.bad_channels |= {k: v for k, v in front.channel_states().items() if v != "ok"}


def spectra(inputs: ReportInputs, found: Survey) -> Section:
    title, channels, labels = "r² spectra", found.setup.channels, np.array(found.labels)
    if not found.setup.features.band_power:
        kind = found.setup.features.kind
        return Section(title, f"They do not apply to features of kind “{kind}”.", left_out=True)
    if sum(count >= 2 for count in Counter(found.labels).values()) < 2:
        need = "They need at least 2 trials of each of two classes. Check cues.classes."
        return Section(title, need, left_out=True)
    spectra_db = np.array(found.spectra_db)
    r2 = r_squared(spectra_db, labels)
    if np.isnan(r2).all():
        return Section(title, "No channel was clean in most of the trials.", left_out=True)
    channel, column = np.unravel_index(np.nanargmax(r2), r2.shape)
    name, at_hz = channels[channel], analysis.FREQUENCIES_HZ[column]
    luck = analysis.r_squared_by_luck(labels)
    top = max(r2[channel, column], 2 * luck if luck < 0.5 else 1.0)  # Noise must not look bright.
    text = (
        f"The share of the variance in log power that the class explains, over {len(labels)} "
        f"trials. It peaks at {r2[channel, column]:.2f}, on {name} at {at_hz:g} Hz. By luck alone, "
        f"one cell in 100 passes {luck:.2f}."
    )
    caption = "r² by channel and frequency"
    caption += ", after a surface Laplacian" * (len(channels) >= _LEAST_FOR_LAPLACIAN)
    caption += ". Blank cells had no signal." * bool(np.isnan(r2).any())
    means = analysis.class_means(spectra_db[:, channel], labels)
    blocks = [
        Picture(caption, charts.r_squared_grid(r2, channels, top)),
        Picture(
            f"Each class's mean spectrum on {name}",
            charts.class_spectra(means, inputs.config.classes, at_hz),
            "half",
        ),
    ]
    if (scalp := Scalp(channels)).drawable:
        source = scalp.r_squared(r2[:, column], top)
        blocks.append(Picture(f"r² at {at_hz:g} Hz", source, "half"))
    return Section(title, text, blocks)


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
