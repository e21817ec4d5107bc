"""Simulated economies with nothing wrong in their data, of several kinds."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import fiscalvar as fv

NAMES = ["spending", "tax", "gdp"]
_LENGTHS = {"Y": (45, 120), "Q": (60, 240), "M": (120, 480)}
_PER_YEAR = {"Y": 1, "Q": 4, "M": 12}
KINDS = list(product(["trend", "walk", "growth", "gap", "percent"], _LENGTHS, (0, 1)))


def economy(seed):
    """Data, their VAR, and the keys of a multiplier. The kinds take turns.

    `news` is a tax change in percent of output, `proxy` a noisy record of the spending shock,
    and `slack` a state. `buildup` lists rises in spending, in percent of output. `rate` and
    `deflator` bear on nothing.
    """
    rng = np.random.default_rng(seed)
    kind, freq, long = KINDS[seed % len(KINDS)]
    count, year = _LENGTHS[freq][long], _PER_YEAR[freq]
    impact = np.array([[1.5, 0, 0], [0.3, 2, 1], [0.25, -0.1, 0.7]]) * np.sqrt(4 / year)
    shocks = rng.standard_t(12, (count, 3))
    news = (rng.random(count) < 0.35) * rng.normal(0, 0.6, count)
    errors = shocks @ impact.T + np.outer(news, [0, 5, -0.8])
    more = np.random.default_rng([seed, 1])
    buildup = (more.random(count) < 0.3) * more.uniform(0.1, 0.8, count)
    errors += np.outer(buildup - buildup.mean(), [5, 0, 0.8])
    roots = {"walk": (0, 0.4), "growth": (0, 0.5), "gap": (-0.3, 0.9)}.get(kind, (0.6, 0.95))
    own, y = rng.uniform(*roots, 3), np.zeros((count, 3))
    for t in range(1, count):
        y[t] = own * y[t - 1] + errors[t]
    drift = rng.uniform(1, 3) / year
    logs = (y.cumsum(axis=0) if kind in ("walk", "growth") else y) + drift * np.c_[:count]
    levels = np.exp(logs / 100) * [200, 200, 1000] * 10 ** rng.uniform(-1, 4)
    values, variable, keys = {
        "growth": (y + drift, fv.Variable(cumulate=True), {"share": 0.2}),
        "gap": (y, fv.Variable(), {"share": 0.2}),
        "percent": (y * [0.2, 0.2, 1] + [20, 20, 100], fv.Variable(), {"share": 1}),
    }.get(kind, (levels, fv.Variable(transform="log"), {"share": 0.2}))
    data = pd.DataFrame(values, pd.period_range("1900", periods=count, freq=freq), NAMES)
    data["news"] = news
    data["proxy"] = (rng.random(count) < 0.6) * (shocks[:, 0] + 0.4 * rng.normal(size=count) + 0.3)
    data["slack"] = rng.uniform(0.7, 3) * np.sin(np.arange(count) / 3) + rng.normal(0, 0.3, count)
    inflation, rate = lfilter([1], [1, -0.85], more.normal(0, 0.5, (2, count)))
    data["buildup"], data["rate"] = buildup, 0.04 + rate / 100
    data["deflator"] = 40 * np.exp(np.cumsum(3 + inflation) / 100 / year)
    trend = "linear" if kind == "trend" else "constant"
    return data, fv.VAR(dict.fromkeys(NAMES, variable), lags=1 + seed % 2, trend=trend), keys
