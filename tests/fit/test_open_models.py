"""A fit and its PyMC model: log densities, ArviZ, and draws of a model that the user holds."""

from pathlib import Path

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytest
import xarray as xr
from scipy import stats

import fiscalvar as fv
from fiscalvar.fit import groups
from fiscalvar.inference.graphs import INTERPRETED
from fiscalvar.models.var.reduced_form import ReducedForm
from tests.draws import largest_gap, values
from tests.models.proxy.cases import VAR, with_proxies
from tests.plain_var import NAMES, regression

DATA = with_proxies(90)
MINNESOTA = VAR.replace(prior="minnesota")
PROXY = fv.ProxySVAR(MINNESOTA, proxies={"tax": "m"}, demean=False)
MULTIPLIER = fv.Multiplier("tax", share=0.2)
SAVED = sorted((Path(__file__).parents[1] / "fixtures").glob("*/*.nc"))


@pytest.fixture(scope="module")
def fit():
    return PROXY.fit(DATA, draws=400, progress=False)


@pytest.fixture(scope="module")
def tree(fit):
    return fit.to_arviz(MULTIPLIER)


def test_the_proxy_model_observes_its_data_and_has_no_potential():
    model = PROXY.model(DATA)
    assert {rv.name for rv in model.observed_RVs} == {"series", "proxy", "event"}
    assert not model.potentials


def test_each_periods_log_likelihood_is_that_of_scipy(fit):
    draw = fit.posterior.isel(chain=1, draw=7)
    x, y = regression(DATA[NAMES].to_numpy(), 2)
    residuals, proxy = y - x @ draw.coefficients.values, DATA.m.to_numpy()[2:]
    reading = stats.norm(
        residuals @ draw.loadings.values[:, 0], draw.noise_covariance.item() ** 0.5
    )
    plain = (
        stats.multivariate_normal(cov=draw.covariance).logpdf(residuals)
        + stats.bernoulli(draw.event_probability.item()).logpmf(proxy != 0)
        + (proxy != 0) * reading.logpdf(proxy)
    )
    np.testing.assert_allclose(fit.idata.log_likelihood.observations[1, 7], plain)


@pytest.mark.parametrize("var", [VAR, MINNESOTA], ids=["flat", "minnesota"])
def test_the_shortcuts_to_log_densities_are_the_statements(var):
    scheme = fv.BlanchardPerotti(var, elasticity={"mean": 2, "sd": 0.5})
    fit = scheme.fit(DATA, draws=16)
    stated = scheme.model(DATA), fit.posterior, list(map(str, fit.sample.periods))
    np.testing.assert_allclose(
        values(fit.idata.log_likelihood.observations), groups.log_likelihood(*stated)
    )
    priors = groups.log_prior(*stated[:2])
    assert set(priors) == set(fit.idata.log_prior) == {"coefficients", "covariance", "elasticity"}
    for name, each in priors.items():
        np.testing.assert_allclose(values(fit.idata.log_prior[name]), each, atol=1e-7)


def test_the_proxys_shortcuts_to_its_prior_and_its_data_are_the_statements(fit):
    model, periods = PROXY.model(DATA), list(map(str, fit.sample.periods))
    np.testing.assert_allclose(fit.observed(), groups.observed(model, periods))
    priors = groups.log_prior(model, PROXY.shortcut(fit.sample).latent(fit.posterior))
    assert set(priors) == set(fit.idata.log_prior)
    for name, each in priors.items():
        np.testing.assert_allclose(values(fit.idata.log_prior[name]), each, atol=1e-7)


def test_the_minnesota_prior_is_scipys_matrix_normal_and_inverse_wishart():
    fit = fv.Recursive(MINNESOTA).fit(DATA, draws=16)
    prior = ReducedForm.from_rows(*MINNESOTA.prior.dummy_rows(fit.sample))
    draw = fit.posterior.isel(chain=0, draw=0)
    rows, scale = prior.root_inverse @ prior.root_inverse.T, prior.scale_root @ prior.scale_root.T
    plain = {
        "coefficients": stats.matrix_normal(prior.mean, rows, draw.covariance),
        "covariance": stats.invwishart(prior.dof, scale),
    }
    for name, each in plain.items():
        assert fit.idata.log_prior[name][0, 0] == pytest.approx(each.logpdf(draw[name].values))


@pytest.mark.filterwarnings("ignore:.*Pareto")
def test_arviz_takes_the_fit_unchanged(fit, tree):
    loo = az.loo(fit.idata)
    assert loo.n_data_points == 88
    assert 10 < loo.p < 40  # There are 32 parameters, some of them shrunk.
    assert {"prior", "likelihood"} <= set(az.psense_summary(fit.idata, var_names=["reliability"]))
    assert az.plot_ppc_dist(tree, var_names=["proxy"], num_samples=5).viz["figure"].item().axes
    assert az.plot_prior_posterior(tree, var_names=["reliability"]).viz["figure"].item().axes


def test_predictive_draws_follow_the_parameters(fit, tree):
    x, _ = regression(DATA[NAMES].to_numpy(), 2)
    errors = values(tree.posterior_predictive["series"]) - x @ values(fit.posterior.coefficients)
    whitened = errors @ np.linalg.inv(np.linalg.cholesky(values(fit.posterior.covariance))).mT
    np.testing.assert_allclose(np.cov(whitened.reshape(-1, 3).T), np.eye(3), atol=0.03)
    assert stats.kstest(values(tree.prior["reliability"]).ravel(), "uniform").statistic < 0.06
    own = values(fit.multiplier(MULTIPLIER))
    np.testing.assert_allclose(values(tree.posterior["multiplier"])[..., 0], own)
    assert tree.prior["multiplier"].sizes["draw"] == 1000


def test_a_flat_prior_has_no_prior_draws():
    assert "prior" not in fv.Recursive(VAR).fit(DATA, draws=16).to_arviz().children


def test_idata_written_by_xarray_opens_as_the_fit(fit, tmp_path):
    fit.idata.to_netcdf(tmp_path / "fit.nc", engine="h5netcdf")
    xr.testing.assert_identical(fv.Fit.open(tmp_path / "fit.nc").irf(4), fit.irf(4))


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_released_fits_gain_their_log_densities(path):
    fit = fv.Fit.open(path)
    if fit.point or path.stem == "local_projection":  # These have no likelihood by period.
        assert "log_likelihood" not in fit.idata.children
        return
    assert fit.idata.log_likelihood.observations.shape[2:] == (len(fit.sample.periods),)
    for name in ("log_likelihood", "log_prior"):
        assert all(np.isfinite(each).all() for each in fit.idata[name].values())


def test_draws_of_the_free_variables_are_enough_for_a_fit():
    scheme = fv.Recursive(VAR, order=["gdp"])
    own = scheme.fit(DATA, draws=16)
    free = own.posterior[["coefficients", "covariance"]].isel(variable=[2, 0, 1])
    adopted = fv.Fit.from_posterior(scheme, DATA, xr.DataTree.from_dict({"posterior": free}))
    assert not adopted.edited
    xr.testing.assert_allclose(adopted.irf(3), own.irf(3))


def test_a_fits_own_idata_gives_the_fit_again(fit):
    again = fv.Fit.from_posterior(PROXY, DATA, fit.idata)
    assert not again.edited
    xr.testing.assert_allclose(again.irf(3), fit.irf(3))
    with pytest.raises(fv.InputError, match="observes other 'series'"):
        fv.Fit.from_posterior(PROXY, 2 * DATA, fit.idata)


def test_draws_or_a_model_of_other_data_are_refused(fit):
    with pytest.raises(fv.InputError, match="observes other 'series'"):
        PROXY.fit(DATA, model=PROXY.model(DATA * 2))
    with pytest.raises(fv.InputError, match=r"must be a pm\.Model"):
        PROXY.fit(DATA, model="mine")
    with pytest.raises(fv.InputError, match="has no posterior"):
        fv.Fit.from_posterior(PROXY, DATA, fit.posterior)
    drawn = xr.DataTree.from_dict({"posterior": fit.posterior})
    with pytest.raises(fv.InputError, match="of another model"):
        fv.Fit.from_posterior(PROXY.replace(var=VAR.replace(lags=1)), DATA, drawn)


def test_the_model_is_in_double_precision_whatever_pytensor_is_set_to():
    with pytensor.config.change_flags(floatX="float32"):
        model = PROXY.model(DATA)
    assert {rv.dtype for rv in model.free_RVs} == {"float64"}


@pytest.mark.parametrize("proxies", [{"tax": "m"}, {"tax": ["m", "m2"], "spending": "mixed"}])
def test_pymc_draws_from_the_prior(proxies):
    model = PROXY.replace(proxies=proxies).model(DATA)
    drawn = pm.sample_prior_predictive(20, model=model, compile_kwargs={"mode": INTERPRETED})
    assert set(drawn.prior_predictive) == {"series", "proxy", "event"}
    assert ((drawn.prior["reliability"] > 0) & (drawn.prior["reliability"] < 1)).all()


@pytest.mark.slow
def test_pymcs_own_sampler_gives_the_multipliers_of_fit():
    drawn = pm.sample(model=PROXY.model(DATA), chains=4, random_seed=0, target_accept=0.9)
    fits = fv.Fit.from_posterior(PROXY, DATA, drawn), PROXY.fit(DATA, progress=False)
    assert largest_gap(*(values(each.multiplier(MULTIPLIER)) for each in fits)) < 0.05


@pytest.mark.slow
def test_an_edited_model_reweights_the_posterior_and_a_seed_repeats_it(tmp_path):
    with PROXY.model(DATA) as model:
        pm.Normal("outside", model["reliability"][0], 0.05, observed=0.6)
    edited, again = (PROXY.fit(DATA, model=model, progress=False) for _ in range(2))
    xr.testing.assert_identical(edited.posterior, again.posterior)

    own = values(PROXY.fit(DATA, draws=40_000, progress=False).posterior.reliability).ravel()
    expected = np.average(own, weights=stats.norm(0.6, 0.05).pdf(own))
    assert abs(own.mean() - expected) > 0.03
    assert edited.posterior.reliability.mean() == pytest.approx(expected, abs=0.005)

    assert "outside" in edited.idata.log_likelihood.period
    edited.save(tmp_path / "fit.nc")
    assert "log_likelihood" not in fv.Fit.open(tmp_path / "fit.nc").idata.children
