"""A known economy with debt feedback, written period by period in plain arithmetic."""

from math import exp

import numpy as np
import pandas as pd

import fiscalvar as fv

NAMES = ["tax", "spending", "gdp", "inflation", "interest"]
STEADY = np.array([500 + 100 * np.log(0.19), 500 + 100 * np.log(0.18), 500, 3, 5])
LAG = np.diag([0.7, 0.8, 0.85, 0.6, 0.8])
LAG[2, 0], LAG[0, 2] = -0.03, 0.2
IMPACT = np.array([5.0, 0.0, -0.6, 0.1, 0.0])  # of one unit of the narrative series
REACTION = np.array([0.15, -0.1, 0.0, 0.0, 0.005])  # to one percent of output more debt
NOISE = np.array([1.5, 1.2, 0.5, 0.5, 0.15])
POPULATION_GROWTH = 0.003
# Rows: the lags, the constant, the shock and debt in percent.
COEFFICIENTS = np.vstack([LAG.T, STEADY - LAG @ STEADY - 50 * REACTION, IMPACT, REACTION])

VARIABLES = {name: fv.log(name, divide_by="people") for name in NAMES[:3]} | {
    name: name for name in NAMES[3:]
}
DEBT = fv.Debt("ratio", population="people")


def next_debt(debt, before, now):
    """Equation 8, for quarters, annual rates in percent, and 100 times logs per head."""
    tax, spending, gdp, inflation, interest = now
    growth = (1 + inflation / 400) * exp((gdp - before[2]) / 100) * exp(POPULATION_GROWTH)
    deficit = (exp(spending / 100) - exp(tax / 100)) / exp(gdp / 100) / 4
    return (1 + interest / 400) / growth * debt + deficit


def run(coefficients, values, debt, shocks, residuals=None):
    """The variables and debt in percent (periods, 6) after the given `values` and `debt`."""
    rows = []
    for t, shock in enumerate(shocks):
        now = np.r_[values, 1, shock, 100 * debt] @ coefficients
        now += 0 if residuals is None else residuals[t]
        values, debt = now, next_debt(debt, values, now)
        rows.append([*values, 100 * debt])
    return np.array(rows)


def economy(periods=200, seed=0):
    rng = np.random.default_rng(seed)
    shocks = 0.6 * rng.standard_normal(periods) * (rng.random(periods) < 0.3)
    path = run(COEFFICIENTS, STEADY, 0.8, shocks, NOISE * rng.standard_normal((periods, 5)))
    index = pd.period_range("1950Q1", periods=periods, freq="Q")
    data = pd.DataFrame(path[:, :5], index, NAMES)
    people = np.exp(POPULATION_GROWTH * np.arange(periods))
    data[NAMES[:3]] = np.exp(data[NAMES[:3]] / 100).mul(people, axis=0)
    return data.assign(people=people, ratio=path[:, 5] / 100, news=shocks)


def scheme(debt=DEBT, variables=VARIABLES, var=None, **keys):
    reduced = fv.VAR(variables, **{"lags": 1} | (var or {}))
    return fv.NarrativeVAR(reduced, shocks={"tax": "news"}, debt=debt, **keys)
