"""The joint log density of residuals and proxy (Demirel 2016, equation 17), with its gradient.

The regimes' covariances are `inv(P) exp(+S) inv(P)'` (low) and `inv(P) exp(-S) inv(P)'` (high),
with P lower triangular and S symmetric. With `S = V diag(s) V'`, the residuals `e = V' P u` are
independent with variances `h exp(s) + (1 - h) exp(-s)`, so no period needs a factorisation.
"""

import numba
import numpy as np

from fiscalvar.inference.coordinates import SHELL
from fiscalvar.inference.kernel import OPTIONS, entries_and_prior, free_gradient

_HALF = np.sqrt(0.5)


@numba.njit(no_cpython_wrapper=True, **OPTIONS)
def _diagonalise(matrix: np.ndarray) -> np.ndarray:
    """Jacobi rotations: leave the eigenvalues on the diagonal, and return the eigenvectors.

    For a few variables this is faster than LAPACK, and takes a fraction of the time to compile.
    """
    n = len(matrix)
    vectors = np.zeros((n, n))
    for i in range(n):
        vectors[i, i] = 1.0
    for _ in range(50):
        done = True
        for i in range(n):
            for j in range(i):
                if abs(matrix[i, j]) > 1e-14:
                    done = False
                    ratio = (matrix[j, j] - matrix[i, i]) / (2 * matrix[i, j])
                    tangent = np.copysign(1.0, ratio) / (abs(ratio) + np.sqrt(ratio * ratio + 1))
                    cos = 1 / np.sqrt(tangent * tangent + 1)
                    sin = tangent * cos
                    for k in range(n):
                        a, b = matrix[k, i], matrix[k, j]
                        matrix[k, i], matrix[k, j] = cos * a - sin * b, sin * a + cos * b
                        a, b = vectors[k, i], vectors[k, j]
                        vectors[k, i], vectors[k, j] = cos * a - sin * b, sin * a + cos * b
                    for k in range(n):
                        a, b = matrix[i, k], matrix[j, k]
                        matrix[i, k], matrix[j, k] = cos * a - sin * b, sin * a + cos * b
        if done:
            break
    return vectors


def density(
    residuals: np.ndarray,
    weight: np.ndarray,
    free: np.ndarray,
    coordinates: np.ndarray,
    proxy: np.ndarray,
    occurred: np.ndarray,
    size_power: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Equation 17, less censoring, plus the priors: the value (1,), then three gradients.

    residuals  (n, rows): T periods, then a prior's dummy rows, whose covariance is inv(P'P)
    weight     (T,), of the low regime
    free       stands for P's lower triangle by rows; that of S, times √2 off the diagonal; w (n,),
               where the shock is `w'P u` standardised; ψ; and σ
    coordinates (5, free): its `Coordinates`, whose powers include that of `|P|`
    proxy      (T,); `occurred` (T,) is one in the event periods and zero in the others
    size_power (): a + b + 1 of the prior on reliability

    Names that start with `by_` hold derivatives of the total.
    """
    n, rows = residuals.shape
    periods, pairs = len(weight), n * (n + 1) // 2
    at_contrast, at_direction, at_psi, at_sd = pairs, 2 * pairs, len(free) - 2, len(free) - 1
    entries, total = entries_and_prior(free, coordinates)
    psi, sd, log_sd = entries[at_psi], entries[at_sd], np.log(entries[at_sd])
    size = psi * psi + sd * sd
    total -= size_power.item() * np.log(size) + 1 / size
    by_size = 2 * (1 / size - size_power.item()) / size
    by_log_psi, by_log_sd = by_size * psi * psi, by_size * sd * sd

    root, spectrum = np.zeros((n, n)), np.zeros((n, n))
    at = 0
    for i in range(n):
        for j in range(i + 1):
            root[i, j] = entries[at]
            spectrum[i, j] = spectrum[j, i] = (1.0 if i == j else _HALF) * entries[at_contrast + at]
            at += 1
    vectors = _diagonalise(spectrum)

    # Into the basis in which both regimes are diagonal.
    rotation, errors = np.zeros((n, n)), np.zeros((n, rows))
    low, high, direction = np.zeros(n), np.zeros(n), np.zeros(n)
    variance, less_by_errors = np.zeros((n, rows)), np.zeros((n, rows))  # with the sign turned
    length = 1e-300
    for i in range(n):
        for j in range(n):
            entry = 0.0
            for k in range(n):
                entry += vectors[k, i] * root[k, j]
            rotation[i, j] = entry
            direction[i] += vectors[j, i] * entries[at_direction + j]
            for t in range(rows):
                errors[i, t] += entry * residuals[j, t]
        length += direction[i] * direction[i]
        low[i] = np.exp(spectrum[i, i])
        high[i] = 1 / low[i]
        for t in range(periods):
            variance[i, t] = high[i] + weight[t] * (low[i] - high[i])
        for t in range(periods, rows):
            variance[i, t] = 1.0
        for t in range(rows):
            less_by_errors[i, t] = errors[i, t] / variance[i, t]
            total -= 0.5 * less_by_errors[i, t] * errors[i, t]
        product = 1.0
        for t in range(periods):
            product *= variance[i, t]
            if t % 16 == 15 or t == periods - 1:  # one log for many periods
                total -= 0.5 * np.log(product)
                product = 1.0

    # Gradients for the regimes' covariances in that basis: of the low one, and of the high one.
    by_low, by_high, by_weight = np.zeros((n, n)), np.zeros((n, n)), np.zeros(periods)
    for i in range(n):
        for j in range(i + 1):
            own = 1.0 if i == j else 0.0
            change, both, lower = own * (low[i] - high[i]), 0.0, 0.0
            for t in range(periods):
                term = 0.5 * (less_by_errors[i, t] * less_by_errors[j, t] - own / variance[i, t])
                both += term
                lower += weight[t] * term
                by_weight[t] += change * term
            by_low[i, j] = by_low[j, i] = lower
            by_high[i, j] = by_high[j, i] = both - lower

    # The proxy.
    by_direction = np.zeros(n)
    total += SHELL * np.log(length) / 2
    for t in range(periods):
        if occurred[t] == 0:
            continue
        spread, projection = 1e-300, 0.0
        for i in range(n):
            spread += direction[i] * direction[i] * variance[i, t]
            projection += direction[i] * errors[i, t]
        gain = psi / np.sqrt(spread)
        signal = gain * projection
        miss = (proxy[t] - signal) / sd
        total -= 0.5 * miss * miss + log_sd
        pull = miss / sd
        by_log_sd += miss * miss - 1
        by_log_psi += pull * signal
        by_spread = -0.5 * pull * signal / spread
        for i in range(n):
            less_by_errors[i, t] -= pull * gain * direction[i]
            by_direction[i] += pull * gain * errors[i, t]
            by_direction[i] += 2 * by_spread * direction[i] * variance[i, t]
            by_weight[t] += by_spread * direction[i] * direction[i] * (low[i] - high[i])
            for j in range(n):
                term = by_spread * direction[i] * direction[j]
                by_low[i, j] += weight[t] * term
                by_high[i, j] += (1 - weight[t]) * term

    # Back to the arguments. The derivative of exp(S) is by divided differences (Daleckii-Krein),
    # which stay finite where eigenvalues are equal.
    by_residuals, by_entries = np.zeros((n, rows)), np.zeros(len(free))
    by_rotation, half_back = np.zeros((n, n)), np.zeros((n, n))
    for i in range(n):
        for j in range(n):
            entry, both = rotation[i, j], 0.0
            for t in range(rows):
                by_residuals[j, t] -= entry * less_by_errors[i, t]
                both -= less_by_errors[i, t] * residuals[j, t]
            by_rotation[i, j] = both
            along = by_direction[i] + SHELL * direction[i] / length
            by_entries[at_direction + j] += vectors[j, i] * along
            gap = 0.5 * (spectrum[i, i] - spectrum[j, j])
            middle = np.sqrt(low[i] * low[j])
            term = by_low[i, j] * middle - by_high[i, j] / middle
            if gap != 0:
                term *= np.sinh(gap) / gap
            for k in range(n):
                half_back[k, j] += vectors[k, i] * term
    at = 0
    for i in range(n):
        for j in range(i + 1):
            by_root, by_spectrum = 0.0, 0.0
            for k in range(n):
                by_root += vectors[i, k] * by_rotation[k, j]
                by_spectrum += half_back[i, k] * vectors[j, k]
            by_entries[at] = by_root
            by_entries[at_contrast + at] = by_spectrum if i == j else by_spectrum / _HALF
            at += 1
    by_entries[at_psi], by_entries[at_sd] = by_log_psi / psi, by_log_sd / sd
    value = np.zeros(1)
    value[0] = total
    by_free = free_gradient(by_entries, entries, coordinates)
    return value, by_residuals, by_weight, by_free
