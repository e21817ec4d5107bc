"""Sign restrictions follow the errors of the VAR."""

import numpy as np
import pytest

import fiscalvar as fv
from tests.models.sign import plain

SHOCKS = {"tax": {"positive": ["tax", "spending"]}}
TOLD = {"variable": "spending", "date": "2002Q3"}


def var(errors):
    return fv.VAR(plain.NAMES[:2], lags=1, trend="none", errors=errors)


@pytest.fixture(scope="module")
def data():
    data = plain.short_data(2, 40)
    data.iloc[30] += [9, -9]
    return data


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["student", "volatility"])
def test_the_posterior_is_that_of_the_var_after_plain_rejection(data, errors):
    """With a dominance, whose chance is that of normal shocks, as one scale serves both."""
    alone = plain.draws_of(fv.Recursive(var(errors)).fit(data, draws=3000, seed=1))
    lag, covariance, factor = (np.repeat(each, 40, axis=0) for each in alone)
    impact = factor @ plain.rotations([len(lag)], 2, np.random.default_rng(0))
    surprise = data.to_numpy()[10] - lag @ data.to_numpy()[9]
    parts = abs(impact[:, 1] * np.linalg.solve(impact, surprise[..., None])[..., 0])
    keep = (impact[..., 0] > 0).all(axis=1) & (parts[:, 0] > parts[:, 1])
    theirs = lag[keep], covariance[keep], impact[keep]
    weights = 1 / np.arctan(abs(impact[keep, 1, 0] / impact[keep, 1, 1]))
    scheme = fv.SignSVAR(var(errors), shocks={"tax": SHOCKS["tax"] | {"dominates": TOLD}})
    fit = scheme.fit(data, draws=1500)
    assert fit.draws.method.startswith("Gibbs")
    assert set(scheme.var.error_distribution.numbers) <= set(fit.quantities())
    assert plain.distance(plain.draws_of(fit), theirs, weights) < 0.07
    gaussian = scheme.replace(var=var("gaussian")).fit(data, draws=1000)
    assert plain.distance(plain.draws_of(gaussian), theirs, weights) > 0.3


@pytest.mark.parametrize("method", ["penalty", "rejection"])
def test_a_fit_with_volatility_has_its_scales_and_log_densities(data, method):
    fit = fv.SignSVAR(var("volatility"), shocks=SHOCKS, method=method).fit(data, draws=40, tune=50)
    assert fit.scheme.period_scales(fit).median(["chain", "draw"]).argmax("period") in (29, 30)
    assert np.isfinite(fit.log_likelihood().observations).all()
    assert "log_variance" in fit.log_prior()


def test_a_dominance_over_several_periods_is_refused():
    shock = SHOCKS["tax"] | {"dominates": TOLD | {"through": "2003Q1"}}
    with pytest.raises(fv.InputError, match="Remove through"):
        fv.SignSVAR(var("student"), shocks={"tax": shock})


def test_a_simulated_event_has_the_size_of_any_other_period(data):
    scheme = fv.SignSVAR(var("student"), shocks={"tax": {"positive_on": "2002Q3"}})
    truth = {"coefficients": np.zeros((2, 2)), "covariance": np.eye(2), "impact": np.eye(2, 1)}
    truths = {k: np.broadcast_to(v, (4000, *v.shape)) for k, v in truth.items()}
    truths["degrees_of_freedom"] = np.full(4000, 3.0)
    told = scheme.generate(scheme.prepare(data), truths, np.random.default_rng(0))[0][:, 10, 0]
    assert (told > 0).all()
    assert (told > 3.182).mean() == pytest.approx(0.05, abs=0.012)  # Student's table
