"""Each warning fires on its fault, and stays silent without it."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import fiscalvar as fv
from tests.models.projections.economies import IMPACTS, LINEAR, SMOOTH, VAR, economy

LOGS = VAR.replace(variables={k: fv.log(k) for k in ("tax", "gdp")})


def flags(scheme, data):
    with warnings.catch_warnings(action="ignore"):
        return [str(flag) for flag in scheme.fit(data, draws=400).flags]


def in_levels(data):
    """Revenue of a fifth of output, which one unit of the news moves by one percent of output."""
    levels = {"tax": 200 * np.exp(data.tax / 20), "gdp": 1000 * np.exp(data.gdp / 100)}
    return data.assign(**levels)


def test_a_dominant_event_is_named():
    data = economy(0)
    data.loc["1980Q2", ["news", "tax"]] = 24, 4
    assert any("1980Q2 (0.9" in each and '"newey_west"' in each for each in flags(LINEAR, data))
    plain = LINEAR.replace(covariance="newey_west")
    assert any("1980Q2 (0.9" in each and "too narrow" in each for each in flags(plain, data))
    assert not flags(LINEAR.replace(var=VAR.replace(dummies="1980Q2")), data)


def test_a_serially_correlated_series_needs_its_lags():
    data = economy(1, 400)
    data["news"] = sm.tsa.filters.recursive_filter(np.random.default_rng(0).normal(size=400), [0.7])
    (flag,) = flags(LINEAR, data)
    assert f"({data.news.autocorr():.2f} at lag 1)" in flag
    assert "shock_lags" in flag
    assert "usually follow" in flag
    assert not flags(LINEAR.replace(shock_lags=4), data)


@pytest.mark.parametrize("units", [1, 1000])  # With 1000, the share of output is unknown.
def test_a_variable_taken_for_a_narrative_series_is_flagged(units):
    data, scheme = in_levels(economy(2)), LINEAR.replace(var=LOGS)
    entered = data.assign(tax=data.tax * units)
    for wrong in (np.log(data.tax), 100 * np.log(data.tax).diff().fillna(0)):
        assert any('shocks = ["tax"]' in each for each in flags(scheme, entered.assign(news=wrong)))
    right = (100 * data.tax.diff() / data.gdp.shift()).fillna(0)
    assert not flags(scheme, entered.assign(news=right))


def test_news_is_judged_by_the_first_stage_of_each_cumulative_multiplier():
    data = economy(3, 400, events=0.5, impacts=IMPACTS[[0, 0]])
    data["news"] = -data.news.shift(-2).fillna(0)
    scheme = LINEAR.replace(instrumented=True, covariance="newey_west", bandwidth=3)
    with pytest.warns(fv.IdentificationWarning, match="moves 'tax' only later"):
        fit = scheme.fit(data, draws=400)
    assert not any(isinstance(flag, fv.WeakProxyWarning) for flag in fit.flags)
    assert fit.irf(2).sel(horizon=2, variable="tax").min() > 0

    x = pd.concat([data.news, data[["tax", "gdp"]].shift()], axis=1).assign(constant=1)
    first = sm.OLS(sum(data.tax.shift(-h) for h in range(5)), x, missing="drop")
    t = first.fit(cov_type="HAC", cov_kwds={"maxlags": 3, "use_correction": False}).tvalues.news
    (table,) = scheme.exhibits(fit, 7, [])
    assert table.frame.F[4] == pytest.approx(t**2, rel=0.05)  # Ours keeps the last rows it can.


@pytest.mark.parametrize("samples", [5, pytest.param(200, marks=pytest.mark.slow)])
def test_clean_data_raise_none_of_these_warnings(samples):
    kinds = ["few periods", "serially", "not in percent", "only later", "is weak"]
    linear, logs = LINEAR.replace(horizon=20), LOGS.replace(lags=4)
    schemes = {
        "linear": (linear.replace(var=logs), 0.2),
        "smooth": (SMOOTH.replace(var=logs), 0.2),
        "threshold": (SMOOTH.replace(var=logs, speed="threshold"), 0.2),
        "few events": (linear.replace(var=logs), 0.08),
        "instrumented": (linear.replace(var=logs, instrumented=True), 0.5),
    }
    counts = {}
    for name, (scheme, events) in schemes.items():
        raised = [
            " ".join(flags(scheme, in_levels(economy(seed, events=events))))
            for seed in range(samples)
        ]
        counts[name] = [sum(kind in each for each in raised) for kind in kinds]
    print(kinds, counts)
    assert np.max(list(counts.values())) <= 0.02 * samples
