"""Simulated panels of VARs whose multipliers are known."""

import numpy as np
import pandas as pd

import fiscalvar as fv

NAMES = ["outlay", "levy", "output"]
VAR = fv.VAR(NAMES, lags=2)
RECURSIVE = fv.Recursive(VAR)
# Row i is what variable i adds to each equation, and shock i to each variable.
LAG = np.array([[0.7, 0.0, 0.1], [0.0, 0.6, -0.05], [0.05, 0.2, 0.7]])
IMPACT = np.array([[1.0, 0.2, 0.5], [0.0, 1.5, -0.4], [0.0, 0.0, 0.8]])
HORIZON = 7


def economies(seed, countries=12, periods=80, spread=0.0, common=0.0, outlier=0.0):
    """A frame by (country, period), and each country's multiplier of `outlay`.

    `spread` is the standard deviation of the effects on impact, and five times the lags'.
    In the first country output reacts by `outlier` more. `common` is the share of the shocks'
    variance that countries share. Countries also differ in their levels and volatility. The column
    `news` reads the shock to `outlay`, with noise, in a third of the periods.
    """
    rng = np.random.default_rng(seed)
    impacts = IMPACT + spread * np.triu(rng.normal(size=(countries, 3, 3)), 1)
    impacts[0, 0, 2] += outlier
    lags = LAG + spread / 5 * rng.normal(size=(countries, 3, 3))
    while (explosive := np.abs(np.linalg.eigvals(lags)).max(axis=1) > 0.97).any():
        lags[explosive] = LAG + spread / 5 * rng.normal(size=(explosive.sum(), 3, 3))
    shocks = rng.normal(size=(periods + 20, countries, 1, 3))
    shared = rng.normal(size=(periods + 20, 1, 1, 3)) @ IMPACT
    y = (1 - common) ** 0.5 * shocks @ impacts + common**0.5 * shared
    for t in range(1, len(y)):
        y[t] += y[t - 1] @ lags
    y = y[20:, :, 0] * rng.uniform(0.6, 1.6, (countries, 1)) + 10 * rng.normal(size=(countries, 3))
    news = shocks[20:, :, 0, 0] + 0.5 * rng.normal(size=(periods, countries))
    news *= rng.random(news.shape) < 1 / 3
    dates = pd.period_range("1995Q1", periods=periods, freq="Q")
    names = [f"C{i:02}" for i in range(countries)]
    index = pd.MultiIndex.from_product([names, dates], names=["country", "period"])
    columns = dict(zip([*NAMES, "news"], [*y.T, news.T], strict=True))
    return pd.DataFrame({k: each.ravel() for k, each in columns.items()}, index), truth(
        lags, impacts
    )


def truth(lags=LAG, impacts=IMPACT):
    """Output's response to `outlay` over that of `outlay`, each summed over two years."""
    sums = sum(impacts[..., :1, :] @ np.linalg.matrix_power(lags, h) for h in range(HORIZON + 1))
    return sums[..., 0, 2] / sums[..., 0, 0]


def multiplier(fit):
    """Draws of what `truth` gives."""
    sums = fit.irf(HORIZON).sel(shock="outlay").sum("horizon")
    return (sums.sel(variable="output") / sums.sel(variable="outlay")).values.ravel()
