"""Covariance algebra. Whatever takes a matrix takes a stack of them too."""

import numpy as np


def shrunk(covariance: np.ndarray, shrinkage: float) -> np.ndarray:
    """Add `shrinkage` times the mean variance to the diagonal."""
    n = covariance.shape[-1]
    mean_variance = np.trace(covariance, axis1=-2, axis2=-1) / n
    return covariance + shrinkage * np.multiply.outer(mean_variance, np.eye(n))


def power(covariance: np.ndarray, exponent: float) -> np.ndarray:
    """The matrix power of a positive definite matrix."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * values[..., np.newaxis, :] ** exponent) @ transposed(vectors)


def transposed(matrix: np.ndarray) -> np.ndarray:
    return np.swapaxes(matrix, -1, -2)


def transformed(covariance: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """The covariance of `matrix @ x`."""
    return matrix @ covariance @ transposed(matrix)


def repair(covariance: np.ndarray, bad: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rebuild the `bad` channels from the others by regression.

    `covariance` is (bands, channels, channels). Returns the matrices that do it, and the
    covariance of what they cannot explain.
    """
    lost, kept = np.flatnonzero(bad), np.flatnonzero(~bad)
    matrix, residual = np.zeros_like(covariance), np.zeros_like(covariance)
    matrix[:, kept, kept] = 1.0
    if len(lost) and len(kept):
        across = covariance[:, kept[:, np.newaxis], lost]
        within = shrunk(covariance[:, kept[:, np.newaxis], kept], 1e-4)
        weights = transposed(np.linalg.solve(within, across))
        matrix[:, lost[:, np.newaxis], kept] = weights
        block = (slice(None), lost[:, np.newaxis], lost)
        residual[block] = covariance[block] - weights @ across
    return matrix, residual
