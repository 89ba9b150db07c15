"""Welch's power spectrum as one matrix product, and r², which says where the classes differ."""

import numpy as np


def welch_basis(length: int, rate_hz: float, bins_hz: np.ndarray, segment: int) -> np.ndarray:
    """Hann-windowed cosines and sines of `segment` samples, overlapping by half.

    The shape is (segments, bins, 2, length), for a window of `length` samples.
    """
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


def r_squared(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The share of the variance of `values`, (trials, ...), that the class explains.

    With two classes it is the squared correlation. NaNs are left out; where they are half of the
    trials or more, the result is NaN.
    """
    known = np.isfinite(values)
    counts = known.sum(axis=0)
    mean = np.where(known, values, 0.0).sum(axis=0) / np.maximum(counts, 1)
    centred = np.where(known, values - mean, 0.0)
    between = sum(
        centred[own].sum(axis=0) ** 2 / np.maximum(known[own].sum(axis=0), 1)
        for own in (labels == label for label in np.unique(labels))
    )
    share = between / np.maximum((centred**2).sum(axis=0), 1e-9)
    return np.where(counts > len(labels) / 2, share, np.nan)
