"""The scheme as a PyMC model that a user can draw from, change and sample."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr

import fiscalvar as fv
from fiscalvar.inference.graphs import INTERPRETED
from fiscalvar.inference.run import flat
from tests.models.smooth_transition.worlds import DEMO, SCHEME, VAR, low_weight

PROPER = SCHEME.replace(var=VAR.replace(prior=fv.Minnesota(tightness=0.2, fixed_sd=1)))


def test_each_free_variable_has_a_named_prior(data):
    for scheme in (SCHEME, PROPER.replace(speed="estimate"), SCHEME.replace(proxies={})):
        assert {rv.name for rv in scheme.model(data).free_RVs} == set(scheme.all_priors())
    assert "log_variance_ratio   ~ Normal(mu=0, sigma=1)" in str(SCHEME)


def test_the_prior_predictive_has_each_period_s_mean_and_covariance(data):
    sample = PROPER.prepare(data[:80])
    with PROPER.model(data[:80]):
        tree = pm.sample_prior_predictive(100, random_seed=0, compile_kwargs={"mode": INTERPRETED})
    assert set(tree.prior_predictive) == {"series", "proxy", "event"}
    h = low_weight(data.gap[sample.periods - 1].to_numpy())[:, None, None]
    coefficients, covariance = (
        h * each[:, [0]] + (1 - h) * each[:, [1]]
        for each in (flat(tree.prior.coefficients), flat(tree.prior.covariance))
    )
    residuals = flat(tree.prior_predictive.series) - (sample.x[:, None] @ coefficients)[:, :, 0]
    normals = np.linalg.solve(np.linalg.cholesky(covariance), residuals[..., None]).reshape(-1, 2)
    np.testing.assert_allclose(normals.T @ normals / len(normals), np.eye(2), atol=0.06)


@pytest.mark.slow
def test_a_fit_has_every_group_of_arviz(data):
    tree = PROPER.fit(data[:80], draws=64, progress=False).to_arviz(fv.Multiplier("tax", share=1))
    wanted = {"log_likelihood", "log_prior", "prior", "prior_predictive", "posterior_predictive"}
    assert wanted <= set(tree.children)
    assert set(tree.log_prior) == set(PROPER.all_priors())
    assert tree.prior.multiplier.dims[-1] == "state"


def test_draws_of_the_free_variables_alone_give_the_same_responses(data, fit):
    few = fit.thin(40)
    model, free = SCHEME.model(data), SCHEME.shortcut(fit.sample).latent(few.posterior)
    tree = xr.DataTree.from_dict({"posterior": free[[rv.name for rv in model.free_RVs]]})
    adopted = fv.Fit.from_posterior(SCHEME, data, tree)
    assert not adopted.edited
    np.testing.assert_allclose(adopted.irf(3), few.irf(3), atol=1e-9)


def test_the_shortcut_takes_only_the_priors_that_it_was_derived_for(fit):
    def kernel(**priors):
        return SCHEME.replace(priors=priors).shortcut(fit.sample).kernel()

    assert kernel(reliability=fv.Prior("Beta", alpha=8, beta=2)).reliability.a == 8
    assert kernel(reliability=fv.Prior("Uniform", lower=0.5, upper=1)) is None
    assert kernel(log_variance_ratio=fv.Prior("Laplace", mu=0, b=1)) is None


@pytest.mark.slow
def test_a_changed_prior_and_an_edited_model_reach_the_posterior():
    data, keys = fv.load("us_fiscal"), {"draws": 100, "tune": 150, "progress": False}
    tight = DEMO.replace(priors={"log_variance_ratio": fv.Prior("Normal", mu=0, sigma=0.001)})
    changed, edited = tight.fit(data, **keys), DEMO.fit(data, model=tight.model(data), **keys)
    for each in (changed, edited):
        low, high = np.moveaxis(np.linalg.eigvalsh(flat(each.posterior.covariance)), 1, 0)
        np.testing.assert_allclose(low, high, rtol=0.01)
    assert edited.edited
    assert edited.log_prior().log_variance_ratio.min() > 0
