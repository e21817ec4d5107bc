"""Blanchard-Perotti with an instrument for output."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.sandbox.regression.gmm import IV2SLS

import fiscalvar as fv
from fiscalvar.fit import groups
from tests.draws import largest_gap, values

NAMES, ELASTICITY = ["tax", "spending", "gdp"], 2.5
IMPACT = np.linalg.solve(
    [[1, 0, -ELASTICITY], [0, 1, 0], [0.3, -0.2, 1]], [[1.5, 0.4, 0], [0, 1, 0], [0, 0, 0.8]]
)
VAR = fv.VAR(NAMES, lags=1)
BAYES = fv.BlanchardPerotti(VAR, elasticity={"instrument": "tfp"})
CLASSICAL = BAYES.replace(estimator="classical")


@cache
def economy(periods=200, strength=1.0, seed=0):
    """`tfp` reads the shock to output and, which does no harm, that to spending."""
    rng = np.random.default_rng(seed)
    shocks, y = rng.normal(size=(periods, 3)), np.zeros((periods, 3))
    for t in range(1, periods):
        y[t] = 0.6 * y[t - 1] + IMPACT @ shocks[t]
    data = pd.DataFrame(y, pd.period_range("1950Q1", periods=periods, freq="Q"), NAMES)
    return data.assign(tfp=2 + shocks @ [0, 0.5, strength] + rng.normal(size=periods))


def with_gaps(data):
    """The instrument starts late, and has two holes."""
    return data.assign(tfp=data.tfp.mask(np.isin(range(len(data)), [*range(70), 100, 150])))


def residuals(data):
    """By statsmodels, beside the instrument, in the periods that have one."""
    found = sm.tsa.VAR(data[NAMES].to_numpy()).fit(1).resid
    return pd.DataFrame(found, data.index[1:], NAMES).assign(tfp=data.tfp, const=1.0).dropna()


def estimate(scheme, data):
    return scheme.fit(data, draws=16, progress=False).point.elasticity("tax").item()


@pytest.mark.parametrize("order", [NAMES, ["spending", "gdp", "tax"], ["gdp", "tax", "spending"]])
@pytest.mark.parametrize("data", [economy(), with_gaps(economy())], ids=["whole", "gaps"])
def test_the_classical_estimate_is_two_stage_least_squares(data, order):
    u = residuals(data)
    expected = IV2SLS(u.tax, u[["gdp", "spending", "const"]], u[["tfp", "spending", "const"]]).fit()
    scheme = CLASSICAL.replace(var=VAR.replace(variables=order))
    fit = scheme.fit(data, draws=16, progress=False)
    assert fit.point.elasticity("tax").item() == pytest.approx(expected.params["gdp"], abs=1e-9)
    first = sm.OLS(u.gdp, u[["tfp", "spending", "const"]])
    for name, kind in (("first_stage_F", "nonrobust"), ("robust_first_stage_F", "HC1")):
        assert fit.facts[name] == pytest.approx(first.fit(cov_type=kind).tvalues["tfp"] ** 2)
    given = scheme.replace(elasticity=expected.params["gdp"]).fit(data, draws=16, progress=False)
    np.testing.assert_allclose(fit.point.irf(4), given.point.irf(4), atol=1e-8)


@pytest.mark.parametrize("bootstrap", ["block", "residual"])
@pytest.mark.parametrize("data", [economy(600), with_gaps(economy(600))], ids=["whole", "gaps"])
def test_the_bootstrap_keeps_the_instrument_with_its_residuals(data, bootstrap):
    u = residuals(data)
    expected = IV2SLS(u.tax, u[["gdp", "spending", "const"]], u[["tfp", "spending", "const"]]).fit()
    fit = CLASSICAL.replace(bootstrap=bootstrap).fit(data, draws=400, progress=False)
    low, middle, high = np.quantile(fit.elasticity("tax"), [0.16, 0.5, 0.84])
    error = expected.bse["gdp"]
    assert middle == pytest.approx(expected.params["gdp"], abs=error / 2)
    assert (high - low) / 2 == pytest.approx(error, rel=0.25)
    assert abs(middle - ELASTICITY) < 3 * error


def test_each_of_several_taxes_gets_its_own_elasticity_in_the_units_of_logs():
    data, rng = economy(), np.random.default_rng(1)
    data = data.assign(profits=4 * data.gdp + rng.normal(size=len(data)))
    names = [*NAMES, "profits"]
    levels = data.assign(**np.exp(data[names] / 100))
    var = fv.VAR({k: fv.log(k, scale=4 if k == "profits" else 1) for k in names}, lags=1)
    scheme = CLASSICAL.replace(var=var, tax=["tax", "profits"])
    found = scheme.fit(levels, draws=16, progress=False).point
    u = pd.DataFrame(sm.tsa.VAR(data[names].to_numpy()).fit(1).resid, data.index[1:], names)
    z = np.c_[data.tfp[1:], u.spending]
    expected = [IV2SLS(u[k], u[["gdp", "spending"]], z).fit().params["gdp"] for k in scheme.tax]
    np.testing.assert_allclose(found.posterior.elasticity.squeeze(), expected)
    np.testing.assert_allclose(found.quantities()["output_elasticity"].squeeze(), expected)


@pytest.mark.parametrize("data", [economy(600), with_gaps(economy(600))], ids=["whole", "gaps"])
def test_the_posterior_is_close_to_two_stage_least_squares(data):
    u = residuals(data)
    expected = IV2SLS(u.tax, u[["gdp", "spending", "const"]], u[["tfp", "spending", "const"]]).fit()
    drawn, error = BAYES.fit(data).elasticity("tax").values, expected.bse["gdp"]
    assert np.median(drawn) == pytest.approx(expected.params["gdp"], abs=error / 2)
    assert drawn.std() == pytest.approx(error, rel=0.15)


def test_what_the_lags_predict_of_the_instrument_changes_nothing():
    data = with_gaps(economy())
    fits = [BAYES.fit(data.assign(tfp=data.tfp + k * data.gdp.shift()), draws=16) for k in (0, 1)]
    np.testing.assert_allclose(*(fit.irf(8) for fit in fits), atol=1e-8)
    known = BAYES.replace(elasticity=2).fit(data, draws=16)
    np.testing.assert_allclose(*(f.irf(8).sel(shock="spending") for f in (known, fits[1])))


@pytest.mark.parametrize("scheme", [BAYES, CLASSICAL], ids=["bayes", "classical"])
def test_simulated_data_give_the_elasticity_back(scheme, tmp_path):
    scheme.fit(with_gaps(economy()), draws=16, progress=False).save(tmp_path / "fit.nc")
    fit = fv.Fit.open(tmp_path / "fit.nc")
    assert fit.scheme == scheme
    assert list(scheme.simulate(fit)) == [*NAMES, "tfp"]
    truth = (fit.point or fit).posterior.isel(chain=0, draw=0)
    data = scheme.simulate({name: each.values for name, each in truth.items()}, 10_000)
    found = BAYES.fit(data, draws=16).posterior.median(["chain", "draw"])
    for name, error in (("elasticity", 0.15), ("loadings", 0.05), ("log_noise", 0.03)):
        np.testing.assert_allclose(found[name], truth[name], atol=error)


@pytest.mark.parametrize("trend", ["none", "constant"])
@pytest.mark.parametrize("scheme", [BAYES, CLASSICAL], ids=["bayes", "classical"])
def test_neither_the_origin_of_the_instrument_nor_its_dummied_values_matter(scheme, trend):
    data, scheme = economy(), scheme.replace(var=VAR.replace(dummies=["1960Q1"], trend=trend))
    moved = data.assign(tfp=100 + 3 * data.tfp.mask(data.index == "1960Q1", 500))
    fits = [scheme.fit(each, draws=16, progress=False) for each in (data, moved)]
    np.testing.assert_allclose(*(fit.elasticity("tax") for fit in fits))


def test_the_likelihood_is_the_statements_and_the_draws_are_those_of_a_regression():
    data = with_gaps(economy()).assign(early=1.0 * (np.arange(200) < 30))
    scheme = BAYES.replace(var=VAR.replace(exogenous=["early"]))
    fit, sample = scheme.fit(data, draws=16), scheme.prepare(data)
    periods, model = list(sample.periods.astype(str)), scheme.model(data)
    found = groups.log_likelihood(model, fit.posterior, periods)
    np.testing.assert_allclose(values(fit.log_likelihood().observations), found)
    np.testing.assert_array_equal(fit.observed(), groups.observed(model, periods))
    assert set(fit.log_prior()) == {rv.name for rv in model.free_RVs}

    x = pd.concat([data[NAMES], data[NAMES].shift().add_suffix(".L1")], axis=1).assign(constant=1)
    plain = sm.OLS(data.tfp, x, missing="drop").fit()
    drawn = scheme.fit(data).posterior
    loadings, errors = values(drawn.loadings)[..., 0], plain.bse[NAMES].to_numpy()
    assert abs((loadings.mean(axis=0) - plain.params[NAMES]) / errors).max() < 0.06
    np.testing.assert_allclose(loadings.std(axis=0), errors, rtol=0.05)
    alone = sm.OLS(data.tfp, x.drop(columns=NAMES), missing="drop").fit()
    slope = drawn.proxy_coefficients.sel(proxy_regressor="gdp.L1")
    assert slope.mean() == pytest.approx(alone.params["gdp.L1"], abs=alone.bse["gdp.L1"])


def test_a_covariance_that_changes_before_the_instrument_starts_is_named():
    data = economy(600, strength=3)
    early = np.random.default_rng(1).normal(0, 3, 600) * (np.arange(600) < 300)
    data = data.assign(gdp=data.gdp + early, tfp=data.tfp[300:])
    assert "Shorten the sample" in str(BAYES.fit(data, draws=400).flags)
    assert estimate(CLASSICAL, data) == pytest.approx(ELASTICITY, abs=0.5)


@pytest.mark.parametrize(
    ("data", "phrase"),
    [
        (economy(), None),
        (economy().assign(tfp=economy().tfp.iloc[60:]), None),
        (economy(strength=0.1), "weak instrument for 'gdp'"),
        (economy().assign(tfp=economy().tfp.cumsum()), "diff(log(tfp))"),
        (with_gaps(economy()), "missing in 2 periods"),
    ],
    ids=["clean", "starts late", "weak", "a level", "holes"],
)
@pytest.mark.parametrize("scheme", [BAYES, CLASSICAL], ids=["bayes", "classical"])
def test_warnings(scheme, data, phrase):
    said = " ".join(map(str, scheme.fit(data, draws=400, progress=False).flags))
    assert phrase in said if phrase else not said


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"elasticity": {"instrument": "tpf"}}, "Did you mean 'tfp'"),
        ({"elasticity": {"instrument": "gdp"}}, "outside the VAR"),
        ({"elasticity": {"instrument": "growth"}}, "outside the VAR"),
        ({"elasticity": {"instrument": "short"}, "var": VAR.replace(lags=4)}, "fewer lags"),
        ({"elasticity": {"instrument": "empty"}}, "has a value in 0 periods"),
        ({"elasticity": {"instrument": "one"}}, "nearly all the same"),
        ({"elasticity": {"instrument": "tfp", "sd": 1}}, "unknown key 'sd'"),
        ({"elasticity": [2, {"instrument": "tfp"}]}, "serves every tax"),
        ({"priors": {"elasticity": {"distribution": "Normal"}}}, "elasticity"),
    ],
)
def test_faulty_specifications_are_refused(keys, message):
    data = economy()
    data = data.assign(empty=np.nan, one=1.0, growth=data.gdp.diff(), short=data.tfp[-15:])
    with pytest.raises(fv.InputError, match=message):
        BAYES.replace(**keys).prepare(data)


@pytest.mark.slow
def test_the_shortcut_agrees_with_pymc_on_the_statement():
    data = with_gaps(economy(110).assign(tfp=lambda d: 50 * (d.tfp + d.gdp.shift())))
    fits = [BAYES.fit(data, sampler=each, progress=False) for each in ("auto", "pymc")]
    assert fits[0].draws.method != fits[1].draws.method
    assert largest_gap(*(values(fit.irf(2)) for fit in fits)) < 0.05
    for name in ("elasticity", "loadings", "proxy_coefficients", "log_noise"):
        assert largest_gap(*(values(fit.posterior[name]) for fit in fits)) < 0.05
