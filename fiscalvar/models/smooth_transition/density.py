"""The joint log density of residuals and proxy (Demirel 2016, equation 17), with its gradient.

The regimes' covariances are `inv(P) exp(+S) inv(P)'` (low) and `inv(P) exp(-S) inv(P)'` (high),
with P lower triangular and S symmetric. With `S = V diag(s) V'`, the residuals `e = V' P u` are
independent with variances `h exp(s) + (1 - h) exp(-s)`, so no period needs a factorisation.
"""

import numba
import numpy as np

from fiscalvar.inference.kernel import OPTIONS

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
    centre: np.ndarray,
    slope: np.ndarray,
    power: np.ndarray,
    precision: np.ndarray,
    proxy: np.ndarray,
    occurred: np.ndarray,
    size_power: np.ndarray,
    shell: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Equation 17, less censoring, plus the priors: the value (1,), then three gradients.

    residuals  (n, rows): T periods, then a prior's dummy rows, whose covariance is inv(P'P)
    weight     (T,), of the low regime
    free       once mapped: P's lower triangle by rows, its diagonal in logs; that of S, times √2
               off the diagonal; w (n,), where the shock is `w'P u` standardised; log ψ; log σ
    centre...  (free,): `z = centre + slope free`, and the prior `power z - precision z² / 2`
    proxy      (T,); `occurred` (T,) is one in the event periods and zero in the others
    size_power (): a + b + 1 of the prior on reliability. `shell` () is the power of `|w|`
    """
    n, rows = residuals.shape
    periods, pairs = len(weight), n * (n + 1) // 2
    z, d_free, total = np.zeros(len(free)), np.zeros(len(free)), 0.0
    for i in range(len(free)):
        z[i] = centre[i] + slope[i] * free[i]
        total += (power[i] - precision[i] * z[i] / 2) * z[i]
        d_free[i] = power[i] - precision[i] * z[i]
    log_psi, log_sd = z[-2], z[-1]
    psi, sd = np.exp(log_psi), np.exp(log_sd)
    size = psi * psi + sd * sd
    total -= size_power.item() * np.log(size) + 1 / size
    d_size = 2 * (1 / size - size_power.item()) / size
    d_log_psi, d_log_sd = d_size * psi * psi, d_size * sd * sd

    root, spectrum = np.zeros((n, n)), np.zeros((n, n))
    at = 0
    for i in range(n):
        for j in range(i):
            root[i, j] = z[at]
            spectrum[i, j] = spectrum[j, i] = _HALF * z[pairs + at]
            at += 1
        root[i, i], spectrum[i, i] = np.exp(z[at]), z[pairs + at]
        total += rows * z[at]
        at += 1
    vectors = _diagonalise(spectrum)

    # Into the basis in which both regimes are diagonal.
    rotation, errors = np.zeros((n, n)), np.zeros((n, rows))
    low, high, direction = np.zeros(n), np.zeros(n), np.zeros(n)
    variance, scaled = np.zeros((n, rows)), np.zeros((n, rows))
    length = 1e-300
    for i in range(n):
        for j in range(n):
            entry = 0.0
            for k in range(n):
                entry += vectors[k, i] * root[k, j]
            rotation[i, j] = entry
            direction[i] += vectors[j, i] * z[2 * pairs + j]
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
            scaled[i, t] = errors[i, t] / variance[i, t]
            total -= 0.5 * scaled[i, t] * errors[i, t]
        product = 1.0
        for t in range(periods):
            product *= variance[i, t]
            if t % 16 == 15 or t == periods - 1:  # one log for many periods
                total -= 0.5 * np.log(product)
                product = 1.0

    # Gradients for the regimes' covariances in that basis: of the low one, and of the high one.
    d_low, d_high, d_weight = np.zeros((n, n)), np.zeros((n, n)), np.zeros(periods)
    for i in range(n):
        for j in range(i + 1):
            own = 1.0 if i == j else 0.0
            change, both, lower = own * (low[i] - high[i]), 0.0, 0.0
            for t in range(periods):
                term = 0.5 * (scaled[i, t] * scaled[j, t] - own / variance[i, t])
                both += term
                lower += weight[t] * term
                d_weight[t] += change * term
            d_low[i, j] = d_low[j, i] = lower
            d_high[i, j] = d_high[j, i] = both - lower

    # The proxy. From here on `scaled` is minus the gradient for `errors`.
    d_direction = np.zeros(n)
    total += shell.item() * np.log(length) / 2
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
        d_log_sd += miss * miss - 1
        d_log_psi += pull * signal
        d_spread = -0.5 * pull * signal / spread
        for i in range(n):
            scaled[i, t] -= pull * gain * direction[i]
            d_direction[i] += pull * gain * errors[i, t]
            d_direction[i] += 2 * d_spread * direction[i] * variance[i, t]
            d_weight[t] += d_spread * direction[i] * direction[i] * (low[i] - high[i])
            for j in range(n):
                term = d_spread * direction[i] * direction[j]
                d_low[i, j] += weight[t] * term
                d_high[i, j] += (1 - weight[t]) * term

    # Back to the arguments. The derivative of exp(S) is by divided differences (Daleckii-Krein),
    # which stay finite where eigenvalues are equal.
    d_residuals = np.zeros((n, rows))
    d_rotation, half_back = np.zeros((n, n)), np.zeros((n, n))
    for i in range(n):
        for j in range(n):
            entry, both = rotation[i, j], 0.0
            for t in range(rows):
                d_residuals[j, t] -= entry * scaled[i, t]
                both -= scaled[i, t] * residuals[j, t]
            d_rotation[i, j] = both
            along = d_direction[i] + shell.item() * direction[i] / length
            d_free[2 * pairs + j] += vectors[j, i] * along
            gap = 0.5 * (spectrum[i, i] - spectrum[j, j])
            middle = np.sqrt(low[i] * low[j])
            term = d_low[i, j] * middle - d_high[i, j] / middle
            if gap != 0:
                term *= np.sinh(gap) / gap
            for k in range(n):
                half_back[k, j] += vectors[k, i] * term
    at = 0
    for i in range(n):
        for j in range(i + 1):
            d_root, d_spectrum = 0.0, 0.0
            for k in range(n):
                d_root += vectors[i, k] * d_rotation[k, j]
                d_spectrum += half_back[i, k] * vectors[j, k]
            d_free[at] += d_root * root[i, i] + rows if i == j else d_root
            d_free[pairs + at] += d_spectrum if i == j else d_spectrum / _HALF
            at += 1
    d_free[-2] += d_log_psi
    d_free[-1] += d_log_sd
    for i in range(len(free)):
        d_free[i] *= slope[i]
    value = np.zeros(1)
    value[0] = total
    return value, d_residuals, d_weight, d_free
