"""A known VAR, and slow, plain versions of what the package computes fast."""

import numpy as np
import pandas as pd

NAMES = ["tax", "spending", "gdp"]
# y_t = CONSTANT + LAGS[0] y_{t-1} + LAGS[1] y_{t-2} + IMPACT e_t
LAGS = np.array(
    [
        [[0.5, 0.1, 0.3], [0.0, 0.7, -0.1], [-0.2, 0.1, 0.6]],
        [[0.1, 0.0, -0.1], [0.1, -0.1, 0.0], [0.05, 0.0, 0.15]],
    ]
)
CONSTANT = np.array([1.0, -0.5, 2.0])
IMPACT = np.array([[2.0, 0.0, 0.0], [0.3, 1.0, 0.0], [-0.4, 0.25, 0.7]])
COEFFICIENTS = np.vstack([LAGS[0].T, LAGS[1].T, CONSTANT])


def run(lags, inputs, initial=None):
    """The path (T, n) of `y_t = sum(lags[j] y_{t-1-j}) + inputs[t]`."""
    path = list(np.zeros((len(lags), inputs.shape[1])) if initial is None else initial)
    for each in inputs:
        path.append(each + sum(matrix @ path[-1 - j] for j, matrix in enumerate(lags)))
    return np.array(path[len(lags) :])


def responses(lags, impact, horizon):
    """Impulse responses (horizon + 1, n, k), from powers of the companion matrix."""
    p, n, _ = lags.shape
    companion = np.vstack([np.hstack(lags), np.eye(n * (p - 1), n * p)])
    powers = (np.linalg.matrix_power(companion, h) for h in range(horizon + 1))
    return np.array([power[:n, :n] @ impact for power in powers])


def lag_matrices(coefficients, lags):
    """The matrices (p, n, n) in one draw of coefficients (r, n)."""
    n = coefficients.shape[1]
    return np.array([coefficients[j * n : (j + 1) * n].T for j in range(lags)])


def known_data(periods, seed=0):
    """Data from the known VAR, and the shocks behind them."""
    shocks = np.random.default_rng(seed).standard_normal((periods + 50, 3))
    values = run(LAGS, CONSTANT + shocks @ IMPACT.T)[50:]
    index = pd.period_range("1700Q1", periods=periods, freq="Q")
    return pd.DataFrame(values, index, NAMES), pd.DataFrame(shocks[50:], index, NAMES)


def regression(values, lags):
    """X, with a constant last, and Y, built row by row."""
    rows = range(lags, len(values))
    x = [[*np.concatenate([values[t - j] for j in range(1, lags + 1)]), 1.0] for t in rows]
    return np.array(x), values[lags:]
