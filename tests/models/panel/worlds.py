"""Simulated panels whose responses are known."""

import numpy as np
import pandas as pd

import fiscalvar as fv

NAMES = ["levy", "output"]
VAR = fv.VAR(NAMES, lags=1)
NARRATIVE = fv.LocalProjection(VAR, shocks={"levy": "news"}, horizon=4)
LAG, IMPACT = np.array([[0.7, -0.1], [0.1, 0.7]]), np.array([1.0, -1.0])


def panel(
    seed, countries=12, periods=60, spread=0.0, common=0.0, events=0.2, memory=0.0, outlier=0.0
):
    """A frame by (country, period), and the true responses (country, horizon, variable) to a unit
    of news, to horizon 8.

    Output's impact differs between countries by `spread`, and in the first by `outlier` more.
    `common` is the share of the variance of both the errors and the news that countries share, and
    `memory` the chance that news repeats. Countries also differ in their levels and volatility.
    """
    rng = np.random.default_rng(seed)
    impacts = IMPACT + np.outer(spread * rng.normal(size=countries), [0, 1])
    impacts[0, 1] += outlier

    def mixed(own, shared):
        return (1 - common) ** 0.5 * own + common**0.5 * shared

    def sparse(*shape):
        return rng.normal(size=shape) * (rng.random(shape) < events)

    news = sparse(periods, countries)
    news = np.where(rng.random(news.shape) < common**0.5, sparse(periods, 1), news)
    noise = rng.uniform(0.6, 1.4, (countries, 1)) * rng.normal(size=(periods, countries, 2))
    noise = mixed(noise, rng.normal(size=(periods, 1, 2)))
    y, gap = np.zeros((periods, countries, 2)), rng.normal(size=(periods, countries))
    for t in range(1, periods):
        news[t] = np.where(rng.random(countries) < memory, news[t - 1], news[t])
        y[t] = y[t - 1] @ LAG + news[t, :, None] * impacts + noise[t]
    y += 10 * rng.normal(size=(countries, 2))
    names = [f"C{i:02}" for i in range(countries)]
    dates = pd.period_range("1960", periods=periods, freq="Y")
    columns = dict(zip([*NAMES, "news", "gap"], [*y.T, news.T, gap.T], strict=True))
    index = pd.MultiIndex.from_product([names, dates], names=["country", "period"])
    frame = pd.DataFrame({name: each.ravel() for name, each in columns.items()}, index)
    return frame, np.stack([responses(impacts, h) for h in range(9)], axis=1)


def responses(impacts, horizon):
    return impacts @ np.linalg.matrix_power(LAG, horizon)


def ragged(frame, seed=0):
    """With late starts, early ends, absent rows, and single values that are missing."""
    rng = np.random.default_rng(seed)
    parts = [
        part.iloc[rng.integers(12) : len(part) - rng.integers(8)]
        for _, part in frame.groupby(level=0)
    ]
    frame = pd.concat(parts)
    frame = frame[rng.random(len(frame)) > 0.02]
    return frame.mask(rng.random(frame.shape) < 0.005)


def in_money(frame):
    """The variables as amounts, with a share and a currency of each country's own."""
    codes = pd.factorize(frame.index.get_level_values(0))[0]
    centred = frame[NAMES] - frame[NAMES].groupby(level=0).transform("mean")
    output = 10.0 ** (codes % 4 + 3)
    share = 0.2 + 0.02 * (codes % 10)
    levy = output * share * np.exp(centred.levy / share / 100)
    return frame.assign(levy=levy, output=output * np.exp(centred.output / 100))
