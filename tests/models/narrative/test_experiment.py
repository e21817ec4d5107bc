from dataclasses import replace

import numpy as np
import pytest

import fiscalvar as fv
from fiscalvar.models.narrative.experiment import MeasurementError, _regressions
from fiscalvar.responses.conversion import conversion
from tests import plain_var

VAR = fv.VAR(plain_var.NAMES, lags=2)
SHARE, NOISE = 0.2, 0.4
SIZE = SHARE * plain_var.IMPACT[0, 0]  # one standard deviation, in percent of output


def noisy_data(periods):
    """The proxy is the shock in percent of output, plus as much noise: its reliability is 1/2."""
    data, shocks = plain_var.known_data(periods)
    rng = np.random.default_rng(1)
    proxy = (SIZE * shocks.tax + NOISE * rng.standard_normal(periods)) * (rng.random(periods) < 0.4)
    return data.assign(proxy=proxy)


@pytest.fixture(scope="module")
def fit():
    scheme = fv.ProxySVAR(VAR, proxies={"tax": "proxy"}, estimator="classical")
    return scheme.fit(noisy_data(3000), draws=16)


def at_the_truth(fit):
    """A Bayesian fit whose every draw is the known model."""
    posterior, impact = fit.posterior.copy(deep=True), plain_var.IMPACT
    truth = {
        "coefficients": plain_var.COEFFICIENTS,
        "covariance": impact @ impact.T,
        "impact": impact[:, :1],
        "loadings": SIZE * np.linalg.inv(impact)[:1].T,
        "noise_covariance": NOISE**2,
        "event_probability": 0.4,
    }
    for name, value in truth.items():
        posterior[name].values[:] = value
    draws = replace(fit.draws, posterior=posterior, point=None)
    return replace(fit, scheme=fit.scheme.replace(estimator="bayes"), draws=draws)


def test_noise_attenuates_all_three_regressions_by_the_reliability(fit):
    found = fv.measurement_error(
        at_the_truth(fit), share=SHARE, cut=True, horizon=4, replications=100, shock_lags=4
    )
    truth = -plain_var.responses(plain_var.LAGS, plain_var.IMPACT, 4)[:, 2, 0] / SIZE
    np.testing.assert_allclose(found.truth[0, 0], truth)
    means = found.estimate.mean(("chain", "draw")) / found.truth[0, 0]
    assert means.sizes["regression"] == 3
    np.testing.assert_allclose(means.sel(shock_measure="true"), 1, atol=0.04)
    np.testing.assert_allclose(means.sel(shock_measure="noisy"), 0.5, atol=0.04)


def test_a_classical_fit_is_resampled_to_the_same_effect(fit):
    found = fv.measurement_error(fit, share=SHARE, horizon=2, replications=60, shock_lags=2)
    means = found.estimate.mean(("chain", "draw")) / found.truth[0, 0]
    np.testing.assert_allclose(means.sel(shock_measure="true"), 1, atol=0.15)
    np.testing.assert_allclose(means.sel(shock_measure="noisy"), 0.5, atol=0.1)


def test_the_regressions_are_those_of_the_schemes(fit):
    data, sample = fit.data, fit.sample
    data.iloc[:2, -1] = 0
    padded = data.reindex(data.index.union(data.index - 4)).fillna({"proxy": 0})
    units = conversion(fv.Multiplier("tax", share=SHARE), fit.scheme.catalogue(sample), 8)
    found = _regressions(
        sample, units, sample.values.values[None], data.proxy.values[None, 2:], 3, 8
    )
    keys = {"shocks": {"tax": "proxy"}, "estimator": "classical"}
    schemes = [
        fv.DistributedLag(VAR, shock_lags=3, **keys),
        fv.NarrativeVAR(VAR, shock_lags=3, **keys),
        fv.NarrativeVAR(VAR, **keys),
    ]
    for path, scheme in zip(found[0].T, schemes, strict=True):
        expected = scheme.fit(padded, draws=16).point.multiplier("tax", share=SHARE, horizon=8)
        np.testing.assert_allclose(path, expected.values.ravel())


def test_a_study_reports_the_mean_over_samples():
    keys = {"replications": 40, "shock_lags": 2}
    scheme = MeasurementError(VAR, proxies={"tax": "proxy"}, estimator="classical", **keys)
    fit, multiplier = scheme.fit(noisy_data(200), draws=16), fv.Multiplier("tax", share=SHARE)
    summary = fv.Results({"proxy": fit}, [multiplier], horizon=3).summary
    found = fv.measurement_error(fit, multiplier, horizon=3, **keys).estimate
    expected = found.sel(regression="narrative_var", shock_measure="noisy").mean(("chain", "draw"))
    rows = summary[summary.quantity == "narrative_var_noisy_shock"]
    np.testing.assert_allclose(rows.estimate, expected)


def test_bad_input_is_refused(fit):
    with pytest.raises(fv.InputError, match="ProxySVAR that has one proxy"):
        fv.measurement_error(fv.Recursive(VAR).fit(fit.data, draws=16))
    with pytest.raises(fv.InputError, match="plain multiplier of 'tax'"):
        fv.measurement_error(fit, "spending")
    with pytest.raises(fv.InputError, match="replications"):
        fv.measurement_error(fit, replications=0)
    short = fit.scheme.fit(noisy_data(60), draws=16)
    with pytest.raises(fv.InputError, match="Lower shock_lags"):
        fv.measurement_error(short, share=SHARE, shock_lags=50)
