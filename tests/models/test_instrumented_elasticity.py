"""Blanchard-Perotti with an instrument for output."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.stats import multivariate_normal, norm
from statsmodels.sandbox.regression.gmm import IV2SLS

import fiscalvar as fv
from fiscalvar.fit.groups import log_likelihood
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


def test_simulated_data_give_the_elasticity_back(tmp_path):
    CLASSICAL.fit(with_gaps(economy()), draws=16, progress=False).save(tmp_path / "fit.nc")
    fit = fv.Fit.open(tmp_path / "fit.nc")
    assert fit.scheme == CLASSICAL
    again = CLASSICAL.fit(CLASSICAL.simulate(fit, 20_000), draws=16, progress=False)
    for name, error in (("elasticity", 0.15), ("reliability", 0.02)):
        found, truth = (each.point.posterior[name].item() for each in (again, fit))
        assert found == pytest.approx(truth, abs=error)


def test_neither_the_origin_of_the_instrument_nor_its_dummied_values_matter():
    data, var = economy(), VAR.replace(dummies=["1960Q1"])
    moved = data.assign(tfp=100 - 3 * data.tfp.mask(data.index == "1960Q1", 500))
    scheme = CLASSICAL.replace(var=var)
    assert estimate(scheme, moved) == pytest.approx(estimate(scheme, data))
    seen = [BAYES.replace(var=var).model(each)["observed_proxy"] for each in (data, moved)]
    np.testing.assert_allclose(-3 * seen[0].get_value(), seen[1].get_value())


def test_the_statement_observes_the_instrument_where_it_has_a_value():
    data = with_gaps(economy())
    point = CLASSICAL.fit(data, draws=16, progress=False).point.posterior
    sample = BAYES.prepare(data)
    periods = list(sample.periods.astype(str))
    found = log_likelihood(BAYES.model(data), BAYES.latent(sample, point), periods)[0]
    at = point.isel(chain=0, draw=0)
    u, z = sample.y - sample.x @ at.coefficients.values, data.tfp[1:] - data.tfp[1:].mean()
    reading = norm(u @ at.loadings.values[:, 0], at.noise_covariance.item() ** 0.5).logpdf(z)
    expected = multivariate_normal(cov=at.covariance.values).logpdf(u) + np.nan_to_num(reading)
    np.testing.assert_allclose(found, expected)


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
def test_warnings(data, phrase):
    said = " ".join(map(str, CLASSICAL.fit(data, draws=400, progress=False).flags))
    assert phrase in said if phrase else not said


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"elasticity": {"instrument": "tpf"}}, "Did you mean 'tfp'"),
        ({"elasticity": {"instrument": "gdp"}}, "outside the VAR"),
        ({"elasticity": {"instrument": "empty"}}, "has a value in 0 periods"),
        ({"elasticity": {"instrument": "one"}}, "nearly all the same"),
        ({"elasticity": {"instrument": "tfp", "sd": 1}}, "unknown key 'sd'"),
        ({"elasticity": [2, {"instrument": "tfp"}]}, "serves every tax"),
        ({"priors": {"elasticity": {"distribution": "Normal"}}}, "elasticity"),
    ],
)
def test_faulty_specifications_are_refused(keys, message):
    with pytest.raises(fv.InputError, match=message):
        BAYES.replace(**keys).prepare(economy().assign(empty=np.nan, one=1.0))


@pytest.mark.slow
def test_the_shortcut_agrees_with_pymc_on_the_statement():
    data = with_gaps(economy())
    fits = [BAYES.fit(data, sampler=each, progress=False) for each in ("auto", "pymc")]
    assert fits[0].draws.method != fits[1].draws.method
    assert largest_gap(*(values(fit.irf(2)) for fit in fits)) < 0.06
    assert largest_gap(*(values(fit.posterior.elasticity) for fit in fits)) < 0.06
    drawn = fits[0].elasticity("tax").values
    assert np.median(drawn) == pytest.approx(estimate(CLASSICAL, data), abs=drawn.std() / 3)
