import numpy as np
import pytest
from statsmodels.tsa.api import VAR

import fiscalvar as fv
from tests.plain_var import NAMES, known_data, lag_matrices

US = fv.load("us_fiscal")
LOGS = {name: fv.log(name) for name in NAMES}
VALUES = 100 * np.log(US[NAMES].to_numpy())
TRENDS = {"constant": "c", "linear": "ct", "quadratic": "ctt", "none": "n"}


@pytest.mark.parametrize("trend", TRENDS)
def test_criteria_and_the_chosen_lags_equal_those_of_statsmodels(trend):
    var, peer = fv.VAR(LOGS, trend=trend), VAR(VALUES).select_order(8, trend=TRENDS[trend])
    table = var.information_criteria(US)
    for ours, theirs in {"aic": "aic", "bic": "bic", "hq": "hqic"}.items():
        np.testing.assert_allclose(table[ours], peer.ics[theirs][-8:], atol=1e-7)
        fit = fv.Recursive(var.replace(lags=ours)).fit(US, draws=16)
        lags = peer.selected_orders[theirs]
        assert fit.facts[f"lags_by_{ours}"] == lags
        assert fit.shock_series().sizes["period"] == len(US) - lags


def test_the_true_order_is_found_in_a_long_sample():
    table = fv.VAR(NAMES).information_criteria(known_data(2000)[0])
    assert table.idxmin().to_dict() == {"aic": 2, "bic": 2, "hq": 2}


@pytest.mark.parametrize("trend", TRENDS)
def test_trends_dummies_and_exogenous_columns_enter_as_in_statsmodels(trend):
    var = fv.VAR(
        LOGS, trend=trend, dummies="1975Q2", exogenous="unemployment", sample=("1950Q1", "2006Q4")
    )
    point = fv.BlanchardPerotti(var, elasticity=2, estimator="classical").fit(US, draws=16).point
    extra = np.column_stack([US.index == "1975Q2", US.unemployment])
    peer = VAR(VALUES[12:-4], extra[12:-4]).fit(4, trend=TRENDS[trend])
    ours = point.posterior.isel(chain=0, draw=0)
    np.testing.assert_allclose(lag_matrices(ours.coefficients.values, 4), peer.coefs, atol=1e-7)
    np.testing.assert_allclose(ours.coefficients[-2:], peer.coefs_exog[:, -2:].T, atol=1e-6)
    np.testing.assert_allclose(ours.covariance, peer.sigma_u, rtol=1e-7)


def test_explosive_draws_are_counted_and_dropped_only_when_asked():
    from statsmodels.tsa.vector_ar.var_model import is_stable

    def unstable(fit):
        draws = fit.posterior.coefficients.values.reshape(400, -1, 3)
        return np.mean([not is_stable(lag_matrices(each, 4)) for each in draws])

    var = fv.VAR(LOGS)
    kept = fv.Recursive(var).fit(US, draws=400)
    assert kept.explosive_share == unstable(kept) > 0.02
    dropped = fv.Recursive(var.replace(drop_explosive=True)).fit(US, draws=400)
    assert unstable(dropped) == 0
    assert dropped.facts["share_dropped_as_explosive"] == pytest.approx(unstable(kept), abs=0.07)


def test_an_unknown_prior_is_refused_with_the_nearest():
    with pytest.raises(fv.InputError, match="Did you mean 'minnesota'"):
        fv.VAR(NAMES, prior="minesota")
