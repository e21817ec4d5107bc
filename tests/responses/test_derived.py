import numpy as np
import pytest

import fiscalvar as fv
from tests.plain_var import NAMES, known_data

DATA = known_data(120)[0]


@pytest.fixture(scope="module")
def fit():
    return fv.Recursive(fv.VAR(NAMES, lags=2)).fit(DATA, draws=16)


def test_a_weighted_sum_responds_as_it_would_inside_the_var():
    scheme = fv.BlanchardPerotti(fv.VAR(NAMES, lags=2), elasticity=0.0, estimator="classical")
    total = fv.Derived({"tax": 0.3, "gdp": -2})
    derived = scheme.fit(DATA, draws=16).point.irf(derived={"total": total})
    summed = DATA.assign(gdp=0.3 * DATA.tax - 2 * DATA.gdp)
    inside = scheme.fit(summed, draws=16).point.irf().sel(variable="gdp")
    np.testing.assert_allclose(derived.sel(variable="total"), inside, atol=1e-10)


def test_a_difference_starts_from_zero_before_the_shock(fit):
    found = fit.irf(8, "unit", derived={"growth": fv.Derived({"gdp": 4}, difference=True)})
    assert found.dims == ("chain", "draw", "horizon", "variable", "shock")
    assert found["variable"].values.tolist() == [*NAMES, "growth"]
    expected = 4 * np.diff(found.sel(variable="gdp"), axis=2, prepend=0)
    np.testing.assert_allclose(found.sel(variable="growth"), expected, atol=1e-12)


def test_derived_responses_follow_a_scenario(fit):
    scenario = fv.Scenario("plan", {"tax": [1, 2, 3], "spending": [1, 1, 0]})
    found = fit.scenario(scenario, 2, derived={"gap": fv.Derived({"tax": 1, "spending": -1})})
    np.testing.assert_allclose(found.sel(variable="gap")[0, 0, :, 0], [0, 1, 3], atol=1e-12)


def test_changing_a_result_does_not_change_the_next(fit):
    before = fit.irf(4).values.copy()
    fit.irf(4).values[:] = 0
    np.testing.assert_array_equal(fit.irf(4), before)


@pytest.mark.parametrize(
    ("name", "weights", "message"),
    [("gdp", {"tax": 1}, "named like a variable"), ("x", {"gpd": 1}, "Did you mean 'gdp'")],
)
def test_faults(fit, name, weights, message):
    with pytest.raises(fv.InputError, match=message):
        fit.irf(derived={name: fv.Derived(weights)})


def test_present_values_of_output_and_cost_give_the_present_value_multiplier():
    var = fv.VAR({name: fv.log(name) for name in ("spending", "gdp")}, lags=1)
    fit = fv.Recursive(var).fit(fv.load("us_fiscal"), draws=16)
    derived = {f"pv {k}": fv.Derived({k: 1}, discount=0.05) for k in fit.variables}
    found = fit.irf(6, derived=derived).sel(shock="spending")
    ratio = found.sel(variable="pv gdp") / found.sel(variable="pv spending")
    expected = fit.multiplier("spending", kind="present_value", discount=0.05, share=1, horizon=6)
    np.testing.assert_allclose(ratio, expected)
    spending = found.sel(variable="spending").values
    second = found.sel(variable="pv spending", horizon=1)
    np.testing.assert_allclose(second, spending[..., 0] + spending[..., 1] / 1.05)
