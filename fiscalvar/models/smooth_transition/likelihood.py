"""The joint log density of residuals and proxy (Demirel 2016, equation 17) as a PyTensor Op.

Written with PyTensor's own operations this term compiles and runs several times more slowly, so
it is one numba function that returns its gradient too.

The regimes' covariances are `inv(P) exp(+S) inv(P)'` (low) and `inv(P) exp(-S) inv(P)'` (high),
with P lower triangular and S symmetric. With `S = V diag(s) V'`, the residuals `e = V' P u` are
independent with variances `h exp(s) + (1 - h) exp(-s)`, so no period needs a factorisation.
"""

import hashlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import register_funcify_default_op_cache_key

_OPTIONS: dict[str, Any] = {
    "fastmath": {"arcp", "contract", "reassoc", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_HALF = np.sqrt(0.5)


@numba.njit(no_cpython_wrapper=True, **_OPTIONS)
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


def _density(
    residuals: np.ndarray,
    weight: np.ndarray,
    precision: np.ndarray,
    contrast: np.ndarray,
    loading: np.ndarray,
    noise: np.ndarray,
    proxy: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """The log density, then its gradient for each argument but the last. See `log_density`."""
    n, rows = residuals.shape
    periods, sd = len(weight), noise[0]
    total = 0.0

    root, spectrum = np.zeros((n, n)), np.zeros((n, n))
    at = 0
    for i in range(n):
        for j in range(i):
            root[i, j] = precision[at]
            spectrum[i, j] = spectrum[j, i] = _HALF * contrast[at]
            at += 1
        root[i, i], spectrum[i, i] = np.exp(precision[at]), contrast[at]
        total += rows * precision[at]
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
            direction[i] += vectors[j, i] * loading[j]
            for t in range(rows):
                errors[i, t] += entry * residuals[j, t]
        length += loading[i] * loading[i]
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
            slope, both, lower = own * (low[i] - high[i]), 0.0, 0.0
            for t in range(periods):
                term = 0.5 * (scaled[i, t] * scaled[j, t] - own / variance[i, t])
                both += term
                lower += weight[t] * term
                d_weight[t] += slope * term
            d_low[i, j] = d_low[j, i] = lower
            d_high[i, j] = d_high[j, i] = both - lower

    # The proxy. From here on `scaled` is minus the gradient for `errors`.
    d_direction, d_noise = np.zeros(n), np.zeros(1)
    log_sd = np.log(sd)
    for t in range(periods):
        if proxy[1, t] == 0:
            continue
        spread, projection = 1e-300, 0.0
        for i in range(n):
            spread += direction[i] * direction[i] * variance[i, t]
            projection += direction[i] * errors[i, t]
        gain = np.sqrt(length / spread)
        signal = gain * projection
        miss = (proxy[0, t] - signal) / sd
        total -= 0.5 * miss * miss + log_sd
        d_noise[0] += (miss * miss - 1) / sd
        pull = miss / sd
        d_spread = -0.5 * pull * signal / spread
        for i in range(n):
            scaled[i, t] -= pull * gain * direction[i]
            d_direction[i] += pull * (gain * errors[i, t] + signal * direction[i] / length)
            d_direction[i] += 2 * d_spread * direction[i] * variance[i, t]
            d_weight[t] += d_spread * direction[i] * direction[i] * (low[i] - high[i])
            for j in range(n):
                term = d_spread * direction[i] * direction[j]
                d_low[i, j] += weight[t] * term
                d_high[i, j] += (1 - weight[t]) * term

    # Back to the arguments. The derivative of exp(S) is by divided differences (Daleckii-Krein),
    # which stay finite where eigenvalues are equal.
    d_residuals, d_loading = np.zeros((n, rows)), np.zeros(n)
    d_rotation, half_back = np.zeros((n, n)), np.zeros((n, n))
    for i in range(n):
        for j in range(n):
            entry, both = rotation[i, j], 0.0
            for t in range(rows):
                d_residuals[j, t] -= entry * scaled[i, t]
                both -= scaled[i, t] * residuals[j, t]
            d_rotation[i, j] = both
            d_loading[j] += vectors[j, i] * d_direction[i]
            gap = 0.5 * (spectrum[i, i] - spectrum[j, j])
            middle = np.sqrt(low[i] * low[j])
            term = d_low[i, j] * middle - d_high[i, j] / middle
            if gap != 0:
                term *= np.sinh(gap) / gap
            for k in range(n):
                half_back[k, j] += vectors[k, i] * term
    d_precision, d_contrast = np.zeros(at), np.zeros(at)
    at = 0
    for i in range(n):
        for j in range(i + 1):
            for k in range(n):
                d_precision[at] += vectors[i, k] * d_rotation[k, j]
                d_contrast[at] += half_back[i, k] * vectors[j, k] / (1.0 if i == j else _HALF)
            at += 1
        d_precision[at - 1] = d_precision[at - 1] * root[i, i] + rows
    value = np.zeros(1)
    value[0] = total
    return value, d_residuals, d_weight, d_precision, d_contrast, d_loading, d_noise


_compiled = numba.njit(**_OPTIONS)(_density)


class JointDensity(Op):
    """Outputs: the log density (1,), then its gradient for each input but the proxy."""

    __props__ = ("source",)
    # Compiled graphs are cached by an Op's properties, so a change to this file must change them.
    source = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()[:16]

    def make_node(self, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor_variable(each) for each in inputs]
        return Apply(self, tensors, [pt.tensor(shape=(1,)), *(x.type() for x in tensors[:-1])])

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: list[list[Any]]) -> None:
        for output, value in zip(outputs, _compiled(*inputs), strict=True):
            output[0] = value

    def pullback(
        self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]
    ) -> list[Any]:
        if not all(isinstance(each.type, DisconnectedType) for each in cotangents[1:]):
            return [grad_not_implemented(self, i, each) for i, each in enumerate(inputs)]
        gradients = [cotangents[0][0] * each for each in outputs[1:]]
        return [*gradients, grad_not_implemented(self, len(gradients), inputs[-1])]


@register_funcify_default_op_cache_key(JointDensity)
def _funcify(op: JointDensity, **keys: Any) -> Callable[..., Any]:
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(_density)


def log_density(
    residuals: Any, weight: Any, precision: Any, contrast: Any, loading: Any, noise: Any, proxy: Any
) -> Any:
    """Equation 17 without its constant and its censoring terms, as a scalar tensor.

    residuals  (n, rows): T periods, then a prior's dummy rows, whose covariance is inv(P'P)
    weight     (T,), of the low regime
    precision  the lower triangle of P by rows, with the diagonal in logs
    contrast   the lower triangle of S by rows, with the off-diagonal entries times sqrt(2)
    loading    (n,), w: the shock is `w'P u` over its standard deviation, and psi is |w|
    noise      scalar, the standard deviation of the proxy's measurement error
    proxy      (2, T): its values, then one in the event periods and zero in the others
    """
    arguments = (residuals, weight, precision, contrast, loading, noise[None], proxy)
    return JointDensity()(*arguments)[0][0]
