"""Synthetic things that can happen to any recording: an empty cap, a gain, muscle and alpha."""

from dataclasses import replace

import numpy as np

from bci_online.simulate import transients
from bci_online.simulate.head import Head
from bci_online.simulate.noise import Noise, band_filter

#: For each kind of empty cap: the rms of each channel's noise in µV, the exponent by which its
#: power falls with frequency, the hum's peak in µV, its frequency, and the rms of shared noise.
NOISES = {
    "desk": (1.0, 0, 20.0, 50, 0.0),
    "hiss": (0.05, 0, 0.0, 50, 0.0),
    "60 Hz": (5.0, 0, 100.0, 60, 0.0),
    "white": (20.0, 0, 0.0, 50, 0.0),
    "pink": (15.0, 1, 20.0, 50, 0.0),
    "floating": (300.0, 2, 500.0, 50, 0.0),
    "shared pick-up": (10.0, 1, 0.0, 50, 20.0),
}


def with_noise(recording, kind, start_s, stop_s, seed=0):
    """The recording, which is in µV, with nobody in the cap between these times."""
    own_uv, exponent, hum_uv, hum_hz, shared_uv = NOISES[kind]
    rng, t_s = np.random.default_rng(seed), _times(recording)
    is_off, samples = (t_s >= start_s) & (t_s < stop_s), recording.samples.copy()
    n, channels = samples[is_off].shape
    hertz = np.maximum(np.fft.rfftfreq(n, 1 / recording.layout.rate_hz), 0.3)[:, np.newaxis]
    spectrum = np.fft.rfft(rng.standard_normal((n, channels + 1)), axis=0)
    noise = np.fft.irfft(spectrum / hertz ** (exponent / 2), n, axis=0)
    noise /= noise.std()
    common = hum_uv * np.sin(2 * np.pi * hum_hz * t_s[is_off]) + shared_uv * noise[:, -1]
    samples[is_off] = own_uv * noise[:, :-1] + np.outer(common, rng.uniform(0.5, 1.5, channels))
    return replace(recording, samples=samples)


def with_gain(recording, start_s, factor):
    gains = np.where(_times(recording) < start_s, 1.0, factor)
    return replace(recording, samples=recording.samples * gains[:, np.newaxis])


def with_muscle(recording, start_s, activity, strength, on_s, every_s):
    """`activity` is the simulated user's chewing or talking, which comes in bouts."""
    t_s, layout = _times(recording), recording.layout
    make = getattr(transients, activity)
    waves, patterns = make(Head(layout.labels), len(t_s), layout.rate_hz, np.random.default_rng(0))
    return _added(recording, strength * waves @ patterns, start_s, on_s, every_s)


def with_alpha(recording, start_s, on_s, every_s):
    """Alpha at the back of the head, with the amplitude of the whole recording."""
    layout, rng = recording.layout, np.random.default_rng(0)
    noise = Noise(band_filter(9.0, 11.0, layout.rate_hz), 2, layout.rate_hz, rng)
    alpha = noise.take(len(recording.stamps)) @ Head(layout.labels).patterns(["O1", "O2"], 50)
    return _added(
        recording, np.median(recording.samples.std(axis=0)) * alpha, start_s, on_s, every_s
    )


def _added(recording, extra, start_s, on_s, every_s):
    since_s = _times(recording) - start_s
    is_on = (since_s >= 0) & (since_s % every_s < on_s)
    return replace(recording, samples=recording.samples + extra * is_on[:, np.newaxis])


def _times(recording):
    return recording.stamps - recording.stamps[0]
