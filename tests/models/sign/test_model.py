"""The PyMC model defines the scheme, so the shortcut must have its posterior."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr

import fiscalvar as fv
from fiscalvar.inference import graphs
from fiscalvar.inference.run import flat
from tests.models.sign import plain

SIGNS = {"cycle": {"positive": ["spending", "tax"], "periods": 2}, "tax": {"positive": "tax"}}
ZEROS = {
    "tax": {"positive": "tax", "zero": {"spending": [1, 1]}},
    "spending": {"positive": {"spending": [0, 0], "gdp": "long_run"}, "zero": {"tax": "long_run"}},
}
TOLD = {"variable": "spending", "date": "2002Q3"}
DATED = {"tax": {"positive": "tax", "elasticity": {"spending": [-5, 5]}, "dominates": TOLD}}
PROPER = fv.Minnesota(own_lag=0.3, tightness=0.3, scales=dict.fromkeys(plain.NAMES[:2], 1.0))


@pytest.mark.parametrize(
    ("shocks", "n", "size"),
    [(SIGNS, 2, 20_000), pytest.param(ZEROS, 3, 40_000, marks=pytest.mark.slow), (DATED, 2, 8000)],
)
def test_plain_draws_weighted_by_the_potential_are_those_of_the_shortcut(shocks, n, size):
    scheme, data, rng = plain.scheme(shocks, n), plain.short_data(n), np.random.default_rng(1)
    model = scheme.model(data)
    lag, covariance, _ = plain.reduced_form(data, size, rng)
    directions = rng.standard_normal((size, n, len(model.coords["drawn_shock"])))
    free = {"coefficients": lag.mT, "covariance": covariance, "directions": directions}
    free = graphs.labelled(model, free, 1)
    weights = np.exp(graphs.log_densities(model, free, model.potentials)[0])
    impact = flat(graphs.named_values(model, free, ["impact"]).impact)
    ours, theirs = plain.draws_of(scheme.fit(data, draws=8000)), (lag, covariance, impact)
    assert plain.distance(ours, theirs, weights) < 0.04 < plain.distance(ours, theirs)


@pytest.mark.parametrize("method", ["penalty", "rejection"])
def test_the_model_finds_the_impact_of_each_draw_of_the_shortcut_again(method):
    """With three lags, horizons that are no power of two, and a variable that is cumulated."""
    var = fv.VAR(
        {"tax": fv.Variable(difference=True), "spending": "spending", "gdp": "gdp"}, lags=3
    )
    shocks = {
        "cycle": {"positive": {"tax": [0, 5], "gdp": [0, 0]}},
        "spending": {"positive": "spending", "zero": {"tax": [4, 4]}},
    }
    scheme, data = fv.SignSVAR(var, shocks=shocks, method=method), plain.short_data(periods=60)
    fit = scheme.fit(data, draws=16)
    free = scheme.shortcut(fit.sample).latent(fit.posterior).drop_vars("impact")
    adopted = fv.Fit.from_posterior(scheme, data, xr.DataTree.from_dict({"posterior": free}))
    assert not adopted.edited
    np.testing.assert_allclose(adopted.irf(3), fit.irf(3), atol=1e-7)
    assert np.isfinite(fit.log_prior().to_dataarray()).all()


@pytest.mark.parametrize("method", ["penalty", "rejection"])
def test_the_model_starts_where_its_restrictions_hold(method):
    model = plain.scheme(SIGNS, 2, method=method).model(plain.short_data(2))
    outputs = [model.logp(), model["impact"], model["covariance"]]
    density, impact, covariance = plain.at_start(model, outputs)
    assert np.isfinite(density)
    assert (impact[0] > 0).all()
    np.testing.assert_allclose(impact @ impact.T, covariance)


def test_with_a_proxy_it_starts_there_too():
    data = plain.proxy_data()
    shocks = {"cycle": {"positive": ["gdp", "spending"]}, "tax": {"negative": {"spending": [1, 1]}}}
    model = plain.scheme(shocks, proxies={"tax": "news"}).model(data)
    assert np.isfinite(plain.at_start(model, [model.logp()])[0])
    assert {"series", "proxy", "event"} == {each.name for each in model.observed_RVs}


def test_the_log_densities_are_those_of_the_statement():
    var, data = fv.VAR(plain.NAMES[:2], lags=1, prior=PROPER), plain.short_data(2)
    fit = fv.SignSVAR(var, shocks=SIGNS).fit(data, draws=16)
    model, posterior = fit.scheme.model(data), fit.scheme.shortcut(fit.sample).latent(fit.posterior)
    parts = [*model.free_RVs, *model.potentials, model["series"]]
    *priors, series = graphs.log_densities(model, posterior, parts)
    np.testing.assert_allclose(flat(fit.idata.log_likelihood.observations), series)
    for part, term in zip(parts, priors, strict=False):
        np.testing.assert_allclose(
            flat(fit.idata.log_prior[part.name]), term.reshape(16, -1).sum(1)
        )


def test_dated_restrictions_refuse_log_densities_and_still_predict():
    fit = plain.scheme(DATED, 2).fit(plain.short_data(2), draws=16)
    with pytest.raises(fv.InputError, match="dated restrictions"):
        fit.log_likelihood()
    assert {"log_likelihood", "log_prior"}.isdisjoint(fit.idata.children)
    assert "posterior_predictive" in fit.to_arviz().children


def test_pymcs_prior_draws_say_whether_they_are_admissible():
    var = fv.VAR(plain.NAMES[:2], lags=1, prior=PROPER)
    model = fv.SignSVAR(var, shocks={"cycle": {"positive": plain.NAMES[:2]}}).model(
        plain.short_data(2)
    )
    with pytest.warns(UserWarning, match="Potentials"):
        keys = {"compile_kwargs": {"mode": graphs.INTERPRETED}, "random_seed": 0}
        prior = pm.sample_prior_predictive(40, model, **keys).prior
    assert 0 < prior.admissible.mean() < 1
    assert (prior.admissible == (prior.impact > 0).all(["variable", "shock"])).all()


def agree(theirs, ours):
    assert not [flag for flag in theirs.flags if isinstance(flag, fv.ConvergenceWarning)]
    return plain.distance(plain.draws_of(theirs), plain.draws_of(ours))


@pytest.mark.slow
def test_nuts_agrees_with_the_shortcut_and_follows_priors():
    scheme, data = plain.scheme(SIGNS, 2), plain.short_data(2)
    theirs, ours = scheme.fit(data, sampler="pymc", draws=8000), scheme.fit(data, draws=12_000)
    assert theirs.draws.method == "NUTS"
    assert set(theirs.posterior) == set(ours.posterior)
    assert agree(theirs, ours) < 0.035
    # This prior holds the cycle halfway between the two Cholesky shocks.
    near = {"distribution": "Normal", "mu": 1, "sigma": 0.05}
    tilted = scheme.replace(priors={"directions": near}).fit(data)
    share = tilted.posterior.impact[..., 0, 0] / tilted.posterior.covariance[..., 0, 0] ** 0.5
    assert share.median() == pytest.approx(0.5**0.5, abs=0.02)


@pytest.mark.slow
def test_nuts_agrees_with_the_shortcut_under_a_proxy_and_a_zero():
    shock = {"positive": "spending", "zero": {"gdp": [1, 1]}}
    scheme, data = plain.scheme({"spending": shock}, proxies={"tax": "news"}), plain.proxy_data()
    theirs, ours = scheme.fit(data, sampler="pymc", draws=2000), scheme.fit(data, draws=4000)
    assert plain.distance(plain.draws_of(theirs), plain.draws_of(ours)) < 0.08


@pytest.mark.slow
def test_nuts_agrees_with_the_shortcut_under_a_dominance():
    """The sign on that date leaves the identified set in one piece."""
    shock, data = {"positive": "tax", "positive_on": TOLD["date"]}, plain.short_data(2)
    scheme = plain.scheme({"tax": shock | {"dominates": TOLD}}, 2)
    theirs = scheme.fit(data, sampler="pymc", draws=4000)
    untold = plain.scheme({"tax": shock}, 2).fit(data, draws=12_000)
    assert agree(theirs, scheme.fit(data, draws=12_000)) < 0.06 < agree(theirs, untold)


@pytest.mark.slow
def test_under_the_penalty_nuts_agrees_and_priors_and_edits_are_honoured():
    scheme, data = plain.scheme(SIGNS, 2, method="penalty"), plain.short_data(2)
    theirs = scheme.fit(data, model=scheme.model(data), draws=1600)
    ours = scheme.fit(data, draws=8000)
    assert theirs.edited
    assert set(theirs.posterior) == set(ours.posterior)
    assert plain.distance(plain.draws_of(theirs), plain.draws_of(ours)) < 0.06
    tight = {"coefficients": {"distribution": "Normal", "mu": 0.2, "sigma": 0.001}}
    fit = scheme.replace(priors=tight).fit(data, draws=100)
    assert fit.draws.method == "NUTS, then exact least penalty"
    np.testing.assert_allclose(fit.posterior.coefficients, 0.2, atol=0.01)


@pytest.mark.slow
def test_plain_pm_sample_sets_out_from_where_the_restrictions_hold():
    scheme, data = plain.scheme(SIGNS, 2), plain.short_data(2)
    tree = pm.sample(2000, tune=500, chains=2, cores=1, random_seed=0, model=scheme.model(data))
    theirs, ours = fv.Fit.from_posterior(scheme, data, tree), scheme.fit(data)
    assert plain.distance(plain.draws_of(theirs), plain.draws_of(ours)) < 0.15
