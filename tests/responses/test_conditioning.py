"""Forecasts under errors whose size varies, against closed forms."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import fiscalvar as fv
from fiscalvar.responses.conditioning import (
    Conditions,
    FutureErrors,
    conditional_residuals,
    free_residuals,
)
from tests import plain_var as known
from tests.draws import values

DRAWS, NU = 2000, 4


def student(columns):
    def scales(periods, rng):
        return np.sqrt(NU / rng.chisquare(NU, (DRAWS, periods, columns)))

    return FutureErrors(np.tile(np.eye(3), (DRAWS, 1, 1)), scales)


def given_the_first(errors, path, movers=None):
    """The residuals of white noise whose first variable follows `path`."""
    rng, count = np.random.default_rng(0), len(path)
    conditions = Conditions(np.arange(count), np.zeros(count, int), path, np.zeros(3, bool))
    normals, gap = rng.standard_normal((DRAWS, count, 3)), np.tile(path, (DRAWS, 1))
    lagged = np.zeros((DRAWS, 3, 3))
    return conditional_residuals(lagged, errors, normals, conditions, gap, movers, rng)


def widths(residuals):
    """By period, half the 68% band of the other variables."""
    return np.quantile(abs(residuals[..., 1:]), 0.68, axis=(0, 2))


@pytest.mark.parametrize(
    ("periods", "outlier", "least"),
    [
        (4, 4, 0.95),
        pytest.param(12, 4, 0.95, marks=pytest.mark.slow),
        pytest.param(12, 10, 0.75, marks=pytest.mark.slow),
        pytest.param(40, 4, 0.75, marks=pytest.mark.slow),
    ],
)
def test_a_condition_is_evidence_on_its_periods_scale(periods, outlier, least):
    path = 0.8 * stats.t(NU).ppf((np.arange(periods) + 0.5) / periods)
    path[0] = outlier
    residuals = given_the_first(student(1), path)[0]
    exact = np.sqrt((NU + path**2) / (NU + 1)) * stats.t(NU + 1).ppf(0.84)
    ratios = widths(residuals) / exact
    np.testing.assert_allclose(residuals[..., 0], np.tile(path, (DRAWS, 1)), atol=1e-5)
    assert least < ratios[0] < 1.05
    assert ratios[1:].mean() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("columns", "named"), [(1, True), (3, False), (3, True)])
def test_a_policy_or_another_shocks_scale_leaves_the_rest_as_it_was(columns, named):
    movers = np.tile(np.eye(3, 1), (DRAWS, 1, 1)) if named else None
    residuals, needed = given_the_first(student(columns), np.array([4.0]), movers)
    assert widths(residuals) == pytest.approx(stats.t(NU).ppf(0.84), rel=0.05)
    assert needed.chance.mean() == pytest.approx(2 * stats.t(NU).sf(4), abs=0.007)


def test_events_add_their_share_of_the_shocks_variance():
    rng, impact = np.random.default_rng(0), known.IMPACT @ np.array([[0.6], [0], [0.8]])
    errors = FutureErrors(np.tile(known.IMPACT, (DRAWS, 1, 1))).with_larger(
        np.tile(impact, (DRAWS, 1, 1)), np.full(DRAWS, 3.0), np.full(DRAWS, 0.25)
    )
    residuals = free_residuals(errors, rng.standard_normal((DRAWS, 50, 3)), rng).reshape(-1, 3)
    expected = known.IMPACT @ known.IMPACT.T + 0.25 * (9 - 1) * impact @ impact.T
    np.testing.assert_allclose(np.cov(residuals.T), expected, rtol=0.03, atol=0.02)


def test_a_proxy_with_event_variance_forecasts_its_events():
    saved = fv.Fit.open(Path(__file__).parents[1] / "fixtures/format-1/proxy.nc")
    posterior = saved.posterior.isel(chain=[0], draw=[0] * DRAWS).assign_coords(draw=range(DRAWS))
    ones = posterior.event_probability * 0 + 1
    draws = replace(
        saved.draws, posterior=posterior.assign(event_scale=3 * ones, event_probability=ones)
    )
    fit = replace(saved, scheme=saved.scheme.replace(event_variance=True), draws=draws)
    surprises = 100 * np.log(values(fit.forecast(1) / fit.forecast(1, noise=False))[:, 0])
    weights = np.linalg.solve(values(posterior.covariance)[0], values(posterior.impact)[0, :, 0])
    assert (surprises @ weights).std() == pytest.approx(3, rel=0.05)


@pytest.mark.parametrize("errors", ["student", "volatility"])
def test_a_forecast_follows_the_errors_of_its_fit(errors):
    plain = fv.Recursive(fv.VAR(known.NAMES, lags=2)).fit(known.known_data(60)[0], draws=4000)
    ones = plain.posterior.impact[..., 0, 0].drop_vars(["variable", "shock"]) * 0 + 1
    posterior = plain.posterior.assign(
        degrees_of_freedom=3 * ones,
        volatility_persistence=0.5 * ones,
        volatility_innovation=0 * ones,
        log_variance=(2 * ones).expand_dims(period=1, axis=-1),
    )
    scheme = fv.Recursive(plain.scheme.var.replace(errors=errors))
    fit = replace(plain, scheme=scheme, draws=replace(plain.draws, posterior=posterior))
    surprise = values(fit.forecast(1) - fit.forecast(1, noise=False))[:, 0, 0]
    law = stats.t(3) if errors == "student" else stats.norm(scale=np.exp(0.5))
    assert stats.kstest(surprise / values(posterior.impact)[:, 0, 0], law.cdf).pvalue > 0.01


@pytest.mark.slow
@pytest.mark.parametrize(("errors", "samples"), [("gaussian", 200), ("student", 50)])
def test_the_68_percent_bands_cover_63_to_73_percent(errors, samples):
    rng, covered = np.random.default_rng(0), []
    scheme = fv.Recursive(fv.VAR(known.NAMES, lags=2, errors=errors))

    def inputs(*shape):
        sizes = np.sqrt(NU / rng.chisquare(NU, (*shape, 1))) if errors == "student" else 1
        return known.CONSTANT + sizes * rng.standard_normal((*shape, 3)) @ known.IMPACT.T

    for seed in range(samples):
        data = known.known_data(200)[0] * 0 + known.run(known.LAGS, inputs(250))[50:]
        fit = scheme.fit(data, draws=400, seed=seed, progress=False)
        low, high = np.quantile(values(fit.forecast(12)), [0.16, 0.84], axis=0)
        futures = np.array([known.run(known.LAGS, e, data.values[-2:]) for e in inputs(100, 12)])
        covered.append(((low < futures) & (futures < high)).mean(axis=0))
    rates = np.mean(covered, axis=0)
    print(f"{errors}: {rates.min():.1%} to {rates.max():.1%}")
    assert 0.63 < rates.min() <= rates.max() < 0.73
