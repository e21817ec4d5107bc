"""Slow, plain versions of the posterior, whose numbers owe nothing to the package."""

import numpy as np
import pandas as pd
from scipy import stats

import fiscalvar as fv

NAMES = ["tax", "spending", "gdp"]


def short_data(n=3, periods=20, seed=0):
    """So few periods that the reduced form is uncertain, and a wrong weight on it shows."""
    rng = np.random.default_rng(seed)
    mix = np.array([[1, 0, 0], [-0.5, 1, 0], [0.3, 0.4, 0.7]])[:n, :n]
    values = rng.standard_normal((periods, n)) @ mix.T
    for t in range(1, periods):
        values[t] += 0.5 * values[t - 1]
    index = pd.period_range("2000Q1", periods=periods, freq="Q")
    return pd.DataFrame(values, index, NAMES[:n])


def proxy_data():
    """With `news`, a noisy reading of the first shock."""
    data, noise = short_data(periods=40), np.random.default_rng(1).standard_normal(40)
    return data.assign(news=(data.tax - 0.5 * data.tax.shift(fill_value=0) + 0.7 * noise))


def reduced_form(data, size, rng):
    """A (size, n, n), Σ and residuals (size, T, n) of `y_t = A y_{t-1} + u_t`, by flat prior."""
    x, y = data.to_numpy()[:-1], data.to_numpy()[1:]
    n = y.shape[1]
    spread = np.linalg.inv(x.T @ x)
    centre = spread @ x.T @ y
    scale = (y - x @ centre).T @ (y - x @ centre)
    covariance = stats.invwishart(len(y) - n, scale).rvs(size, rng)
    noise = np.linalg.cholesky(spread) @ rng.standard_normal((size, n, n))
    b = centre + noise @ np.linalg.cholesky(covariance).mT
    return b.mT, covariance, y - x @ b


def rotations(shape, n, rng):
    """Uniform over all orthogonal matrices, by Gram and Schmidt."""
    columns = []
    for x in rng.standard_normal((n, *shape, n)):
        for q in columns:
            x -= (x * q).sum(-1, keepdims=True) * q
        columns.append(x / np.linalg.norm(x, axis=-1, keepdims=True))
    return np.stack(columns, axis=-1)


def brute_force(data, admits, size=200_000):
    """Draw everything, and keep or reject it together. `admits` takes (A, impact, residuals)."""
    rng = np.random.default_rng(99)
    kept = []
    for _ in range(size // 50_000):
        lag, covariance, residuals = reduced_form(data, 50_000, rng)
        impact = np.linalg.cholesky(covariance) @ rotations([50_000], data.shape[1], rng)
        keep = admits(lag, impact, residuals)
        kept.append((lag[keep], covariance[keep], impact[keep]))
    return tuple(map(np.concatenate, zip(*kept, strict=True)))


def draws_of(fit):
    """A, Σ and the impact of a fit with one lag, with chains and draws on one axis."""
    posterior = fit.idata.posterior
    arrays = (posterior[name].values for name in ("coefficients", "covariance", "impact"))
    b, covariance, impact = (array.reshape(-1, *array.shape[2:]) for array in arrays)
    return b.mT, covariance, impact


def distance(ours, theirs, weights=None):
    """The largest gap between the distribution functions of any element of A, Σ or the impact."""
    gaps = []
    for a, b in zip(ours, theirs, strict=True):
        b = b[..., : a.shape[-1]]
        for x, y in zip(a.reshape(len(a), -1).T, b.reshape(len(b), -1).T, strict=True):
            if np.ptp(x) > 1e-8:
                cuts = np.quantile(x, levels := np.linspace(0.05, 0.95, 19))
                gaps.append(np.abs(np.average(y < cuts[:, None], 1, weights) - levels).max())
    return max(gaps)


def scheme(shocks, n=3, **keys):
    """The package's scheme for the same VAR."""
    return fv.SignSVAR(fv.VAR(NAMES[:n], lags=1, trend="none"), shocks=shocks, **keys)


def at_start(model, outputs):
    """Variables of a PyMC model at its initial point."""
    from fiscalvar.inference import graphs

    keys = {"inputs": model.value_vars, "mode": graphs.INTERPRETED, "on_unused_input": "ignore"}
    return model.compile_fn(model.replace_rvs_by_values(outputs), **keys)(model.initial_point())
