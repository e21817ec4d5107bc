import numpy as np
import pytest

import fiscalvar as fv
from tests.models.smooth_transition.worlds import SCHEME, TRUTH, VAR, z_scores


@pytest.mark.slow
def test_the_right_center_predicts_better(data):
    centers = {"wrong": 1.2, "right": 0.0}
    fits = {k: SCHEME.replace(center=c).fit(data[:800], draws=400) for k, c in centers.items()}
    table = fv.compare_predictions(fits)
    assert table.index[0] == "right"
    assert table.elpd["right"] - table.elpd["wrong"] > 2 * table.dse["wrong"]


def test_fits_of_other_data_or_schemes_are_refused(data, fit):
    shorter = SCHEME.fit(data[:300], draws=400, progress=False)
    with pytest.raises(fv.InputError, match="explain different data"):
        fv.compare_predictions({"a": fit, "b": shorter})
    with pytest.raises(fv.InputError, match="explain different data"):  # It has no proxy.
        fv.compare_predictions({"a": fit, "b": fv.Recursive(VAR).fit(data, draws=400)})
    classical = SCHEME.linear().replace(estimator="classical").fit(data, draws=16)
    with pytest.raises(fv.InputError, match="b: a predictive comparison takes"):
        fv.compare_predictions({"a": fit, "b": classical})


@pytest.mark.slow
def test_the_linear_model_wins_only_where_it_is_true(data):
    same = TRUTH | {name: TRUTH[name][[0, 0]] for name in ("coefficients", "covariance")}
    scheme = SCHEME.replace(compare_linear=True)
    two, one = (
        scheme.fit(each, draws=1000, progress=False).facts
        for each in (data[:600], SCHEME.simulate(same, 600))
    )
    assert two["elpd_gain_over_linear"] > 4 * two["elpd_gain_standard_error"]
    assert -15 < one["elpd_gain_over_linear"] < 2 * one["elpd_gain_standard_error"]


@pytest.mark.slow
def test_regimes_that_are_pulled_together_have_the_linear_posterior(data):
    shrinkage = {"coefficient_sd": 1e-5, "covariance_sd": 1e-5}  # It leaves a constant alone.
    scheme = SCHEME.replace(shrinkage=shrinkage, switching_constant=False)
    ours, linear = (each.fit(data[:120], progress=False) for each in (scheme, scheme.linear()))
    for draws in (lambda fit: fit.irf(4), lambda fit: fit.posterior.reliability):
        a, b = draws(ours), draws(linear)
        assert z_scores(a, b.mean(["chain", "draw"])).max() < 0.1
        assert np.abs(a.std(["chain", "draw"]) / b.std(["chain", "draw"]) - 1).max() < 0.1
