"""Rebuilding channels, re-centring, and spectra."""

import numpy as np
from scipy import linalg, signal
from sklearn.linear_model import LinearRegression

from bci_online.dsp.matrices import power, repair, transformed
from bci_online.dsp.recentring import Centre, Recentring, damped_mean
from bci_online.dsp.spectra import relative, welch, welch_basis

RANDOM = np.random.default_rng(0)
SIGNAL = RANDOM.normal(size=(2000, 6)) @ (np.eye(6) + 0.3 * RANDOM.normal(size=(6, 6)))
COVARIANCE = (SIGNAL.T @ SIGNAL / 2000)[np.newaxis]
NO_ROWS = np.empty((2, 0))


def test_the_matrix_power_is_scipys():
    np.testing.assert_allclose(power(COVARIANCE, 0.5)[0], linalg.sqrtm(COVARIANCE[0]), atol=1e-10)


def test_bad_channels_are_rebuilt_by_least_squares():
    bad = np.array([0, 1, 0, 0, 1, 0], dtype=bool)
    matrix, residual = repair(COVARIANCE, bad)
    regression = LinearRegression(fit_intercept=False).fit(SIGNAL[:, ~bad], SIGNAL[:, bad])
    np.testing.assert_allclose(matrix[0][np.ix_(bad, ~bad)], regression.coef_, atol=2e-3)
    assert not matrix[0][:, bad].any()
    np.testing.assert_allclose(transformed(COVARIANCE, matrix) + residual, COVARIANCE, atol=2e-3)


def test_recentring_brings_a_changed_covariance_back():
    today = transformed(COVARIANCE, np.diag([2, 1, 0.5, 1, 1.5, 1]))
    recentring = Recentring(COVARIANCE, Centre(COVARIANCE))
    np.testing.assert_allclose(recentring.transport[0], np.eye(6), atol=1e-9)
    for _ in range(400):
        recentring.update(today, NO_ROWS, 2.0, 90.0)
    np.testing.assert_allclose(transformed(today, recentring.transport), COVARIANCE, atol=0.03)
    assert recentring.centre.weight_s == 90


def test_one_loud_block_hardly_moves_the_centre():
    recentring = Recentring(COVARIANCE, Centre(COVARIANCE, 90.0))
    recentring.update(1e6 * COVARIANCE, NO_ROWS, 2.0, 90.0)
    np.testing.assert_allclose(recentring.centre.covariance, COVARIANCE, rtol=0.03)
    blocks = np.array([COVARIANCE] * 50 + [1e6 * COVARIANCE])
    np.testing.assert_allclose(damped_mean(blocks), COVARIANCE, rtol=0.03)


def test_spectra_are_scipys():
    window, bins_hz = SIGNAL[:128], np.arange(8, 31, 2)
    _, expected = signal.welch(window.T, 128, nperseg=64, detrend=False)
    ours = relative(welch(welch_basis(128, 128, bins_hz, 64), window))
    np.testing.assert_allclose(ours, relative(expected[:, bins_hz // 2]), atol=1e-12)
