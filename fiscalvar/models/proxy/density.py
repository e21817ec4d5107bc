"""The proxy model's log density and its gradient, in loops that numba compiles quickly.

likelihood.py derives the density and lays out the arguments.
"""

import numba
import numpy as np

from fiscalvar.inference.kernel import OPTIONS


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
    maps: np.ndarray,
    places: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    numbers: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The log density (1,) of `free`, and its gradient.

    maps     (free, 5): centre, slope, logged, power, precision. With `z = centre + slope free`,
             an entry is `exp(z)` if logged and z if not, and adds `power z - precision entry² / 2`
    places   (free, 3): each entry's matrix (M, D, Γ, N or the missing proxies), row and column
    rows     (q, p + n + m): proxies, whitened residuals, and dummies for the missing proxies
    weights  (q, 2): each row's h, and the power of its `|S + h G|`
    numbers  n, k and p; the power of `|Γ S⁻¹ Γ'|`; twice the power of `|D'D|`
    """
    n, k, p, low, shell = int(numbers[0]), int(numbers[1]), int(numbers[2]), numbers[3], numbers[4]
    m = rows.shape[1] - p - n
    shape = (5, max(n, p, m), max(n, p))
    entries, slopes, total = np.zeros(shape), np.zeros(shape), 0.0
    for i in range(len(free)):
        z = maps[i, 0] + maps[i, 1] * free[i]
        entry = entries[places[i, 0], places[i, 1], places[i, 2]] = np.exp(z) if maps[i, 2] else z
        total += maps[i, 3] * z - maps[i, 4] * entry * entry / 2
    bartlett, direction = entries[0, :n, :n], entries[1, :n, :k]
    loadings, root = entries[2, :k, :p], entries[3, :p, :p]
    residuals, dummies = rows[:, p : p + n], rows[:, p + n : p + n + m]

    straighten = _product(direction.T, direction)
    total += shell / 2 * _invert_root(straighten)
    directions = _product(direction, straighten.T)
    span = _product(bartlett.T, directions)
    errors = _product(dummies, entries[4, :m, :p])  # less the proxies, which the loop adds
    _add_product(errors, -1.0, residuals, _product(span, loadings))
    noise, signal = _product(root, root.T), _product(loadings.T, loadings)

    # Names that start with `by_` hold the derivatives of the total.
    scratch = np.zeros((4, p, p))
    by_noise, by_signal, whiten = scratch[0, :p, :p], scratch[1, :p, :p], scratch[2, :p, :p]
    by_errors, inverse = np.zeros((len(rows), p))[:, :p], scratch[3]
    for t in range(len(rows)):
        for i in range(p):
            for j in range(p):
                whiten[i, j] = noise[i, j] + weights[t, 0] * signal[i, j]
        total += weights[t, 1] * _invert_root(whiten)
        for i in range(p):
            for j in range(p):
                inverse[i, j] = 0.0
                for s in range(p):
                    inverse[i, j] += whiten[s, i] * whiten[s, j]
                by_errors[t, i] -= inverse[i, j] * (rows[t, j] + errors[t, j])
            total += by_errors[t, i] * (rows[t, i] + errors[t, i]) / 2
        for i in range(p):
            for j in range(p):
                by_row = by_errors[t, i] * by_errors[t, j] / 2 + weights[t, 1] * inverse[i, j]
                by_noise[i, j] += by_row
                by_signal[i, j] += weights[t, 0] * by_row

    _invert_root(noise)
    weighted = _product(_product(loadings, noise.T), noise)
    strength = _product(weighted, loadings.T)
    total += low * _invert_root(strength)
    half = _product(strength, weighted)
    _add_product(by_noise, -low, half.T, half)
    _add_product(slopes[3, :p, :p], 2.0, by_noise, root)
    _add_product(slopes[4, :m, :p], 1.0, dummies.T, by_errors)

    against = _product(residuals.T, by_errors)  # minus the derivative by `span Γ`
    _add_product(slopes[2, :k, :p], 2 * low, strength.T, half)
    _add_product(slopes[2, :k, :p], 2.0, loadings, by_signal)
    _add_product(slopes[2, :k, :p], -1.0, span.T, against)
    against = _product(against, loadings.T)  # ... by span
    _add_product(slopes[0, :n, :n], -1.0, directions, against.T)
    against = _product(bartlett, against)  # ... by V
    turn = _product(against.T, directions)
    for i in range(k):
        turn[i, i] += shell
        for j in range(i):
            turn[j, i] = turn[i, j]
    _add_product(against, -1.0, directions, turn)
    _add_product(slopes[1, :n, :k], -1.0, against, straighten)

    value, gradient = np.zeros(1), np.zeros(len(free))
    value[0] = total
    for i in range(len(free)):
        entry = entries[places[i, 0], places[i, 1], places[i, 2]]
        by_entry = slopes[places[i, 0], places[i, 1], places[i, 2]] - maps[i, 4] * entry
        gradient[i] = maps[i, 1] * (maps[i, 3] + by_entry * (entry if maps[i, 2] else 1.0))
    return value, gradient
