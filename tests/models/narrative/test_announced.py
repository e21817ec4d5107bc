"""Announced measures, from a list of laws to responses, scores and forecasts."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest

import fiscalvar as fv
from tests import fiscal_economy

# Output's own lag, and what one unit adds to it: as a surprise, in the periods before an announced
# measure (one and two ahead), and once that takes effect.
LAG, SURPRISE, AHEAD, EFFECT = 0.6, -0.5, [0.4, 0.2], -0.9
KEYS = {"enacted": "law", "ahead": 2}
SCHEME = fv.NarrativeVAR(fv.VAR(["gdp"], lags=1), announced={"tax": "X"}, estimator="classical")


def output(laws, periods):
    """Output with no other shock, from laws as (period of the law, period of effect, amount)."""
    pushes, path = np.zeros(periods + 8), [0.0]
    for law, due, amount in laws:
        pushes[due] += amount * (EFFECT if due > law else SURPRISE)
        for t in range(max(law, due - 2), due):
            pushes[t] += amount * AHEAD[due - t - 1]
    for push in pushes[:periods]:
        path.append(LAG * path[-1] + push)
    return np.array(path[1:])


@cache
def economy():
    rng, index = np.random.default_rng(0), pd.period_range("1970Q1", periods=168, freq="Q")
    laws = [(k, k + rng.integers(4), rng.normal()) for k in rng.integers(160, size=70)]
    laws.append((159, 161, 1.0))  # still to come when the data end
    rows = [{"law": str(index[a]), "date": str(index[b]), "amount": x} for a, b, x in laws]
    data = pd.DataFrame({"gdp": output(laws, 160) + 1e-4 * rng.normal(size=160)}, index[:160])
    return laws, fv.read(data, events={"X": {"source": rows, **KEYS}})


@cache
def fitted():
    return SCHEME.fit(economy()[1], draws=16)


def test_a_list_of_laws_gives_the_columns():
    index = pd.period_range("2000Q1", periods=6, freq="Q")
    rows = [
        {"law": "2000-04-02", "date": "2000Q3", "amount": 2},  # 90 days: a surprise
        {"law": "2000-04-01", "date": "2000Q3", "amount": 4},
        {"law": "1999-01-01", "date": "2001-01-15", "amount": -8},
        {"law": "2001-05-01", "date": "2001Q4", "amount": 5},  # due after the data
    ]
    data = pd.DataFrame({"gdp": [100, 200, 300, 400, 500, 600]}, index)
    events = {"X": {"source": rows, "scale_by": "gdp", **KEYS}}
    found = fv.read(data, events=events).drop(columns="gdp")
    assert found.to_dict("list") == {
        "X": [0, 0, 1, 0, 0, 0],
        "X_announced": [0, 0, 2, 0, -2, 0],
        "X_ahead_1": [0, 2, 0, -2, 0, 0],
        "X_ahead_2": [0, 0, -2, 0, 0, 1],
    }
    assert fv.read(data, events=events, reverse=["X"]).drop(columns="gdp").equals(0 - found)
    rows[3]["amount"] = None  # A plan that is not yet costed is no zero.
    assert np.isnan(fv.read(data, events={"X": {"source": rows, **KEYS}}).X_ahead_2.iloc[-1])
    rows[2]["amount"] = None
    with pytest.raises(fv.InputError, match="the amount is missing"):
        fv.read(data, events={"X": {"source": rows, **KEYS}})


@pytest.mark.parametrize("notice", [0, 1, 2])
def test_the_response_from_the_announcement_is_recovered(notice):
    found = fitted().point.irf(6, "unit", notice=notice).squeeze()
    np.testing.assert_allclose(found, output([(0, notice, 1)], 7), atol=1e-3)


def test_an_announced_path_is_known_from_the_start():
    point, path = fitted().point, [-1, -1, -2, -2, -2, 0]
    with pytest.warns(fv.IdentificationWarning, match="has estimated 2 periods of notice"):
        known = point.score(path, announced=True).output.squeeze()
    np.testing.assert_allclose(known, output([(0, 0, -1), (0, 2, -1), (0, 5, 2)], 6), atol=1e-3)
    surprises = output([(0, 0, -1), (2, 2, -1), (5, 5, 2)], 6)
    np.testing.assert_allclose(point.score(path).output.squeeze(), surprises, atol=1e-3)
    dated = point.score({"2027Q1": -1}, start="2026Q3", announced=True).output.squeeze()
    np.testing.assert_allclose(dated, output([(0, 2, -1)], 3), atol=1e-3)


def test_a_multiplier_with_notice_takes_its_cost_when_the_measure_is_due():
    data = economy()[1]
    noise = 1e-4 * np.random.default_rng(1).normal(size=len(data))
    data = data.assign(tax=(data.X + data.X_announced).cumsum() + noise)
    fit = SCHEME.replace(var=fv.VAR(["tax", "gdp"], lags=1)).fit(data, draws=40)
    with warnings.catch_warnings():
        warnings.simplefilter("error", fv.IdentificationWarning)
        fit.multiplier("tax", share=1, notice=2)
        found = fit.point.multiplier("tax", share=1, kind="cumulative", horizon=3, notice=2)
    expected = output([(0, 2, 1)], 4).cumsum() / [np.nan, np.nan, 1, 2]
    np.testing.assert_allclose(found.squeeze(), expected, atol=1e-3)


def test_a_forecast_counts_the_measures_that_are_already_law():
    found = fitted().point.forecast(5, noise=False).squeeze()
    np.testing.assert_allclose(found, output(economy()[0], 165)[160:], atol=1e-3)


def test_a_saved_fit_and_simulated_data_keep_the_announcements(tmp_path):
    fit = SCHEME.replace(shock_lags=1).fit(economy()[1], draws=16)
    fit.save(tmp_path / "fit.nc")
    assert fv.Fit.open(tmp_path / "fit.nc").irf(4, notice=2).equals(fit.irf(4, notice=2))
    again = fit.scheme.fit(fit.scheme.simulate(fit, 300), draws=16).point
    expected = fit.point.irf(4, "unit", notice=2)
    np.testing.assert_allclose(again.irf(4, "unit", notice=2), expected, atol=1e-3)


def test_debt_follows_an_announced_measure():
    # The economy reacts to a measure when it takes effect, whether it was announced or not.
    data = fiscal_economy.economy(400)
    early = data.news.where(np.arange(400) % 2 == 0, 0.0)
    columns = {"news_announced": early, "news_ahead_1": early.shift(-1, fill_value=0.0)}
    scheme = fiscal_economy.scheme(announced={"tax": "news"}, estimator="classical")
    fit = scheme.fit(data.assign(news=data.news - early, **columns), draws=16).point
    taxes, debt = (fit.irf(2, "unit", notice=1).sel(variable=k).squeeze() for k in ("tax", "debt"))
    np.testing.assert_allclose(taxes[:2], [0, 5], atol=0.8)
    assert debt[1] - debt[0] == pytest.approx(-0.19 * 5 / 4 + 0.6 * data.ratio.iloc[-1], abs=0.2)
    # A law that is known at the start raises the baseline's taxes when it is due.
    eve = data.index[early.to_numpy().argmax() - 1]
    path = scheme.baseline(fit, 0, start=str(eve)).sel(variable="tax").item()
    row = fit.sample.x[fit.sample.periods.get_loc(eve + 1)]
    assert path == pytest.approx(row @ fit.posterior.coefficients.values[0, 0, :, 0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fitted().irf(notice=3), "only 2 periods ahead"),
        (lambda: fitted().irf(notice=-1), "whole number"),
        (lambda: SCHEME.fit(economy()[1][["gdp", "X"]]), "needs the columns 'X_announced'"),
        (lambda: SCHEME.fit(economy()[1].assign(X_ahead_2=0.0)), "Lower ahead"),
        (lambda: SCHEME.replace(announced={}).fit(economy()[1], draws=16).irf(notice=1), "needs"),
        (lambda: fv.read(economy()[1], events={"Y": {"source": "x", "ahead": 2}}), "enacted"),
    ],
)
def test_faults_are_named(call, message):
    with pytest.raises(fv.InputError, match=message):
        call()


def test_the_us_laws_give_the_figures_of_an_independent_calculation(published):
    laws = {"source": str(published.parent / "instruments" / "rr_acts.csv"), "enacted": "signed"}
    laws |= {"date": "quarter", "amount": "billions", "where": {"kind": "Exogenous"}}
    early = pd.period_range("1944Q1", "2006Q4", freq="Q")  # Twelve lags reach before the file.
    data = fv.read(published / "homtaxdat.xlsx").reindex(early)
    data = fv.read(data.assign(one=1.0), events={"X": laws | {"scale_by": "ngdp", "ahead": 6}})
    assert "26 of 59 measures are surprises; 33 are announced" in data.attrs["notes"][-1]
    var = fv.VAR({"gdp": fv.log("rgdp", divide_by="pop")}, lags=1, trend="linear")
    point = SCHEME.replace(var=var, shock_lags=12).fit(data, draws=16).point
    surprise, announced = (point.irf(16, -1, notice=k).squeeze().values for k in (0, 6))
    np.testing.assert_allclose([surprise[10], *announced[[3, 16]]], [1.5, -2.3, 1.2], atol=0.07)
