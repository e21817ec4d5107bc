"""The search against samplers that draw everything, and keep or reject it together."""

import numpy as np
import pytest

import fiscalvar as fv
from fiscalvar.models.evidence.restrictions import narrative
from fiscalvar.models.shortcuts import search
from tests.models.sign import plain

# Sampling error stays below NEAR with these numbers of draws; a wrong posterior passes FAR.
DRAWS, NEAR, FAR = 12_000, 0.03, 0.05
TAX, SPENDING, GDP = range(3)


def ours(shocks, data, **keys):
    fit = plain.scheme(shocks, data.shape[1], **keys).fit(data, draws=DRAWS, progress=False)
    return plain.draws_of(fit)


def without(monkeypatch, part):
    """Leave out the weight for the share that passed, or that for the zeros."""
    place = search._place

    def unweighted(*args):
        direction, share, density = place(*args)
        if part == "share":
            return direction, (share > 0) * 1.0, density
        return direction, share, 0 * density

    monkeypatch.setattr(search, "_place", unweighted)


def test_the_search_has_the_posterior_of_plain_rejection(monkeypatch):
    data = plain.short_data()
    shocks = {
        "cycle": {"positive": ["gdp", "tax"], "periods": 2},
        "spending": {"positive": ["spending", "tax"]},
    }

    def admits(lag, impact, _):
        both = np.concatenate([impact, lag @ impact], axis=1)
        return (both[:, [0, 2, 3, 5], 0] > 0).all(1) & (impact[:, :2, 1] > 0).all(1)

    theirs = plain.brute_force(data, admits, 400_000)
    fit = plain.scheme(shocks).fit(data, draws=DRAWS)
    assert admits(*plain.draws_of(fit)[::2], None).all()
    assert plain.distance(plain.draws_of(fit), theirs) < NEAR
    assert fit.facts["acceptance_rate"] == pytest.approx(len(theirs[0]) / 400_000, rel=0.05)
    without(monkeypatch, "share")
    assert plain.distance(ours(shocks, data), theirs) > FAR


def test_bounds_on_an_elasticity_and_a_ratio_give_the_posterior_of_plain_rejection():
    data = plain.short_data()
    ratio = {"of": "gdp", "to": "tax", "between": [-1, 0.6], "horizon": 1}
    shocks = {"tax": {"positive": "tax", "elasticity": {"gdp": [0.2, 2]}, "ratios": ratio}}

    def bounded(lag, shock, equation):
        elasticity, later = -equation[:, GDP] / equation[:, TAX], (lag @ shock[..., None])[..., 0]
        share = later[:, GDP] / later[:, TAX]
        inside = (elasticity > 0.2) & (elasticity < 2) & (share > -1) & (share < 0.6)
        return inside & (shock[:, TAX] > 0)

    theirs = plain.brute_force(data, lambda a, b, _: bounded(a, b[..., 0], np.linalg.inv(b)[:, 0]))
    lag, covariance, impact = drawn = ours(shocks, data)
    assert bounded(lag, impact[..., 0], np.linalg.solve(covariance, impact)[..., 0]).all()
    assert plain.distance(drawn, theirs) < NEAR


@pytest.mark.slow
def test_a_zero_is_the_limit_of_a_narrow_band_by_quadrature(monkeypatch):
    """In two variables a shock is an angle, so the chance of the band is a sum over a grid."""
    data = plain.short_data(2, periods=12)
    shocks = {"tax": {"positive": "tax", "zero": {"spending": [1, 1]}}}
    lag, covariance, _ = plain.reduced_form(data, 30_000, np.random.default_rng(5))
    factor, angles = np.linalg.cholesky(covariance), np.linspace(0, np.pi, 2001)[1:]
    circle = np.array([np.cos(angles), np.sin(angles)], np.float32)
    later = np.abs((lag @ factor)[:, SPENDING].astype(np.float32) @ circle)
    impact = factor @ circle.T[later.argmin(axis=1), :, None]
    theirs = lag, covariance, impact * np.sign(impact[:, :1])
    weights = (later < 0.01).mean(axis=1)
    drawn = ours(shocks, data)
    np.testing.assert_allclose((drawn[0] @ drawn[2])[:, SPENDING], 0, atol=1e-8)
    assert plain.distance(drawn, theirs, weights) < NEAR
    without(monkeypatch, "zeros")
    assert plain.distance(ours(shocks, data), theirs, weights) > FAR


ZEROS = {
    "tax": {"positive": "tax", "zero": {"spending": [1, 1]}},
    "spending": {"positive": "spending", "zero": "gdp"},
}


@pytest.mark.slow
def test_zeros_on_two_shocks_do_not_depend_on_which_is_drawn_first(monkeypatch):
    data = plain.short_data()
    renamed = {"a": ZEROS["tax"], "b": ZEROS["spending"]}  # ties are drawn by name
    assert plain.distance(ours(ZEROS, data), ours(renamed, data)) < NEAR
    without(monkeypatch, "zeros")
    assert plain.distance(ours(ZEROS, data), ours(renamed, data)) > FAR


@pytest.mark.slow
def test_zeros_on_two_shocks_are_the_limit_of_narrow_bands():
    data = plain.short_data()

    def admits(lag, impact, _):
        impact *= np.sign(impact.diagonal(axis1=1, axis2=2))[:, None]
        return (abs((lag @ impact)[:, SPENDING, 0]) < 0.02) & (abs(impact[:, GDP, 1]) < 0.04)

    lag, covariance, impact = plain.brute_force(data, admits, 6_000_000)
    assert plain.distance(ours(ZEROS, data), (lag, covariance, impact)) < NEAR


def test_the_order_in_which_shocks_are_listed_changes_no_draw():
    data = plain.short_data()
    first, second = (
        plain.scheme(dict(listed)).fit(data, draws=100).posterior
        for listed in (ZEROS.items(), reversed(ZEROS.items()))
    )
    assert list(second.shock.values) == ["spending", "tax"]
    assert first.equals(second.sel(shock=first.shock))


@pytest.mark.slow
def test_dominance_is_weighted_by_its_exact_chance(monkeypatch):
    """Of two shocks with effects a and b, the first dominates with chance 2 atan|a / b| / π."""
    data = plain.short_data(2)
    told = {"positive_on": "2002Q3", "dominates": {"variable": "spending", "date": "2002Q3"}}
    shocks = {"tax": {"positive": "tax", **told}}

    def admits(_, impact, residuals):
        shock = np.linalg.solve(impact, residuals[:, 9, :, None])[..., 0]
        sizes = abs(impact[:, SPENDING] * shock)
        return (impact[:, TAX, 0] > 0) & (shock[:, 0] > 0) & (sizes[:, 0] > sizes[:, 1])

    theirs = plain.brute_force(data, admits, 400_000)
    weights = 1 / np.arctan(abs(theirs[2][:, SPENDING, 0] / theirs[2][:, SPENDING, 1]))
    fit = plain.scheme(shocks, 2).fit(data, draws=DRAWS)
    assert (fit.shock_series().sel(period="2002Q3") > 0).all()
    assert plain.distance(plain.draws_of(fit), theirs, weights) < NEAR
    monkeypatch.setattr(narrative, "inverse_chance", lambda _, rotated, rng: np.ones(len(rotated)))
    assert plain.distance(ours(shocks, data), theirs, weights) > FAR


@pytest.mark.slow
@pytest.mark.parametrize("over", ["each", "all"])
def test_dominance_over_two_periods_agrees_with_plain_simulation(over):
    data, rng = plain.short_data(), np.random.default_rng(3)
    told = {"variable": "gdp", "date": "2002Q3", "through": "2002Q4", "over": over}

    def dominant(lag, impact, shocks):
        parts = abs((lag @ impact)[:, GDP] * shocks[..., 0, :] + impact[:, GDP] * shocks[..., 1, :])
        return parts[..., 0] > (np.max if over == "each" else np.sum)(parts[..., 1:], axis=-1)

    def admits(lag, impact, residuals):
        shocks = np.linalg.solve(impact, residuals[:, 9:11].mT).mT
        return (impact[:, TAX, 0] > 0) & dominant(lag, impact, shocks)

    lag, _, impact = theirs = plain.brute_force(data, admits)
    trials = (rng.standard_normal((len(lag), 2, 3)) for _ in range(500))
    weights = 1 / (1 + sum(dominant(lag, impact, each) for each in trials))
    drawn = ours({"tax": {"positive": "tax", "dominates": told}}, data)
    assert plain.distance(drawn, theirs, weights) < NEAR < plain.distance(drawn, theirs)


def test_signs_on_a_differenced_variable_hold_for_its_level():
    data = plain.short_data(periods=60)
    var = fv.VAR({"tax": fv.Variable(difference=True), "gdp": "gdp"}, lags=1)
    fit = fv.SignSVAR(var, shocks={"tax": {"positive": "tax", "periods": 3}}).fit(data, draws=400)
    level = fit.irf(2).sel(variable="tax")
    assert (level > 0).all()
    assert (level.diff("horizon") < 0).any()


def persistent():
    """Revenue that keeps its sign, and follows nothing else."""
    truth = {"coefficients": 0.9 * np.eye(3), "covariance": np.eye(3)}
    return plain.scheme({"tax": {"positive": "tax"}}).simulate(truth, 2000)


def test_impossible_restrictions_end_with_those_that_reject_most():
    reversal = {"positive": {"tax": [0, 0], "gdp": [0, 0]}, "negative": {"tax": [1, 1]}}
    shocks = {"spending": {"positive": "spending"}, "tax": reversal}
    shocks["tax"]["ratios"] = {"of": "gdp", "to": "tax", "between": [0, 1]}
    shocks["tax"]["zero"] = "spending"
    with pytest.raises(fv.InputError, match=r"no rotation met.*'tax: tax negative at horizon 1'"):
        plain.scheme(shocks).fit(persistent())


def test_a_search_that_runs_out_of_tries_says_so():
    """The zeros leave one direction, which turns both later responses down in few draws."""
    later = {"spending": [1, 1], "gdp": [1, 1]}
    shocks = {"tax": {"positive": "tax", "zero": ["spending", "gdp"], "negative": later}}
    data = plain.short_data(seed=1)
    with pytest.warns(fv.ConvergenceWarning, match="Raise max_tries"):
        fit = plain.scheme(shocks, max_tries=10).fit(data)
    distinct = len(np.unique(fit.posterior.impact[..., 0, 0]))
    assert fit.facts["effective_draws"] <= distinct < 4000
    assert (fit.irf(1).sel(variable="gdp", horizon=1) < 0).all()
