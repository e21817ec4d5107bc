import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.tsa.api import VAR as PlainVAR

import fiscalvar as fv
from fiscalvar.data.units.measures import odd_units
from tests import fiscal_economy, plain_var

DATA = fv.load("us_fiscal")
SERIES = "exogenous_tax_change"
SPAN = ("1950Q1", "2006Q4")
GDP = fv.VAR({"gdp": fv.log("gdp")}, sample=SPAN)
THREE = fv.VAR({name: fv.log(name) for name in plain_var.NAMES}, sample=SPAN)
GROWTH = 100 * np.log(DATA.gdp).diff()


def single(var=GDP, **keys):
    return fv.DistributedLag(var, **{"shocks": {"tax": SERIES}} | keys)


def system(var=THREE, **keys):
    return fv.NarrativeVAR(var, **{"shocks": {"tax": SERIES}} | keys)


def ols(*more, y=GROWTH):
    x = pd.concat([*(DATA[SERIES].shift(lag) for lag in range(13)), *more], axis=1)
    return sm.OLS(y["1951Q1":"2006Q4"].values, sm.add_constant(x["1951Q1":"2006Q4"].values)).fit()


def point(scheme, data=DATA):
    return scheme.replace(estimator="classical").fit(data, draws=16).point


def test_the_single_equation_sums_the_slopes_of_growth_and_then_stays():
    expected, fit = ols(), point(single())
    found = fit.multiplier("tax").values.ravel()
    np.testing.assert_allclose(found[:13], expected.params[1:].cumsum())
    np.testing.assert_allclose(found[13:], found[12])
    assert fit.quantities()["r_squared"].item() == pytest.approx(expected.rsquared)
    sd = DATA[SERIES]["1951Q1":"2006Q4"].std()
    np.testing.assert_allclose(fit.irf().values.ravel(), sd * found)
    assert fit.irf(3).sizes["horizon"] == 4


@pytest.mark.parametrize(
    "variable",
    [
        fv.log("gdp", difference=True),
        fv.log("gdp", scale=4),
        fv.Variable("growth", cumulate=True),
    ],
)
def test_a_change_is_not_differenced_again(variable):
    fit = point(single(GDP.replace(variables={"gdp": variable})), DATA.assign(growth=GROWTH))
    np.testing.assert_allclose(fit.multiplier("tax"), point(single()).multiplier("tax"))


def test_levels_are_left_alone_on_request():
    var = GDP.replace(variables=["unemployment"])
    found = point(single(var, difference=False)).irf(14, "unit").values.ravel()
    np.testing.assert_allclose(found, [*ols(y=DATA.unemployment).params[1:], 0, 0])


def test_controls_are_dated_before_the_last_lag():
    scheme = single(controls=["gdp", "unemployment"], control_lags=2)
    lagged = [s.shift(lag) for s in (100 * np.log(DATA.gdp), DATA.unemployment) for lag in (13, 14)]
    expected, fit = ols(*lagged), point(scheme)
    np.testing.assert_allclose(fit.posterior.coefficients.values.ravel(), expected.params)
    table = scheme.exhibits(fit, 20, [])[1].frame
    np.testing.assert_allclose(table[["F", "p"]].values[0], expected.compare_f_test(ols())[:2])


def test_the_posterior_of_a_sum_of_slopes_is_students_t():
    expected = ols().t_test(np.r_[0, np.ones(11), 0, 0])
    draws = single().fit(DATA).multiplier("tax").sel(horizon=10).values.ravel()
    law = stats.t(224 - 14, expected.effect.item(), expected.sd.item())
    assert stats.kstest(draws, law.cdf).pvalue > 0.01


def test_autocorrelated_residuals_are_flagged_unless_the_bands_allow_for_them():
    with pytest.warns(fv.IdentificationWarning, match="autocorrelated for gdp"):
        single().fit(DATA, draws=16)
    flags = single(estimator="classical").fit(DATA, draws=16).flags
    assert not any("autocorrelated" in str(flag) for flag in flags)


@pytest.mark.parametrize("lags", [0, 3])
def test_the_var_agrees_with_statsmodels(lags):
    shocks = {"deficit": "deficit_driven_tax_change", "growth": "long_run_tax_change"}
    terms = pd.concat([DATA[c].shift(k) for c in shocks.values() for k in range(lags + 1)], axis=1)
    y = 100 * np.log(DATA[plain_var.NAMES])
    plain = PlainVAR(y[SPAN[0] : SPAN[1]].values, terms[SPAN[0] : SPAN[1]].values).fit(4)
    fit = point(system(shocks=shocks, shock_lags=lags))
    for name, rows in zip(shocks, np.split(plain.params[1 : 3 + 2 * lags], 2), strict=True):
        expected = plain_var.run(plain.coefs, np.pad(rows, ((0, 20 - lags), (0, 0))))
        np.testing.assert_allclose(fit.irf(20, "unit").sel(shock=name)[0, 0], expected, atol=1e-7)


def test_lags_before_the_data_shorten_the_sample_with_a_warning():
    var = GDP.replace(sample=None, dummies="1949Q1")
    with pytest.warns(fv.DataWarning, match="regression starts in 1950Q1"):
        fit = single(var).fit(DATA, draws=16)
    assert str(fit.sample.periods[0]) == "1950Q1"
    assert "dummy 1949Q1" not in fit.sample.regressors


@pytest.mark.parametrize("make", [single, system])
def test_known_parameters_are_recovered_from_simulated_data(make):
    scheme = make(fv.VAR(plain_var.NAMES, lags=2), shock_lags=1)
    slopes = np.array([[2.0, 0.0, -0.5], [1.0, 0.3, -1.0]])
    own = plain_var.COEFFICIENTS[-1 if make is single else 0 :]
    truth = {"coefficients": np.vstack([own, slopes]), "covariance": np.eye(3)}
    fit = point(scheme, scheme.simulate(truth, 5000))
    assert len(fit.sample.periods) == 5000
    np.testing.assert_allclose(fit.posterior.coefficients[0, 0], truth["coefficients"], atol=0.12)


@pytest.mark.parametrize(
    "scheme",
    [
        single(),
        single(THREE.replace(lags=0)),
        single(GDP.replace(variables={"gdp": fv.log("gdp", difference=True)})),
        single(GDP.replace(sample=("1947Q1", "2006Q4"))),
        system(THREE.replace(exogenous="unemployment", dummies="1975Q2"), shock_lags=8),
        system(
            THREE.replace(
                variables={
                    "gdp": fv.log("gdp", divide_by="gdp_deflator"),
                    "prices": fv.log("gdp_deflator", difference=True),
                }
            )
        ),
    ],
)
def test_data_simulated_without_noise_give_the_parameters_back(scheme):
    fit = point(scheme)
    fit.posterior["covariance"] *= 1e-8
    again = point(scheme, scheme.simulate(fit))
    assert again.sample.periods.equals(fit.sample.periods)
    np.testing.assert_allclose(again.irf(12, "unit"), fit.irf(12, "unit"), atol=1e-3)


def test_controls_cannot_be_simulated():
    scheme = single(controls="unemployment")
    with pytest.raises(fv.InputError, match="takes its controls as given"):
        scheme.simulate(point(scheme))


@pytest.mark.slow
def test_the_posterior_is_calibrated_with_debt():
    """Simulation-based calibration, under a proper prior whose data keep debt finite."""
    data = fiscal_economy.economy(60)
    scales = dict(zip(fiscal_economy.NAMES, fiscal_economy.NOISE / 10, strict=True))
    prior = fv.Minnesota(tightness=1e-4, scales=scales, fixed_sd=0.5)
    scheme = fiscal_economy.scheme(var={"prior": prior}, shock_lags=1)
    sample, rng = scheme.prepare(data), np.random.default_rng(0)
    truths = scheme.shortcut(sample).prior_draws(rng, 200)
    values, columns = scheme.generate(sample, truths, rng)
    ranks = []
    for i, truth in enumerate(truths["coefficients"]):
        simulated = scheme.as_data(sample, values[i], {"news": columns["news"][i]})
        draws = scheme.var.conjugate_posterior(scheme.prepare(simulated)).draw(rng, 99)[0]
        ranks.append((draws < truth).sum(axis=0)[-3:, 2])  # the shock, its lag and debt, in gdp
    for each in np.transpose(ranks):
        assert stats.chisquare(np.bincount(each // 20, minlength=5)).pvalue > 0.003


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "data"),
    [(single(), DATA), (system(), DATA), (fiscal_economy.scheme(), fiscal_economy.economy())],
)
def test_pymc_agrees_with_the_exact_draws(scheme, data):
    fits = {name: scheme.fit(data, draws=2000, sampler=name) for name in ("auto", "pymc")}
    exact, sampled = (
        fit.irf(8).quantile([0.16, 0.5, 0.84], ("chain", "draw")) for fit in fits.values()
    )
    assert fits["pymc"].draws.method != fits["auto"].draws.method
    assert (abs(exact - sampled) / (exact[2] - exact[0])).max() < 0.12


def test_the_table_of_series_detects_a_predictable_one():
    data = DATA.assign(echo=GROWTH.shift() + np.random.default_rng(0).normal(size=len(DATA)))
    scheme = single(shocks={"tax": SERIES, "echo": "echo"}, shock_lags=2)
    table = scheme.exhibits(point(scheme, data), 20, [])[0].frame
    assert table["p, lagged variables"][1] < 1e-6 < 0.01 < table["p, lagged variables"][0]
    assert table.Events[0] == (DATA[SERIES]["1951Q1":"2006Q4"] != 0).sum()


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (DATA[SERIES] / 100, "one percent of output"),
        (DATA[SERIES] * 100, "one percent of output"),
        (DATA[SERIES].where(DATA.index.year < 1963, 0.0), r"only \d events"),
    ],
)
def test_an_odd_series_is_warned_of(series, message):
    with pytest.warns(fv.DataWarning, match=message):
        system().fit(DATA.assign(**{SERIES: series}), draws=16)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: system(shocks={}), "shocks"),
        (lambda: system(shocks={"a": SERIES, "b": SERIES}), "stands for two shocks"),
        (lambda: system(shock_lags=-1), "shock_lags"),
        (lambda: single(control_lags=2), "only together with controls"),
        (lambda: single(controls=["gdp", "gdp"]), "twice"),
        (lambda: single(controls="unemploymnt").fit(DATA), "Did you mean 'unemployment'"),
        (lambda: system(shocks={"tax": "exogenous_tax"}).fit(DATA), f"Did you mean '{SERIES}'"),
        (lambda: system().fit(DATA.assign(**{SERIES: 0.0})), "does not vary"),
        (lambda: system().fit(DATA.assign(**{SERIES: DATA[SERIES].drop("1980Q1")})), "1980Q1"),
        (lambda: system(THREE.replace(exogenous=SERIES)).fit(DATA), "collinear"),
        (lambda: single(GDP.replace(sample=("1979Q1", "1983Q4"))).fit(DATA), "too few"),
        (lambda: single(GDP.replace(sample=None)).fit(DATA.iloc[:10]), "no value in any period"),
        (lambda: system().fit(DATA, draws=16).shock_series(), "not defined"),
    ],
)
def test_bad_input_is_refused(attempt, message):
    with pytest.raises(fv.InputError, match=message):
        attempt()


def test_one_war_is_not_taken_for_other_units():
    events = np.r_[0.2, -0.5, 1, 1.5, -3, 0, 60]
    assert not list(odd_units("news", events))
    assert list(odd_units("fraction", 1e-4 * events))
    assert list(odd_units("billions", np.r_[2, -5, 10, 15, -30, 0, 60]))


def test_a_distributed_lag_reports_no_tightness_and_says_that_the_key_does_nothing():
    var = fv.VAR({"gdp": fv.log("gdp")}, prior=fv.Minnesota(tightness="marginal_likelihood"))
    scheme = fv.DistributedLag(var, shocks={"tax": "exogenous_tax_change"})
    with pytest.warns(fv.DataWarning, match="tightness can do nothing here"):
        fit = scheme.fit(fv.load("us_fiscal"), draws=16)
    assert "minnesota_tightness" not in fit.facts
