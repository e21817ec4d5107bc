"""With no proxy, the shocks are recursive at each state."""

import numpy as np
import pytest
from scipy import stats

import fiscalvar as fv
from fiscalvar.fit import groups
from fiscalvar.inference import graphs
from tests.models.smooth_transition.worlds import (
    SCHEME,
    STATES,
    TRUTH,
    low_weight,
    one_draw,
    z_scores,
)

RECURSIVE = SCHEME.replace(proxies={}, order=["gdp"])
REGIMES = {name: TRUTH[name] for name in ("coefficients", "covariance")}


def blended(pair, state):
    return low_weight(state) * pair[0] + (1 - low_weight(state)) * pair[1]


@pytest.fixture(scope="module")
def fit():
    return RECURSIVE.fit(RECURSIVE.simulate(REGIMES, 800), draws=800, progress=False)


def test_the_responses_of_each_state_s_cholesky_factor_are_recovered(fit):
    assert fit.shocks == ["gdp", "tax"]
    for name, state in STATES.items():
        impact = np.linalg.cholesky(blended(TRUTH["covariance"], state)[::-1, ::-1])[::-1]
        later = blended(TRUTH["coefficients"], state)[:2].T @ impact
        found = fit.irf(1).sel(state=name)
        assert z_scores(found.sel(horizon=1), later).max() < 3
        assert z_scores(found.sel(horizon=0, shock="gdp"), impact[:, 0]).max() < 3
        assert not found.sel(horizon=0, variable="gdp", shock="tax").any()
    assert not fit.flags
    assert not fit.quantities()


def test_the_statement_observes_the_series_alone_and_has_the_same_impacts(fit):
    few, periods = fit.thin(4), list(fit.sample.periods.astype(str))
    model, posterior = (
        RECURSIVE.model(fit.data),
        RECURSIVE.shortcut(fit.sample).latent(few.posterior),
    )
    assert [rv.name for rv in model.observed_RVs] == ["series"]
    for name, stated in graphs.named_values(
        model, posterior, ["impact", "adjusted_impact"]
    ).items():
        np.testing.assert_allclose(stated, posterior[name], atol=1e-10)
    drawn, state = one_draw(few), fit.data.gap[fit.sample.periods[5] - 1]
    plain = stats.multivariate_normal.logpdf(
        fit.sample.y[5],
        fit.sample.x[5] @ blended(drawn["coefficients"], state),
        blended(drawn["covariance"], state),
    )
    assert groups.log_likelihood(model, posterior, periods)[0, 5] == pytest.approx(plain)
    assert few.log_likelihood().observations[0, 0, 5] == pytest.approx(plain)


def test_two_regimes_predict_better_than_the_recursive_var(fit):
    linear = RECURSIVE.linear().fit(fit.data.dropna(), draws=800)
    assert linear.shocks == fit.shocks
    table = fv.compare_predictions({"linear": linear, "two": fit})
    assert table.elpd["two"] - table.elpd["linear"] > 4 * table.dse.max()
