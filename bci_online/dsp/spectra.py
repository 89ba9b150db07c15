"""Welch's power spectrum at a few frequencies, as one matrix product."""

import numpy as np


def welch_basis(length: int, rate_hz: float, bins_hz: np.ndarray, segment: int) -> np.ndarray:
    """(segments, bins, 2, length): Hann-windowed cosines and sines, overlapping by half."""
    time = np.arange(segment)
    phase = 2 * np.pi * np.outer(bins_hz, time) / rate_hz
    hann = 0.5 - 0.5 * np.cos(2 * np.pi * time / segment)
    starts = range(length - segment, -1, -(segment // 2))
    basis = np.zeros((len(starts), len(bins_hz), 2, length))
    for waves, start in zip(basis, starts, strict=True):
        waves[..., start : start + segment] = hann * np.stack([np.cos(phase), np.sin(phase)], 1)
    return basis


def welch(basis: np.ndarray, window: np.ndarray) -> np.ndarray:
    """The unscaled spectra, (channels, bins), of `window`, (length, channels)."""
    coefficients = (basis.reshape(-1, len(window)) @ window).reshape(*basis.shape[:3], -1)
    return np.einsum("sbpc,sbpc->cb", coefficients, coefficients)


def relative(spectra: np.ndarray) -> np.ndarray:
    """Scale each electrode's spectrum, on the last axis, to sum to 1 (Sun's equation 1)."""
    total = spectra.sum(axis=-1, keepdims=True)
    return spectra / np.where(total == 0, 1.0, total)
