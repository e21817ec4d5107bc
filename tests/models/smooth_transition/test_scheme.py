import numpy as np
import pytest
from scipy import stats

import fiscalvar as fv
from fiscalvar.inference.run import flat
from tests.models.smooth_transition.worlds import (
    DEMO,
    SCHEME,
    STATES,
    TRUTH,
    VAR,
    at_state,
    low_weight,
    true_responses,
    z_scores,
)


def test_responses_that_differ_by_state_are_recovered(fit):
    truth = np.stack([true_responses(value, 3) for value in STATES.values()], axis=-1)
    responses = fit.irf(3).sel(shock="tax")
    assert responses.state.values.tolist() == ["boom", "slump"]
    assert z_scores(responses, truth).max() < 3
    impact = responses.sel(horizon=0, variable="gdp")
    assert fv.state_difference(impact, "slump", "boom").p_positive == 1
    np.testing.assert_allclose(fit.posterior.impact.sel(shock="tax", variable="gdp"), impact)


def test_the_measurement_equation_is_recovered(fit):
    quantities = fit.quantities()
    assert z_scores(quantities["reliability"], 0.8**2 / (0.8**2 + 0.4**2)) < 3
    assert z_scores(quantities["censoring_probability"], 0.6) < 3
    assert not fit.flags


def test_responses_are_given_at_any_state(fit):
    curve = fit.irf(2, states=[-0.3, 0.6]).sel(shock="tax")
    assert z_scores(curve.sel(state=0.6), true_responses(0.6, 2)).max() < 3
    with pytest.warns(fv.DataWarning, match="40 is outside the data"):
        fit.irf(2, states=40)
    for bad in ("slump", [], [np.nan], {"a": "b"}, [[1, 2]]):
        with pytest.raises(fv.InputError, match="states must be values"):
            fit.irf(2, states=bad)
    with pytest.raises(fv.InputError, match="named states only"):
        fit.multiplier("tax", share=1, adjusted=True, states={"boom": 0.0})


def test_a_saved_fit_gives_the_same_responses(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    opened = fv.Fit.open(tmp_path / "fit.nc")
    assert opened.scheme == SCHEME
    assert opened.irf(5, states=[0.2]).equals(fit.irf(5, states=[0.2]))


def test_the_summary_holds_differences_between_states(fit):
    spec = fv.Multiplier("tax", cut=True, share=1)
    summary = fv.Results({"slack": fit}, horizon=4, multipliers=[spec]).summary
    row = summary.query("quantity == 'average_multiplier_difference' and horizon == 3").squeeze()
    average = fit.multiplier(spec, kind="average").sel(horizon=3)
    assert (row.state, row.shock, row.variable) == ("boom - slump", "tax", "gdp")
    assert row.estimate == pytest.approx(np.median(average[..., 0] - average[..., 1]))
    top = summary.query("quantity == 'maximum_multiplier'").set_index("state").estimate
    path = summary.query("quantity == 'multiplier'").groupby("state").estimate.max()
    assert top.to_dict() == pytest.approx(path.to_dict())


def test_shrinkage_pulls_the_regimes_together(data):
    def gap(sd):
        scheme = SCHEME.replace(shrinkage=fv.Shrinkage(coefficient_sd=sd, covariance_sd=sd))
        responses = scheme.fit(data[:300], draws=200, progress=False).irf(2)
        return np.abs(fv.state_difference(responses).difference.mean(["chain", "draw"])).max()

    assert gap(1e-4) < 1e-3 < 0.3 < gap(1.0)


def test_a_threshold_is_the_limit_of_a_fast_transition(data):
    def responses(speed):
        return SCHEME.replace(speed=speed).fit(data[:400], draws=400, progress=False).irf(2)

    assert z_scores(responses("threshold"), responses(1e6).mean(["chain", "draw"])).max() < 0.4


def test_with_log_levels_the_units_of_the_data_do_not_matter():
    data = fv.load("us_fiscal")
    var = fv.VAR({"tax": fv.log("tax"), "gdp": fv.log("gdp")}, lags=2, trend="linear")
    scheme = fv.SmoothTransitionVAR(
        var, proxies={"tax": "exogenous_tax_change"}, state="unemployment", center=6.0
    )
    billions, millions = (
        scheme.shortcut(scheme.prepare(frame)).kernel()._residuals
        for frame in (data, data.assign(tax=1000 * data.tax, gdp=1000 * data.gdp))
    )
    np.testing.assert_allclose(billions, millions, atol=1e-7)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"proxies": {"tax": "news", "gdp": "gap"}}, "one variable and its proxy"),
        ({"proxies": {"taxes": "news"}}, "Did you mean 'tax'"),
        ({"state": "gaps"}, "Did you mean 'gap'"),
        ({"center": 6.5}, "never crosses its center"),
        ({"center": 3.0, "speed": "threshold"}, "high regime has the weight of"),
        ({"speed": -1}, "speed"),
        ({"proxies": {}, "event_variance": True}, "event_variance needs a proxy"),
        ({"zeros": "observed", "event_variance": True}, "periods without one"),
        ({"order": ["gdp"]}, "order is for recursive shocks"),
        ({"proxies": {}, "demean": False}, "demean needs a proxy"),
        ({"proxies": {}, "order": ["gdp", "gdp"]}, "a variable twice"),
        ({"generalised": True}, "not one of its variables"),
        ({"var": VAR.replace(lags=0)}, "at least one lag"),
    ],
)
def test_faults_are_named(data, changes, message):
    with pytest.raises(fv.InputError, match=message):
        SCHEME.replace(**changes).fit(data)


def test_simulation_checks_its_parameters():
    with pytest.raises(fv.InputError, match=r"coefficients must have the shape \(2, 3, 2\)"):
        SCHEME.simulate(TRUTH | {"coefficients": TRUTH["coefficients"][0]})
    with pytest.raises(fv.InputError, match="positive definite"):
        SCHEME.simulate(TRUTH | {"covariance": -TRUTH["covariance"]})
    with pytest.raises(fv.InputError, match="only to a scheme with event_variance"):
        SCHEME.simulate(TRUTH | {"event_scale": 2})
    with pytest.raises(fv.InputError, match="event_scale must be one number above 0"):
        SCHEME.replace(event_variance=True).simulate(TRUTH | {"event_scale": -2})


@pytest.mark.parametrize("errors", ["gaussian", "student", "volatility"])
def test_simulated_shocks_have_the_size_of_their_errors_and_events(errors):
    law = {"degrees_of_freedom": 4, "volatility_persistence": 0.6, "volatility_innovation": 0.8}
    scheme = SCHEME.replace(var=VAR.replace(errors=errors), event_variance=True)
    own = {name: value for name, value in law.items() if name in scheme.all_priors()}
    data = scheme.simulate(TRUTH | own | {"event_scale": 3}, 2000).dropna(subset=["tax"])
    y, proxy = data[["tax", "gdp"]].to_numpy(), data.news.to_numpy()[1:]
    shocks, squares = [], []
    for before, now, state, event in zip(y, y[1:], data.gap, proxy != 0, strict=False):
        coefficients, impact = at_state(TRUTH, state)
        h, residual = low_weight(state), now - np.r_[before, 1] @ coefficients
        covariance = h * TRUTH["covariance"][0] + (1 - h) * TRUTH["covariance"][1]
        shocks.append(impact @ np.linalg.solve(covariance, residual))
        covariance += event * (3**2 - 1) * np.outer(impact, impact)
        squares.append(residual @ np.linalg.solve(covariance, residual))
    if errors == "volatility":  # The log variance is N(0, 1), with an autocorrelation of 0.6.
        logs = np.log(squares)
        assert logs.var() == pytest.approx(1 + np.pi**2 / 6, abs=0.3)
        assert np.cov(logs[1:], logs[:-1])[0, 1] == pytest.approx(0.6, abs=0.2)
    else:
        expected = stats.f(2, 4, scale=2) if errors == "student" else stats.chi2(2)
        assert stats.kstest(squares, expected.cdf).pvalue > 0.01
    assert (proxy - 0.8 * np.array(shocks))[proxy != 0].std() == pytest.approx(0.4, rel=0.1)


@pytest.mark.slow
def test_the_shortcut_agrees_with_nuts_on_the_statement():
    ours, theirs = (
        DEMO.fit(fv.load("us_fiscal"), draws=2000, sampler=sampler, progress=False)
        for sampler in ("auto", "pymc")
    )
    assert not theirs.draws.sample_stats.diverging.any()
    assert "stacked_coefficients" in set(theirs.posterior) - set(ours.posterior)
    for name in ("coefficients", "covariance", "impact", "reliability", "event_probability"):
        a, b = flat(ours.posterior[name]), flat(theirs.posterior[name])
        assert np.abs((a.mean(0) - b.mean(0)) / a.std(0)).max() < 0.15
        np.testing.assert_allclose(a.std(0), b.std(0), rtol=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("speed", [1.0, 4.0])
def test_the_speed_is_recovered(speed):
    data = SCHEME.replace(speed=speed).simulate(TRUTH, 3000, seed=0)
    fit = SCHEME.replace(speed="estimate").fit(data, draws=1000, progress=False)
    logs = np.log(fit.posterior.speed)
    assert z_scores(logs, np.log(speed)) < 2.5
    assert logs.std() < 0.35  # the prior's is 0.75
