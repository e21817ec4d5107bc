"""Shocks that are larger in event periods, and the proxy model's likelihood by period."""

import numpy as np
import pytest
from scipy import stats

import fiscalvar as fv
from fiscalvar.fit import groups
from fiscalvar.inference.diagnostics import describe
from fiscalvar.inference.graphs import labelled
from fiscalvar.inference.run import flat
from tests.models.proxy.cases import VAR, VAR_2014, with_proxies
from tests.plain_var import COEFFICIENTS, IMPACT, NAMES

ONE, TWO = {"tax": "m"}, {"tax": ["m", "m2"], "spending": "mixed"}


def from_prior(proxies, errors, event_variance):
    """A scheme, its sample, and a few draws of its parameters."""
    var = VAR.replace(errors=errors, prior="minnesota", dummies=["1703Q1"])
    scheme = fv.ProxySVAR(var, proxies=proxies, event_variance=event_variance)
    data = with_proxies(50)
    data.iloc[20:24, 3:], data.loc["1708Q1":"1709Q4", "m2"] = np.nan, np.nan
    sample = scheme.prepare(data)
    drawn = scheme.shortcut(sample).prior_draws(np.random.default_rng(0), 4)
    drawn["coefficients"] = np.tile(var.conjugate_posterior(sample).mean, (4, 1, 1))
    model = scheme.model(data)
    free = labelled(model, {rv.name: drawn[rv.name] for rv in model.free_RVs}, 1)
    return scheme, sample, model, scheme.complete(sample, free, model)


@pytest.mark.parametrize(
    ("proxies", "errors", "event_variance"), [(ONE, "gaussian", False), (TWO, "student", True)]
)
def test_the_likelihood_by_period_is_the_statements(proxies, errors, event_variance):
    scheme, sample, model, posterior = from_prior(proxies, errors, event_variance)
    stated = groups.log_likelihood(model, posterior, list(sample.periods.astype(str)))
    assert scheme.shortcut(sample).log_likelihood(posterior) == pytest.approx(stated)


def test_an_event_has_the_covariance_and_the_reliability_that_the_manual_gives():
    scheme, sample, _, posterior = from_prior(ONE, "gaussian", True)
    one = {name: flat(each)[0] for name, each in posterior.items()}
    events, found = (
        scheme.measurement.events(sample),
        scheme.shortcut(sample).log_likelihood(posterior)[0],
    )
    larger = one["covariance"] + (one["event_scale"] ** 2 - 1) * one["impact"] @ one["impact"].T
    signal = (one["loadings"].T @ larger @ one["loadings"]).item()
    variance = signal + one["noise_covariance"].item()
    assert one["reliability"] == pytest.approx(signal / variance)

    t, moments = np.flatnonzero(events.occurred)[0], larger @ one["loadings"]
    joint = stats.multivariate_normal(cov=np.block([[larger, moments], [moments.T, variance]]))
    seen = np.r_[sample.y[t] - sample.x[t] @ one["coefficients"], events.values[t]]
    assert found[t] == pytest.approx(joint.logpdf(seen) + np.log(one["event_probability"]))


def test_simulated_events_enlarge_the_proxied_shock_alone():
    truth = {
        "coefficients": 0 * COEFFICIENTS,
        "covariance": IMPACT @ IMPACT.T,
        "loadings": np.linalg.inv(IMPACT).T[:, [1]],
        "noise_covariance": [[0.5]],
        "event_probability": 0.3,
        "event_scale": 2.5,
    }
    scheme = fv.ProxySVAR(VAR, proxies={"spending": "m"}, event_variance=True)
    data = scheme.simulate(truth, 8000).dropna()
    shocks, events = data[NAMES].to_numpy() @ np.linalg.inv(IMPACT).T, data.m != 0
    assert shocks[events].std(axis=0) == pytest.approx([1, 2.5, 1], rel=0.05)
    assert shocks[~events].std(axis=0) == pytest.approx(1, rel=0.05)
    assert (data.m - shocks[:, 1])[events].var() == pytest.approx(0.5, rel=0.1)


def test_it_needs_a_likelihood_and_periods_without_an_event():
    with pytest.raises(fv.InputError, match='set estimator = "bayes"'):
        fv.ProxySVAR(VAR, proxies=ONE, event_variance=True, estimator="classical")
    for keys, share in (({"zeros": "observed"}, 0.5), ({}, 1.0)):
        scheme = fv.ProxySVAR(VAR, proxies=ONE, event_variance=True, **keys)
        with pytest.raises(fv.InputError, match="periods without one, and there are 0"):
            scheme.fit(with_proxies(60, share=share))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fiscalvar.WeakProxyWarning")
def test_us_tax_shocks_are_larger_in_events_which_narrows_the_elasticity(named_data):
    """The figures are those of a separate sampler, with the coefficients at least squares."""
    scheme = fv.ProxySVAR(VAR_2014, proxies={"tax": "tax_narrative"}, event_variance=True)
    fit = scheme.fit(fv.load("mr2014"))
    assert not fit.draws.sample_stats.diverging.any()
    assert max(describe(each).r_hat.max() for each in fit.posterior.values()) < 1.01
    found = {k: np.quantile(each, [0.16, 0.5, 0.84]) for k, each in fit.quantities().items()}
    assert found["event_scale"] == pytest.approx([1.35, 1.56, 1.82], abs=0.06)
    assert found["output_elasticity"] == pytest.approx([2.5, 3.2, 4.0], abs=0.2)
