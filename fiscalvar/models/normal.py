"""Normal densities and paths in NumPy."""

import numpy as np


def log_determinant(triangle: np.ndarray) -> np.ndarray:
    """The log determinant (...) of triangular matrices (..., n, n)."""
    return np.log(np.diagonal(triangle, axis1=-2, axis2=-1)).sum(axis=-1)


def normal_log_density(rows: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """The log density (..., T) of rows (..., T, n) that are N(0, L L'), for L (..., n, n)."""
    squares = ((rows @ np.linalg.inv(factor).mT) ** 2).sum(axis=-1)
    return -(squares + rows.shape[-1] * np.log(2 * np.pi)) / 2 - log_determinant(factor)[..., None]


def autoregression(
    rho: np.ndarray,
    sigma: np.ndarray,
    periods: int,
    rng: np.random.Generator,
    last: np.ndarray | None = None,
) -> np.ndarray:
    """Paths (..., periods) that follow `last`, or else are stationary. All else is (..., 1)."""
    path = sigma * rng.standard_normal((*rho.shape[:-1], periods))
    path[..., :1] = (
        path[..., :1] / np.sqrt(1 - rho**2) if last is None else path[..., :1] + rho * last
    )
    for t in range(1, periods):
        path[..., t] += rho[..., 0] * path[..., t - 1]
    return path
