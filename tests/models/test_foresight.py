import numpy as np
import pytest

import fiscalvar as fv
from fiscalvar.models.foresight import foresight_p_value, foresight_table
from validation import foresight


def sample(economy):
    data = foresight.simulate(economy, "strong", 228, np.random.default_rng(0))
    return foresight.VAR.align(data, ["record"])


def test_the_report_says_whether_the_var_recovers_the_shock():
    assert "no sign that" in foresight_table(sample("invertible"), ["record"]).note
    assert "values of record predict" in foresight_table(sample("foresight"), ["record"]).note
    assert "cannot tell" in foresight_table(sample("foresight"), ["tax"]).note


def test_the_p_value_is_near_that_of_pillais_trace_when_errors_are_gaussian():
    from statsmodels.multivariate.manova import MANOVA

    one = sample("invertible")
    x = np.column_stack([one.x, *(one.series("record", lag) for lag in range(1, 5))])
    test = MANOVA(one.y, x).mv_test([("lags", np.eye(x.shape[1])[-4:])])
    expected = test.results["lags"]["stat"].loc["Pillai's trace", "Pr > F"]
    assert foresight_p_value(one, "record") == pytest.approx(expected, abs=0.08)
    scheme = fv.ProxySVAR(foresight.VAR, proxies={"tax": "record"})
    found = scheme.diagnostics(one.frame.assign(record=-1e3 * one.frame.record))
    assert found.foresight_p_value.item() == foresight_p_value(one, "record")


@pytest.mark.slow
@pytest.mark.parametrize("economy", foresight.ECONOMIES[:2])
def test_it_seldom_rejects_an_invertible_var(economy):
    assert np.mean([foresight.rejects(economy, "weak", seed) for seed in range(250)]) <= 0.08
