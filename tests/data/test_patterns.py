import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline

import fiscalvar as fv

NAMES = ["g", "y"]


def economy(freq="Q", count=240, seed=0):
    """Levels, in which the multiplier is 0.8 on impact and g is a fifth of y."""
    rng, logs = np.random.default_rng(seed), np.zeros((count, 2))
    for t in range(1, count):
        logs[t] = 0.9 * logs[t - 1] + np.array([[2, 0], [0.32, 0.3]]) @ rng.normal(size=2)
    levels = np.exp((logs + 0.4 * np.c_[:count]) / 100) * [2000, 10_000]
    return pd.DataFrame(levels, pd.period_range("1960", periods=count, freq=freq), NAMES)


def scheme(**keys):
    return fv.Recursive(fv.VAR({k: fv.log(k) for k in NAMES}, lags=2, trend="linear", **keys))


def flags(data, **keys):
    return [str(flag) for flag in scheme(**keys).prepare(data).flags]


def with_seasons(data, size):
    seasons = 12 if data.index.freqstr == "M" else 4
    pattern = np.random.default_rng(1).normal(size=(seasons, 2)) * [5, 1] * size
    return data * np.exp(pattern[np.arange(len(data)) % seasons] / 100)


@pytest.mark.parametrize(
    ("freq", "count", "size"), [("Q", 240, 0.3), ("Q", 40, 1), ("M", 180, 0.5)]
)
def test_seasons_are_named_and_their_dummies_give_the_adjusted_result(freq, count, size):
    adjusted = economy(freq, count)
    raw = with_seasons(adjusted, size)
    (flag,) = flags(raw)
    assert "'g'" in flag
    assert "seasonal = true" in flag
    assert not flags(adjusted) + flags(raw, seasonal=True)
    for prior in ("flat", "minnesota"):
        fits = (scheme(seasonal=True, prior=prior).fit(d, draws=2000) for d in (raw, adjusted))
        found, expected = (
            fit.multiplier("g", "y", share=0.2, horizon=4).median(["chain", "draw"]) for fit in fits
        )
        np.testing.assert_allclose(found, expected, atol=0.02)
        assert found[0] == pytest.approx(0.8, abs=0.2)


def lines(series, every):
    return series.where(np.arange(len(series)) % every == 0).interpolate().bfill()


def spline(series, every):
    at = np.arange(len(series))
    return CubicSpline(at[::every], series[::every])(at)


MADE = {
    "lines": lines,
    "lines, rounded": lambda series, every: lines(series, every).round(),
    "lines in logs": lambda series, every: np.exp(lines(np.log(series), every)),
    "steps": lambda series, every: series.groupby(np.arange(241) // every).transform("mean"),
    "spline": spline,
    "early years": lambda series, every: series.where(np.arange(241) > 130, lines(series, every)),
}


@pytest.mark.parametrize(("freq", "every"), [("Q", 4), ("M", 12), ("M", 3)])
@pytest.mark.parametrize("how", MADE)
def test_an_interpolated_column_is_named(how, freq, every):
    data = economy(freq, 241)
    (flag,) = flags(data.assign(g=MADE[how](data.g, every)))
    assert flag.startswith("Column 'g'")
    assert "interpolated" in flag


def test_a_series_of_events_and_a_rate_that_often_rests_are_not_interpolated():
    rng, data = np.random.default_rng(0), economy()
    events = (rng.random(240) < 0.2) * rng.normal(size=240)
    for values in (events, 5 + np.cumsum(0.25 * rng.integers(-1, 2, 240))):
        sample = fv.Recursive(fv.VAR(["x"], lags=1)).prepare(data.assign(x=values))
        assert "interpolated" not in " ".join(map(str, sample.flags))


@pytest.mark.parametrize(("freq", "year"), [("Q", 4), ("M", 12)])
def test_a_moving_annual_total_is_named(freq, year):
    data = economy(freq)
    (flag,) = flags(data.assign(g=data.g.rolling(year).sum()))
    assert flag.startswith("Column 'g' looks like a moving sum")


def test_seasons_whose_pattern_drifts_are_named_in_spite_of_their_dummies():
    data = economy()
    raw = data * (with_seasons(data, 1) / data) ** np.linspace(0, 2, len(data))[:, None]
    (flag,) = flags(raw, seasonal=True)
    assert "'g'" in flag
    assert "pattern drifts" in flag


def test_seasons_that_are_small_beside_changes_and_large_beside_surprises_are_named():
    data, swings = economy(), 15 * np.sin(np.arange(240) / 2.5) + 1.5 * (np.arange(240) % 4 == 0)
    noise = np.random.default_rng(0).normal(0, 0.3, 240).cumsum()
    (flag,) = flags(data.assign(g=2000 * np.exp((swings + noise) / 100)))
    assert flag.startswith("Seasons explain much of the changes in 'g'")
