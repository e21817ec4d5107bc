"""All that follows sampling, on draws in which each chain has its own order of shocks."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import xarray as xr
from scipy import integrate, stats

import fiscalvar as fv
from fiscalvar.inference.graphs import labelled
from fiscalvar.models.statistical.labels import EACH, in_doubt, order
from tests.models.statistical.worlds import IDENTIFIED, IMPACT, NAMES, VAR, economy, scheme

PERIODS, DRAWS = 40, 8
COVARIANCE = IMPACT @ IMPACT.T
SHARED = {
    "coefficients": np.vstack([0.5 * np.eye(3), np.zeros(3)]),
    "covariance": COVARIANCE,
    "rotation": np.linalg.solve(np.linalg.cholesky(COVARIANCE), IMPACT),
}
OWN = {
    "breaks": {"variance_change": np.array([[1.0, 0.0, -1.5]])},
    "tails": {"excess_freedom": np.array([3.0, 6.0, 20.0])},
    "volatility": {
        "volatility_persistence": np.array([0.95, 0.5, 0.8]),
        "volatility_innovation": np.array([0.3, 0.8, 0.5]),
        "volatility_shock": np.random.default_rng(0).standard_normal((PERIODS, 3)),
    },
}
MODES = [([0, 1, 2], 1), ([2, 0, 1], [1, -1, -1]), ([1, 0, 2], -1), ([2, 1, 0], [-1, 1, 1])]


def observed(by):
    rng = np.random.default_rng(2)
    shocks = IDENTIFIED[by](rng, PERIODS)
    return economy(shocks).assign(news=np.r_[0, shocks[:, 0]] * (rng.random(PERIODS + 1) < 0.6))


def adopted(spec, data, parameters):
    arrays = {name: np.array([value] * 4) for name, value in parameters.items()}
    for chain, (columns, signs) in enumerate(MODES):
        for name in ("rotation", *OWN[spec.by]):
            arrays[name][chain] = parameters[name][..., columns]
        arrays["rotation"][chain] *= signs
    arrays = {name: each.repeat(DRAWS, axis=0) for name, each in arrays.items()}
    tree = xr.DataTree.from_dict({"posterior": labelled(spec.model(data), arrays, 4)})
    return fv.Fit.from_posterior(spec, data, tree)


@cache
def fitted(by):
    return adopted(scheme(by, PERIODS, shocks=["gdp", "tax"]), observed(by), SHARED | OWN[by])


def true_logs():
    rho, sigma, steps = OWN["volatility"].values()
    logs = [sigma * steps[0] / np.sqrt(1 - rho**2)]
    for step in steps[1:]:
        logs.append(rho * logs[-1] + sigma * step)
    return np.array(logs)


def true_variances(by):
    logs = np.outer(np.arange(PERIODS) >= PERIODS // 2, [1.0, 0.0, -1.5])
    relative = np.exp(logs if by == "breaks" else true_logs())
    return relative / relative.mean(axis=0)


def true_shocks(fit):
    return np.linalg.solve(IMPACT, (fit.sample.y - fit.sample.x @ SHARED["coefficients"]).T).T


def everywhere(draws, value, **keys):
    np.testing.assert_allclose(draws, np.broadcast_to(value, draws.shape), **keys)


@pytest.mark.parametrize("by", OWN)
def test_chains_in_other_modes_get_the_same_names_and_signs(by):
    fit = fitted(by)
    assert fit.shocks == ["gdp", "tax"] and not fit.edited
    everywhere(fit.irf(0).sel(horizon=0), IMPACT[:, [2, 0]])
    everywhere(fit.shock_series(), true_shocks(fit)[:, [2, 0]])
    for name, value in OWN[by].items():
        everywhere(fit.posterior[name].sel({EACH: NAMES}), value)
    assert fit.facts["tax_label_in_doubt"] == 0
    assert not any("R-hat" in str(flag) for flag in fit.flags)


def test_each_shock_takes_the_name_of_the_residual_that_it_explains_most():
    def turned(degrees):
        cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        return [[100 * cos, -100 * sin], [sin, cos]]

    assert order(np.array([turned(44), turned(46)])).tolist() == [[0, 1], [1, 0]]
    assert in_doubt(np.array([turned(0), turned(30), turned(40)]), 0).tolist() == [0, 0, 1]


def test_a_doubtful_name_is_warned_of():
    mixed = np.array([[1, 0, 0.95], [0, 1, 0], [-0.95, 0, 1]])
    covariance = mixed @ mixed.T
    given = {"covariance": covariance, "rotation": mixed / np.sqrt(np.diag(covariance))}
    fit = adopted(scheme("tails", PERIODS), observed("tails"), SHARED | OWN["tails"] | given)
    assert [fit.facts[f"{name}_label_in_doubt"] for name in NAMES] == [1, 0, 1]
    assert sum("nearly as good a claim" in str(flag) for flag in fit.flags) == 2


def test_the_densities_of_breaks_and_tails_are_scipys():
    fit = fitted("breaks")
    residuals = true_shocks(fit) @ IMPACT.T
    expected = [
        stats.multivariate_normal(cov=IMPACT * variance @ IMPACT.T).logpdf(row)
        for row, variance in zip(residuals, true_variances("breaks"), strict=True)
    ]
    everywhere(fit.log_likelihood().observations, expected)
    everywhere(fit.log_prior().variance_change, stats.norm(0, 1.5).logpdf([1, 0, -1.5]).sum())

    fit, freedom = fitted("tails"), np.array([5, 8, 22])
    each = stats.t(freedom, scale=1 / stats.t(freedom).std()).logpdf(true_shocks(fit))
    everywhere(fit.log_likelihood().observations, each.sum(1) - np.linalg.slogdet(IMPACT)[1])


def test_a_periods_own_volatility_is_integrated_out_of_its_density():
    fit, logs, at = fitted("volatility"), true_logs(), 7
    everywhere(fit.posterior.log_variance, logs)
    rho, sigma, _ = OWN["volatility"].values()
    grid = np.linspace(-10, 10, 4001)[:, None]
    prior = stats.norm.pdf(grid, rho * logs[at - 1], sigma)
    prior *= stats.norm.pdf(logs[at + 1], rho * grid, sigma)
    seen = stats.norm.pdf(true_shocks(fit)[at], 0, np.sqrt(np.exp(grid) / np.exp(logs).mean(0)))
    each = integrate.trapezoid(prior * seen, axis=0) / integrate.trapezoid(prior, axis=0)
    expected = np.log(each).sum() - np.linalg.slogdet(IMPACT)[1]
    everywhere(fit.log_likelihood().observations[..., at], expected, rtol=1e-6)


def test_a_proxys_correlation_with_each_shock():
    wanted = np.array([0.6, 0.0, -0.4])
    reliability = wanted @ wanted
    proxy = {
        "direction": SHARED["rotation"] @ wanted / np.sqrt(reliability),
        "reliability": np.array([reliability]),
        "proxy_variance": 2.0,
        "event_probability": 0.5,
    }
    spec = scheme("breaks", PERIODS, proxies={"tax": "news"})
    fit = adopted(spec, observed("breaks"), SHARED | OWN["breaks"] | proxy)
    everywhere(fit.quantities()["proxy_correlation"].sel(proxy="news"), wanted, atol=1e-12)
    assert any("correlation of -0.40 with the gdp shock" in str(flag) for flag in fit.flags)

    given = {name: each.values[0, 0] for name, each in fit.posterior.items()}
    data = spec.simulate(given | {"regime_variance": np.ones((2, 3))}, 20_000)
    shocks = np.linalg.solve(IMPACT, (data[NAMES] - 0.5 * data[NAMES].shift()).T).T
    events = (data.news.fillna(0) != 0).to_numpy()
    assert events.mean() == pytest.approx(0.5, abs=0.02)
    found = np.corrcoef(data.news[events], shocks[events].T)[0, 1:]
    np.testing.assert_allclose(found, wanted, atol=0.03)


@pytest.mark.parametrize("by", OWN)
def test_simulated_shocks_have_their_own_distributions(by):
    fit, count = fitted(by), 4000
    given = {k: each.values[0, :1].repeat(count, axis=0) for k, each in fit.posterior.items()}
    values, _ = fit.scheme.generate(fit.sample, given, np.random.default_rng(0))
    shocks = (values[:, 1:] - 0.5 * values[:, :-1]) @ np.linalg.inv(IMPACT).T
    if by == "tails":
        for drawn, freedom in zip(shocks.reshape(-1, 3).T, [5, 8, 22], strict=True):
            assert stats.kstest(drawn * stats.t(freedom).std(), "t", [freedom]).pvalue > 1e-3
    else:
        np.testing.assert_allclose(shocks.var(axis=0), true_variances(by), rtol=0.1)
    assert fit.scheme.simulate(fit, 100).shape == (101, 3)


@pytest.mark.parametrize("by", OWN)
def test_forecasts_draw_the_schemes_own_shocks(by):
    fit = fitted(by)
    many = fit.posterior.isel(draw=np.zeros(5000, int)).assign_coords(draw=np.arange(5000))
    ahead = replace(fit, draws=replace(fit.draws, posterior=many)).forecast(1).values
    shocks = (ahead.reshape(-1, 3) - 0.5 * fit.sample.y[-1]) @ np.linalg.inv(IMPACT).T
    (rho, sigma, _), logs = OWN["volatility"].values(), true_logs()
    expected = {
        "breaks": true_variances("breaks")[-1],
        "tails": np.ones(3),
        "volatility": np.exp(rho * logs[-1] + sigma**2 / 2) / np.exp(logs).mean(axis=0),
    }
    np.testing.assert_allclose(shocks.var(axis=0), expected[by], rtol=0.06)
    assert (stats.kurtosis(shocks).max() > 1) == (by != "breaks")


def test_a_fit_survives_saving_and_adopting_again(tmp_path):
    fit = fitted("breaks")
    fit.save(tmp_path / "fit.nc")
    opened = fv.Fit.open(tmp_path / "fit.nc")
    tree = xr.DataTree.from_dict({"posterior": opened.posterior})
    again = fv.Fit.from_posterior(fit.scheme, fit.data, tree)
    assert opened.scheme == fit.scheme and opened.facts == fit.facts and not again.edited
    xr.testing.assert_allclose(again.irf(4), fit.irf(4))
    tree["posterior"]["impact"] = 2 * opened.posterior.impact
    with pytest.raises(fv.InputError, match="must be the Cholesky factor"):
        fv.Fit.from_posterior(fit.scheme, fit.data, tree)
    assert fit.to_arviz()["posterior_predictive"]["series"].shape == (4, DRAWS, PERIODS, 3)


def test_each_part_of_a_split_keeps_its_own_breaks():
    spec = fv.StatisticalSVAR(VAR, by="breaks", breaks=["1908Q1", "1903Q1"])
    early, late = spec.split(observed("breaks"), "1905Q1")
    assert (early.breaks, late.breaks) == (("1903Q1",), ("1908Q1",))
    with pytest.raises(fv.InputError, match=r"split, 1900Q2 to 1901Q4.*needs their dates"):
        spec.split(observed("breaks"), "1902Q1")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"by": "breaks"}, "needs their dates"),
        ({"breaks": "1905Q1"}, 'breaks need by = "breaks"'),
        ({"by": "breaks", "breaks": "1900Q2"}, "not inside 1900Q3 to 1910Q1"),
        ({"by": "breaks", "breaks": ["1905Q1", "1905-01-01"]}, "1905Q1 twice"),
        ({"by": "breaks", "breaks": ["1905Q1", "1905Q3"]}, "from 1905Q1 needs 4 periods"),
        ({"shocks": "taxes"}, "Did you mean 'tax'"),
        ({"shocks": "gdp", "proxies": {"tax": "news"}}, "unknown shock 'tax'"),
        ({"zeros": "observed"}, "zeros applies to proxies"),
        ({"var": VAR.replace(errors="student")}, "one scale, which identifies nothing"),
        (
            {"priors": {"excess_freedom": {"distribution": "Exponential", "lam": [1, 2, 3]}}},
            "one distribution for all shocks",
        ),
    ],
)
def test_bad_input_is_refused(keys, message):
    with pytest.raises(fv.InputError, match=message):
        fv.StatisticalSVAR(**{"var": VAR, "by": "tails"} | keys).diagnostics(observed("tails"))
