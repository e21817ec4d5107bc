"""The posterior of combined evidence, against the truth, closed forms and the released schemes."""

import numpy as np
import pytest
from scipy import stats

import fiscalvar as fv
from fiscalvar.inference.run import flat
from fiscalvar.reports.sections.checks import _densities, _same_likelihood
from tests.models.evidence.economy import (
    ALL,
    ELASTICITY,
    IMPACT,
    NAMES,
    RECORD,
    RETURNS,
    SHARE,
    SURPRISE,
    TIMING,
    VAR,
    economy,
    elasticity,
    svar,
)

DATA = economy()
ROLES = {"tax": "receipts", "spending": "outlays", "output": "activity"}


def fitted(scheme, data=DATA, draws=2000):
    return scheme.fit(data, draws=draws, progress=False)


def distance(first, second):
    return stats.ks_2samp(np.ravel(first), np.ravel(second)).statistic


def test_an_imposed_elasticity_and_timings_are_blanchard_and_perotti():
    evidence = {
        "rule": RETURNS.replace(sd=0),
        "tax": TIMING,
        "cycle": fv.Timing("activity", "outlays"),
    }
    fit = fitted(svar(evidence, shocks=["receipts", "outlays"]), draws=400)
    released = fitted(fv.BlanchardPerotti(VAR, elasticity=2.4, **ROLES), draws=400)
    assert fit.shocks == ["receipts", "outlays", "activity"]
    np.testing.assert_allclose(fit.posterior.covariance, released.posterior.covariance)
    np.testing.assert_allclose(fit.posterior.impact[..., :2], released.posterior.impact, atol=1e-10)


def test_timings_alone_are_a_recursive_ordering():
    evidence = {"a": fv.Timing("outlays", "receipts"), "b": fv.Timing("activity", NAMES[:2])}
    posterior = fitted(svar(evidence, shocks=NAMES), draws=16).posterior
    np.testing.assert_allclose(
        posterior.impact, np.linalg.cholesky(posterior.covariance), atol=1e-10
    )


@pytest.mark.parametrize("sd", [0.01, 1.0])
def test_an_outside_estimate_updates_the_cauchy_prior_of_a_uniform_direction(sd):
    fit = fitted(svar({"returns": RETURNS.replace(sd=sd), "timing": TIMING}), economy(2000))
    # Given outlays, a uniform direction puts a Cauchy distribution around least squares.
    covariance = np.linalg.inv(np.linalg.inv(flat(fit.posterior.covariance).mean(0))[::2, ::2])
    center, width = covariance[0, 1], np.sqrt(np.linalg.det(covariance))
    grid = 2.4 + sd * np.linspace(-6, 6, 2001)
    prior = stats.cauchy(center / covariance[1, 1], width / covariance[1, 1]).pdf(grid)
    total = np.cumsum(prior * stats.norm(grid, sd).pdf(2.4))
    assert (
        stats.kstest(elasticity(fit), lambda x: np.interp(x, grid, total / total[-1])).statistic
        < 0.045
    )


def test_an_instrument_alone_is_the_instrumented_elasticity():
    fit = fitted(svar({"surprise": SURPRISE, "timing": TIMING}))
    released = fitted(fv.BlanchardPerotti(VAR, elasticity={"instrument": "surprise"}, **ROLES))
    assert distance(elasticity(fit), elasticity(released)) < 0.06


def test_signs_alone_are_the_sign_scheme():
    shocks = {
        "boom": {"positive": ["activity", "receipts"], "periods": 2, "positive_on": "1610Q1"},
        "receipts": {"positive": "receipts", "zero": "outlays"},
    }
    fit = fitted(svar({"signs": fv.Signs(shocks)}), draws=400)
    released = fitted(fv.SignSVAR(VAR, shocks=shocks), draws=400)
    np.testing.assert_allclose(fit.posterior.impact, released.posterior.impact)


@pytest.mark.slow
@pytest.mark.parametrize("column", ["record", "cuts"])
def test_a_proxy_alone_is_the_proxy_scheme(column):
    fit = fitted(svar({"record": fv.Proxy(column, "receipts")}), draws=8000)
    released = fitted(fv.ProxySVAR(VAR, proxies={"receipts": column}), draws=8000)
    for name in ("impact", "coefficients", "covariance"):
        first, second = (flat(each.posterior[name]) for each in (fit, released))
        assert stats.ks_2samp(first, second).statistic.max() < 0.04
    assert distance(fit.posterior.record_reliability, released.posterior.reliability) < 0.04


@pytest.mark.parametrize("second", [SURPRISE, fv.Proxy("surprise", "activity", zeros="observed")])
def test_a_proxy_and_a_series_for_output_together_recover_the_truth(second):
    fit = fitted(svar({"record": RECORD, "second": second}), economy(2000), 1000)
    multiplier = fit.multiplier("receipts", "activity", cut=True, adjusted=True, horizon=0)
    truth = -IMPACT[2, 0] / 2.0 / SHARE
    assert "importance" in fit.draws.method
    assert np.median(elasticity(fit)) == pytest.approx(ELASTICITY, abs=0.15)
    assert multiplier.median() == pytest.approx(truth, abs=0.05)


def test_a_leak_keeps_a_false_instrument_from_taking_over():
    data, tainted = economy(600), fv.Instrument("tainted", "receipts")
    alone, strict, leaky = (
        np.median(
            elasticity(fitted(svar({"returns": RETURNS, "timing": TIMING} | more), data, 400))
        )
        for more in ({}, {"z": tainted}, {"z": tainted.replace(leak=1.0)})
    )
    assert abs(strict - alone) > 1 and abs(leaky - alone) < 0.15


def test_a_proxy_of_either_sign_and_any_unit_gives_the_same_shock():
    scheme = svar({"record": RECORD, "cuts": fv.Proxy("cuts", "receipts")})
    fit, turned = fitted(scheme), fitted(scheme, DATA.assign(cuts=DATA.cuts / -40))
    assert distance(elasticity(fit), elasticity(turned)) < 0.06
    assert (
        fit.posterior.cuts_correlation.median()
        < -0.5
        < 0.5
        < turned.posterior.cuts_correlation.median()
    )


@pytest.mark.parametrize(
    "keys",
    [{"errors": "student"}, {"errors": "volatility"}, {"prior": "minnesota"}, {"foreign": "world"}],
)
def test_it_takes_every_var_and_serves_every_result(keys, tmp_path):
    names = [*NAMES, "world"] if "foreign" in keys else NAMES
    scheme = svar(ALL, fv.VAR({name: fv.log(name) for name in names}, lags=1, **keys))
    fit = scheme.fit(DATA, draws=100, tune=50, progress=False)
    assert "importance" in fit.draws.method
    assert np.median(elasticity(fit)) == pytest.approx(ELASTICITY, abs=0.5)
    assert (
        abs(
            fit.posterior.impact.sel(variable=[k for k in names if k in ("outlays", "world")])
        ).max()
        < 1e-12
    )
    fit.save(tmp_path / "fit.nc")
    opened = fv.Fit.open(tmp_path / "fit.nc")
    assert opened.scheme == scheme and opened.forecast(4).equals(fit.forecast(4))
    np.testing.assert_allclose(fit.score([-1, -1], "receipts", "activity").static, -1)
    assert set(scheme.simulate(fit)) == {*names, "record", "surprise"}


def test_simulated_data_have_the_given_impact_reliability_and_leak():
    scheme = svar({"record": RECORD.replace(leak=0.1, event_variance=True), "z": SURPRISE})
    given = {
        "coefficients": np.zeros((4, 3)),
        "covariance": IMPACT @ IMPACT.T,
        "impact": IMPACT[:, :1],
        "record_reliability": 0.64,
        "record_proxy_variance": 1,
        "record_leakage": np.zeros(3),
        "record_event_probability": 0.5,
        "record_event_scale": 2,
        "z_loadings": np.ones(3),
        "z_noise": 1,
    }
    data = scheme.simulate(given, 20_000).dropna()
    shock = np.linalg.solve(IMPACT, 100 * np.log(data[NAMES]).T)[0]
    events = data.record != 0
    assert np.corrcoef(shock[events], data.record[events])[0, 1] == pytest.approx(0.8, abs=0.02)
    assert shock[events].std() == pytest.approx(2, rel=0.03)
    assert np.corrcoef(shock, data.surprise)[0, 1] == pytest.approx(0, abs=0.025)
    with pytest.raises(fv.InputError, match="uncorrelated shocks of one standard deviation"):
        scheme.simulate(given | {"impact": 2 * IMPACT[:, :1]})
    with pytest.raises(fv.InputError, match="give only one of them"):
        scheme.simulate(given | {"record_correlation": 0.2})


def test_the_report_scores_two_leaks_each_by_its_own_draws():
    fits = {
        str(leak): fitted(svar({"r": RECORD.replace(leak=leak)}), draws=400) for leak in (0, 0.5)
    }
    found, _ = _densities(fits, None)
    assert not _same_likelihood(*found.values())


def test_uneven_weights_give_way_to_the_statement(monkeypatch):
    from fiscalvar.inference.run import Run, Sampling
    from fiscalvar.models.shortcuts import reweighting

    scheme, run = svar(ALL), Run(Sampling(draws=100))
    shortcut = scheme.shortcut(scheme.prepare(DATA))
    assert shortcut.draw(run).facts["pareto_k"] < 0.7
    monkeypatch.setattr(reweighting, "MOST_PARETO_K", -10)
    assert shortcut.draw(run) is None
