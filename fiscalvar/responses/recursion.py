"""The one VAR recursion. Responses, simulations, bootstraps and decompositions all run on it."""

from collections.abc import Callable

import numpy as np

Feedback = Callable[[int, np.ndarray], np.ndarray]


def lag_block(coefficients: np.ndarray, lags: int) -> np.ndarray:
    """The rows of B (..., r, n) that multiply lags: (..., n * lags, n)."""
    return coefficients[..., : lags * coefficients.shape[-1], :]


def propagate(
    lagged: np.ndarray,
    inputs: np.ndarray,
    steps: int | None = None,
    *,
    initial: np.ndarray | None = None,
    feedback: Feedback | None = None,
) -> np.ndarray:
    """Run `y_t = lagged' [y_{t-1}; ...; y_{t-p}] + input_t` for k paths at once.

    lagged    (..., n p, n), from `lag_block`
    inputs    (..., m, n, k); steps beyond the m given have no input
    initial   (..., p, n, k), the values before step 0, oldest first; default zero
    feedback  for non-linear models: called with t and the stacked lags (..., n p, k), newest
              first, it returns a further input (..., n, k)

    Returns (..., steps, n, k). Leading dimensions broadcast.
    """
    given, n, k = inputs.shape[-3:]
    steps = given if steps is None else steps
    p = lagged.shape[-2] // n
    batch = np.broadcast_shapes(
        lagged.shape[:-2], inputs.shape[:-3], () if initial is None else initial.shape[:-3]
    )
    # Time runs backwards in the buffer, so that the stacked lags are one contiguous slice.
    buffer = np.zeros((*batch, (steps + p) * n, k))
    if initial is not None:
        stacked = initial[..., ::-1, :, :]
        buffer[..., steps * n :, :] = stacked.reshape(*initial.shape[:-3], p * n, k)
    weights = lagged.swapaxes(-1, -2)
    for t in range(steps):
        start = (steps - t) * n
        window, now = buffer[..., start : start + p * n, :], buffer[..., start - n : start, :]
        known = p * n if initial is not None else min(t, p) * n
        if known:
            np.matmul(weights[..., :known], window[..., :known, :], out=now)
        if t < given:
            now += inputs[..., t, :, :]
        if feedback is not None:
            now += feedback(t, window)
    return buffer[..., : steps * n, :].reshape(*batch, steps, n, k)[..., ::-1, :, :]


def simulate_values(
    coefficients: np.ndarray, initial: np.ndarray, fixed: np.ndarray, residuals: np.ndarray
) -> np.ndarray:
    """The data (..., p + T, n) that B (..., r, n) makes of residuals (..., T, n).

    `initial` (p, n) are the first values, and `fixed` (..., T, r - n p) the other regressors.
    """
    p, n = initial.shape
    inputs = fixed @ coefficients[..., n * p :, :] + residuals
    path = propagate(lag_block(coefficients, p), inputs[..., None], initial=initial[..., None])
    return np.concatenate([np.broadcast_to(initial, (*path.shape[:-3], p, n)), path[..., 0]], -2)


def explosive(lagged: np.ndarray) -> np.ndarray:
    """For each draw of (..., n p, n), whether the companion matrix has a root outside 1."""
    size, n = lagged.shape[-2:]
    if not lagged.size:
        return np.zeros(lagged.shape[:-2], bool)
    draws = lagged.reshape(-1, size, n)
    found = []
    for part in np.array_split(draws, 1 + len(draws) * size**2 // 2**18):
        companions = np.tile(np.eye(size, k=-n), (len(part), 1, 1))
        companions[:, :n] = part.mT
        found.append(_grows(companions))
    return np.concatenate(found).reshape(lagged.shape[:-2])


def _grows(matrices: np.ndarray) -> np.ndarray:
    """Whether each spectral radius exceeds 1. Powers settle most cases, faster than eigenvalues:
    the radius of a power is at most its norm, and at least its trace over its size."""
    result, left, power = np.zeros(len(matrices), bool), np.arange(len(matrices)), matrices
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(3):
            for _ in range(4):
                power = power @ power
            grows = np.abs(np.einsum("dii->d", power)) > 2 * matrices.shape[-1]
            shrinks = np.einsum("dij,dij->d", power, power) < 0.5
            result[left[grows]] = True
            left, power = left[~(grows | shrinks)], power[~(grows | shrinks)]
    result[left] = np.abs(np.linalg.eigvals(matrices[left])).max(axis=-1) > 1
    return result
