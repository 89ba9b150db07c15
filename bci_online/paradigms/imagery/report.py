"""Imagery's sections of a report: where the classes differ, and what CSP has made of that."""

import functools
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import signal, stats

from bci_online.core.timeline import Timeline
from bci_online.dsp.montage import laplacian
from bci_online.dsp.spectra import r_squared
from bci_online.errors import BciError
from bci_online.frontend.names import channel_key
from bci_online.frontend.setup import Setup
from bci_online.offline.report.drawing import HALF_IN, PALE, WIDE_IN, as_url, class_line, short
from bci_online.offline.report.inputs import ReportInputs
from bci_online.offline.report.page import Picture, Section
from bci_online.offline.report.scalp import Scalp
from bci_online.paradigms.imagery.csp import CspStage

FREQUENCIES_HZ = np.arange(2.0, 41.0)
_SHORTEST_TRIAL_S = 0.5
_LEAST_FOR_LAPLACIAN = 8
_MOST_NAMES = 64


def spectra(inputs: ReportInputs, setup: Setup) -> Section:
    """The section on how much of each channel's power, at each frequency, the class explains."""
    title, channels = "r² spectra", setup.channels
    if setup.features.precomputed:
        kind = setup.features.kind
        return Section(title, f"They do not apply to features of kind “{kind}”.", left_out=True)
    spectra_db, labels = _trial_spectra(inputs, setup)
    if sum(count >= 2 for count in Counter(labels.tolist()).values()) < 2:
        need = "They need at least 2 trials of each of two classes. Check cues.classes."
        return Section(title, need, left_out=True)
    r2 = r_squared(spectra_db, labels)
    if np.isnan(r2).all():
        return Section(title, "No channel was clean in most of the trials.", left_out=True)
    channel, column = np.unravel_index(np.nanargmax(r2), r2.shape)
    name, at_hz = channels[channel], FREQUENCIES_HZ[column]
    luck = r_squared_by_luck(labels)
    top = max(r2[channel, column], 2 * luck if luck < 0.5 else 1.0)  # Noise must not look bright.
    text = (
        f"The share of the variance in log power that the class explains, over {len(labels)} "
        f"trials. It peaks at {r2[channel, column]:.2f}, on {name} at {at_hz:g} Hz. By luck alone, "
        f"one cell in 100 passes {luck:.2f}."
    )
    caption = "r² by channel and frequency"
    if len(channels) >= _LEAST_FOR_LAPLACIAN:
        caption += ", after a surface Laplacian"
    if np.isnan(r2).any():
        caption += ". Blank cells had no signal."
    means = _class_means(spectra_db[:, channel], labels)
    blocks = [
        Picture(caption, _r_squared_grid(r2, channels, top)),
        Picture(
            f"Each class's mean spectrum on {name}",
            _class_spectra(means, inputs.config.classes, at_hz),
            "half",
        ),
    ]
    scalp = Scalp(channels)
    if scalp.drawable:
        source = scalp.r_squared(r2[:, column], top)
        blocks.append(Picture(f"r² at {at_hz:g} Hz", source, "half"))
    return Section(title, text, blocks)


def patterns(inputs: ReportInputs) -> Section:
    """The section that shows the model's spatial patterns on the scalp."""
    title = "CSP patterns"
    if inputs.playback is None:
        return Section(title, "They need a model.", left_out=True)
    model = inputs.playback.model
    setup, scalp = model.front.setup, Scalp(model.front.setup.channels)
    if model.front.is_starter:
        return Section(title, "The starter has learned none.", left_out=True)
    stage, kind = model.front.stage(CspStage), setup.features.kind
    if stage is None:
        return Section(title, f"They do not apply to features of kind “{kind}”.", left_out=True)
    text = (
        "For each band, the source that is weakest in one class (↓) against the other, and the "
        "reverse. Imagining a hand should show over the opposite motor cortex. A pattern on the "
        "rim, or on one electrode, points to muscles, eyes or a bad contact."
    )
    if not scalp.drawable:
        text += " Too few channels have a 10-20 name to draw a head."
    elif scalp.unplaced:
        text += f" Not drawn, for want of a position: {', '.join(scalp.unplaced)}."
    pictures, between = [], "\n" if scalp.drawable else ", "
    for pair, stack in zip(combinations(model.classes, 2), stage.patterns, strict=True):
        weights = strongest_patterns(stack)
        titles = [
            f"{short(name)} ↓{between}{low:g}–{high:g} Hz"
            for name in pair
            for low, high in setup.features.bands_hz
        ]
        if scalp.drawable:
            source = scalp.patterns(weights, titles)
        else:
            source = _weight_grid(weights, titles, setup.channels)
        pictures.append(Picture(" against ".join(pair), source))
    return Section(title, text, pictures)


def strongest_patterns(stack: np.ndarray) -> np.ndarray:
    """(2 × bands, channels) of (bands, k, channels): each band's first, then each band's last.

    A pattern's sign and size are arbitrary, so its largest weight is made 1.
    """
    ends = np.concatenate([stack[:, 0], stack[:, -1]])
    peaks = np.take_along_axis(ends, np.abs(ends).argmax(axis=1, keepdims=True), axis=1)
    return ends / np.where(peaks == 0, 1, peaks)


def _trial_spectra(inputs: ReportInputs, setup: Setup) -> tuple[np.ndarray, np.ndarray]:
    """Each trial's spectrum, (trials, channels, frequencies), and its target."""
    keys, spectra_db, targets = np.array([channel_key(name) for name in setup.channels]), [], []
    for recording in inputs.recordings():
        try:
            match = setup.match(recording.layout, recording.name)
        except BciError:
            continue  # The daemon also records a stream that does not fit.
        for trial in Timeline(inputs.config, recording.markers).trials:
            start, stop = np.searchsorted(recording.stamps, (trial.start, trial.end))
            if stop - start < _SHORTEST_TRIAL_S * setup.rate_hz:
                continue
            samples = recording.samples[start:stop, match.columns] * match.to_microvolts
            clean = np.isfinite(samples).all(axis=0) & (samples != samples[0]).any(axis=0)
            if clean.any():
                sharpened = samples[:, clean] @ _spatial_filter(tuple(keys[clean])).T
                spectra_db.append(np.full((len(keys), len(FREQUENCIES_HZ)), np.nan))
                spectra_db[-1][clean] = spectrum_db(sharpened, setup.rate_hz)
                targets.append(trial.target)
    return np.array(spectra_db), np.array(targets)


@functools.lru_cache(maxsize=16)
def _spatial_filter(keys: tuple[str, ...]) -> np.ndarray:
    return laplacian(keys) if len(keys) >= _LEAST_FOR_LAPLACIAN else np.eye(len(keys))


def spectrum_db(samples: np.ndarray, rate_hz: float) -> np.ndarray:
    """(channels, frequencies) for (n, channels) by Welch's method; NaN where there is no power."""
    segment = min(round(rate_hz), len(samples))
    bins_hz, power = signal.welch(samples, rate_hz, nperseg=segment, detrend="linear", axis=0)
    power = np.array([np.interp(FREQUENCIES_HZ, bins_hz, row, right=0) for row in power.T])
    return 10 * np.log10(np.where(power > 0, power, np.nan))


def _class_means(values: np.ndarray, labels: np.ndarray) -> dict[int, np.ma.MaskedArray]:
    known = np.ma.masked_invalid(values)
    return {int(label): known[labels == label].mean(axis=0) for label in np.unique(labels)}


def r_squared_by_luck(labels: np.ndarray) -> float:
    """What r² stays under 99 times in 100, for normal values that ignore the class."""
    classes = len(np.unique(labels))
    return float(stats.beta.ppf(0.99, (classes - 1) / 2, (len(labels) - classes) / 2))


def _r_squared_grid(r2: np.ndarray, channels: Sequence[str], top: float) -> str:
    """`r2` is (channels, frequencies)."""
    figure = Figure((WIDE_IN, 3.8))
    axes = figure.subplots()
    edges = (-0.5, len(channels) - 0.5, FREQUENCIES_HZ[0] - 0.5, FREQUENCIES_HZ[-1] + 0.5)
    image = axes.imshow(
        r2.T, "viridis", aspect="auto", interpolation="none", origin="lower", extent=edges
    )
    image.set_clim(0, top)
    figure.colorbar(image, label="r²", pad=0.01)
    _name_columns(axes, channels)
    axes.set(ylabel="Frequency (Hz)")
    return as_url(figure)


def _class_spectra(means_db: Mapping[int, np.ndarray], classes: Sequence[str], at_hz: float) -> str:
    figure = Figure((HALF_IN, 3.4))
    axes = figure.subplots()
    axes.axvspan(at_hz - 0.5, at_hz + 0.5, color=PALE)
    for label, mean in means_db.items():
        axes.plot(FREQUENCIES_HZ, mean, label=short(classes[label]), **class_line(label))
    axes.set(xlabel="Frequency (Hz)", ylabel="Power (dB)")
    columns = 4 if max(map(len, classes)) <= 8 else 2
    figure.legend(loc="outside upper center", ncols=columns, labelspacing=0.2, fontsize=9.5)
    return as_url(figure)


def _weight_grid(weights: np.ndarray, rows: Sequence[str], channels: Sequence[str]) -> str:
    """`weights` is (rows, channels), from −1 to 1."""
    figure = Figure((WIDE_IN, 1.2 + 0.24 * len(rows)))
    axes = figure.subplots()
    axes.imshow(weights, "RdBu_r", aspect="auto", interpolation="none", vmin=-1, vmax=1)
    axes.set_yticks(range(len(rows)), rows)
    _name_columns(axes, channels)
    return as_url(figure)


def _name_columns(axes: Axes, channels: Sequence[str]) -> None:
    step = -(-len(channels) // _MOST_NAMES)
    names = [short(name) for name in channels[::step]]
    crowded = len(names) * (1 + max(map(len, names))) > 90
    look: dict[str, Any] = {"rotation": 90, "fontsize": 9} if crowded else {}
    axes.set_xticks(range(0, len(channels), step), names, **look)
