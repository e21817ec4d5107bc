"""Shock series, variance and historical decompositions of a linear VAR, on plain arrays.

Everywhere B is (..., r, n), the covariance (..., n, n) and the impact (..., n, k), each column
the effect of a one-standard-deviation shock.
"""

import numpy as np

from fiscalvar.responses.recursion import lag_block, propagate, simulate_values


def shock_series(residuals: np.ndarray, covariance: np.ndarray, impact: np.ndarray) -> np.ndarray:
    """The shocks (..., T, k) in standard deviations: `U inv(covariance) impact`."""
    return residuals @ np.linalg.solve(covariance, impact)


def orthogonalise(covariance: np.ndarray, impact: np.ndarray) -> np.ndarray:
    """Uncorrelated shocks in the same space: the last is kept, earlier ones purged of later ones.

    Shocks that are uncorrelated already stay as they are. For proxied shocks that were each
    ordered last, the result is the Cholesky ordering of the columns.
    """
    backwards = impact[..., ::-1]
    correlation = backwards.mT @ np.linalg.solve(covariance, backwards)
    return np.linalg.solve(np.linalg.cholesky(correlation), backwards.mT).mT[..., ::-1]


def variance_shares(
    lagged: np.ndarray, covariance: np.ndarray, impact: np.ndarray, horizon: int, summed: np.ndarray
) -> np.ndarray:
    """Shares of forecast-error variance (..., horizon + 1, n, k + 1); the last is the remainder.

    The shocks must be uncorrelated. `summed` (n,) marks variables to cumulate into levels.
    """
    k = impact.shape[-1]
    root = np.linalg.cholesky(covariance)
    rest = root - impact @ np.linalg.solve(root, impact).mT
    paths = propagate(lagged, np.concatenate([impact, rest], -1)[..., None, :, :], horizon + 1)
    paths[..., summed, :] = paths[..., summed, :].cumsum(axis=-3)
    squares = (paths**2).cumsum(axis=-3)
    parts = np.concatenate([squares[..., :k], squares[..., k:].sum(-1, keepdims=True)], axis=-1)
    return parts / parts.sum(-1, keepdims=True)


def contributions(
    coefficients: np.ndarray,
    covariance: np.ndarray,
    impact: np.ndarray,
    residuals: np.ndarray,
    initial: np.ndarray,
    fixed: np.ndarray,
) -> np.ndarray:
    """Parts of the data (..., T, n, k + 2): each shock's, the remainder's, and the baseline.

    The baseline is the path from the initial values (p, n) and fixed regressors with no shocks.
    """
    lags = len(initial)
    parts = shock_series(residuals, covariance, impact)[..., None, :] * impact[..., None, :, :]
    rest = residuals - parts.sum(-1)
    driven = propagate(lag_block(coefficients, lags), np.concatenate([parts, rest[..., None]], -1))
    baseline = simulate_values(coefficients, initial, fixed, np.zeros_like(residuals))
    return np.concatenate([driven, baseline[..., lags:, :, None]], axis=-1)
