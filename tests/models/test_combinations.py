"""Errors, foreign variables and priors, together with the schemes that pass them on.

The draws are the prior's, so that no statement is compiled.
"""

from dataclasses import replace

import numpy as np
import pytest

import fiscalvar as fv
from fiscalvar.fit import groups
from fiscalvar.fit.fit import EDITED
from fiscalvar.fit.shortcut import shortcut_of
from fiscalvar.inference import graphs
from fiscalvar.inference.run import Draws, Sampling, flat
from tests.models.test_foreign import open_economy
from tests.plain_var import NAMES, known_data

DATA = open_economy(50).assign(state=np.random.default_rng(1).standard_normal(50))
DATA["event"] = DATA.m * (np.arange(50) % 2)
VAR = fv.VAR(NAMES, lags=1, prior={"fixed_sd": 1}, dummies=["1705Q1"])
VOLATILE = VAR.replace(errors="volatility")
PROXIES = {"tax": "event"}


def from_prior(scheme):
    sample = scheme.prepare(DATA)
    model = scheme.statement(sample)
    drawn = graphs.forward(model.free_RVs, np.random.default_rng(0), 4)
    named = {rv.name: each for rv, each in zip(model.free_RVs, drawn, strict=True)}
    posterior = scheme.complete(sample, graphs.labelled(model, named, 2), model)
    return fv.Fit(scheme, sample, Draws(posterior, "prior"), Sampling())


def densities(fit):
    return flat(fit.log_likelihood().observations)


def test_a_dummied_period_of_a_proxy_with_observed_zeros_has_the_statements_density():
    fit = from_prior(fv.ProxySVAR(VAR, proxies={"tax": "m"}, zeros="observed"))
    periods = list(fit.sample.periods.astype(str))
    stated = groups.log_likelihood(fit.scheme.model(DATA), fit.posterior, periods)
    np.testing.assert_allclose(densities(fit), stated)


def test_signs_leave_the_likelihood_and_the_reliability_of_a_proxy_as_they_are():
    proxy = from_prior(fv.ProxySVAR(VOLATILE, proxies=PROXIES))
    scheme = fv.SignSVAR(VOLATILE, shocks={"tax": {"positive": "tax"}}, proxies=PROXIES)
    signs, name = replace(proxy, scheme=scheme), "reliability_in_events"
    np.testing.assert_allclose(densities(signs), densities(proxy))
    np.testing.assert_allclose(signs.quantities()[name], proxy.quantities()[name])


@pytest.mark.parametrize("proxies", [PROXIES, {"tax": ["event", "state"]}])
def test_a_proxys_direction_is_found_again_among_the_domestic_shocks(proxies):
    var = fv.VAR(["tax", "world", "spending", "gdp"], lags=1, prior="minnesota", foreign="world")
    fit = from_prior(fv.ProxySVAR(var, proxies=proxies))
    found = fit.scheme.shortcut(fit.sample).latent(
        fit.posterior[list(set(fit.scheme.dims) & {*fit.posterior})]
    )
    again = graphs.named_values(fit.scheme.model(DATA), found, ["loadings"])
    np.testing.assert_allclose(again.loadings, fit.posterior.loadings)


class StatedAnew(fv.Recursive):
    def identification(self, *arguments):
        return super().identification(*arguments)


def test_a_users_own_scheme_has_its_volatility_integrated_out_too():
    fit = from_prior(fv.Recursive(VOLATILE))
    own = replace(fit, scheme=StatedAnew(VOLATILE))
    assert shortcut_of(own.scheme, own.sample).log_likelihood(own.posterior) is None
    np.testing.assert_allclose(densities(own), densities(fit))


def test_two_regimes_that_are_alike_have_the_linear_models_reliability_in_events():
    var = VAR.replace(errors="student")
    linear = from_prior(fv.ProxySVAR(var, proxies=PROXIES))
    drawn, weights = linear.posterior, linear.posterior.loadings.squeeze("proxy", drop=True)
    variance = (weights * drawn.covariance * weights.rename(variable="other_variable")).sum(
        ["variable", "other_variable"]
    )
    regimes = drawn[["coefficients", "covariance"]].expand_dims(regime=["low", "high"], axis=2)
    posterior = regimes.assign(
        shock_weights=weights,
        proxy_loading=np.sqrt(variance),
        noise_sd=np.sqrt(drawn.noise_covariance.squeeze(drop=True)),
        reliability=drawn.reliability,
    )
    scheme = fv.SmoothTransitionVAR(var, state="state", proxies=PROXIES)
    found = scheme.quantities(scheme.prepare(DATA), posterior)["reliability_in_events"]
    np.testing.assert_allclose(found, linear.quantities()["reliability_in_events"])


@pytest.mark.parametrize(
    ("scheme", "edited", "given"),
    [
        (fv.ProxySVAR(VAR, proxies=PROXIES), False, True),
        (fv.ProxySVAR(VAR, proxies=PROXIES, event_variance=True), False, False),
        (fv.StatisticalSVAR(VAR, by="tails"), False, False),
        (fv.Recursive(VAR), True, False),
        (fv.Recursive(VAR, priors={"covariance": fv.Prior("Jeffreys")}), False, False),
    ],
)
def test_no_other_model_is_given_the_gaussian_vars_marginal_likelihood(scheme, edited, given):
    fit = from_prior(scheme.replace(priors={}))
    facts = scheme.facts(
        replace(fit, draws=replace(fit.draws, facts={"model": EDITED} if edited else {}))
    )
    assert facts["minnesota_tightness"] == 0.2
    assert ("log_marginal_likelihood" in facts) == given


@pytest.mark.parametrize("name", ["degrees_of_freedom", "volatility_innovation", "event_scale"])
def test_simulating_refuses_a_parameter_that_it_would_ignore(name):
    var, given = fv.VAR(NAMES, lags=1), {name: 3, "covariance": np.eye(3)}
    for kind, keys in {fv.ProxySVAR: {}, fv.SmoothTransitionVAR: {"state": "state"}}.items():
        with pytest.raises(fv.InputError, match=f"{name} applies only to a scheme"):
            kind(var, proxies=PROXIES, **keys).simulate(given)


def test_an_edited_model_with_volatility_is_not_scored_against_others():
    scheme = fv.Recursive(fv.VAR(["tax", "gdp"], lags=1, errors="volatility"))
    data = known_data(40)[0]
    own = scheme.fit(data, draws=400, tune=50)
    edited = fv.Fit.from_posterior(scheme, data, own.idata, model=scheme.model(data))
    with pytest.raises(fv.InputError, match="own volatility"):
        fv.compare_predictions({"edited": edited, "own": own})
