import numpy as np
import pandas as pd
import pytest

import fiscalvar as fv
from tests.draws import largest_gap, values
from tests.models.proxy.cases import VAR, with_proxies
from tests.plain_var import COEFFICIENTS, IMPACT, LAGS, responses

ONE = fv.ProxySVAR(VAR, proxies={"tax": "m"})
TWO = fv.ProxySVAR(VAR, proxies={"tax": "m", "spending": "mixed"})


def fitted(scheme, data, **keys):
    return scheme.fit(data, progress=False, **{"draws": 1000} | keys)


def median(draws):
    return draws.median(("chain", "draw")).values


@pytest.mark.parametrize("estimator", ["bayes", "classical"])
@pytest.mark.parametrize(
    "keys",
    [{}, {"proxies": {"tax": ["m", "m2"]}}, {"proxy_sample": ("1800Q1", "2100Q4")}],
    ids=["one", "surplus", "shorter"],
)
def test_recovers_a_known_response(estimator, keys):
    fit = fitted(ONE.replace(estimator=estimator, **keys), with_proxies(2000), draws=200)
    found = median((fit.point or fit).irf(6))
    np.testing.assert_allclose(found, responses(LAGS, IMPACT[:, :1], 6), atol=0.12)


def test_recovers_reliability_and_the_chance_of_an_event():
    fit = fitted(ONE, with_proxies(2000, share=0.3, noise=1.0))
    assert median(fit.posterior.reliability)[0] == pytest.approx(0.5, abs=0.06)
    assert median(fit.posterior.event_probability) == pytest.approx(0.3, abs=0.03)


def test_two_correlated_proxies_recover_a_recursive_pair_of_shocks():
    fit = fitted(TWO.replace(order=["tax", "spending"]), with_proxies(2000))
    np.testing.assert_allclose(median(fit.posterior.impact), IMPACT[:, :2], atol=0.1)
    correlation = median(fit.quantities()["adjusted_correlation"])
    assert correlation == pytest.approx(0.3 / np.hypot(0.3, 1), abs=0.08)


def test_by_default_each_shock_is_the_one_with_its_variable_ordered_last():
    data, scheme = with_proxies(200), TWO.replace(estimator="classical")
    default = fitted(scheme, data, draws=16).point.irf(2)
    for order in (["tax", "spending"], ["spending", "tax"]):
        ordered = fitted(scheme.replace(order=order), data, draws=16).point.irf(2)
        np.testing.assert_allclose(default.sel(shock=order[1]), ordered.sel(shock=order[1]))
        assert not np.allclose(default.sel(shock=order[0]), ordered.sel(shock=order[0]))


def test_simulated_data_give_their_parameters_back():
    covariance = IMPACT @ IMPACT.T
    truth = {
        "coefficients": COEFFICIENTS,
        "covariance": covariance,
        "loadings": np.linalg.solve(covariance, IMPACT[:, :1]),
        "noise_covariance": [[0.25]],
        "event_probability": 0.4,
    }
    fit = fitted(ONE, ONE.simulate(truth, 2000))
    np.testing.assert_allclose(median(fit.posterior.impact), IMPACT[:, :1], atol=0.1)
    assert median(fit.posterior.reliability)[0] == pytest.approx(0.8, abs=0.04)


def test_simulating_a_classical_fit_keeps_the_size_and_reliability_of_the_proxy():
    data = with_proxies(300, share=0.3)
    data.loc[data.m != 0, "tax"] += 2 * data.m  # larger shocks in event periods, as in real data
    scheme = ONE.replace(estimator="classical")
    fit = fitted(scheme, data, draws=16)
    again = fitted(scheme, simulated := scheme.simulate(fit, 8000), draws=16)
    assert simulated.m[simulated.m != 0].std() == pytest.approx(data.m[data.m != 0].std(), rel=0.05)
    found, expected = (each.point.posterior.reliability.item() for each in (again, fit))
    assert found == pytest.approx(expected, abs=0.03)


def test_order_of_variables_and_units_of_a_proxy_change_nothing():
    data = with_proxies(120, share=0.3)
    first = fitted(TWO, data, draws=8000).irf(2)
    turned = TWO.replace(var=fv.VAR(["gdp", "spending", "tax"], lags=2))
    second = fitted(turned, data.assign(m=-1000 * data.m), draws=8000, seed=1).irf(2)
    assert largest_gap(values(first), values(second.reindex_like(first))) < 0.04


def test_a_missing_proxy_says_nothing_and_a_zero_does_only_when_observed():
    data = with_proxies(200)
    holes = data.assign(m=data.m.where(data.m != 0))
    dense = ONE.replace(zeros="observed")
    censored, missing, observed = (
        values(fitted(*each, draws=4000).posterior.reliability)
        for each in ((ONE, data), (dense, holes), (dense, data))
    )
    assert largest_gap(censored, missing) < 0.05
    assert np.median(observed) < np.median(censored) - 0.2


def test_a_prior_on_reliability_moves_its_posterior():
    data = with_proxies(60, share=0.25, noise=1.0)
    low, high = (
        median(fitted(ONE.replace(reliability=prior), data).posterior.reliability)[0]
        for prior in ({"a": 20, "b": 180}, {"a": 180, "b": 20})
    )
    assert (low, high) == pytest.approx((0.1, 0.9), abs=0.05)


@pytest.mark.parametrize("frequency", ["Y", "M"])
def test_the_frequency_changes_nothing_but_the_dates(frequency):
    data, scheme = with_proxies(100), ONE.replace(estimator="classical")
    other = data.set_axis(pd.period_range("1900", periods=100, freq=frequency))
    np.testing.assert_allclose(*(fitted(scheme, d, draws=16).point.irf(3) for d in (data, other)))


def test_the_same_seed_gives_the_same_draws():
    data = with_proxies(80)
    first, same, other = (fitted(ONE, data, seed=seed).irf(1) for seed in (3, 3, 4))
    assert first.equals(same) and not first.equals(other)


def test_only_a_weak_proxy_is_flagged():
    with pytest.warns(fv.WeakProxyWarning, match="first-stage F"):
        fitted(ONE, with_proxies(100, share=0.2, noise=5))
    flags = fitted(ONE, with_proxies(300)).flags
    assert not [flag for flag in flags if isinstance(flag, fv.WeakProxyWarning)]


def test_a_short_chain_is_flagged():
    with pytest.warns(fv.ConvergenceWarning):
        fitted(ONE, with_proxies(100), draws=40)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: 0 * m, "has no events"),
        (lambda m: m * np.nan, "has no events"),
        (lambda m: m * (np.arange(100) < 8), "needs at least 5"),
        (lambda m: 1.0 * (m != 0), "demean = false"),
    ],
)
def test_a_proxy_that_cannot_identify_is_refused(change, message):
    data = with_proxies(100)
    with pytest.raises(fv.InputError, match=message):
        ONE.fit(data.assign(m=change(data.m)))


@pytest.mark.parametrize("proxies", [TWO.proxies, {"tax": ["m", "m2"]}], ids=["two", "surplus"])
def test_a_proxy_that_is_shorter_than_another_is_no_less_reliable(proxies):
    data, scheme = with_proxies(3000, share=0.3), ONE.replace(estimator="classical")
    scheme, short = scheme.replace(proxies=proxies), data.assign(m=data.m.iloc[2000:])
    whole, part = (fitted(scheme, d, draws=16).point.posterior for d in (data, short))
    np.testing.assert_allclose(part.reliability, whole.reliability, atol=0.06)
    assert part.event_probability.item() == pytest.approx(0.3, abs=0.03)
    shares = (scheme.diagnostics(d).r_squared_on_events["m"] for d in (data, short))
    np.testing.assert_allclose(*shares, atol=0.06)


def test_wild_bands_come_with_a_warning():
    with pytest.warns(fv.IdentificationWarning, match="too narrow"):
        fitted(ONE.replace(estimator="classical", bootstrap="wild"), with_proxies(100), draws=16)


@pytest.mark.slow
def test_with_student_errors_nuts_sets_out_well_and_finds_the_impact():
    scheme = fv.ProxySVAR(VAR.replace(errors="student"), proxies={"tax": "m"})
    fit = scheme.fit(with_proxies(400), draws=1200, tune=300, progress=False)
    assert fit.draws.method == "NUTS" and not fit.draws.sample_stats.diverging.any()
    impact = fit.irf(0, "unit").sel(horizon=0, shock="tax", variable=["spending", "gdp"])
    gaps = impact.median(["chain", "draw"]) - [0.15, -0.2]
    assert (abs(gaps) < 3 * impact.std(["chain", "draw"])).all() and abs(gaps).max() < 0.1
