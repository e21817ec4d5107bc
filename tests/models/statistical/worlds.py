"""Simulated economies whose shocks have a known impact. They share no code with the scheme."""

import numpy as np
import pandas as pd

import fiscalvar as fv

NAMES = ["tax", "spending", "gdp"]
IMPACT = np.array([[1.6, 0.2, 1.1], [-0.1, 1.3, 0.15], [-0.25, 0.3, 0.8]])
VAR = fv.VAR(NAMES, lags=1)


def gaussian(rng, periods):
    return rng.standard_normal((periods, 3))


def student(rng, periods, freedom=4):
    """One scale for all three shocks."""
    return gaussian(rng, periods) * np.sqrt((freedom - 2) / rng.chisquare(freedom, (periods, 1)))


def _later(periods, sizes):
    return np.where(np.arange(periods)[:, None] < periods // 2, 1.0, sizes)


def _spells(rng, periods, count):
    logs = 0.3 * rng.standard_normal((periods + 100, count))
    for t in range(1, len(logs)):
        logs[t] += 0.95 * logs[t - 1]
    return np.exp(logs[100:] / 2)


def _scaled(rng, sizes):
    return gaussian(rng, len(sizes)) * sizes / np.sqrt((sizes**2).mean(axis=0))


def _tails(rng, periods, freedom):
    return rng.standard_t(freedom, (periods, 3)) * np.sqrt(1 - 2 / np.array(freedom))


IDENTIFIED = {
    "breaks": lambda rng, periods: _scaled(rng, _later(periods, [1.6, 1.0, 0.6])),
    "tails": lambda rng, periods: _tails(rng, periods, [4, 5, 4]),
    "volatility": lambda rng, periods: _scaled(rng, _spells(rng, periods, 3)),
}
# Spending stands apart, but the tax and output shocks do not.
ENTANGLED = {
    "breaks": lambda rng, periods: _scaled(rng, _later(periods, [0.6, 1.6, 0.6])),
    "tails": lambda rng, periods: _tails(rng, periods, [1e6, 4, 1e6]),
    "volatility": lambda rng, periods: _scaled(rng, _spells(rng, periods, 2)[:, [0, 1, 0]]),
}
ONE_SCALE = {
    "Gaussian": gaussian,
    "multivariate Student": student,
    "one break": lambda rng, periods: student(rng, periods) * _later(periods, [0.5] * 3),
    "one volatility": lambda rng, periods: _scaled(rng, _spells(rng, periods, 1)),
}


def economy(shocks):
    """A VAR(1) that these shocks (T, 3) drive, after one initial period."""
    values = np.vstack([np.zeros(3), shocks @ IMPACT.T])
    for t in range(1, len(values)):
        values[t] += 0.5 * values[t - 1]
    return pd.DataFrame(values, pd.period_range("1900Q1", periods=len(values), freq="Q"), NAMES)


def scheme(by, periods, var=VAR, **keys):
    breaks = [pd.Period("1900Q2") + periods // 2] if by == "breaks" else []
    return fv.StatisticalSVAR(var, by=by, breaks=breaks, **keys)
