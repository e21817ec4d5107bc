"""Responses when the state moves, and their agreement with the linear model's."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import fiscalvar as fv
from fiscalvar.inference.run import Draws, Sampling, unchained
from fiscalvar.models.instrumented import identify
from fiscalvar.responses.impulse import impulse_responses
from tests.models.smooth_transition.worlds import SCHEME, TRUTH, VAR, at_state, low_weight, z_scores

MOVING = SCHEME.replace(state=fv.State("gdp", average=2), states={"weak": -0.5, "strong": 0.5})


def known(scheme, parameters, data=None):
    """A fit whose every draw is `parameters`."""
    sample = scheme.prepare(scheme.simulate(parameters, 300) if data is None else data)
    arrays = {name: np.array([value] * 4, float) for name, value in parameters.items()}
    arrays |= scheme.shortcut(sample).impacts(arrays)
    return fv.Fit(scheme, sample, Draws(scheme.labelled(sample, arrays), "known"), Sampling())


@pytest.mark.parametrize("generalised", [False, True])
def test_identical_regimes_respond_as_the_linear_model(generalised):
    same = TRUTH | {name: TRUTH[name][[0, 0]] for name in ("coefficients", "covariance")}
    fit = known(MOVING, same)
    linear = identify(
        np, fit.sample, same["covariance"][0], same["shock_weights"][:, None], ["tax"]
    )
    one = fit.posterior.isel(regime=0, state=0, drop=True)
    impact = one.impact * 0 + linear["impact"]
    expected = impulse_responses(one.coefficients, impact, lags=1, horizon=12)
    assert np.abs(fit.irf(12, generalised=generalised) - expected).max() < 1e-10
    assert np.abs(fit.posterior.adjusted_impact - linear["adjusted_impact"][0]).max() < 1e-10


def plain_response(values, starts, size, horizon, rng, repeats=1500):
    """Koop, Pesaran and Potter's mean difference, for the state (gdp[t-1] + gdp[t-2]) / 2."""
    total = np.zeros((horizon + 1, 2))
    for t in np.resize(starts, repeats):
        normals = rng.standard_normal((horizon + 1, 2))
        for sign, push in ((1, size), (-1, 0)):
            path = list(values[t - 2 : t])
            for step in range(horizon + 1):
                state = (path[-1][1] + path[-2][1]) / 2
                coefficients, impact = at_state(TRUTH, state)
                h = low_weight(state)
                covariance = h * TRUTH["covariance"][0] + (1 - h) * TRUTH["covariance"][1]
                residual = np.linalg.cholesky(covariance) @ normals[step]
                shock = push * impact / impact[0] if step == 0 else 0
                path.append(np.r_[path[-1], 1] @ coefficients + residual + shock)
            total += sign * np.array(path[2:])
    return total / repeats


def test_generalised_responses_match_a_plain_simulation_by_size_and_sign():
    fit = known(MOVING, TRUTH)
    values, rng = fit.data[["tax", "gdp"]].dropna().to_numpy(), np.random.default_rng(0)
    states = (values[1:-1, 1] + values[:-2, 1]) / 2
    distance = np.where(states > 0, np.abs(states - 0.5), np.inf)
    starts = 2 + np.argsort(distance)[: round(len(states) / 10)]
    per_unit = {}
    for size in (4, -4):
        ours = fit.irf(4, size, generalised=True, paths=3000, states=0.5).mean(["chain", "draw"])
        per_unit[size] = ours.squeeze().values / size
        plain = plain_response(values, starts, size, 4, rng) / size
        np.testing.assert_allclose(per_unit[size], plain, atol=0.025)
    fixed = fit.irf(4, "unit", states=0.5)[0, 0].squeeze().values
    assert np.abs(per_unit[4] - per_unit[-4]).max() > 0.06
    assert np.abs(per_unit[4] - fixed).max() > 0.06


def test_later_shocks_have_the_size_of_their_errors_and_events():
    scheme = MOVING.replace(var=VAR.replace(errors="student"), event_variance=True)
    fit, h = known(scheme, TRUTH | {"degrees_of_freedom": 3, "event_scale": 4}), low_weight(0.5)
    (dynamics,) = scheme.dynamics_by_shock(fit.sample, unchained(fit.posterior))
    noise = dynamics._later_shocks(2, 5000, np.random.default_rng(0)).mirrored()
    factor, ratios = dynamics.regimes.diagonalised()
    residuals = noise.residuals(1, factor, np.sqrt(1 + h * (ratios[..., None] - 1)))
    np.testing.assert_allclose(residuals[..., :5000], -residuals[..., 5000:])

    rows, events = residuals[..., :5000].mT.reshape(-1, 2), noise.sizes[:, 1, :5000].ravel() > 1
    impact, (low, high) = at_state(TRUTH, 0.5)[1], TRUTH["covariance"]
    covariance = h * low + (1 - h) * high + 15 * events[:, None, None] * np.outer(impact, impact)
    squares = (rows[:, None] @ np.linalg.solve(covariance, rows[..., None])).ravel()
    assert stats.kstest(squares / 2, stats.f(2, 3).cdf).pvalue > 0.01
    assert events.mean() == pytest.approx(TRUTH["event_probability"], abs=0.03)
    ours, gaussian = (
        each.irf(3, generalised=True) for each in (fit, known(MOVING, TRUTH, fit.data))
    )
    np.testing.assert_allclose(ours.sel(horizon=0), gaussian.sel(horizon=0))
    assert np.abs(ours - gaussian).max() > 0.01


def test_a_generalised_multiplier_of_a_cut_comes_from_a_cut_of_one_percent_of_output():
    fit = known(MOVING, TRUTH)
    cut = fit.multiplier("tax", cut=True, share=0.2, horizon=4, generalised=True)
    response = fit.irf(4, -5, generalised=True).sel(variable="gdp", shock="tax")
    np.testing.assert_allclose(cut, response)
    by_default = replace(fit, scheme=MOVING.replace(generalised=True))
    assert by_default.multiplier("tax", cut=True, share=0.2, horizon=4).equals(cut)


def test_the_state_follows_a_variable_however_it_enters_the_var():
    """A VAR in twice the change of a level is the same economy as one in the change itself."""
    plain = known(MOVING, TRUTH)
    data = plain.data.assign(level=plain.data.gdp.cumsum() / 2)
    data.loc[data.index[0] - 1, "level"] = 0.0
    variables = {
        "tax": "tax",
        "gdp": fv.Variable("level", difference=True, scale=2, cumulate=False),
    }
    scheme = MOVING.replace(
        var=VAR.replace(variables=variables),
        state=fv.State("level", difference=True, average=2),
        speed=4.0,
        states={"weak": -0.25, "strong": 0.25},
    )
    other = known(scheme, TRUTH, data.sort_index())
    np.testing.assert_allclose(*(f.irf(6, generalised=True) for f in (plain, other)), atol=1e-9)


def test_parameters_are_recovered_from_data_with_a_moving_state():
    fit = MOVING.fit(MOVING.simulate(TRUTH, 1000), draws=400, progress=False)
    assert z_scores(fit.posterior.coefficients, TRUTH["coefficients"]).max() < 3
    again = MOVING.fit(MOVING.simulate(fit, 1200, seed=1), draws=400, progress=False)
    assert z_scores(again.posterior.coefficients, TRUTH["coefficients"]).max() < 5


def test_a_trend_goes_on_past_the_end_of_the_sample():
    trending = TRUTH | {"coefficients": np.pad(TRUTH["coefficients"], [(0, 0), (0, 1), (0, 0)])}
    fit = known(MOVING.replace(var=VAR.replace(trend="linear")), trending)
    last = len(fit.sample.periods) - 1
    histories = fit.scheme.dynamics_by_shock(fit.sample, {})[0]._histories(
        MOVING.state, np.array([last]), 3
    )
    np.testing.assert_allclose(histories.fixed[:, 1, 0], (last + np.arange(3)) / 100)
