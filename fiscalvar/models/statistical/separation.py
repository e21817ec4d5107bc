"""Whether the residuals tell two shocks apart. It needs no sampling.

Write a pair of uncorrelated shocks as the complex number `r exp(iφ)`. If they are Gaussian, or
share one scale of any kind, the angle φ is uniform and independent over time, whatever the radii
r are, and every rotation of the pair fits alike. So `q = w(r) exp(2iφ)`, with bounded weights w,
is noise of mean zero. Each way of identifying breaks that in its own manner:

    breaks      the mean of q differs between regimes
    tails       large shocks come alone, along the axes, so that q² has a mean
    volatility  one shock is the larger for a spell, so that q is autocorrelated

A test of angles keeps its level under heavy tails, which a Gaussian likelihood ratio does not.
"""

from itertools import combinations

import numpy as np
import pandas as pd

from fiscalvar.models.statistical.labels import order

LEVEL = 0.05
_FREEDOM = 6  # of the Student's t whose weights keep one outlier from deciding
_MEMORY = 0.85 ** np.arange(1, 41)  # the weights of the autocorrelations of q


def separation(
    by: str, residuals: np.ndarray, regimes: np.ndarray, names: list[str]
) -> pd.DataFrame:
    """For each `shock` and each `other`, the `p_value` of the two sharing one scale.

    `residuals` are (T, n), and `regimes` (T,) numbers each period's regime.
    """
    shocks = _rotated(by, _whitened(residuals), regimes)
    shocks = shocks[:, order(np.linalg.lstsq(shocks, residuals)[0].T[None])[0]]
    rows = [
        (name, other, _p_value(by, shocks[:, [i, j]], regimes))
        for i, name in enumerate(names)
        for j, other in enumerate(names)
        if i != j
    ]
    return pd.DataFrame(rows, columns=["shock", "other", "p_value"])


def _whitened(rows: np.ndarray) -> np.ndarray:
    """Rows (T, n) whose scatter, as a multivariate Student's t estimates it, is the identity."""
    weights = np.ones(len(rows))
    for _ in range(20):
        factor = np.linalg.cholesky(rows.T * weights @ rows / len(rows))
        rows = np.linalg.solve(factor, rows.T).T
        weights = (_FREEDOM + rows.shape[1]) / (_FREEDOM + (rows**2).sum(axis=1))
    return rows


def _angles(pair: np.ndarray) -> np.ndarray:
    """q (T,), of two shocks (T, 2)."""
    return (pair @ [1, 1j]) ** 2 / (_FREEDOM + (pair**2).sum(axis=1))


def _past(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each period, the weighted sum of those before it."""
    return np.convolve(values, np.r_[0, weights])[: len(values)]


def _rotated(by: str, shocks: np.ndarray, regimes: np.ndarray) -> np.ndarray:
    """The shocks (T, n), turned pair by pair until what sets them apart lies along the axes."""
    member = regimes == np.unique(regimes)[:, None]
    for _ in range(30):
        turned = 0.0
        for pair in map(list, combinations(range(shocks.shape[1]), 2)):
            q = _angles(shocks[:, pair])
            if by == "breaks":
                pull = (member @ (q - q.mean())) ** 2 @ (1 / member.sum(axis=1))
            else:
                pull = q @ (q if by == "tails" else q + 2 * _past(q, _MEMORY))
            angle = np.angle(pull) / 4
            cos, sin = np.cos(angle), np.sin(angle)
            shocks[:, pair] = shocks[:, pair] @ [[cos, -sin], [sin, cos]]
            turned = max(turned, abs(angle))
        if turned < 1e-6:
            break
    return shocks


def _p_value(by: str, pair: np.ndarray, regimes: np.ndarray) -> float:
    from scipy.special import chdtrc, ndtr

    q = _angles(pair)
    sizes = np.abs(q) ** 2
    if by == "breaks":
        member = regimes == np.unique(regimes)[:, None]
        sums, variances = member @ q, member @ sizes / 2
        between = (np.abs(sums) ** 2 / variances).sum() - abs(sums.sum()) ** 2 / variances.sum()
        return float(chdtrc(2 * (len(member) - 1), max(between, 0)))
    if by == "tails":
        if ((pair**4).mean(axis=0) < 3 * (pair**2).mean(axis=0) ** 2).all():
            return 1.0  # Light tails also lie along axes, but Student's t finds the wrong ones.
        return float(np.exp(-(abs(q @ q) ** 2) / (sizes @ sizes)))
    spells = (q.conj() @ _past(q, _MEMORY)).real
    return float(ndtr(-spells / np.sqrt(sizes @ _past(sizes, _MEMORY**2) / 2)))
