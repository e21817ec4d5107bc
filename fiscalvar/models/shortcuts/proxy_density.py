"""The proxy model's log density and its gradient, in loops that numba compiles quickly.

shortcut.py derives the density and lays out the arguments.
"""

import numba
import numpy as np

from fiscalvar.inference.coordinates import SHELL
from fiscalvar.inference.kernel import OPTIONS, entries_and_prior, free_gradient

# The matrices of which the free vector holds entries, in its order: M, D, Γ, N, missing proxies.
_BARTLETT, _DIRECTION, _LOADINGS, _NOISE_ROOT, _MISSING, _MATRICES = range(6)


@numba.njit(no_cpython_wrapper=True, **OPTIONS)
def _add_product(out: np.ndarray, scale: float, left: np.ndarray, right: np.ndarray) -> None:
    """`out += scale left right`."""
    for i in range(left.shape[0]):
        for j in range(right.shape[1]):
            total = 0.0
            for k in range(left.shape[1]):
                total += left[i, k] * right[k, j]
            out[i, j] += scale * total


@numba.njit(no_cpython_wrapper=True, **OPTIONS)
def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    # As a slice it has the general layout, like every other matrix, so each helper compiles once.
    out = np.zeros((left.shape[0], right.shape[1]))[:, : right.shape[1]]
    _add_product(out, 1.0, left, right)
    return out


@numba.njit(no_cpython_wrapper=True, **OPTIONS)
def _invert_root(matrix: np.ndarray) -> float:
    """Turn a covariance into the inverse of its Cholesky factor; return its log determinant."""
    log_determinant = 0.0
    for j in range(len(matrix)):
        log_determinant += np.log(matrix[j, j])
        scale = 1 / np.sqrt(matrix[j, j])
        matrix[j, j] = 1.0
        for k in range(len(matrix)):
            matrix[j, k] *= scale
        for i in range(j + 1, len(matrix)):
            matrix[i, j] = 0.0
            for k in range(len(matrix)):
                matrix[i, k] -= matrix[j, i] * matrix[j, k]
        for k in range(j + 1, len(matrix)):
            matrix[j, k] = 0.0
    return log_determinant


def density(
    free: np.ndarray,
    coordinates: np.ndarray,
    places: np.ndarray,
    proxies: np.ndarray,
    residuals: np.ndarray,
    dummies: np.ndarray,
    leverage: np.ndarray,
    row_power: np.ndarray,
    shocks: np.ndarray,
    strength_power: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The log density (1,) of `free`, and its gradient.

    coordinates           (5, free): its `Coordinates`
    places                (3, free): the matrix, row and column of each entry
    proxies to row_power  the fields of `Rows`
    shocks                (): k
    strength_power        (): the power of `|Γ S⁻¹ Γ'|`

    Names that start with `by_` hold derivatives of the total.
    """
    n, p, m = residuals.shape[1], proxies.shape[1], dummies.shape[1]
    k, strength_weight = shocks.item(), strength_power.item()
    entries, total = entries_and_prior(free, coordinates)
    matrix, row, column = places
    shape = (_MATRICES, max(n, p, m), max(n, p))
    matrices, by_matrices = np.zeros(shape), np.zeros(shape)
    for i in range(len(free)):
        matrices[matrix[i], row[i], column[i]] = entries[i]
    bartlett, direction = matrices[_BARTLETT, :n, :n], matrices[_DIRECTION, :n, :k]
    loadings, noise_root = matrices[_LOADINGS, :k, :p], matrices[_NOISE_ROOT, :p, :p]

    straighten = _product(direction.T, direction)
    total += SHELL / 2 * _invert_root(straighten)
    directions = _product(direction, straighten.T)  # V
    span = _product(bartlett.T, directions)
    offsets = _product(dummies[:, :m], matrices[_MISSING, :m, :p])  # the errors less the proxies
    _add_product(offsets, -1.0, residuals[:, :n], _product(span, loadings))
    noise, signal = _product(noise_root, noise_root.T), _product(loadings.T, loadings)

    scratch = np.zeros((4, p, p))
    by_noise, by_signal, whiten = scratch[0, :p, :p], scratch[1, :p, :p], scratch[2, :p, :p]
    by_errors, inverse = np.zeros((len(proxies), p))[:, :p], scratch[3]
    for t in range(len(proxies)):
        for i in range(p):
            for j in range(p):
                whiten[i, j] = noise[i, j] + leverage[t] * signal[i, j]
        total += row_power[t] * _invert_root(whiten)
        for i in range(p):
            for j in range(p):
                inverse[i, j] = 0.0
                for s in range(p):
                    inverse[i, j] += whiten[s, i] * whiten[s, j]
                by_errors[t, i] -= inverse[i, j] * (proxies[t, j] + offsets[t, j])
            total += by_errors[t, i] * (proxies[t, i] + offsets[t, i]) / 2
        for i in range(p):
            for j in range(p):
                by_row = by_errors[t, i] * by_errors[t, j] / 2 + row_power[t] * inverse[i, j]
                by_noise[i, j] += by_row
                by_signal[i, j] += leverage[t] * by_row

    whiten_noise = noise  # which is not needed again
    _invert_root(whiten_noise)
    weighted = _product(_product(loadings, whiten_noise.T), whiten_noise)  # Γ S⁻¹
    whiten_strength = _product(weighted, loadings.T)
    total += strength_weight * _invert_root(whiten_strength)
    half = _product(whiten_strength, weighted)
    _add_product(by_noise, -strength_weight, half.T, half)
    _add_product(by_matrices[_NOISE_ROOT, :p, :p], 2.0, by_noise, noise_root)
    _add_product(by_matrices[_MISSING, :m, :p], 1.0, dummies[:, :m].T, by_errors)

    # The errors fall as `span Γ` rises, so these are the derivatives with their signs turned.
    less_by_weights = _product(residuals[:, :n].T, by_errors)
    less_by_span = _product(less_by_weights, loadings.T)
    less_by_directions = _product(bartlett, less_by_span)
    by_loadings = by_matrices[_LOADINGS, :k, :p]
    _add_product(by_loadings, 2 * strength_weight, whiten_strength.T, half)
    _add_product(by_loadings, 2.0, loadings, by_signal)
    _add_product(by_loadings, -1.0, span.T, less_by_weights)
    _add_product(by_matrices[_BARTLETT, :n, :n], -1.0, directions, less_by_span.T)
    turn = _product(less_by_directions.T, directions)
    for i in range(k):
        turn[i, i] += SHELL
        for j in range(i):
            turn[j, i] = turn[i, j]
    _add_product(less_by_directions, -1.0, directions, turn)  # along the orthonormal frames
    _add_product(by_matrices[_DIRECTION, :n, :k], -1.0, less_by_directions, straighten)

    value, by_entries = np.empty(1), np.empty(len(free))
    value[0] = total
    for i in range(len(free)):
        by_entries[i] = by_matrices[matrix[i], row[i], column[i]]
    return value, free_gradient(by_entries, entries, coordinates)
