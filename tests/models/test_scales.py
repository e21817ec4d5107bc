"""Student errors and a common volatility: their densities, their draws and their refusals."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import fiscalvar as fv
from fiscalvar.models.errors.gaussian import Mahalanobis
from fiscalvar.models.errors.kinds import ERRORS
from fiscalvar.models.period_scales import scale_bands
from fiscalvar.models.shortcuts.reduced_form import can_draw
from tests.draws import values
from tests.plain_var import COEFFICIENTS, IMPACT, NAMES, known_data

pytestmark = pytest.mark.filterwarnings("ignore::fiscalvar.ConvergenceWarning")
KINDS = ["student", "volatility"]
COVARIANCE = IMPACT @ IMPACT.T
BY_KEY = {"degrees_of_freedom": 4.0, "volatility_persistence": 0.8, "volatility_innovation": 0.6}
TRUTH = {"coefficients": COEFFICIENTS, "covariance": COVARIANCE, **BY_KEY}
DATA = known_data(80)[0]
VAR = fv.VAR(NAMES, lags=2, dummies=["1705Q1"])
QUICK = {"draws": 16, "tune": 50, "progress": False}


def drawn(count, **more):
    return {name: np.full(count, value) for name, value in BY_KEY.items()} | more


def test_a_student_period_has_scipys_density_and_a_dummied_one_is_gaussian():
    residuals = 3 * np.random.default_rng(0).standard_normal((4, 3))
    distances = Mahalanobis.of(residuals[None], COVARIANCE[None])
    found = ERRORS["student"].log_likelihood(drawn(1), distances, np.arange(4) == 3)[0]
    assert found[:3] == pytest.approx(
        stats.multivariate_t(shape=COVARIANCE, df=4).logpdf(residuals[:3])
    )
    assert found[3] == pytest.approx(stats.multivariate_normal(cov=COVARIANCE).logpdf(residuals[3]))


@pytest.mark.parametrize("innovation", [0.02, 0.6, 1.5])
def test_a_periods_own_volatility_is_integrated_out_given_all_others(innovation):
    rng = np.random.default_rng(0)
    residuals = rng.standard_normal((4, 3)) @ IMPACT.T * np.c_[[1, 12, 0.01, 1]]
    path = innovation * rng.standard_normal(4)
    parameters = drawn(1, log_variance=path[None], volatility_innovation=np.array([innovation]))
    distances = Mahalanobis.of(residuals[None], COVARIANCE[None])
    found = ERRORS["volatility"].log_likelihood(parameters, distances, np.zeros(4, bool))[0]

    lags = abs(np.subtract.outer(range(4), range(4)))
    precision = np.linalg.inv(innovation**2 / (1 - 0.8**2) * 0.8**lags)
    for t, row in enumerate(precision):
        mean, sd = path[t] - row @ path / row[t], row[t] ** -0.5
        grid = mean + sd * np.linspace(-12, 12, 2001)
        normal = stats.multivariate_normal(cov=COVARIANCE)
        given = normal.logpdf(residuals[t] * np.exp(-grid / 2)[:, None]) - 3 * grid / 2
        expected = integrate.trapezoid(np.exp(given + stats.norm(mean, sd).logpdf(grid)), grid)
        assert found[t] == pytest.approx(np.log(expected), abs=1e-4)


def test_future_volatility_sets_out_from_the_last_period_and_a_new_history_does_not():
    rng, parameters = (
        np.random.default_rng(0),
        drawn(20_000, log_variance=np.tile([0, 3], (20_000, 1))),
    )
    ahead = 2 * np.log(ERRORS["volatility"].draw(parameters, 3, rng, after_sample=True))
    assert ahead.mean(axis=0) == pytest.approx(3 * 0.8 ** np.arange(1, 4), abs=0.03)
    assert ahead[:, 0].std() == pytest.approx(0.6, abs=0.02)
    anew = 2 * np.log(ERRORS["volatility"].draw(parameters, 3, rng))
    assert anew.mean(axis=0) == pytest.approx(0, abs=0.03)
    assert anew.std(axis=0) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("errors", KINDS)
def test_simulated_data_give_their_parameters_back(errors):
    scheme = fv.Recursive(fv.VAR(NAMES, lags=2, errors=errors))
    fit = scheme.fit(scheme.simulate(TRUTH, 800), draws=200, tune=100, progress=False)
    assert set(fit.quantities()) == {
        k for k in BY_KEY if ("volatility" in k) == (errors != "student")
    }
    for name, draws in [*fit.quantities().items(), ("covariance", fit.posterior.covariance)]:
        assert (
            abs(values(draws).mean(axis=0) - TRUTH[name]) < 3.5 * values(draws).std(axis=0)
        ).all()


@pytest.mark.parametrize("errors", KINDS)
def test_an_outlier_is_discounted_and_shown_and_brings_no_warning(errors, tmp_path):
    data = DATA.copy()
    data.loc["1719Q4", "gdp"] += 25
    with pytest.warns(fv.DataWarning, match='Outliers.*errors = "student"'):
        fv.Recursive(VAR).fit(data, draws=400)
    scheme = fv.Recursive(VAR.replace(errors=errors))
    fit = scheme.fit(data, draws=100, tune=50, progress=False)
    assert "Outliers" not in str(fit.flags) and not fit.draws.independent
    assert fit.posterior.covariance.median(["chain", "draw"])[2, 2] < 1.5  # Gaussian: about 9

    fit.save(tmp_path / "fit.nc")
    opened = fv.Fit.open(tmp_path / "fit.nc")
    assert opened.scheme == scheme and opened.log_likelihood().equals(fit.log_likelihood())
    scales = scheme.period_scales(opened).median(["chain", "draw"]).to_series()
    assert str(scales.idxmax()) == "1719Q4" and scales["1705Q1"] == 1
    assert "1719Q4" in scale_bands(opened)[0].note


def test_a_prior_of_the_defaults_family_keeps_the_shortcut_and_is_honoured():
    var = VAR.replace(errors="student")
    tight = {"degrees_of_freedom": {"distribution": "Gamma", "alpha": 3000, "beta": 1000}}
    fit = fv.Recursive(var, priors=tight).fit(DATA, **QUICK)
    assert fit.draws.method == "Gibbs sampling"
    assert values(fit.posterior.degrees_of_freedom) == pytest.approx(3, abs=0.3)
    other = {"degrees_of_freedom": {"distribution": "Uniform", "lower": 2, "upper": 30}}
    assert not can_draw(var, fv.Recursive(var, priors=other).all_priors())


@pytest.mark.parametrize("errors", KINDS)
def test_what_has_no_such_likelihood_refuses_it(errors):
    var, news = VAR.replace(errors=errors), {"tax": "news"}
    for make in (
        lambda: fv.BlanchardPerotti(var, elasticity=2, estimator="classical"),
        lambda: fv.ProxySVAR(var, proxies=news, estimator="classical"),
        lambda: fv.NarrativeVAR(var, shocks=news, estimator="classical"),
        lambda: fv.LocalProjection(var, shocks=news),
    ):
        with pytest.raises(fv.InputError, match=r'var\.errors = "gaussian"'):
            make()


def test_simulating_names_a_missing_or_impossible_parameter():
    scheme = fv.Recursive(fv.VAR(NAMES, lags=2, errors="volatility"))
    with pytest.raises(fv.InputError, match="needs the parameter 'volatility_persistence'"):
        scheme.simulate({"coefficients": COEFFICIENTS, "covariance": COVARIANCE})
    with pytest.raises(fv.InputError, match="volatility_persistence must be one number between"):
        scheme.simulate(TRUTH | {"volatility_persistence": 1})


def test_the_r_squared_of_a_distributed_lag_counts_the_outliers_that_it_discounts():
    rng = np.random.default_rng(0)
    news, index = rng.standard_normal(200), pd.period_range("1950Q1", periods=200, freq="Q")
    data = pd.DataFrame({"news": news, "gdp": news + rng.standard_t(2, 200)}, index)
    var = fv.VAR(["gdp"], lags=0, errors="student")
    scheme = fv.DistributedLag(var, shocks={"tax": "news"}, shock_lags=0, difference=False)
    found = scheme.fit(data, **QUICK).quantities()["r_squared"].median()
    assert found == pytest.approx(data.corr().iloc[0, 1] ** 2, abs=0.03)


@pytest.mark.slow
def test_gibbs_fits_and_their_log_densities_do_not_import_pymc():
    code = """
import sys, fiscalvar as fv
for errors in ("student", "volatility"):
    var = fv.VAR({k: fv.log(k) for k in ("tax", "gdp")}, errors=errors)
    fv.Recursive(var).fit(fv.load("us_fiscal"), draws=16, tune=50).idata.log_prior
sys.exit("pymc" in sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
