import numpy as np
import pytest
import statsmodels.api as sm

import fiscalvar as fv
from tests.models.proxy.cases import VAR, with_proxies
from tests.plain_var import IMPACT, LAGS, NAMES, regression, responses

SCHEME = fv.ProxySVAR(VAR, proxies={"tax": "m"}, estimator="classical")


def unit_response(scheme, data, horizon):
    return scheme.fit(data, draws=16, progress=False).point.irf(horizon, "unit").values[0, 0]


def test_first_stage_and_predictability_equal_statsmodels():
    data = with_proxies(150)
    found = SCHEME.replace(demean=False).diagnostics(data).loc["m"]
    x, y = regression(data[NAMES].to_numpy(), 2)
    residual, proxy = sm.OLS(y[:, 0], x).fit().resid, data.m.to_numpy()[2:]
    stage = sm.OLS(residual, sm.add_constant(proxy))
    assert found.f_statistic == pytest.approx(stage.fit().fvalue)
    assert found.robust_f_statistic == pytest.approx(stage.fit(cov_type="HC1").fvalue)
    events = sm.OLS(residual[proxy != 0], sm.add_constant(proxy[proxy != 0])).fit()
    assert found.r_squared_on_events == pytest.approx(1 - events.ssr / events.uncentered_tss)
    changes = regression(np.diff(data[NAMES].to_numpy(), axis=0), 2)[0]
    assert found.predictability_p_value == pytest.approx(sm.OLS(proxy[1:], changes).fit().f_pvalue)


def test_leaving_an_event_out_equals_fitting_without_it():
    data = with_proxies(120, share=0.2)
    found = SCHEME.without_each_event(data, 4)
    event = str(found.event.values[3])
    data.loc[event, "m"] = 0.0
    np.testing.assert_allclose(found.sel(event=event), unit_response(SCHEME, data, 4))


def test_purging_equals_fitting_on_the_residuals_of_the_events():
    data = with_proxies(150)
    data["m"] += (data.m != 0) * 0.5 * data.gdp.shift().fillna(0)
    rows = data.index[2:][data.m[2:] != 0]
    purged = sm.OLS(data.m[rows], sm.add_constant(data.gdp.shift()[rows])).fit().resid
    by_hand = unit_response(SCHEME, data.assign(m=purged.reindex(data.index, fill_value=0)), 3)
    np.testing.assert_allclose(unit_response(SCHEME.replace(purge="gdp"), data, 3), by_hand)
    assert not np.allclose(unit_response(SCHEME, data, 3), by_hand)


def test_mistimed_events_cost_precision_but_do_not_bias():
    data = with_proxies(1500)
    exact = unit_response(SCHEME, data, 0)
    np.testing.assert_allclose(SCHEME.mistimed(data, 0, share=0, draws=2)[1], exact)
    some, most = (SCHEME.mistimed(data, 0, share=s, draws=300) for s in (0.2, 0.7))
    np.testing.assert_allclose(some.median("draw"), exact, atol=0.02)
    assert most.sel(variable="gdp").std() > 2 * some.sel(variable="gdp").std()


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0.5, 8.0], ids=["strong", "weak"])
def test_anderson_rubin_sets_cover_at_their_level(noise):
    truth = responses(LAGS, IMPACT[:, :1] / 2, 2)[[0, 2], 2, 0]
    covered, unbounded = [], []
    for seed in range(150):
        sets = SCHEME.anderson_rubin(with_proxies(300, seed, noise=noise), 2, level=0.8)
        one = sets.sel(variable="gdp", horizon=[0, 2])
        in_gap = (one.gap_lower < truth) & (truth < one.gap_upper)
        covered.append((one.lower <= truth) & (truth <= one.upper) & ~in_gap)
        unbounded.append(np.isinf(one.upper[0]))
    np.testing.assert_allclose(np.mean(covered, axis=0), 0.8, atol=0.1)
    assert (np.mean(unbounded) > 0.2) == (noise > 1)


def test_the_lags_that_purge_a_proxy_reach_before_the_sample():
    data = with_proxies(150, share=1)
    var = VAR.replace(sample=(str(data.index[10]), str(data.index[-1])))
    scheme = SCHEME.replace(var=var, purge_lags=4)
    as_column = unit_response(scheme.replace(purge="copy"), data.assign(copy=data.gdp), 2)
    np.testing.assert_allclose(unit_response(scheme.replace(purge="gdp"), data, 2), as_column)
