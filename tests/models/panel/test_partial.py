"""Partially pooled projections."""

import numpy as np
import pytest
from scipy import stats

import fiscalvar as fv
from fiscalvar.inference.run import flat
from fiscalvar.models.panel.panel import countries_of
from tests.models.panel.worlds import NARRATIVE, panel, ragged

PANEL = fv.Panel(NARRATIVE)


def impacts(fit):
    return flat(fit.irf(0, "unit").sel(variable="output")).ravel()


def test_pooling_follows_the_true_differences():
    alike, (data, truth) = panel(0)[0], panel(0, spread=2.0)
    pooled, apart = PANEL.fit(alike, draws=400), PANEL.fit(data, draws=400)
    assert pooled.group.facts["borrowed output"] > 0.7 > apart.group.facts["borrowed output"]
    assert apart.group.facts["borrowed levy"] > 0.7
    assert np.std([impacts(fit).mean() for fit in pooled.values()]) < 0.12
    found = [impacts(fit).mean() for fit in apart.values()]
    assert np.polyfit(truth[:, 0, 1], found, 1)[0] == pytest.approx(1, abs=0.15)


def test_a_country_that_differs_is_not_hidden():
    data, truth = panel(3, countries=16, outlier=-3)
    fit = PANEL.fit(data, draws=400)
    with pytest.warns(fv.IdentificationWarning, match="C00: .*'output' at horizon 0 is far"):
        own = impacts(fit["C00"])
    assert abs(own.mean() - truth[0, 0, 1]) < abs(own.mean() - truth[1, 0, 1])
    assert (own < impacts(fit.group)).mean() > 0.99
    assert not any(fit[name].flags for name in fit.countries[1:])


@pytest.mark.parametrize("time_effects", [False, True])
def test_a_country_with_no_event_gets_the_group_and_the_spread(time_effects):
    data = panel(4, spread=1.0)[0]
    data.loc["C01", "news"] = 0.0
    fit = PANEL.replace(time_effects=time_effects).fit(data)
    assert fit["C01"].facts["borrowed"] == pytest.approx(1)
    gap = impacts(fit["C01"]) - impacts(fit.group)
    assert abs(gap.mean()) < 0.1
    assert 0.6 < gap.std() < 1.8


def test_draws_do_not_depend_on_the_order_of_asking_or_on_units():
    data = panel(5, countries=4)[0]
    first, second = (
        PANEL.fit(data, draws=100),
        PANEL.fit(data.assign(news=data.news * 10), draws=100),
    )
    second["C03"]
    np.testing.assert_allclose(first["C01"].irf(4), second["C01"].irf(4), rtol=1e-6)


def test_a_recursive_shock_keeps_its_exact_impacts():
    data = panel(6, spread=0.5)[0]
    fit = fv.Panel(NARRATIVE.replace(shocks=["output"])).fit(data, draws=100)["C02"]
    np.testing.assert_allclose(
        flat(fit.posterior.coefficients)[:, 0, :, 0, 0] - [0, 1], 0, atol=1e-4
    )


SMALL = fv.Panel(NARRATIVE.replace(horizon=1, state="gap", speed=2.0))
DATA = ragged(panel(7, countries=6, spread=0.7, common=0.4)[0])


def test_the_shortcut_draws_the_posterior_of_the_evidence():
    """For the entry of output's impact, against one dense normal for each value of the spread."""
    pooled = SMALL.pooled(countries_of(DATA))
    evidence, count = pooled.hierarchy.evidence, 6
    y, x = evidence.values[0, 1].ravel(), evidence.on_group[0, 1].reshape(-1, 2)
    loadings = np.einsum("cd,cij->cidj", np.eye(count), evidence.on_deviation[0, 1]).reshape(12, 12)
    design, weights, moments = np.hstack([x, x @ evidence.shared[0, 1], loadings]), [], []
    pick = np.zeros(16)
    pick[[0, 4 + 2 * 3]] = 1  # the fourth country, in the low regime
    for spread in stats.halfcauchy.ppf((np.arange(400) + 0.5) / 400):
        prior = np.diag(np.r_[1e5, 1e5, 1, 1, np.full(12, spread**2)])
        marginal = design @ prior @ design.T + np.eye(12)
        gain = pick @ prior @ design.T @ np.linalg.inv(marginal)
        variance = pick @ prior @ pick - gain @ design @ prior @ pick
        weights.append(stats.multivariate_normal.pdf(y, cov=marginal))
        moments.append([np.log(spread), gain @ y, variance + (gain @ y) ** 2])
    log_spread, mean, square = np.average(moments, axis=0, weights=weights)

    rng = np.random.default_rng(0)
    spread, seen, group = pooled.hierarchy.draw_group(rng, 40_000)
    own = (group + pooled.hierarchy.draw_deviation(rng, 3, spread, seen))[1, :, 0]
    assert np.log(spread[1]).mean() == pytest.approx(log_spread, abs=0.02)
    assert own.mean() == pytest.approx(mean, abs=0.02)
    assert own.var() == pytest.approx(square - mean**2, rel=0.03)


@pytest.mark.slow
def test_the_shortcut_agrees_with_nuts():
    exact, sampled = SMALL.fit(DATA, draws=20_000), SMALL.fit(DATA, draws=8000, sampler="pymc")
    assert sampled.group.draws.method == "NUTS"
    pairs = [(exact.group, sampled.group), *((exact[k], sampled[k]) for k in ("C00", "C04"))]
    for ours, theirs in pairs:
        assert ours.facts["borrowed"] == pytest.approx(theirs.facts["borrowed"], abs=0.02)
        for name in ours.posterior:
            a, b = (
                np.quantile(flat(fit.posterior[name]), [0.16, 0.5, 0.84], 0)
                for fit in (ours, theirs)
            )
            assert np.abs((a - b) / (a[2] - a[0])).max() < 0.08


@pytest.mark.slow
def test_a_prior_on_the_group_and_an_edited_model_are_sampled():
    tight = SMALL.replace(scheme=SMALL.scheme.replace(prior_sd=0.01))
    fit = tight.fit(DATA, draws=400, model=tight.model(DATA))
    assert np.abs(fit.group.posterior.coefficients).max() < 0.06
    assert fit["C00"].edited
    assert fit["C00"].posterior.coefficients.std() > 0.3
