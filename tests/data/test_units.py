"""Slips of units: each is named, and the keys in its warning give the true multiplier."""

import re
import tomllib
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import fiscalvar as fv
from fiscalvar.data.totals import from_moving_year
from fiscalvar.data.variables import level
from fiscalvar.errors import UnitsWarning

TRUTH = 1.5


def economy(count=160, freq="Q", seed=3, persistence=0.0):
    """`outlays` are a quarter of `income`, and their multiplier is 1.5. `prices` has base 100."""
    rng, year = np.random.default_rng(seed), {"Y": 1, "Q": 4, "M": 12}[freq]
    policy, rest, inflation = rng.normal(size=(3, count))
    g = lfilter([1.2], np.convolve([1, -0.8], [1, -persistence]), policy)
    y = TRUTH * 0.25 * g + lfilter([0.1], [1, -0.9], rest)
    trend = 2.2 / year * np.arange(count)
    logs = np.c_[g + trend, y + trend, np.cumsum(3 + lfilter([2], [1, -0.7], inflation)) / year]
    index = pd.period_range("1981", periods=count, freq=freq)
    return pd.DataFrame(
        np.exp(logs / 100) * [900, 3600, 45], index, ["outlays", "income", "prices"]
    )


def said(job):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", fv.FiscalvarWarning)
        found = job()
    return found, [each.message for each in caught if isinstance(each.message, fv.DataWarning)]


def fitted(data, g=None, y=None, **var):
    variables = {
        "g": {"column": "outlays", "transform": "log"} | (g or {}),
        "y": {"column": "income", "transform": "log"} | (y or {}),
    }
    scheme = fv.Recursive(fv.VAR(variables, **{"lags": 2, "trend": "linear"} | var))
    return scheme.fit(data, draws=100, progress=False)


def impact(data, g=None, y=None, var=None, **keys):
    """The median multiplier on impact, and the warnings about the data."""
    draws, flags = said(
        lambda: fitted(data, g, y, **var or {}).multiplier("g", "y", horizon=0, **keys)
    )
    return float(draws.median()), flags


def advice(flag, *keys):
    """These keys, with the first value that a warning gives each."""
    assert isinstance(flag, fv.DataWarning)
    value = r'("[^"]*"|\[.*?\]|\{.*?\}|true|[\d.]*\d)'
    found = [re.search(rf"\b{re.escape(key)} = {value}", str(flag)) for key in keys]
    assert all(found), str(flag)
    return tomllib.loads("\n".join(each[0] for each in found))


def assert_true(result, tolerance=0.05):
    assert result == (pytest.approx(TRUTH, rel=tolerance), [])


def only(result):
    """The one warning of a result that is indeed wrong."""
    found, (flag,) = result
    assert abs(found / TRUTH - 1) > 0.1
    assert isinstance(flag, UnitsWarning)
    return flag


def test_clean_data_give_the_truth_and_no_warning():
    assert_true(impact(economy()))


@pytest.mark.parametrize(("fine", "coarse", "parts"), [("M", "Q", 3), ("Q", "Y", 4)])
def test_a_flow_that_was_averaged(fine, coarse, parts):
    data = economy(80, coarse)
    index = pd.period_range("1981", periods=80 * parts, freq=fine)
    flow = pd.DataFrame({"outlays": np.repeat(data.outlays.values / parts, parts)}, index)
    sources, keys = [flow, data[["income"]]], {"frequency": "annual"} if coarse == "Y" else {}
    flag = only(impact(fv.read(sources, **keys)))
    assert_true(impact(fv.read(sources, **keys, **advice(flag, "aggregate"))))
    assert_true(impact(fv.read(sources, **keys), advice(flag, "per")))
    with pytest.raises(fv.InputError, match="convert it again"):
        impact(fv.read(sources, **keys, aggregate="sum"), advice(flag, "per"))
    # Both at annual rates, as the user says; and a sum of columns that were averaged.
    assert_true(impact(fv.read([parts * flow, data[["income"]]], **keys, aggregate="mean")))
    halves = (flow / 2).rename(columns={"outlays": "a"}).assign(b=flow.outlays / 2)
    only(impact(fv.read([halves, data[["income"]]], **keys, columns={"outlays": "a + b"})))


def test_a_saved_fit_remembers_that_a_flow_was_averaged(tmp_path):
    data = economy(60)
    months = pd.period_range("1981", periods=180, freq="M")
    flow = pd.DataFrame({"outlays": np.repeat(data.outlays.values / 3, 3)}, months)
    fitted(fv.read([flow, data[["income"]]])).save(tmp_path / "a.nc")
    (flag,) = said(lambda: fv.Fit.open(tmp_path / "a.nc").multiplier("g", "y"))[1]
    assert "the mean of its months" in str(flag)


@pytest.mark.parametrize("name", ["income", "income_saar"])
def test_growth_at_an_annual_rate(name):
    data = economy()
    data[name] = 400 * np.log(data.income).diff()
    y, var = {"column": name, "transform": "none"}, {"trend": "constant", "lags": 4}
    flag = only(impact(data, None, y, var, share=0.25))
    assert_true(impact(data, None, y | advice(flag, "cumulate", "per"), var, share=0.25))
    flag = only(impact(data, None, y | {"cumulate": True}, var, share=0.25))
    for key in ("per", "scale"):
        assert_true(impact(data, None, y | {"cumulate": True} | advice(flag, key), var, share=0.25))


def test_output_at_an_annual_rate_beside_a_quarters_spending():
    data, y = economy(), {"column": "GDP, SAAR"}
    data["GDP, SAAR"] = 4 * data.income
    assert_true(impact(data, None, y | advice(only(impact(data, None, y)), "per")))


@pytest.mark.parametrize(
    ("transform", "keys"), [("none", {"share": 0.25}), ("log", {}), ("log", {"share": 0.25})]
)
def test_a_percentage_of_output(transform, keys):
    data = economy().eval("outlays = 100 * outlays / income")
    flag = only(impact(data, {"transform": transform}, **keys))
    assert_true(impact(data, advice(flag, "percent_of", "transform")))


def test_a_percentage_takes_the_conversions_of_its_whole():
    real = economy()
    data = real.eval("outlays = 100 * outlays / income").eval("income = 4 * income * prices / 100")
    fit = fitted(data, {"percent_of": "y"}, {"deflator": "prices", "per": "year"})
    np.testing.assert_allclose(fit.sample.values, 100 * np.log(real[["outlays", "income"]]))


@pytest.mark.parametrize("name", ["outlays", "income"])
@pytest.mark.parametrize("base", [slice("2015Q1", "2015Q4"), slice("2011Q2", "2012Q1")])
def test_an_index(name, base):
    data = economy() / ([1, 1, 1] if name == "outlays" else [100, 100, 1])
    amount = data[name][base].mean()
    data[name] = (100 * data[name] / amount).round(4)
    flag = only(impact(data))
    assert f"{name!r} is 100 in" in str(flag) and "base_amount" in str(flag)
    assert_true(impact(data, **{"g" if name == "outlays" else "y": {"base_amount": amount}}))
    assert_true(impact(data, share=0.25))


def test_both_in_current_prices():
    real = economy()
    data = real.mul(real.prices / 100, axis=0).assign(prices=real.prices)
    data = data.rename(columns={"prices": "GDP deflator"})
    found, (flag,) = impact(data)
    assert "'outlays' and 'income' look nominal" in str(flag)
    keys = advice(flag, "deflator")
    assert_true(impact(data, keys, keys))
    assert found != pytest.approx(impact(data, keys, keys)[0], rel=0.02)
    # One deflated beside one that is real already keeps the share.
    (flag,) = impact(data.assign(income=real.income))[1]
    assert str(flag).startswith("'outlays' looks nominal")
    assert_true(impact(data.assign(income=real.income), advice(flag, "deflator")))
    assert_true(impact(real.rename(columns={"prices": "GDP deflator"})))


def test_a_nominal_column_is_known_by_its_name_or_by_its_real_twin():
    real = economy().assign(deflator=np.geomspace(70, 130, 160))
    data = real[["outlays", "income"]].mul(real.deflator / 100, axis=0)
    (flag,) = impact(data.assign(deflator=real.deflator, volume=real.income))[1]
    assert advice(flag, "deflator") == {"deflator": "deflator"}
    name = "PIB à prix courants"
    (flag,) = impact(data.rename(columns={"income": name}), None, {"column": name})[1]
    assert "Give 'g' and 'y' a deflator" in str(flag)


@pytest.mark.parametrize(("freq", "month"), [("Q", 1), ("Q", 4), ("M", 10)])
@pytest.mark.parametrize("seasonal", [False, True])
def test_a_running_total(freq, month, seasonal):
    data = economy(freq=freq)
    years = (data.index.asfreq("M", "start") - (month - 1)).year
    data = data.assign(outlays=data.outlays.groupby(years).cumsum()).iloc[5:]
    flag = only(impact(data, var={"seasonal": seasonal}, share=0.25))
    assert_true(impact(data, advice(flag, "total", *["year_start"] * (month > 1))))


def test_a_monthly_running_total_beside_quarters():
    data, months = economy(80), pd.period_range("1981", periods=240, freq="M")
    flow = pd.Series(np.repeat(data.outlays.values / 3, 3), months, name="outlays")
    sources = [flow.groupby(months.year).cumsum(), data[["income"]]]
    (flag,) = impact(fv.read(sources), share=0.25)[1]
    with pytest.raises(fv.InputError, match='"last"'):
        impact(fv.read(sources), advice(flag, "total"))
    assert_true(impact(fv.read(sources, **advice(flag, "aggregate")), advice(flag, "total")))


@pytest.mark.parametrize("persistence", [0, 0.6])
@pytest.mark.parametrize("freq", ["Q", "M"])
def test_a_moving_annual_total(persistence, freq):
    data, year = economy(200, freq, persistence=persistence), 4 if freq == "Q" else 12
    data = data.assign(outlays=data.outlays.rolling(year).sum(), income=year * data.income).dropna()
    flag = only(impact(data))
    assert_true(impact(data, advice(flag, "total"), advice(flag, "per")), 0.08)


def test_the_amounts_behind_a_moving_total_sum_to_it_on_both_sides_of_a_hole():
    totals = economy().outlays.rolling(4).sum().mask(lambda x: x.index == "2000Q1")
    again = from_moving_year(totals).rolling(4).sum().dropna()
    assert len(again) == 160 - 3 - 3 - 4
    np.testing.assert_allclose(again, totals[again.index])


def test_outlays_that_are_booked_as_negative():
    data = economy().eval("outlays = -outlays")
    with pytest.raises(fv.InputError, match="reverse = true"):
        impact(data)
    assert_true(impact(data, {"reverse": True}))


def consolidations(noise, seed=0):
    """`measures` are cuts in spending, in percent of output, and positive."""
    rng = np.random.default_rng(seed)
    cuts = (rng.random(70) < 0.35) * rng.uniform(0.3, 1.5, 70)
    effect = lfilter([1], [1, -0.6], -cuts)
    logs = np.c_[4 * effect + rng.normal(0, noise, 70), TRUTH * effect + rng.normal(0, 0.1, 70)]
    index = pd.period_range("1950", periods=70, freq="Y")
    return pd.DataFrame(np.exp(logs / 100) * [900, 3600], index, ["g", "y"]).assign(measures=cuts)


@pytest.mark.parametrize("noise", [1, 12])
@pytest.mark.parametrize("kind", [fv.NarrativeVAR, fv.LocalProjection])
def test_a_series_that_counts_cuts_as_positive(noise, kind):
    keys = {"horizon": 2} if kind is fv.LocalProjection else {}
    var = fv.VAR({k: fv.log(k) for k in "gy"}, lags=1)

    def result(data):
        fit = kind(var, shocks={"g": "measures"}, **keys).fit(data, draws=400, progress=False)
        draws, flags = said(lambda: fit.multiplier("g", "y", horizon=2))
        return float(draws.sel(horizon=0).median()), flags

    flag = only(result(consolidations(noise)))
    assert "wrong sign" in str(flag).split(". ")[0]
    assert_true(result(fv.read(consolidations(noise), **advice(flag, "reverse"))))


def test_the_sign_of_a_noisy_series_is_a_caveat_of_the_brief():
    scheme = fv.NarrativeVAR(fv.VAR({k: fv.log(k) for k in "gy"}, lags=1), shocks={"g": "measures"})
    fit = scheme.fit(consolidations(12), draws=400, progress=False)
    results = fv.Results({"a": fit}, fv.Multiplier("g", output="y", cut=True), horizon=2)
    assert "cuts as positive" in dict(results.files())["brief.html"].decode()


@pytest.mark.parametrize(("freq", "count", "ahead"), [("Q", 160, 60), ("Q", 100, 8), ("Y", 45, 6)])
def test_projections(freq, count, ahead):
    data = economy(count, freq)[["outlays", "income"]]
    # Growth returns smoothly to its trend, and the figures are rounded.
    rates = (2.2 + 0.3 * 0.8 ** np.arange(ahead)) / (400 if freq == "Q" else 100)
    data.iloc[-ahead:] = np.outer(np.exp(rates.cumsum()), data.iloc[-ahead - 1]).round(1)
    (flag,) = impact(data)[1]
    keys = advice(flag, "sample")
    assert keys["sample"][1] in data.index[-ahead - 2 : -ahead].astype(str)
    assert_true(impact(data, var=keys))


def test_a_series_that_cuts_the_sample_short_is_named():
    data = economy()
    data.loc[:"2000Q4", "outlays"] = np.nan
    (flag,) = impact(data)[1]
    assert str(flag).startswith("Column 'outlays' cuts the sample to 2001Q1 to 2020Q4")
    assert_true(impact(data, var={"sample": ("2001Q1", "2020Q4")}))


def test_a_state_follows_a_converted_variable_in_its_own_units():
    data = economy().eval("growth = 400 * log(income)").diff().dropna()
    var = fv.VAR({"y": fv.Variable("growth", per="year", cumulate=True)}, lags=1)
    assert fv.State("growth").drivers(var.align(data)).tolist() == [4]


CONVERTED = [
    {"deflator": "prices", "per": "year", "reverse": True},
    {"percent_of": "y"},
    {"base_amount": 7.0, "divide_by": "prices", "difference": True},
    {"total": "year_to_date", "year_start": 7},
]


@pytest.mark.parametrize("keys", CONVERTED, ids=lambda keys: next(iter(keys)))
def test_simulated_columns_hold_what_the_variables_say(keys):
    data = economy(40).iloc[1:]
    if "total" in keys:
        data["outlays"] = data.outlays.groupby((data.index - 2).year).cumsum()
    data["outlays"] *= -1 if "reverse" in keys else 1
    fit = said(lambda: fitted(data, keys))[0]
    variables, plain = fit.sample.variables, fit.sample.values
    made = fit.scheme.as_data(fit.sample, plain.to_numpy(), {})
    for name, variable in variables.items():
        found = level(name, variable, made)
        found = found.diff() if variable.difference else found
        np.testing.assert_allclose(found[plain.index], plain[name])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"transform": "logged", "deflator": "prices"},
            "deflator cannot apply to a column of logs",
        ),
        ({"deflator": "prices", "divide_by": "prices"}, "divide twice"),
        ({"year_start": 4}, "applies only together with"),
        ({"total": "moving_year", "per": "year"}, "cannot both apply"),
        ({"total": "year_to_date", "year_start": 2}, "no quarter begins"),
        ({"total": "year_to_date"}, "check total and year_start"),
        ({"percent_of": "g"}, "no plain amount"),
        ({"percent_of": "incme"}, "Did you mean 'income'"),
    ],
)
def test_keys_that_cannot_hold_are_refused(keys, message):
    with pytest.raises(fv.InputError, match=message):
        fitted(economy(), keys)


# Forecasts.


def test_known_values_past_a_ragged_edge_are_named_with_the_path_that_uses_them():
    real = economy()
    data = real.eval("income = 4 * income * prices / 100")
    data.iloc[-2:, 0] = np.nan
    fit = fitted(data, None, {"deflator": "prices", "per": "year"})
    (flag,) = said(lambda: fit.forecast(4))[1]
    assert "ends with 'g' in 2020Q2" in str(flag)
    found, flags = said(lambda: fit.forecast(4, **advice(flag, "given.y")))
    medians = found.median(["chain", "draw"]).isel(period=[0, 1])
    np.testing.assert_allclose(medians.sel(variable="y"), real.income[-2:], rtol=1e-6)
    np.testing.assert_allclose(medians.sel(variable="g"), real.outlays[-2:], rtol=0.01)
    assert not flags
    # A sample that the user ended early has no ragged edge.
    assert not said(lambda: fitted(real, sample=("1981Q1", "2015Q4")).forecast(4))[1]


def test_a_path_for_the_deflator_gives_current_prices():
    real, keys = economy(), {"deflator": "prices"}
    fit = fitted(real.mul(real.prices / 100, axis=0).assign(prices=real.prices), keys, keys)
    last = real.prices.iloc[-1]
    found, flags = said(lambda: fit.forecast(2, {"prices": [last] * 2}))
    np.testing.assert_allclose(found, fitted(real).forecast(2) * last / 100, rtol=1e-5)
    assert not flags
    assert "'prices' reaches" in str(said(lambda: fit.forecast(2, {"prices": [last / 100] * 2}))[1])


@pytest.mark.parametrize("var", [{"dummies": "2020Q4"}, {"errors": "student"}], ids=str)
def test_a_forecast_from_a_discounted_outlier(var):
    clean = economy()
    data = clean.copy()
    data.iloc[-1, 0] *= 1.3
    (flag,) = said(lambda: fitted(data, **var).forecast(4))[1]
    assert "sets out from 2020Q4" in str(flag) and "end the sample in 2020Q3" in str(flag)
    assert not said(lambda: fitted(clean, **var).forecast(4))[1]


@pytest.mark.parametrize(("unit", "slip"), [(0.01, 100), (1, 0.01)])
def test_a_path_in_other_units_than_its_column(unit, slip):
    rate = unit * (4 + lfilter([0.5], [1, -0.9], np.random.default_rng(0).normal(size=160)))
    fit = fitted(economy().assign(rate=rate), exogenous="rate")
    (flag,) = said(lambda: fit.forecast(4, {"rate": [slip * rate[-1]] * 4}))[1]
    assert "may be in other units" in str(flag)
    for path in ([rate[-1]] * 4, rate[-1] + unit * np.arange(4), [0.0] * 4):
        assert not said(lambda path=path: fit.forecast(4, {"rate": path}))[1]
