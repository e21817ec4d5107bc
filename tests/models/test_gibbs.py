"""The Gibbs samplers, against posteriors that share none of their algebra."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fiscalvar as fv
from fiscalvar.data.files.frames import column
from fiscalvar.inference.diagnostics import describe
from fiscalvar.inference.run import Run, Sampling
from fiscalvar.models.shortcuts.reduced_form import reduced_posterior
from tests.draws import largest_gap, values

KINDS = ["student", "volatility"]


@pytest.mark.parametrize("errors", KINDS)
def test_a_small_posterior_is_the_prior_weighted_by_the_likelihood(errors):
    series = np.array([0.3, -0.2, 0.1, 2.5, 1.0, -1.5])
    data = pd.DataFrame({"gdp": series}, pd.period_range("2000Q1", periods=6, freq="Q"))
    prior = fv.Minnesota(scales={"gdp": 1}, fixed_sd=0.5)
    var = fv.VAR(["gdp"], lags=0, dummies=["2001Q1"], prior=prior, errors=errors)
    priors, sample = fv.Recursive(var).all_priors(), var.align(data)

    rng, count = np.random.default_rng(0), 200_000
    truth = var.prior_draws(sample, priors, rng, count)
    mean, sd = truth["coefficients"][..., 0] @ sample.x.T, truth["factor"][:, 0]
    if errors == "student":
        terms = stats.t.logpdf(series, truth["degrees_of_freedom"][:, None], mean, sd)
    else:
        terms = stats.norm.logpdf(series, mean, sd * np.exp(truth["log_variance"] / 2))
    terms[:, 4] = stats.norm.logpdf(series[4], mean[:, 4], sd[:, 0])
    weights = np.exp(terms.sum(axis=1))
    assert weights.sum() ** 2 / (weights @ weights) > 3000  # effective draws
    kept = rng.choice(count, 20_000, p=weights / weights.sum())

    drawn = reduced_posterior(var, sample, priors, Run(Sampling())).draw(3000)
    assert set(drawn) == set(truth)
    for name, each in drawn.items():
        assert largest_gap(each, truth[name][kept]) < 0.05, name


@pytest.fixture(scope="module")
def bea(published):
    def line(table, number):
        return column(fv.read(published / f"Table{table}.csv"), f"line {number}")

    nominal = {"tax": line("3.2", 2), "spending": line("1.1.5", 22), "gdp": line("1.1.5", 1)}
    return pd.DataFrame(nominal).div(line("1.1.9", 1), axis=0)


def blanchard_perotti(errors, last):
    variables = {name: fv.log(name) for name in ("tax", "spending", "gdp")}
    keys = {"trend": "quadratic", "dummies": ["1975Q2"], "sample": ("1950Q1", last)}
    return fv.BlanchardPerotti(fv.VAR(variables, errors=errors, **keys), elasticity=2.08)


@pytest.mark.slow
@pytest.mark.parametrize("errors", KINDS)
def test_us_multipliers_survive_2020_and_nuts_finds_the_same_posterior(errors, bea):
    fits = {last: blanchard_perotti(errors, last).fit(bea) for last in ("2019Q4", "2025Q3")}
    for instrument in ("tax", "spending"):
        assert fv.compare(fits, instrument, horizon=0).overlap.min() > 0.65

    gibbs, nuts = fits["2025Q3"], blanchard_perotti(errors, "2025Q3").fit(bea, sampler="pymc")
    assert nuts.draws.method == "NUTS" and not nuts.draws.sample_stats.diverging.any()
    assert set(gibbs.posterior) == set(nuts.posterior)
    for name in gibbs.posterior:
        assert largest_gap(values(gibbs.posterior[name]), values(nuts.posterior[name])) < 0.08, name
        for fit in (*fits.values(), nuts):
            assert describe(fit.posterior[name]).r_hat.max() < 1.01, name


def test_an_outlier_does_not_stall_the_chains_of_a_volatility():
    series = np.random.default_rng(3).standard_normal((150, 3))
    series[100] = [40, -30, 35]
    data = pd.DataFrame(series, pd.period_range("1980Q1", periods=150, freq="Q"), list("abc"))
    scheme = fv.Recursive(fv.VAR(list(data), lags=0, errors="volatility"))
    drawn = scheme.fit(data, draws=120, tune=100, progress=False).posterior
    assert ((drawn.volatility_innovation.diff("draw") != 0).mean("draw") > 0.8).all()
    # Its squares are 3,725, and the others' 3: the path must take up most of that ratio.
    assert (drawn.log_variance.isel(period=100).mean("draw") > 5).all()
